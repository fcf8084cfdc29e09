"""The Wiener estimate of sounds that each start and stop, found in the time domain.

A mask must choose between a window long enough to part two close partials and one short enough to
follow an onset. Here each sound is a stationary process times an envelope, so its covariance is
`E S E`: sharp in time through E and in frequency through S. The estimate of sound i is
`C_i (sum C + noise)^-1 x`. Conjugate gradients solve that, with the inverse of an ordinary
spectrogram model as the preconditioner.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft
from scipy.ndimage import convolve1d

from streamsep.kernels.types import Array

WINDOW = 1024  # of the preconditioner; signals are a multiple of half of it long
_SINE = np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW).astype(np.float32)
_LEAKAGE = 0.05 / (1 + (np.arange(-60, 61) / 2) ** 2)  # what gating smears around a partial
_LEAKAGE[59:62] += 0.2, 0.6, 0.2


class Sound(NamedTuple):
    start: int
    envelope: Array
    density: Array  # power per bin of a real FFT of a power of two, longer than the envelope


def _spectrogram_model(sounds: Sequence[Sound], noise: Array) -> Array:
    half = WINDOW // 2
    power = np.zeros((len(noise) // half - 1, half + 1), np.float32)
    for start, envelope, density in sounds:
        first = max(start // half - 1, 0)
        energy = np.zeros((len(envelope) // half + 4) * half, np.float32)
        energy[start - first * half :][: len(envelope)] = envelope**2
        by_frame = sliding_window_view(energy, WINDOW)[::half] @ _SINE**2 / half
        edges = (np.arange(half + 2) - 0.5) * (len(density) - 1) / half
        below = np.interp(edges, np.arange(len(density)) + 0.5, np.cumsum(density, dtype=float))
        part = np.outer(by_frame, np.diff(below) * half / (len(density) - 1))
        power[first : first + len(part)] += part[: len(power) - first]
    return convolve1d(power, _LEAKAGE) + noise[half : -half + 1 : half, None]


def _precondition(residual: Array, power: Array) -> Array:
    half = WINDOW // 2
    frames = irfft(rfft(sliding_window_view(residual, WINDOW)[::half] * _SINE) / power) * _SINE
    result = np.zeros((len(frames) + 1, half), np.float32)
    result[:-1] += frames[:, :half]
    result[1:] += frames[:, half:]
    return result.ravel()


class _Covariance:
    """Sounds of one FFT size are transformed together."""

    def __init__(self, sounds: Sequence[Sound], length: int) -> None:
        by_size = defaultdict(list)
        for index, sound in enumerate(sounds):
            by_size[2 * (len(sound.density) - 1)].append(index)
        self._sounds, self._groups = sounds, []
        for size, indices in by_size.items():
            group = [sounds[index] for index in indices]
            places = np.minimum(np.add.outer([s.start for s in group], np.arange(size)), length - 1)
            envelopes = np.array(
                [np.pad(s.envelope, (0, size - len(s.envelope))) for s in group], "f4"
            )
            self._groups.append(
                (indices, places, envelopes, np.array([s.density for s in group], "f4"))
            )

    def each(self, vector: Array) -> list[Array]:
        parts = [vector] * len(self._sounds)
        for indices, places, envelopes, densities in self._groups:
            rows = irfft(rfft(vector[places] * envelopes) * densities) * envelopes
            for index, row in zip(indices, rows, strict=True):
                parts[index] = row[: len(self._sounds[index].envelope)]
        return parts


def estimate_sounds(
    mix: Array, sounds: Sequence[Sound], noise: Array, iterations: int
) -> list[Array]:
    """Each sound's samples, from its start. `noise` is the unexplained power at each sample."""
    covariance, power = _Covariance(sounds, len(mix)), _spectrogram_model(sounds, noise)
    solution, residual = np.zeros_like(mix), mix.copy()
    direction = _precondition(residual, power)
    size = float(residual @ direction)
    for _ in range(iterations):
        if size < 1e-12:
            break
        product = noise * direction
        for sound, part in zip(sounds, covariance.each(direction), strict=True):
            product[sound.start : sound.start + len(part)] += part
        step = size / float(direction @ product)
        solution += step * direction
        residual -= step * product
        preconditioned = _precondition(residual, power)
        size, before = float(residual @ preconditioned), size
        direction = preconditioned + size / before * direction
    return covariance.each(solution)
