"""Simple models of what a guitar is plugged into, each set well into distortion."""

from collections.abc import Callable

import numpy as np
import soxr
from scipy.signal import butter, fftconvolve, resample_poly, sosfilt

from streamsep.kernels.types import Array

_RATE = 96_000  # oversampled, against aliasing
_ROOM_RT60_S, _ROOM_DB = 0.6, -14  # of `miked`: the reverberation, and its level against the rest


def _filter(samples: Array, kind: str, hz: float, order: int = 1) -> Array:
    return sosfilt(butter(order, hz, kind, fs=_RATE, output="sos"), samples)


def _overdrive(samples: Array) -> Array:
    """Diodes in an amplifier's feedback: the middle is clipped, and added to the clean sound."""
    clipped = np.tanh(60 * _filter(samples, "high", 720))
    return _filter(samples + clipped, "low", 2000)


def _fuzz(samples: Array) -> Array:
    return np.clip(200 * samples, -0.6, 1)


def _valves(samples: Array, gains: tuple[float, ...], tight_hz: float) -> Array:
    """Uneven stages with coupling capacitors, a scooped tone stack, and a power stage."""
    samples = _filter(samples, "high", tight_hz)
    for gain in gains:
        samples = np.tanh(-gain * samples + 0.3) - np.tanh(0.3)
        samples = _filter(_filter(samples, "high", 30), "low", 7000)
    return np.tanh(1.5 * (_filter(samples, "low", 150) + _filter(samples, "high", 1500)))


AMPLIFIERS: dict[str, Callable[[Array], Array]] = {
    "soft": lambda samples: np.tanh(50 * samples),
    "overdrive": _overdrive,
    "fuzz": _fuzz,
    "crunch": lambda samples: _valves(samples, (8, 4), 300),
    "high-gain": lambda samples: _valves(samples, (20, 8, 5), 500),
}


def amplify(samples: Array, sample_rate: int, name: str, cabinet: Array | None = None) -> Array:
    """`cabinet` is an impulse response at the same rate. The result peaks at half of full scale."""
    fine = soxr.resample(samples / np.abs(samples).max(), sample_rate, _RATE)
    result = soxr.resample(_filter(AMPLIFIERS[name](fine), "high", 20), _RATE, sample_rate)
    if cabinet is not None:
        result = fftconvolve(result, cabinet)[: len(result)]
    return (0.5 * result / np.abs(result).max()).astype(np.float32)


def miked(samples: Array, sample_rate: int, drive_db: float, cabinet: Array) -> Array:
    """A lopsided clipper, a cabinet and a little room. 12 dB is crunch, and 30 is high gain."""
    tight = sosfilt(butter(1, 300, "high", fs=sample_rate, output="sos"), samples)
    fine = resample_poly(tight / np.percentile(np.abs(tight), 99.9), 4, 1)
    clipped = resample_poly(np.tanh(10 ** (drive_db / 20) * fine + 0.2) - np.tanh(0.2), 1, 4)
    dry = fftconvolve(clipped, cabinet)[: len(samples)]
    time = np.arange(int(_ROOM_RT60_S * sample_rate)) / sample_rate
    tail = np.random.default_rng(0).standard_normal(len(time)) * 10 ** (-3 * time / _ROOM_RT60_S)
    tail = sosfilt(butter(1, 4000, fs=sample_rate, output="sos"), tail * (time > 0.015))
    wet = fftconvolve(dry, tail)[: len(dry)]
    heard = dry + wet * dry.std() / wet.std() * 10 ** (_ROOM_DB / 20)
    return (0.5 * heard / np.abs(heard).max()).astype(np.float32)
