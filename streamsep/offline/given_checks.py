"""What would spoil a split that is given its notes, and is better said than left to be heard."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote

if TYPE_CHECKING:
    from streamsep.offline.studio.transcription import HeardNote

_AT_ONCE_S = 0.03  # no string is picked twice in this time
_SLACK_S = 0.1
_FEWEST_LISTED, _FEWEST_MISSING = 0.6, 2  # a share of the heard notes, and a number of them


def warnings_about(given: Sequence[PlayedNote], heard: Sequence["HeardNote"]) -> list[str]:
    return [*_left_out(given, heard), *_crowded(given)]


def _left_out(given: Sequence[PlayedNote], heard: Sequence["HeardNote"]) -> Iterator[str]:
    rows = [(note.onset_s, note.onset_s + note.duration_s, note.midi) for note in given]
    onsets_s, ends_s, pitches = np.reshape(rows, (-1, 3)).T
    missing = 0
    for note in heard:
        sounding = (onsets_s - _SLACK_S < note.onset_s) & (note.onset_s < ends_s + _SLACK_S)
        missing += not np.any(np.abs(pitches[sounding] - note.midi) < 1)
    if missing >= _FEWEST_MISSING and missing > (1 - _FEWEST_LISTED) * len(heard):
        yield (
            f"warning: --notes lists {len(given)} note{'s' * (len(given) != 1)}, and lacks "
            f"{missing} of the {len(heard)} that were heard, so their sound goes to wrong strings. "
            "It should list every note; to change only a few, use --corrections"
        )


def _crowded(given: Sequence[PlayedNote]) -> Iterator[str]:
    by_string = defaultdict(list)
    for note in sorted(given, key=lambda note: note.onset_s):
        by_string[note.string].append(note)
    pairs = [
        (first, second)
        for string, notes in by_string.items()
        for first, second in pairwise(notes if string else ())
        if second.onset_s - first.onset_s < min(_AT_ONCE_S, first.duration_s / 2)
    ]
    if pairs:
        first, second = min(pairs, key=lambda pair: pair[0].onset_s)
        names = " and ".join(pitch_name(round(note.midi)) for note in (first, second))
        others = f" (and so {len(pairs) - 1} more times)" * (len(pairs) > 1)
        yield (
            f"warning: --notes has two notes at once on string {first.string}, {names} at "
            f"{first.onset_s:.2f} s{others}. A string plays one at a time, so the first is cut to "
            f"{1000 * (second.onset_s - first.onset_s):.0f} ms; put one of them on another string"
        )
