"""What the hands do to a note besides plucking it."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from streamsep.engine.hearing.analysis import RATE
from streamsep.guitar.synth import CONTROL_S
from streamsep.kernels.types import Array

_GONE_DB = 38.0  # below its peak, a note no longer counts as sounding


class Style(NamedTuple):
    """The chance of each technique, in one passage."""

    bends: float = 0.0
    legato: float = 0.0
    slides: float = 0.0  # of the legato notes
    mutes: float = 0.0
    harmonics: bool = False
    mute_decay: tuple[float, float] = (-3.3, -1.7)  # the range of its logarithm, in seconds


def bend(rng: np.random.Generator, length_s: float, chance: float) -> Array:
    """Cents, every CONTROL_S."""
    time = np.arange(int(length_s / CONTROL_S) + 1) * CONTROL_S
    cents = np.zeros(len(time))
    if length_s > 0.25 and rng.random() < chance:
        rise = np.clip((time - rng.uniform(0.03, 0.2)) / rng.uniform(0.07, 0.35), 0, 1)
        if rng.random() < 0.4:
            rise *= np.clip((length_s * rng.uniform(0.7, 1.1) - time) / 0.12, 0, 1)
        width = rng.choice([50, 100, 100, 200, 200, 200, 300, 400]) * rng.uniform(0.92, 1.05)
        cents += width * np.sin(np.pi / 2 * rise) ** 2
    if length_s > 0.25 and rng.random() < 2 * chance:
        swell = np.clip(time / 0.25 - 0.3, 0, 1) * np.exp(rng.uniform(1.4, 3.6))
        cents += swell * (rng.uniform(0, 1) - np.cos(2 * np.pi * rng.uniform(4, 7) * time))
    return cents


def slide(rng: np.random.Generator, frets: int, steps: int) -> Array:
    """Cents by which a note of so many control steps leaves, fret by fret, for the next one."""
    length = min(abs(frets) * rng.uniform(0.012, 0.05) / CONTROL_S, 0.7 * steps)
    way = np.clip(1 - np.arange(steps)[::-1] / length, 0, 1) * (frets - 0.5 * np.sign(frets))
    return 100 * (0.3 * way + 0.7 * np.rint(way * 0.999))


def lift(rng: np.random.Generator, steps: int) -> Array:
    """Cents by which a note sags as its finger lets go of the fret."""
    depth = rng.choice([100, 100, rng.uniform(30, 220)])
    return -depth * np.clip(np.arange(steps) * CONTROL_S / rng.uniform(0.004, 0.03), 0, 1)


def damp(audio: Array, lows_s: float, highs_s: float, edge_hz: float) -> Array:
    """As a palm or a light finger does: what lies above the edge dies sooner."""
    pole, time = np.exp(-2 * np.pi * edge_hz / RATE), np.arange(len(audio)) / RATE
    lows = lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], audio)
    return lows * (np.exp(-time / lows_s) - np.exp(-time / highs_s)) + audio * np.exp(
        -time / highs_s
    )


def audible_s(audio: Array) -> float:
    size = RATE // 100
    energy = (np.pad(audio, (0, -len(audio) % size)).reshape(-1, size) ** 2).sum(axis=1)
    return (np.flatnonzero(energy >= energy.max() * 10 ** (-_GONE_DB / 10))[-1] + 1) * size / RATE
