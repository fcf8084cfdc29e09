"""A bank holds sources, a source holds notes, and a note holds atoms."""

from dataclasses import dataclass, field

import numpy as np

from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Floats, Floats3


def _no_values() -> Floats:
    return np.zeros(0, np.float32)


@dataclass(frozen=True, eq=False)
class Note:
    """One sound of a source, as atoms that are `depth` frames deep (1 for plain NMF).

    An atom is a set of sinusoidal partials, a sampled magnitude spectrum, or the sum of both.
    Partials are exact at any window length and can follow a bend, so pitched notes should use them.
    The part that is absent has a last axis of length 0. Only ratios within an atom matter.
    """

    partials_hz: Floats  # (partials,), rising
    partial_gains: Floats3  # (atoms, depth, partials), linear amplitudes
    spectra: Floats3  # (atoms, depth, len(bank.spectrum_hz)), linear magnitudes
    midi: int | None = None  # None for a sound with no pitch
    stiffness: float = 0.0  # B in f_k = k f_0 sqrt(1 + B k^2)
    recorded: bool = False  # learned from audio of this very note, not modelled or filled in


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    notes: tuple[Note, ...]
    monophonic: bool = False

    def __repr__(self) -> str:
        return f"<Source {self.name!r} of {len(self.notes)} notes>"


@dataclass(frozen=True, eq=False)
class Bank:
    """Bases for the engine, free of any sample rate or FFT size.

    With an `instrument`, the sources are its strings, and each holds one note a fret, rising from
    the capo.
    """

    sources: tuple[Source, ...]
    spectrum_hz: Floats = field(default_factory=_no_values)  # where `spectra` are sampled, rising
    frame_s: float = 0.008  # the time between the frames of a deep atom
    instrument: Instrument | None = None
    description: str = ""

    def __repr__(self) -> str:
        names = ", ".join(source.name for source in self.sources)
        return f"<Bank of {names}{': ' * bool(self.description)}{self.description}>"
