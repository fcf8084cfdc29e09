"""The bases of the paper's method: for each pitch, six for NMF and one for NMFD.

The paper learns them from 56 recordings of each pitch. A bank holds atoms, not recordings, so each
of its notes is first played back from its atoms, and then treated as the paper treats a recording.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from streamsep.bank.model import Bank, Note
from streamsep.dsp.stft import Stft
from streamsep.factorize.descent import Stopping
from streamsep.factorize.nmf import nmf
from streamsep.kernels.types import Array

BASES_A_PITCH = 6
_NOTE_S = 0.5
_DECAY_S = 0.5  # to 1/e
_SILENCE_S = 0.15  # before the attack, for the median along time to see
_ATTACK_S = 0.03  # after this, the percussive part has died away
_FLOOR = 1e-3  # of a basis's mean: the noise between a recording's partials


class PaperBases(NamedTuple):
    harmonic: Array  # (bins, pitches * BASES_A_PITCH)
    percussive: Array  # (bins, pitches, depth)


def learn_bases(
    bank: Bank,
    pitches: Sequence[int],
    stft: Stft,
    sample_rate: float,
    split: Callable[[Array], Array],
) -> PaperBases:
    """`split` takes a spectrum to its harmonic and percussive magnitudes, (2, bins, frames)."""
    notes = [note for source in bank.sources for note in source.notes]
    silence = np.zeros(stft.size + round(_SILENCE_S * sample_rate), np.float32)
    start = (len(silence) - stft.size // 4) // stft.hop
    depth = round((_ATTACK_S * sample_rate + stft.size / 2) / stft.hop)
    harmonic, percussive = [], []
    for pitch in pitches:
        played = (
            _play(note, bank.spectrum_hz, sample_rate) for note in notes if note.midi == pitch
        )
        spectra = (stft.forward(np.concatenate([silence, samples])) for samples in played)
        # The last frames hear the note being cut off.
        ring, attack = np.mean([split(s[:, : -stft.size // stft.hop]) for s in spectra], axis=0)
        found = nmf(_floored(ring[:, start:]), BASES_A_PITCH, stopping=Stopping(30))
        harmonic.append(_floored(found.bases))
        percussive.append(_floored(attack[:, start : start + depth]))
    return PaperBases(np.hstack(harmonic), np.stack(percussive, axis=1))


def _floored(basis: Array) -> Array:
    basis = basis + _FLOOR * basis.mean() + 1e-20
    return basis / basis.sum()


def _play(note: Note, spectrum_hz: Array, sample_rate: float) -> Array:
    """Start at once, and fade from each atom to the next while decaying."""
    size = scipy.fft.next_fast_len(round(4 * _NOTE_S * sample_rate), real=True)
    grid_hz = scipy.fft.rfftfreq(size, 1 / sample_rate)
    time_s = np.arange(round(_NOTE_S * sample_rate)) / sample_rate
    atoms = len(note.partial_gains)
    place = np.minimum(time_s / (0.6 * _NOTE_S), 1) * (atoms - 1)
    heard = note.partials_hz < grid_hz[-2]
    lines = np.rint(note.partials_hz[heard] / grid_hz[1]).astype(int)
    samples = np.zeros(len(time_s))
    for atom in range(atoms):
        spectrum = np.zeros(len(grid_hz), np.complex64)
        spectrum[lines] = note.partial_gains[atom].mean(axis=0)[heard]
        if note.spectra.shape[2]:
            noise = np.exp(2j * np.pi * np.random.default_rng(atom).random(len(grid_hz)))
            spectrum += noise * np.interp(
                grid_hz, spectrum_hz, note.spectra[atom].mean(axis=0), 0, 0
            )
        samples += scipy.fft.irfft(spectrum, size)[: len(time_s)] * np.maximum(
            1 - abs(place - atom), 0
        )
    samples *= np.exp(-time_s / _DECAY_S)
    return samples / (samples.std() + 1e-30)
