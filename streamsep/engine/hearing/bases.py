"""Render a bank's atoms on the bands in which the engine factorises."""

from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank, Note
from streamsep.dsp.pitch import hz_to_midi
from streamsep.engine.hearing.analysis import BINS, HOP_S, HZ_PER_BIN, MID, SIZE, window
from streamsep.kernels.types import Array

BANDS = 192
# 10 Hz wide up to where that is a third of a semitone, and a third of a semitone from there on.
BAND_EDGES_HZ = np.concatenate([25 + 10 * np.arange(50), 515 * 2 ** (np.arange(1, 144) / 37)])
BAND_HZ = (BAND_EDGES_HZ[1:] + BAND_EDGES_HZ[:-1]) / 2
EMPHASIS = 1 + BAND_HZ / 1000  # upper partials are weak, but they tell notes apart
_FINE = 3  # points a bin on which partials are placed
_NOISE_ATOMS = 8
_DEEPEST_S = 4.0


class Bases(NamedTuple):
    """One row for each frame of each atom."""

    spectra: Array  # (rows, BANDS)
    lag: Array  # the frame's place in its atom
    source: Array  # -1 for the noise atoms, which soak up what no source explains
    note: Array  # counted through the whole bank
    midi: Array  # -1 without a pitch


def bank_tuning_cents(bank: Bank) -> float:
    offsets = [
        100 * (hz_to_midi(note.partials_hz[0]) - note.midi)
        for source in bank.sources
        for note in source.notes
        if note.midi is not None and len(note.partials_hz)
    ]
    return float(np.clip(np.median(offsets), -47, 53)) if offsets else 0.0


def _band_sums(points_hz: Array, width_hz: float) -> Array:
    """(points, BANDS): how much of each point's cell lies in each band."""
    below = np.clip((BAND_EDGES_HZ - points_hz[:, None]) / width_hz + 0.5, 0, 1)
    return (np.diff(below, axis=1) * EMPHASIS).astype(np.float32)


def _on_hops(frames: Array, frame_s: float) -> Array:
    """Resample an atom's frames, (atoms, depth, BANDS), to the engine's hop."""
    depth = frames.shape[1]
    hops = 1 if depth == 1 else max(1, round(min(depth * frame_s, _DEEPEST_S) / HOP_S))
    return frames[:, np.minimum((np.arange(hops) * HOP_S / frame_s + 1e-6).astype(int), depth - 1)]


def render_bases(bank: Bank, *, noise_atoms: bool) -> Bases:
    """Render at A440. The engine moves its bands by the tuning it hears."""
    fine_hz = np.arange(BINS * _FINE) * HZ_PER_BIN / _FINE
    line = np.abs(np.fft.fft(window(MID), SIZE * _FINE)).astype(np.float32) / 2
    offsets = np.arange(len(fine_hz))[:, None] - _FINE * np.arange(BINS)
    sinusoids = line[offsets] @ _band_sums(fine_hz[::_FINE], HZ_PER_BIN)
    retune = 2 ** (-bank_tuning_cents(bank) / 1200)
    sampled = np.zeros((0, BANDS), np.float32)
    if len(points := bank.spectrum_hz * retune):
        place = np.interp(fine_hz, points, np.arange(len(points)))
        sampled = np.zeros((len(points) + 1, BANDS), np.float32)
        sums, low = _band_sums(fine_hz, HZ_PER_BIN / _FINE) / _FINE, place.astype(int)
        np.add.at(sampled, low, sums * (1 - place + low)[:, None])
        np.add.at(sampled, low + 1, sums * (place - low)[:, None])

    def render(note: Note) -> Array:
        point = np.rint(note.partials_hz * retune * _FINE / HZ_PER_BIN)
        heard = point < len(fine_hz)
        frames = note.partial_gains[..., heard].astype(float) @ sinusoids[point[heard].astype(int)]
        if note.spectra.shape[2]:
            frames += note.spectra.astype(float) @ sampled[:-1]
        frames = _on_hops(frames, bank.frame_s) + 1e-30
        return frames / frames.sum(axis=2).max(axis=1)[:, None, None] + 1e-7

    rows: list[tuple[Array, int, int, int, int]] = []
    notes = [(s, note) for s, source in enumerate(bank.sources) for note in source.notes]
    for index, (source, note) in enumerate(notes):
        midi = -1 if note.midi is None else note.midi
        for atom in render(note):
            rows += [(frame, lag, source, index, midi) for lag, frame in enumerate(atom)]
    for centre in np.linspace(0, BANDS, _NOISE_ATOMS if noise_atoms else 0):
        bump = np.exp(-(((np.arange(BANDS) - centre) / 25) ** 2)) + 1e-6
        rows.append((bump / bump.sum(), 0, -1, -1, -1))
    return Bases(*map(np.array, zip(*rows, strict=True)))
