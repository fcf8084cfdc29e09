"""A recording's sources, separated a stretch at a time and only where they are asked for."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.offline.edit.recent import Recent, add_piece
from streamsep.offline.studio import Studio
from streamsep.offline.studio.note_model import ramp

Read = Callable[[int, int], Array]  # so many frames from this one on, or fewer at the end
Stretch = tuple[PlayedNote, ...]  # the notes that bear on it

STRETCH_S, _MARGIN_S, _FADE_S = 4, 0.5, 0.1  # with its margins, a stretch is one step of the studio
_RINGING_S, _SHORTEST_S = 0.1, 0.03
_KEPT = 6


class Separator:
    """It remembers a stretch by its notes, so after a correction the others are not done again."""

    def __init__(
        self, studio: Callable[[], Studio], mono: Read, *, sample_rate: int, sources: int
    ) -> None:
        self._studio, self._mono, self._recent = studio, mono, Recent(_KEPT)
        self.sample_rate, self.sources = sample_rate, sources

    def stretch(self, number: int, notes: Stretch) -> tuple[int, Array]:
        """Its first frame, and its sources, which fade into those of its neighbours."""
        return self._recent.get((number, notes), partial(self._faded, number, notes))

    def separate(self, start: int, frames: int, number: int, notes: Stretch) -> Array:
        """(frames, sources) of a stretch."""
        rate = self.sample_rate
        first = max(number * STRETCH_S * rate - round(_MARGIN_S * rate), 0)
        samples = self._mono(first, round((STRETCH_S + 2 * _MARGIN_S) * rate) - 1)
        if not len(samples):
            return np.zeros((0, self.sources), np.float32)
        inside = excerpt_notes(notes, first / rate, len(samples) / rate)
        sources = np.concatenate(list(self._studio().separate(lambda: iter([samples]), inside)))
        return sources[start - first :][:frames]

    def _faded(self, number: int, notes: Stretch) -> tuple[int, Array]:
        step, half = STRETCH_S * self.sample_rate, round(_FADE_S * self.sample_rate)
        start = max(number * step - half, 0)
        frames = (number + 1) * step + half - start
        sources, rise = np.zeros((frames, self.sources), np.float32), ramp(2 * half)[:, None]
        add_piece(sources, 0, 0, self.separate(start, frames, number, notes))
        sources[: 2 * half] *= rise if number else 1
        sources[-2 * half :] *= rise[::-1]
        return start, sources


def excerpt_notes(notes: Sequence[PlayedNote], from_s: float, length_s: float) -> list[PlayedNote]:
    """As they lie in an excerpt. One that is already ringing starts with it."""
    inside = []
    for note in notes:
        onset_s = max(note.onset_s - from_s, 0.0)
        end_s = min(note.onset_s + note.duration_s - from_s, length_s)
        if end_s - onset_s > min(_SHORTEST_S, note.duration_s / 2):
            inside.append(note._replace(onset_s=onset_s, duration_s=end_s - onset_s))
    return inside


def stretches_of(notes: Sequence[PlayedNote]) -> dict[int, Stretch]:
    """By their numbers. Those with no note are left out."""
    found = defaultdict(list)
    for note in notes:
        end_s = note.onset_s + note.duration_s + _RINGING_S
        first, last = (int(t // STRETCH_S) for t in (note.onset_s - _MARGIN_S, end_s + _MARGIN_S))
        for number in range(max(first, 0), last + 1):
            found[number].append(note)
    return {number: tuple(own) for number, own in found.items()}


class Sources:
    """Those of a recording in which these notes were played. They add up to it."""

    def __init__(self, separator: Separator, notes: Sequence[PlayedNote]) -> None:
        self._separator, self._stretches = separator, stretches_of(notes)
        self.sample_rate = separator.sample_rate

    def read(self, start: int, stop: int) -> Array:
        """(frames, sources), silent before the recording and after it."""
        result = np.zeros((stop - start, self._separator.sources), np.float32)
        for number, notes in self._touched(start, stop):
            add_piece(result, start, *self._separator.stretch(number, notes))
        return result

    def version(self, start: int, stop: int) -> Hashable:
        """Equal wherever `read` would give the same."""
        return tuple(self._touched(start, stop))

    def _touched(self, start: int, stop: int) -> list[tuple[int, Stretch]]:
        step, half = STRETCH_S * self.sample_rate, round(_FADE_S * self.sample_rate)
        numbers = range(max((start - half) // step, 0), (stop - 1 + half) // step + 1)
        return [(number, self._stretches.get(number, ())) for number in numbers]
