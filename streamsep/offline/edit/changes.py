"""What is to happen to each note, from the rows of edits and from putting the take in tune."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.edits import SILENT_DB, Edit
from streamsep.files.played_note import PlayedNote, fret_of
from streamsep.offline.intonation import usual_cents
from streamsep.offline.naming import describe, no_such_note

NEAR_S = 0.1  # between a row's time and its note's: a strum may be named by its start
_IN_TUNE_CENTS = 1.5  # a note this close is left as it is, sample for sample
_NOTICED_CENTS = 3.0  # a string is said to be off by this much or more


class Change(NamedTuple):
    shift: float = 0.0  # semitones
    gain_db: float = 0.0
    move_s: float = 0.0


Changes = dict[PlayedNote, Change]
UNCHANGED = Change()


def named_note(notes: Sequence[PlayedNote], edit: Edit) -> PlayedNote | None:
    own = (n for n in notes if n.string == edit.string and abs(n.onset_s - edit.onset_s) < NEAR_S)
    return min(own, key=lambda note: abs(note.onset_s - edit.onset_s), default=None)


def changes_of(edits: Iterable[Edit], notes: Sequence[PlayedNote], length_s: float) -> Changes:
    """Rows that name the same note add up."""
    changes: Changes = {}
    for edit in edits:
        if not (note := named_note(notes, edit)):
            raise StreamsepError(
                f"{edit.where}: {no_such_note(notes, edit.onset_s, edit.string)}. "
                "If the note was misheard, put that right with --corrections"
            )
        old = changes.get(note, UNCHANGED)
        changes[note] = new = Change(
            old.shift + edit.shift, old.gain_db + edit.gain_db, old.move_s + edit.move_s
        )
        if new.move_s and not 0 <= note.onset_s + new.move_s < length_s:
            raise StreamsepError(f"{edit.where}: {describe(note)} would leave the recording")
    return changes


def off_cents(note: PlayedNote, shift: float = 0.0) -> float:
    """How far from the nearest semitone it is, once shifted. 0 if it has no pitch."""
    return 0.0 if note.cents is None else (note.cents + 100 * shift + 50) % 100 - 50


def tuned(changes: Changes, notes: Iterable[PlayedNote], amount: float) -> Changes:
    """Each note is shifted as a whole, so its bend, slide or vibrato keeps its shape."""
    result = dict(changes)
    for note in notes:
        change = changes.get(note, UNCHANGED)
        if abs(cents := amount * off_cents(note, change.shift)) > _IN_TUNE_CENTS:
            result[note] = change._replace(shift=change.shift - cents / 100)
    return result


def string_cents(notes: Iterable[PlayedNote]) -> dict[int, float]:
    """How sharp each string is as a rule, for those that were played."""
    usual = usual_cents((note.string, off_cents(note)) for note in notes if note.cents is not None)
    return {string: round(usual[string], 1) for string in sorted(filter(None, usual))}


def tuning_report(notes: Sequence[PlayedNote], names: Sequence[str]) -> str:
    off = [
        f"string {string} ({names[string - 1]}) was {abs(cents):.0f} cents "
        + ("sharp" if cents > 0 else "flat")
        for string, cents in string_cents(notes).items()
        if abs(cents) >= _NOTICED_CENTS
    ]
    return ", ".join(off) or f"every string was within {_NOTICED_CENTS:g} cents"


def as_changed(
    notes: Iterable[PlayedNote], changes: Changes, tuning: Sequence[int] | None
) -> list[PlayedNote]:
    """The notes as they now sound. One that has gone under its open string has no fret."""
    result = []
    for note in notes:
        shift, gain_db, move_s = changes.get(note, UNCHANGED)
        cents = None if note.cents is None else note.cents + 100 * shift
        steps = round(shift if cents is None else cents / 100) if shift else 0
        if gain_db > SILENT_DB:
            midi = float(np.clip(note.midi + steps, 0, 127)) if steps else note.midi
            changed = note._replace(
                onset_s=note.onset_s + move_s,
                midi=midi,
                fret=fret_of(midi, note.string, tuning) if steps else note.fret,
                cents=None if cents is None else round(cents - 100 * steps, 1),
            )
            result.append(changed)
    return sorted(result, key=lambda note: note.onset_s)
