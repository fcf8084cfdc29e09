"""The live routing, for sources that were separated offline."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from streamsep.engine.effects.routing import build_routing, hear_notes, route_block
from streamsep.engine.separating.pick import build_pick, open_strings, take_pick
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array, Floats2, Ints
from streamsep.settings.setup import Setup
from streamsep.settings.wiring import Mix

_BEFORE_S, _AFTER_S = 0.01, 0.05  # a string is open to its note's attack and to its release


class _Cutter:
    """Cuts one block after another wherever a note, with its margins, starts or ends."""

    def __init__(self, sample_rate: int, before_s: float = 0.0, after_s: float = 0.0) -> None:
        self._sample_rate, self._before_s, self._after_s = sample_rate, before_s, after_s
        self._done = 0

    def cut(
        self, block: Array, notes: Sequence[PlayedNote]
    ) -> Iterator[tuple[slice, Floats2, Ints]]:
        """Each piece's place, its (sources, frames) samples, and each source's pitch or -1."""
        (frames, sources), spans = block.shape, []
        for note in notes:
            times_s = note.onset_s - self._before_s, note.onset_s + note.duration_s + self._after_s
            onset, end = (round(time_s * self._sample_rate) - self._done for time_s in times_s)
            if onset < frames and end > 0 and note.string and note.string <= sources:
                spans.append((onset, end, note.string - 1, round(note.midi)))
        self._done += frames
        spans.sort()
        cuts = {0, frames, *(min(max(time, 0), frames) for span in spans for time in span[:2])}
        for start, stop in pairwise(sorted(cuts)):
            pitches = np.full(sources, -1)
            for onset, end, source, pitch in spans:
                pitches[source] = pitch if onset <= start < end else pitches[source]
            yield slice(start, stop), np.array(block[start:stop].T, np.float32, order="C"), pitches


class PickTaker:
    """Adds the source `pick`, if the preset has it. In hindsight it gets only stray noises."""

    def __init__(self, setup: Setup, sample_rate: int) -> None:
        strings = len(setup.bank.sources) if setup.bank and setup.preset.pick else 0
        self._pick = build_pick(strings, sample_rate)
        self._cutter = _Cutter(sample_rate, _BEFORE_S, _AFTER_S)

    def take(self, sources: Array, notes: Sequence[PlayedNote]) -> Floats2:
        if not len(self._pick.gains):
            return sources
        result = np.pad(sources, ((0, 0), (0, 1))).astype(np.float32)
        for place, piece, pitches in self._cutter.cut(result, notes):
            open_strings(self._pick, (pitches >= 0).astype(np.int64))
            take_pick(self._pick, piece, piece.shape[1])
            result[place] = piece.T
        return result


class Router:
    def __init__(self, mix: Mix, sample_rate: int) -> None:
        self._routing = build_routing(mix, sample_rate=sample_rate)
        self._cutter = _Cutter(sample_rate)

    def route(self, sources: Array, notes: Sequence[PlayedNote]) -> Floats2:
        """The next (frames, sources) in, (frames, outputs) out, given all the notes."""
        routing = self._routing
        parts = [np.empty((routing.outputs, 0), np.float32)]
        for _, piece, pitches in self._cutter.cut(sources, notes if routing.following else ()):
            if routing.following:
                hear_notes(routing, pitches)
            parts.append(np.empty((routing.outputs, piece.shape[1]), np.float32))
            route_block(routing, piece, piece.shape[1], parts[-1])
        return np.hstack(parts).T
