"""An edit as a patch: the changed note, less the note as it was, to be added to the recording.

So away from the edited notes nothing is touched, and no error of the separation is heard there.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.files.edits import SILENT_DB
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.offline.edit import reshaping
from streamsep.offline.edit.changes import UNCHANGED, Change, Changes
from streamsep.offline.edit.recent import Recent, add_piece
from streamsep.offline.edit.stretches import Sources

Spread = Callable[[Array, int], Array]  # a note and its first frame, to (frames, channels)
KEPT_PATCHES = 64


def in_mono(note: Array, _start: int) -> Array:
    return note[:, None]


class _Place(NamedTuple):
    """In frames: what is read of a note's string, and the onsets and the end within that."""

    start: int
    stop: int
    onset: int
    end: int  # of its tail, or the next note's onset
    replucked: bool


class Patches:
    def __init__(
        self,
        sources: Sources,
        notes: Sequence[PlayedNote],
        changes: Changes,
        bank: Bank,
        *,
        spread: Spread = in_mono,
        recent: Recent | None = None,
    ) -> None:
        self._sources, self._bank, self._spread = sources, bank, spread
        self._rate, self._recent = sources.sample_rate, recent or Recent(KEPT_PATCHES)
        self._next_s: dict[PlayedNote, float] = {}
        following: dict[int | None, float] = {}
        for note in reversed(notes):
            self._next_s[note] = following.get(note.string, np.inf)
            following[note.string] = note.onset_s
        self._changes = sorted(pair for pair in changes.items() if pair[1] != UNCHANGED)
        places = [self._place(note)[:2] for note, _ in self._changes]
        self._spans = np.reshape(places, (-1, 2))
        self._moves = np.array([round(change.move_s * self._rate) for _, change in self._changes])

    def within(self, start: int, stop: int) -> Iterator[tuple[int, int, Array]]:
        """Those that reach these frames: the source from 0, the first frame, (frames, channels)."""
        first, last = self._spans.T
        here = (first < stop) & (last > start)
        there = (first + self._moves < stop) & (last + self._moves > start)
        for index in np.flatnonzero(here | there):
            note, change = self._changes[index]
            assert note.string
            key = note, change, self._sources.version(*self._spans[index].tolist())
            begin, (before, after) = self._recent.get(key, partial(self.sounds, note, change))
            if move := int(self._moves[index]):
                yield note.string - 1, begin, -before
                yield note.string - 1, begin + move, after
            else:
                yield note.string - 1, begin, after - before

    def sources(self, start: int, stop: int) -> Array:
        """(frames, sources) with the edits. It needs patches of one channel."""
        result = self._sources.read(start, stop)
        for source, begin, patch in self.within(start, stop):
            add_piece(result[:, source], start, begin, patch[:, 0])
        return result

    def sounds(self, note: PlayedNote, change: Change) -> tuple[int, Array]:
        """A note's first frame, and (2, frames, channels): alone as it was, and as it is to be."""
        assert note.string
        rate, place = self._rate, self._place(note)
        string = self._sources.read(place.start, place.stop)[:, note.string - 1]
        attack = reshaping.find_attack(string, place.onset, rate)
        end = reshaping.find_attack(string, place.end, rate) if place.replucked else place.end
        begin = place.start + attack - round(reshaping.LEAD_S * rate)
        cut = reshaping.cut_out(string, attack, end, rate, replucked=place.replucked)
        gain = 10 ** (change.gain_db / 20) * (change.gain_db > SILENT_DB)
        lowest = min(note.midi, self._bank.sources[note.string - 1].notes[0].midi or note.midi)
        channels = self._spread(cut, begin).T
        before = [reshaping.shifted(own, 0, lowest, rate) for own in channels]
        after = [gain * reshaping.shifted(own, change.shift, lowest, rate) for own in channels]
        return begin, np.array([before, after], np.float32).transpose(0, 2, 1)

    def _place(self, note: PlayedNote) -> _Place:
        end_s, next_s = note.onset_s + note.duration_s + reshaping.TAIL_S, self._next_s[note]
        replucked = next_s - reshaping.EARLY_S - reshaping.LEAD_S < end_s
        onset, end = (round(t * self._rate) for t in (note.onset_s, next_s if replucked else end_s))
        start = onset - round(reshaping.BEFORE_S * self._rate)
        stop = end + round((reshaping.AFTER_S + reshaping.OVERHANG_S) * self._rate)
        return _Place(start, stop, onset - start, end - start, replucked)
