"""A passage played slower, at its own pitch.

Each string is cut at its plucks. A piece is resampled to its new length, which lowers it, and the
shifter brings it back up. So each attack is heard once, and a splice meets one string's period and
not a chord's.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from math import log2

import numpy as np
import soxr

from streamsep.bank.model import Bank
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.offline.edit import reshaping
from streamsep.offline.edit.recent import add_piece

_LONGEST_S = 4  # a longer note is cut too
_MARGIN_S = 0.1


def _pieces(onsets: Sequence[int], start: int, stop: int, rate: int) -> Iterator[tuple[int, int]]:
    """Those near these frames. The cuts do not depend on the frames, so passages join exactly."""
    longest, margin = _LONGEST_S * rate, round(_MARGIN_S * rate)
    for onset, following in pairwise([-longest, *onsets, stop + 2 * longest]):
        if onset < stop + margin and following > start - margin:
            cuts = [*range(onset, max(following - margin, onset + 1), longest), following]
            yield from (
                (a, b) for a, b in pairwise(cuts) if a < stop + margin and b > start - margin
            )


def slowed(
    read: Callable[[int, int], Array],
    notes: Sequence[PlayedNote],
    bank: Bank,
    sample_rate: int,
    speed: float,
    start: int,
    stop: int,
) -> Array:
    """(frames, sources) of the recording's frames `start` to `stop`, which `read` gives."""
    rate, margin, first = sample_rate, round(_MARGIN_S * sample_rate), round(start / speed)
    result = np.zeros((round(stop / speed) - first, len(bank.sources)), np.float32)
    raised, lead = -12 * log2(speed), round(reshaping.LEAD_S * rate)
    pieces = []
    for source in range(len(bank.sources)):
        onsets = [round(note.onset_s * rate) for note in notes if note.string == source + 1]
        pieces += [(source, *span) for span in _pieces(onsets, start, stop, rate)]
    origin = min(begin for _, begin, _ in pieces) - margin
    sources = read(origin, max(end for _, _, end in pieces) + margin)
    for source, *span in pieces:
        string = sources[:, source]
        attack, end = (reshaping.find_attack(string, frame - origin, rate) for frame in span)
        cut = reshaping.cut_out(string, attack, end, rate, replucked=True)
        lowest = (bank.sources[source].notes[0].midi or 40) - raised
        slow = reshaping.shifted(soxr.resample(cut, rate * speed, rate), raised, lowest, rate)
        add_piece(result[:, source], first, round((origin + attack - lead) / speed), slow)
    return result
