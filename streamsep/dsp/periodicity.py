"""The pitch of each frame of a solo, from its autocorrelation (Boersma, 1993)."""

import numpy as np
import scipy.fft

from streamsep.dsp.pitch import hz_to_midi, midi_to_hz
from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array

HIGHEST_HZ = 4300.0  # a piccolo's top C
_FINER = 4  # lags to a sample: a high note's period is only a few samples
_CLEAR, _CLEAR_IF_EXPECTED = 0.12, 0.45  # the share of a pitched frame's power that may not repeat
_FAINTEST_FUNDAMENTAL = 1e-4  # of the power: two notes repeat at a pitch where nothing sounds


def track_pitch(
    magnitudes: Array, stft: Stft, sample_rate: float, *, near: int | None = None
) -> Array:
    """A MIDI number for each row of (frames, bins), or NaN where no single pitch is clear.

    The lowest pitch has three periods in a window. With `near`, only that note is looked for.
    """
    power, size, rate = magnitudes**2, _FINER * stft.size, _FINER * sample_rate
    lags = np.arange(size // 3)
    taper = scipy.fft.irfft(np.abs(scipy.fft.rfft(stft.window)) ** 2, size)[lags]
    repeats = scipy.fft.irfft(power, size)[:, : len(lags)] / taper
    gap = 1 - repeats / (repeats[:, :1] + 1e-30)
    before, middle, after = gap[:, :-2], gap[:, 1:-1], gap[:, 2:]
    low, high = (0, HIGHEST_HZ) if near is None else midi_to_hz(near + np.array([-0.8, 0.8]))
    hz = rate / lags[1:-1]
    dips = (middle < before) & (middle <= after) & (low < hz) & (hz < high)
    dips &= np.maximum.accumulate(middle, axis=1) > 0.7  # not the slope down from lag 0
    depth = np.where(dips, middle.clip(0), np.inf)
    best = depth.min(axis=1, keepdims=True)
    at = np.arange(len(gap)), np.argmax(depth <= 2 * best + 0.02, axis=1)  # the shortest good lag
    bend = np.maximum(before[at] - 2 * middle[at] + after[at], 1e-12)
    found_hz = rate / (at[1] + 1 + (0.5 * (before[at] - after[at]) / bend).clip(-0.5, 0.5))
    clear = best[:, 0] < (_CLEAR if near is None else _CLEAR_IF_EXPECTED)
    if near is None:
        first = np.rint(found_hz * stft.size / sample_rate).astype(int).clip(0, stft.bins - 1)
        clear &= power[at[0], first] > _FAINTEST_FUNDAMENTAL * power.sum(axis=1)
    return np.where(clear, hz_to_midi(found_hz), np.nan)
