"""Corrections and the hand's place, as evidence for the decoder.

A corrected note is a candidate whose string is certain. All the others are placed again around it,
so one correction mends its phrase. Nothing has to be heard again.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from streamsep.bank.model import Bank
from streamsep.errors import StreamsepError
from streamsep.files.corrections import ADD, REMOVE, Correction
from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote
from streamsep.files.table import blaming
from streamsep.guitar.instrument import Instrument
from streamsep.offline.guidance import Guidance
from streamsep.offline.naming import describe, no_such_note
from streamsep.offline.studio.decoding import Candidates

Decode = Callable[[Candidates], list[PlayedNote]]

_NEAR_S = 0.06  # between a row's time and its note's; in a fast run the next is not much further
_STROKE_S = 0.1  # notes this close are one chord
_USUAL_S, _LONGEST_S = 0.5, 2.0  # of an added note whose length nothing tells
_RULED_OUT = 60.0  # nats
_OUTSIDE, _OPEN = 40.0, 6.0  # nats, for a fret beyond the hand's, and for an open string


def guided_notes(
    candidates: Candidates,
    guidance: Guidance,
    bank: Bank,
    decode: Decode,
    *,
    length_s: float,
    remark: Callable[[str], None],
) -> list[PlayedNote]:
    if guidance.frets:
        candidates = _within(candidates, guidance.frets, bank.instrument)
    if not guidance.corrections:
        return decode(candidates)
    draft = _Draft(candidates, decode(candidates), bank, length_s)
    done = Counter[str]()
    for row in sorted(guidance.corrections, key=draft.turn_of):
        with blaming(row.where):
            done[draft.correct(row)] += 1
    remark("corrections: " + ", ".join(f"{count} {what}" for what, count in done.items()))
    return decode(draft.candidates())


def _within(candidates: Candidates, frets: tuple[int, int], neck: Instrument | None) -> Candidates:
    """A pitch that the hand cannot reach goes to the nearest fret, and is no more doubtful."""
    if not neck:
        raise StreamsepError("--frets is for an instrument with frets, and this bank has none")
    if frets[1] < neck.capo or frets[0] > neck.frets:
        raise StreamsepError(f"--frets should lie within frets {neck.capo} to {neck.frets}")
    pitches = np.array([round(note.midi) for note in candidates.notes], int)
    fret = pitches[:, None] - neck.tuning
    beyond = np.maximum(frets[0] - fret, fret - frets[1]).clip(0)
    cost = np.where(beyond > 0, np.where(fret == neck.capo, _OPEN, _OUTSIDE + 2 * beyond), 0)
    evidence = candidates.evidence.copy()
    strings = evidence[:, : len(neck.tuning)]
    playable = (neck.capo <= fret) & (fret <= neck.frets)
    best = strings.max(axis=1, where=playable, initial=-_RULED_OUT)
    strings -= cost
    strings += (best - strings.max(axis=1, where=playable, initial=-3 * _RULED_OUT))[:, None]
    return candidates._replace(evidence=evidence)


class _Draft:
    """The candidates as they are being corrected. Rows speak of the notes as `placed` at first."""

    def __init__(
        self, candidates: Candidates, placed: Sequence[PlayedNote], bank: Bank, length_s: float
    ) -> None:
        self._first, self._placed, self._bank, self._length_s = candidates, placed, bank, length_s
        self._notes: list[PlayedNote | None] = list(candidates.notes)
        self._onsets_s = np.array([note.onset_s for note in candidates.notes])
        self._added: list[PlayedNote] = []
        self._certain: list[PlayedNote] = []
        waiting = list(placed)[::-1]  # in the candidates' order, less the false ones
        self._heard: list[PlayedNote] = []  # for each candidate, with no string if it was false
        for note in candidates.notes:
            same = waiting and (waiting[-1].onset_s, waiting[-1].midi) == (note.onset_s, note.midi)
            self._heard.append(waiting.pop() if same else note._replace(string=None))
        self._free = set(range(len(self._notes)))

    def turn_of(self, row: Correction) -> int:
        """Rows that are sure of their note choose first, so that their order does not matter."""
        near = [self._heard[index] for index in self._near(row)]
        with blaming(row.where):
            pitches = self._pitches(row) if row.was is None else [row.was]
        if row.action == REMOVE or any(
            n.string == row.string and [n.midi] == pitches for n in near
        ):
            return 0
        return 3 if row.action == ADD else 1 if any(n.midi in pitches for n in near) else 2

    def correct(self, row: Correction) -> str:
        """Returns what became of the note."""
        index, midi = (None, self._pitches(row)[0]) if row.action == ADD else self._find(row)
        if index is None and (row.action == REMOVE or midi is None):
            if row.was is not None:
                return "removed"  # it is no longer heard, which is all that the row asks
            raise StreamsepError(no_such_note(self._placed, row.onset_s, row.string))
        assert midi is not None
        if index is None:
            self._add(row, midi)
            return "added"
        self._free.remove(index)
        heard = self._heard[index]
        if row.action == REMOVE:
            self._notes[index] = None
            return "removed"
        duration_s = row.duration_s or self._first.notes[index].duration_s
        self._notes[index] = self._pin(heard._replace(duration_s=duration_s), row, midi)
        if not heard.string or round(heard.midi) != midi:
            return "with another pitch" if heard.string else "added"
        return "as heard" if heard.string == row.string else "moved to another string"

    def candidates(self) -> Candidates:
        first, count = self._first, len(self._added)
        notes = [*self._notes, *self._added]
        kept = [(note.onset_s, index, note) for index, note in enumerate(notes) if note]
        kept.sort(key=lambda each: each[:2])
        order, onsets_s = [each[1] for each in kept], np.array([each[0] for each in kept])
        ordered = [each[2] for each in kept]
        evidence = np.pad(first.evidence, ((0, count), (0, 0)))[order]
        for note in self._certain:  # a string plays one note at a time
            assert note.string
            for at in np.flatnonzero(np.abs(onsets_s - note.onset_s) < _NEAR_S / 2):
                evidence[at, note.string - 1] -= _RULED_OUT
                if ordered[at] is not note and ordered[at].string == note.string:  # a given one
                    ordered[at] = ordered[at]._replace(string=None, fret=None)
        legato = np.pad(first.legato, (0, count))[order]
        return first._replace(notes=ordered, evidence=evidence, legato=legato)

    def _near(self, row: Correction) -> list[int]:
        """The candidates that no row has taken, the nearest first."""
        apart_s = np.abs(self._onsets_s - row.onset_s)
        near = (
            index for index in np.flatnonzero(apart_s < _NEAR_S).tolist() if index in self._free
        )
        return sorted(near, key=apart_s.__getitem__)

    def _pitches(self, row: Correction) -> list[int]:
        """That of its fret, and its `midi` if that is another."""
        neck, sources = self._bank.instrument, len(self._bank.sources)
        if row.string and row.string > sources:
            raise StreamsepError(f"there is no string {row.string}; the instrument has {sources}")
        fretted = None
        if neck and row.string and row.fret is not None:
            fretted = neck.tuning[row.string - 1] + row.fret
        elif row.fret is not None and row.midi is None and row.action != REMOVE:
            raise StreamsepError("this bank has no frets; give the pitch as midi")
        return list(dict.fromkeys(pitch for pitch in (fretted, row.midi) if pitch is not None))

    def _find(self, row: Correction) -> tuple[int | None, int | None]:
        """The candidate that the row is about, if any, and the pitch that it should have."""
        near, pitches, heard = self._near(row), self._pitches(row), self._heard
        on_string = [index for index in near if heard[index].string == row.string and row.string]
        if len(pitches) == 2 and on_string:  # a copied row, in which one of the two was changed
            pitches = [pitch for pitch in pitches if pitch != round(heard[on_string[0]].midi)]
        for pitch in pitches[::-1] if row.was is None else [row.was]:
            same = [index for index in near if round(heard[index].midi) == pitch]
            if same:
                same.sort(key=lambda index: (index not in on_string, not heard[index].string))
                return same[0], pitch if row.was is None or not pitches else pitches[0]
        if row.was is not None:
            return None, pitches[0] if pitches else None
        if pitches:
            return on_string[0] if on_string else None, pitches[0]
        real = on_string or [index for index in near if heard[index].string]
        if row.action == REMOVE and row.string and not on_string:
            return None, None
        if len(real) > 1 and not on_string:
            listed = "; ".join(describe(heard[index]) for index in real)
            raise StreamsepError(f"several notes start then, so give a fret or midi: {listed}")
        return (real[0], round(heard[real[0]].midi)) if real else (None, None)

    def _pin(self, note: PlayedNote, row: Correction, midi: int) -> PlayedNote:
        assert row.string
        pitches = [n.midi for n in self._bank.sources[row.string - 1].notes if n.midi is not None]
        if not min(pitches) <= midi <= max(pitches):
            reach = f"{pitch_name(min(pitches))} to {pitch_name(max(pitches))}"
            raise StreamsepError(f"string {row.string} plays {reach}, not {pitch_name(midi)}")
        for other in self._certain:
            if other.string == row.string and abs(other.onset_s - note.onset_s) < _NEAR_S / 2:
                raise StreamsepError(
                    f"string {row.string} plays one note at a time, and another row "
                    f"gives it {pitch_name(round(other.midi))} at {other.onset_s:.2f} s"
                )
        self._certain.append(note := note._replace(string=row.string, fret=None, midi=midi))
        return note

    def _add(self, row: Correction, midi: int) -> None:
        """It lasts as long as its chord or until the next note, and stops its string's last one."""
        if row.onset_s >= self._length_s:
            raise StreamsepError(f"the recording ends at {self._length_s:.2f} s")
        chord = [n for n in self._placed if abs(n.onset_s - row.onset_s) < _STROKE_S]
        later = [n.onset_s for n in self._placed if n.onset_s >= row.onset_s + _STROKE_S]
        note = PlayedNote(row.onset_s, _USUAL_S, None, None, midi)
        if chord:
            end_s = float(np.median([n.onset_s + n.duration_s for n in chord]))
            velocity = float(np.median([n.velocity for n in chord]))
            note = note._replace(duration_s=max(end_s - row.onset_s, _NEAR_S), velocity=velocity)
        elif later:
            note = note._replace(duration_s=min(later[0] - row.onset_s, _LONGEST_S))
        duration_s = min(row.duration_s or note.duration_s, self._length_s - row.onset_s)
        self._added.append(self._pin(note._replace(duration_s=duration_s), row, midi))
        for index, old in enumerate(self._notes):
            age_s = row.onset_s - self._heard[index].onset_s
            if old and self._heard[index].string == row.string and age_s > _NEAR_S / 2:
                self._notes[index] = old._replace(duration_s=min(old.duration_s, age_s))
