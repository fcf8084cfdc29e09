"""Impulse responses of pickups, microphones and rooms, and the noise of an input."""

import numpy as np
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

from streamsep.engine.hearing.analysis import RATE
from streamsep.kernels.types import Array

TONE_HZ = np.arange(1, 514) * RATE / 1024  # where a tone curve has its values


def random_curve(rng: np.random.Generator, knots: int, nats: float) -> Array:
    return np.interp(np.log(TONE_HZ), np.linspace(4, 9, knots), rng.normal(0, nats, knots))


def minimum_phase(curve: Array) -> Array:
    """The impulse response that has these log gains at TONE_HZ."""
    cepstrum = np.fft.irfft(curve)
    cepstrum[1:512] *= 2
    cepstrum[513:] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[:400]


def extreme_pickup(rng: np.random.Generator) -> Array:
    """A very bright one, as a piezo or one at the bridge is, or one with its tone turned down."""
    if rng.random() < 0.6:
        rise = np.log1p((TONE_HZ / np.exp(rng.uniform(4.5, 6.2))) ** 2) / 2
        level = np.log1p((TONE_HZ / rng.uniform(2000, 6000)) ** 2) / 2
        return minimum_phase(rng.uniform(0.6, 1.5) * (rise - level - 1))
    fall = np.log1p((TONE_HZ / np.exp(rng.uniform(5.8, 7.2))) ** 2) / 2
    return minimum_phase(-rng.uniform(1, 2) * fall)


def reverberation(rng: np.random.Generator) -> Array:
    """A room, a hall or a pedal: the dry sound, early echoes, and a tail that darkens."""
    rt60_s = np.exp(rng.uniform(-1.2, 1.1))
    time = np.arange(round(min(rt60_s, 2.0) * RATE)) / RATE
    noise = rng.normal(size=len(time))
    lows = sosfilt(butter(1, rng.uniform(500, 4000), fs=RATE, output="sos"), noise)
    highs = (noise - lows) * rng.uniform(0, 0.7) * 10 ** (-3 * time / rt60_s * rng.uniform(0, 1.5))
    tail = (lows + highs) * 10 ** (-3 * time / rt60_s) * (time > rng.uniform(0.003, 0.04))
    echoes = rng.integers(40, 0.06 * RATE, 8)
    tail[echoes] += rng.normal(0, 0.2 * rng.random(), len(echoes)) * np.linalg.norm(tail)
    if rng.random() < 0.3:  # a spring or a plate has no bass
        tail = sosfilt(butter(2, rng.uniform(120, 400), "high", fs=RATE, output="sos"), tail)
    wet_db = rng.uniform(-18, -1)
    tail *= 10 ** (wet_db / 20) / np.abs(np.fft.rfft(tail, 2 * RATE)[300:3000]).mean()
    tail[0] = 1
    return tail


def response(rng: np.random.Generator, *, microphone: bool) -> Array:
    """A minimum-phase tone control, and for a microphone a body and a room."""
    curve, tilt = random_curve(rng, 9, 0.35), rng.normal(0.35 if microphone else 0.1, 0.3)
    tone = minimum_phase(curve + tilt * (np.clip(np.log(TONE_HZ), 5.5, 8.3) - 6))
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


def with_noise(
    mix: Array, rough: float, rng: np.random.Generator, *, quieter_db: float = 0.0
) -> Array:
    """Hiss, sometimes hum, and rarely overload. `rough` is 0 to 1."""
    level = (mix.std() + 1e-3) * 10 ** (-quieter_db / 20)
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
