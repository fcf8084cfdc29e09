"""Amplifiers drawn at random, from clean to high gain, each with a cabinet of its own."""

from collections.abc import Callable

import numpy as np
import soxr
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

from streamsep.engine.hearing.analysis import RATE
from streamsep.kernels.types import Array
from tools.training.room import TONE_HZ, minimum_phase, random_curve

_FINE_RATE = 3 * RATE  # against aliasing
DISTORTS_DB = 5.0  # with more drive than this, a note's partials are no longer the string's own
_CLIPPERS: tuple[Callable[[Array], Array], ...] = (
    np.tanh,
    np.tanh,
    lambda x: x / (1 + np.abs(x)),
    lambda x: x / np.sqrt(1 + x * x),
    lambda x: np.clip(x, -1, 1),
    lambda x: np.where(x > 0, np.tanh(x), 1.6 * np.tanh(x / 1.6)),
    lambda x: np.arcsinh(2 * x) / 2,
)


def _filter(kind: str, hz: float) -> Array:
    return butter(1, hz, kind, fs=_FINE_RATE, output="sos").astype(np.float32)


def _cabinet(rng: np.random.Generator) -> Array:
    """A tone stack, and a loudspeaker: a low resonance, a rough cone, and no top."""
    log_hz = np.log(TONE_HZ)
    curve = random_curve(rng, 9, 0.35) + random_curve(rng, 70, 0.4) * np.clip(log_hz - 5.5, 0, 1)
    curve -= rng.uniform(0, 1.3) * np.exp(-(((log_hz - rng.uniform(5.9, 6.8)) / 0.7) ** 2))
    curve += rng.uniform(0, 0.8) * np.exp(-(((log_hz - rng.uniform(7.5, 8.1)) / 0.5) ** 2))
    curve -= 0.5 * np.log1p((rng.uniform(65, 150) / TONE_HZ) ** 4)
    curve -= 0.5 * np.log1p((TONE_HZ / rng.uniform(3000, 6000)) ** 8)
    return minimum_phase(curve)


class Amplifier:
    """`drive_db` is how far the playing's peaks go past the knee, over all the stages."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.drive_db = rng.uniform(*rng.choice([(-8, 5), (5, 20), (20, 56)], p=[0.2, 0.45, 0.35]))
        count = rng.integers(1, 2 + (self.drive_db > 8) + (self.drive_db > 20))
        self._tight = _filter("high", np.exp(rng.uniform(3.7, 6.6)))
        self._stages = [
            (
                _CLIPPERS[rng.integers(len(_CLIPPERS))],
                rng.normal(0, 0.25),  # a bias, which brings even harmonics
                rng.choice([0, rng.uniform(0, 0.5)]),  # and how far loud playing shifts it
                np.vstack(
                    [_filter("high", rng.uniform(15, 120)), _filter("low", rng.uniform(3e3, 1.2e4))]
                ),
            )
            for _ in range(count)
        ]
        self._clean = rng.choice([0, 0, 0, rng.uniform(0.2, 1)])  # as an overdrive pedal adds it
        self._cabinet = _cabinet(rng) if rng.random() < 0.8 else np.ones(1)
        # Some have a passive tone stack that scoops the middle, and a power stage after it.
        self._bass = _filter("low", rng.uniform(100, 400))
        self._treble = _filter("high", rng.uniform(700, 2500))
        self._power = rng.uniform(0.5, 2.5) * (rng.random() < 0.3 and self.drive_db > DISTORTS_DB)

    def __call__(self, audio: Array) -> Array:
        dry = soxr.resample(audio.astype(np.float32), RATE, _FINE_RATE)
        sound = sosfilt(self._tight, dry)
        sound /= np.quantile(np.abs(sound[::7]), 0.999) + 1e-9
        gain = np.float32(10 ** (self.drive_db / len(self._stages) / 20))
        for clip, bias, sag, coupling in self._stages:
            if sag:
                bias = bias - sag * lfilter([1e-3], [1, -0.999], np.abs(np.tanh(gain * sound)))
            shifted = np.asarray(bias, np.float32)
            sound = -sosfilt(coupling, clip(gain * sound + shifted) - clip(shifted))
        if self._power:
            sound = np.tanh(
                self._power * (sosfilt(self._bass, sound) + sosfilt(self._treble, sound))
            )
        sound += self._clean * dry * sound.std() / (dry.std() + 1e-9)
        heard = fftconvolve(soxr.resample(sound, _FINE_RATE, RATE), self._cabinet)[: len(audio)]
        return (heard * audio.std() / (heard.std() + 1e-9)).astype(np.float32)
