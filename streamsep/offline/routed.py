"""The live routing, for sources that were separated offline."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamsep.engine.effects.routing import build_routing, hear_notes, route_block
from streamsep.engine.pick import build_pick, open_strings, take_pick
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array, Floats2
from streamsep.settings.setup import Setup
from streamsep.settings.wiring import Mix

_BEFORE_S, _AFTER_S = 0.01, 0.05  # a string is open to its note's attack and to its release


class PickTaker:
    """Adds the source `pick`, if the preset has it. In hindsight it gets only stray noises."""

    def __init__(self, setup: Setup, sample_rate: int) -> None:
        strings = len(setup.bank.sources) if setup.bank and setup.preset.pick else 0
        self._pick, self._sample_rate, self._done = build_pick(strings, sample_rate), sample_rate, 0

    def take(self, sources: Array, notes: Sequence[PlayedNote]) -> Floats2:
        if not len(self._pick.gains):
            return sources
        clear = np.zeros((len(sources), len(self._pick.gains)), np.int64)
        for note in notes:
            span_s = np.array([-_BEFORE_S, note.duration_s + _AFTER_S]) + note.onset_s
            start, stop = np.maximum(
                np.rint(span_s * self._sample_rate).astype(int) - self._done, 0
            )
            clear[start:stop, (note.string or 1) - 1] = 1
        cuts = np.flatnonzero(np.diff(clear, axis=0, prepend=-1).any(axis=1))
        result = np.pad(sources, ((0, 0), (0, 1))).astype(np.float32)
        for start, stop in pairwise([*cuts.tolist(), len(sources)]):
            piece = result[start:stop].T.copy()
            open_strings(self._pick, clear[start])
            take_pick(self._pick, piece, stop - start)
            result[start:stop] = piece.T
        self._done += len(sources)
        return result


class Router:
    def __init__(self, mix: Mix, sample_rate: int) -> None:
        self._routing = build_routing(mix, sample_rate=sample_rate)
        self._sample_rate, self._done = sample_rate, 0

    def route(self, sources: Array, notes: Sequence[PlayedNote]) -> Floats2:
        """The next (frames, sources) in, (frames, outputs) out, given all the notes."""
        routing, frames = self._routing, len(sources)
        spans = self._spans(notes, *sources.shape) if routing.following else []
        cuts = {0, frames, *(min(max(time, 0), frames) for span in spans for time in span[:2])}
        parts = [np.empty((routing.outputs, 0), np.float32)]
        for start, stop in pairwise(sorted(cuts)):
            if routing.following:
                pitches = np.full(sources.shape[1], -1)
                for onset, end, source, pitch in spans:
                    pitches[source] = pitch if onset <= start < end else pitches[source]
                hear_notes(routing, pitches)
            parts.append(np.empty((routing.outputs, stop - start), np.float32))
            piece = np.array(sources[start:stop].T, np.float32, order="C")
            route_block(routing, piece, stop - start, parts[-1])
        self._done += frames
        return np.hstack(parts).T

    def _spans(
        self, notes: Sequence[PlayedNote], frames: int, sources: int
    ) -> list[tuple[int, ...]]:
        """The onset, end, source and pitch of each note that sounds in the next `frames`."""
        spans: list[tuple[int, ...]] = []
        for note in notes:
            onset = round(note.onset_s * self._sample_rate) - self._done
            end = onset + round(note.duration_s * self._sample_rate)
            if onset < frames and end > 0 and note.string and note.string <= sources:
                spans.append((onset, end, note.string - 1, round(note.midi)))
        return sorted(spans)
