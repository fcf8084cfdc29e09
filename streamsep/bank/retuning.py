"""The same strings in another tuning, or with the capo elsewhere."""

from dataclasses import replace

import numpy as np

from streamsep.bank.model import Bank, Note
from streamsep.errors import StreamsepError
from streamsep.guitar.tunings import Tuning


def moved_note(note: Note, *, frets: int = 0, tighter: int = 0) -> Note:
    """A note some frets higher, on a string that is tuned up by `tighter` semitones.

    Stiffness goes with the inverse square of the length, and with the inverse of the tension.
    """
    assert note.midi is not None
    if not frets and not tighter:
        return note
    number = np.arange(1, len(note.partials_hz) + 1)
    stiffness = note.stiffness * 2 ** ((frets - tighter) / 6)
    stretch = np.sqrt((1 + stiffness * number**2) / (1 + note.stiffness * number**2))
    partials_hz = note.partials_hz * 2 ** ((frets + tighter) / 12) * stretch / stretch[0]
    return replace(
        note,
        partials_hz=partials_hz.astype(np.float32),
        midi=note.midi + frets + tighter,
        stiffness=stiffness,
        recorded=note.recorded and not frets,
    )


def note_at(notes: tuple[Note, ...], index: int, tighter: int = 0) -> Note:
    """One of a string's notes. Past either end it is made from the nearest."""
    nearest = min(max(index, 0), len(notes) - 1)
    return moved_note(notes[nearest], frets=index - nearest, tighter=tighter)


def retuned_bank(bank: Bank, tuning: Tuning, capo: int | None = None) -> Bank:
    """Each string keeps its timbre and intonation, and its stiffness follows its tension."""
    if not (old := bank.instrument):
        raise StreamsepError("only a bank of strings has a tuning and a capo")
    if len(tuning) != len(old.tuning):
        raise StreamsepError(
            f"the bank has {len(old.tuning)} strings, and the tuning has {len(tuning)}"
        )
    new = replace(old, tuning=tuning, capo=old.capo if capo is None else capo)
    if new == old:
        return bank
    sources = []
    for string, source in enumerate(bank.sources):
        tighter = tuning[string] - old.tuning[string]
        notes = [note_at(source.notes, fret - old.capo, tighter) for fret in new.playable_frets]
        if any(n.recorded for n in source.notes) and not any(n.recorded for n in notes):
            notes[0] = replace(notes[0], recorded=True)  # the capo hides them; it is still measured
        sources.append(replace(source, name=new.string_names[string], notes=tuple(notes)))
    return replace(bank, sources=tuple(sources), instrument=new)
