"""A take at one point of its history: its notes and its sound. It never changes."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.edits import SILENT_DB
from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote
from streamsep.files.tablature import clock, note_label
from streamsep.kernels.types import Array
from streamsep.offline.edit.changes import UNCHANGED, Change, Changes, as_changed
from streamsep.offline.edit.patches import Patches, Spread, in_mono
from streamsep.offline.edit.recent import Recent
from streamsep.offline.edit.slowing import slowed
from streamsep.offline.edit.stretches import Sources
from streamsep.offline.guidance import read_guidance
from streamsep.panel.editor.hearing import FRETS, Hearing
from streamsep.panel.editor.history import Hints, History, Row
from streamsep.panel.words import plain

NEAR_S = 0.06  # between a row and its note, once the take has been split again


def _named(notes: Sequence[PlayedNote], rows: Mapping[str, Row]) -> dict[str, PlayedNote]:
    """A note keeps the name of its row. One with no row is named for its pitch and its time."""
    onsets_s, names = [note.onset_s for note in notes], dict[int, str]()
    for name, row in sorted(rows.items(), key=lambda each: each[1].string is None):
        near = range(*(bisect_left(onsets_s, row.onset_s + side * NEAR_S) for side in (-1, 1)))
        own = [
            (abs(onsets_s[i] - row.onset_s), i)
            for i in near
            if i not in names and round(notes[i].midi) == row.midi
            if row.string in (None, notes[i].string)
        ]
        if own and not row.removed:
            names[min(own)[1]] = name
    named: dict[str, PlayedNote] = {}
    for index, note in enumerate(notes):
        name = names.get(index) or f"{note.midi:g}@{note.onset_s:.3f}"
        while index not in names and (name in rows or name in named):
            name += "'"
        named[name] = note
    return named


class Revision:
    def __init__(self, hearing: Hearing, history: History, recent: Recent) -> None:
        """`recent` keeps the sounds of edited notes from one revision to the next."""
        self.hearing, self.history, self._recent = hearing, history, recent
        self.rows, self.hints = history.outcome()
        self.is_edited = bool(self.rows) or self.hints != Hints()
        self.key = hashlib.sha256(history.model_dump_json().encode()).hexdigest()[:16]
        corrections = [row.correction(name) for name, row in self.rows.items()]
        guidance = read_guidance(None, self.hints.frets, lambda _: None)
        self.played, self.refused = hearing.corrected(
            guidance._replace(corrections=tuple(filter(None, corrections)))
        )
        self.notes = _named(self.played, self.rows)
        self.changes: Changes = {
            note: self.rows[name].change for name, note in self.notes.items() if name in self.rows
        }
        self._sources = Sources(hearing, self.played)

    def row(self, name: str) -> Row:
        if not (note := self.notes.get(name)):
            raise StreamsepError("that note is no longer there")
        midi = round(note.midi)
        return self.rows.get(name) or Row(onset_s=note.onset_s, was=midi, midi=midi)

    @cached_property
    def sounding(self) -> list[PlayedNote]:
        return as_changed(self.played, self.changes, self.hearing.result.tuning)

    @cached_property
    def edited(self) -> Patches:
        return self.patches(self.changes)

    def patches(self, changes: Changes, spread: Spread = in_mono) -> Patches:
        recent = self._recent if spread is in_mono else None
        bank = self.hearing.bank
        return Patches(self._sources, self.played, changes, bank, spread=spread, recent=recent)

    def sound(
        self, start: int, stop: int, *, speed: float, before: bool, only: Sequence[str]
    ) -> Array:
        """(frames, sources). `before` leaves the edits out, and `only` names notes to be alone."""
        changes = {} if before else self.changes
        read = whole = (self.patches({}) if before else self.edited).sources
        if only:
            chosen = (self.notes[name] for name in only if name in self.notes)
            rest = self.patches(changes | dict.fromkeys(chosen, Change(gain_db=SILENT_DB)))

            def read(start: int, stop: int) -> Array:
                return whole(start, stop) - rest.sources(start, stop)

        if speed == 1:
            return read(start, stop)
        notes, hearing = self.played if before else self.sounding, self.hearing
        return slowed(read, notes, hearing.bank, hearing.sample_rate, speed, start, stop)

    def outline(self, start: int, stop: int, columns: int) -> Array:
        """(columns, sources) peaks, as shares of the loudest in the take."""
        edges = np.linspace(0, stop - start, columns, endpoint=False).astype(int)
        peaks = np.maximum.reduceat(np.abs(self.edited.sources(start, stop)), edges)
        return peaks / max(self.hearing.result.peak, 1e-9)

    def remarks(self) -> Iterator[str]:
        if FRETS in self.refused:
            yield f"The hand's place is not used: {plain(self.refused[FRETS])}."
        for name, row in self.rows.items():
            where = f"{pitch_name(row.midi)} at {clock(row.onset_s, 2)}"
            if name in self.refused:
                yield f"Your correction of {where} is not used: {self.refused[name]}."
            elif not row.removed and row.change != UNCHANGED and name not in self.notes:
                yield f"Your edit of {where} is not used, since that note is no longer heard."
        neck = self.hearing.result.tuning
        for note in self.sounding if neck else ():
            if note.fret is None or note.fret < self.hearing.result.capo:
                where = f"{pitch_name(round(note.midi))} at {clock(note.onset_s, 2)}"
                yield f"{where} is under its open string, so the tab leaves it out."

    def shown_notes(self) -> list[dict[str, Any]]:
        """`Played` in `page/state.d.ts`. A label counts from the capo, as the tab does."""
        result, shown = self.hearing.result, []
        for name, note in self.notes.items():
            row, fret = self.rows.get(name), note.fret
            label = note_label(note, result.tuning) if fret is None else str(fret - result.capo)
            fields = note._asdict() | {
                "name": name,
                "label": label,
                "cents": note.cents,
                "confidence": note.confidence,
                "technique": note.technique,
            }
            for part in ("shift", "gain_db", "move_s", "muted"):
                fields[part] = getattr(row, part, 0)
            shown.append(fields)
        return shown
