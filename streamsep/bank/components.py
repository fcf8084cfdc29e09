"""Between the notes of a bank and the factors of an offline model."""

import numpy as np

from streamsep.bank.builtin import TOP_HZ
from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.factorize.ntf import HarmonicSource, SourceFactors, lobes
from streamsep.kernels.types import Array


def spectral_notes(atoms: Array) -> tuple[Note, ...]:
    """A note without a pitch for each magnitude atom of (atoms, depth, bins)."""
    return tuple(
        Note(
            partials_hz=np.zeros(0, np.float32),
            partial_gains=np.zeros((1, len(atom), 0), np.float32),
            spectra=(atom / max(atom.max(), 1e-30))[None].astype(np.float32),
            recorded=True,
        )
        for atom in atoms
    )


def harmonic_notes(
    source: HarmonicSource,
    factors: SourceFactors,
    *,
    bin_hz: float,
    tuning_cents: float,
    power: bool = False,
) -> tuple[Note, ...]:
    """Every note of an NTF source, played or not: its harmonic weights under its formant filter."""
    peaks = factors.activations.max(axis=1)
    played = peaks > 0.2 ** (1 + power) * peaks.max()
    notes = []
    for midi, recorded in zip(source.notes, played.tolist(), strict=True):
        hz = partial_series(midi_to_hz(midi + tuning_cents / 100), 0.0, TOP_HZ, source.harmonics)
        formant = np.interp(hz / bin_hz, np.arange(len(factors.formant)), factors.formant)
        gains = (factors.weights[: len(hz)].T * formant + 1e-30) ** (0.5 if power else 1)
        notes.append(
            Note(
                partials_hz=hz.astype(np.float32),
                partial_gains=(gains / gains.max())[None].astype(np.float32),
                spectra=np.zeros((1, len(gains), 0), np.float32),
                midi=midi,
                recorded=recorded,
            )
        )
    return tuple(notes)


def render_atoms(bank: Bank, source: Source, hz: Array, depth: int, frame_s: float) -> Array:
    """A source's atoms as magnitudes that sum to 1, (atoms, depth, len(hz)), for a Hann window.

    Each of the bank's frames goes to the nearest in time, and all that come later to the last.
    """
    rendered = []
    for note in source.notes:
        atoms = note.partial_gains @ lobes(note.partials_hz / hz[1], len(hz))
        if note.spectra.shape[2]:
            atoms += [
                [np.interp(hz, bank.spectrum_hz, row, right=0) for row in a] for a in note.spectra
            ]
        places = np.rint(np.arange(atoms.shape[1]) * bank.frame_s / frame_s).clip(0, depth - 1)
        rendered.append((np.arange(depth)[:, None] == places) @ atoms)
    atoms = np.concatenate(rendered)
    atoms += 1e-4 * atoms.max(axis=(1, 2), keepdims=True) + 1e-30  # a zero could never be refined
    return atoms / atoms.sum(axis=(1, 2), keepdims=True)
