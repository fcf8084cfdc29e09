"""Write what the engine has learned of an instrument back into a bank."""

from dataclasses import replace

import numpy as np

from streamsep.bank.model import Bank, Note
from streamsep.bank.neck import COLOUR_HZ
from streamsep.engine.hearing.bases import bank_tuning_cents
from streamsep.engine.learning.adaptation import Adaptation
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.string_sets import OPEN
from streamsep.engine.tracking.voices import LEAST_STIFFNESS
from streamsep.kernels.types import Array

_ENOUGH_NOTES = 8.0  # on a string, before its stiffness counts as measured


def _adapt_note(note: Note, cents: float, stiffer: float, timbre: Array, colour: Array) -> Note:
    number, stiffness = np.arange(1, len(note.partials_hz) + 1), note.stiffness * stiffer
    stretch = np.sqrt((1 + stiffness * number**2) / (1 + note.stiffness * number**2))
    partials_hz = note.partials_hz * 2 ** (cents / 1200) * stretch / stretch[:1]
    log_gains = timbre[np.minimum(number, PARTIALS) - 1] + np.interp(partials_hz, COLOUR_HZ, colour)
    gains = note.partial_gains * np.exp(log_gains)
    return replace(
        note, partials_hz=partials_hz.astype(np.float32), partial_gains=gains, stiffness=stiffness
    )


def apply_adaptation(bank: Bank, adaptation: Adaptation | None, tuning_cents: float) -> Bank:
    """With no adaptation, which only tracked banks have, just the tuning changes."""
    sources, retune = [], tuning_cents - bank_tuning_cents(bank)
    for index, source in enumerate(bank.sources):
        cents, stiffer, measured = retune, 1.0, False
        timbre, colour = np.zeros(PARTIALS), np.zeros(len(COLOUR_HZ))
        if adaptation:
            cents, timbre, colour = (
                retune + adaptation.cents[index],
                adaptation.timbre[index],
                adaptation.colour,
            )
            measured = adaptation.sets.notes[index] > _ENOUGH_NOTES
        if adaptation and measured and source.notes[0].stiffness:
            belief = adaptation.sets.belief[index]
            step = np.average(np.arange(len(belief)), weights=belief**4) - OPEN
            stiffer = LEAST_STIFFNESS * 2 ** (step / 12) / source.notes[0].stiffness
        notes = [_adapt_note(note, cents, stiffer, timbre, colour) for note in source.notes]
        notes[0] = replace(notes[0], recorded=notes[0].recorded or bool(measured))
        sources.append(replace(source, notes=tuple(notes)))
    description = bank.description.removesuffix(", adapted by playing") + ", adapted by playing"
    spectrum_hz = bank.spectrum_hz * 2 ** (retune / 1200)
    return replace(bank, sources=tuple(sources), spectrum_hz=spectrum_hz, description=description)
