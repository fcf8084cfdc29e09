"""The bank that needs no calibration: every position of a neck, from string physics."""

import numpy as np

from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.guitar import physics
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

TOP_HZ = 7_600.0  # the engine listens up to here
ATOM_AGES_S = (0.05, 0.3)  # the bright start, and the ring that follows


def pitched_note(
    midi: int, partials_hz: Array, gains: Array, stiffness: float, recorded: bool
) -> Note:
    """A note whose atoms, (atoms, partials), are one frame deep."""
    return Note(
        partials_hz=partials_hz.astype(np.float32),
        partial_gains=(gains / gains.max())[:, None].astype(np.float32),
        spectra=np.zeros((len(gains), 1, 0), np.float32),
        midi=midi,
        stiffness=stiffness,
        recorded=recorded,
    )


def modelled_gains(instrument: Instrument, fret: int, partials_hz: Array) -> Array:
    return np.array(
        [physics.pluck_gains(instrument, fret, partials_hz, age) for age in ATOM_AGES_S]
    )


def builtin_bank(instrument: Instrument) -> Bank:
    sources = []
    for string, name in enumerate(instrument.string_names):
        notes = []
        for fret in instrument.playable_frets:
            midi = instrument.tuning[string] + fret
            stiffness = physics.stiffness(instrument, string, fret)
            partials_hz = partial_series(midi_to_hz(midi), stiffness, TOP_HZ)
            gains = modelled_gains(instrument, fret, partials_hz)
            notes.append(pitched_note(midi, partials_hz, gains, stiffness, recorded=False))
        sources.append(Source(name, tuple(notes), monophonic=True))
    return Bank(tuple(sources), instrument=instrument, description="Built in, from string physics")
