"""What lies between the players and the input: a pickup or a microphone in a room, and noise."""

import numpy as np
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

from streamsep.engine.hearing.analysis import RATE
from streamsep.kernels.types import Array


def response(rng: np.random.Generator, *, microphone: bool) -> Array:
    """A minimum-phase tone control, and for a microphone a body and a room."""
    log_hz = np.log(np.arange(1, 514) * RATE / 1024)
    curve = np.interp(log_hz, np.linspace(4, 9, 9), rng.normal(0, 0.35, 9))
    cepstrum = np.fft.irfft(
        curve + rng.normal(0.35 if microphone else 0.1, 0.3) * (np.clip(log_hz, 5.5, 8.3) - 6)
    )
    cepstrum[1:512] *= 2
    cepstrum[513:] = 0
    tone = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:400]
    if rng.random() < 0.12:  # a telephone's or a laptop's microphone has no bass
        thin = butter(rng.choice([2, 4]), rng.uniform(100, 320), "highpass", fs=RATE, output="sos")
        tone = sosfilt(thin, tone)
    if not microphone:
        return tone
    time = np.arange(round(0.45 * RATE)) / RATE
    room = rng.normal(size=len(time)) * np.exp(-time * 6.9 / rng.uniform(0.1, 0.7))
    room *= 10 ** rng.uniform(-1.3, -0.2) / np.linalg.norm(room)
    room[0] = 1
    for hz in (rng.uniform(85, 125), rng.uniform(170, 230), *rng.uniform(240, 900, 3)):
        decay = np.pi * hz / rng.uniform(10, 40)
        room += (
            rng.uniform(0, 3)
            * decay
            / RATE
            * np.exp(-decay * time)
            * np.cos(2 * np.pi * hz * time + rng.normal(0, 0.6))
        )
    return fftconvolve(tone, room)


def _hum(rng: np.random.Generator, length: int) -> Array:
    """The mains, from a transformer's few low harmonics to a single coil's buzz."""
    number, slope = np.arange(1, 100), rng.uniform(0, 1.6)
    gains = number**-slope * np.exp(rng.normal(0, rng.uniform(0, 0.8), len(number)))
    gains *= np.where(number % 2 == rng.integers(2), 1, rng.choice([1, 0.3, 0.05]))
    gains /= 1 + (number / np.exp(rng.uniform(1.5, 4.5))) ** 4
    phases = np.exp(2j * np.pi * rng.random(len(number)) * rng.choice([0.1, 1, 1]))
    period = np.fft.irfft(np.append(0, gains * phases), 4096)
    cycles = rng.choice([50, 60]) * rng.normal(1, 0.001) / RATE * np.arange(length)
    return np.interp(cycles % 1 * 4096, np.arange(4096), period / period.std())


def with_noise(mix: Array, rough: float, rng: np.random.Generator) -> Array:
    """Hiss, sometimes hum, and rarely overload. `rough` is 0 to 1."""
    level = mix.std() + 1e-3
    hiss = lfilter([1], [1, -rng.uniform(0.5, 0.995)], rng.normal(size=len(mix)))
    mix += (
        hiss
        / hiss.std()
        * level
        * 10 ** rng.uniform(-4 + rough, -2.6 + 1.3 * rough)
        * (rng.random() < 0.9)
    )
    if rng.random() < 0.3:
        mix += _hum(rng, len(mix)) * level * 10 ** rng.uniform(-3, -1.4)
    if rng.random() < 0.08 * rough:
        knee = level * rng.uniform(2, 5)
        mix = knee * np.tanh(mix / knee)
    return mix.astype(np.float32)
