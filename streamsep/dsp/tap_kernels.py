"""How the taps of a filter designed at a lower rate become a causal filter at the host's rate.

Each low-rate tap stands for a low-pass pulse at its time. For the first taps that pulse would begin
before time zero, so they get the causal pulse that is closest to it at low frequencies. Tap 0 gets
a plain impulse, and so also carries what lies above the band.
"""

import numpy as np

from streamsep.kernels.types import Array

REACH = 16  # low-rate samples on either side of a pulse; this many taps are early
_CUTOFF = 0.42  # of the low rate; the pulse has nothing left at half of it
_EXACT_BELOW = 0.12  # of the low rate: where an early pulse's error counts most


def _windowed_sinc(time: Array, cutoff: float) -> Array:
    window = np.i0(7.5 * np.sqrt(np.clip(1 - (time / REACH) ** 2, 0, 1))) / np.i0(7.5)
    return 2 * cutoff * np.sinc(2 * cutoff * time) * window


def pulse(step: int) -> Array:
    """Centred on sample `REACH * step`. `step` is the host's samples to one at the low rate."""
    shape = _windowed_sinc(np.arange(-REACH * step, REACH * step + 1) / step, _CUTOFF)
    return shape / shape.sum()


def early_pulses(step: int) -> Array:
    """(REACH, 2 * REACH * step), by weighted least squares."""
    length = 2 * REACH * step
    frequency = np.fft.rfftfreq(8 * length) * step
    weight = 1 + 1e6 / (1 + (frequency / _EXACT_BELOW) ** 6)
    correlation, lag = np.fft.irfft(weight), np.arange(length)
    weighted = np.fft.irfft(weight * np.fft.rfft(pulse(step), 8 * length))
    wanted = weighted[lag[:, None] + step * (REACH - np.arange(REACH))]
    pulses = np.linalg.solve(correlation[lag[:, None] - lag], wanted).T
    pulses[0] = lag == 0
    return pulses


def interpolator(step: int) -> Array:
    """(step, 2 * REACH): each phase of the host's rate from the low-rate samples around it."""
    return _windowed_sinc(np.arange(2 * REACH) - REACH + 1 - np.arange(step)[:, None] / step, 0.5)
