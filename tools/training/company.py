"""Sounds that are not the guitar's: talk, a metronome, and a band."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, sosfilt

from streamsep.engine.hearing.analysis import RATE
from streamsep.files.audio import read_mono
from streamsep.guitar.synth import Pluck
from streamsep.kernels.types import Array
from tools.training.clip import add
from tools.training.ensemble import SyntheticPlayer, intonation, loudness
from tools.training.scores import ENSEMBLE

_LANGUAGES = ("en-us", "en-gb", "de", "fr", "es", "it", "sv", "pl")
_SPEAKERS = ("m1", "m2", "m3", "m4", "m7", "f1", "f2", "f3", "f4", "klatt")
_SYNTHETIC_VOICES = 16


def _babble(rng: np.random.Generator) -> Array:
    """eSpeak NG reads nonsense. Its pitch is steadier than a person's, and so more like a note."""
    syllables = [c + v for c in "bdfghklmnprstvw" for v in ("a", "e", "i", "o", "u", "an", "er")]
    words = ["".join(rng.choice(syllables, rng.integers(1, 4))) for _ in range(30)]
    text = " ".join(word + rng.choice(["", "", "", "", ",", ".", "?"]) for word in words)
    voice = f"{rng.choice(_LANGUAGES)}+{rng.choice(_SPEAKERS)}"
    manner = ["-v", voice, "-p", str(rng.integers(20, 80)), "-s", str(rng.integers(120, 200))]
    with tempfile.TemporaryDirectory() as work:
        path = Path(work, "voice.wav")
        subprocess.run(["espeak-ng", *manner, "-w", path, text], check=True)
        return soxr.resample(*read_mono(path), RATE)


def read_voices(recordings: Sequence[Path]) -> list[Array]:
    """Speech at RATE. People and eSpeak NG get about half of the list each."""
    rng = np.random.default_rng(0)
    people = [soxr.resample(*read_mono(path), RATE) for path in recordings]
    people *= -(-_SYNTHETIC_VOICES // max(len(people), 1))
    return people + [_babble(rng) for _ in range(_SYNTHETIC_VOICES)]


def talk(rng: np.random.Generator, voices: Sequence[Array], length: int) -> Array:
    """Any stretch of any voice, higher or lower, and at times backwards."""
    voice, speed = voices[rng.integers(len(voices))], np.exp(rng.uniform(-0.35, 0.4))
    at = (rng.integers(len(voice)) + np.arange(int(length * speed) + 64)) % len(voice)
    said = soxr.resample(voice[at[:: rng.choice([1, 1, 1, -1])]], RATE * speed, RATE)[:length]
    return said / (voice.std() + 1e-9)


def _noise(rng: np.random.Generator, low_hz: float, high_hz: float, decay_s: float) -> Array:
    time = np.arange(round(6 * decay_s * RATE)) / RATE
    band = butter(1, (low_hz, high_hz), "band", fs=RATE, output="sos")
    noise = sosfilt(band, rng.normal(size=len(time)))
    return noise / noise.std() * np.exp(-time / decay_s)


def _ping(hz: float, decay_s: float, sweep: float = 0.0) -> Array:
    time = np.arange(round(5 * decay_s * RATE)) / RATE
    cycles = hz * (time + sweep * 0.02 * (1 - np.exp(-time / 0.02)))
    return np.sin(2 * np.pi * cycles) * np.exp(-time / decay_s)


def metronome(rng: np.random.Generator, beats_s: Sequence[float], length: int) -> Array:
    """Beeps, wood blocks or clicks that peak at 1, with the first of each bar higher."""
    hz, decay_s = np.exp(rng.uniform(6.2, 8)), np.exp(rng.uniform(-5.8, -3.5))
    track, accent = np.zeros(length, np.float32), rng.choice([1, 1.26, 1.5, 2])
    knock, gated = rng.choice([0, 0, rng.uniform(0.1, 0.6)]), rng.random() < 0.25
    for beat, at_s in enumerate(beats_s):
        beep = _ping(hz * (accent if beat % 4 == 0 else 1), 1.0 if gated else decay_s)
        add(track, at_s, beep[: round(min(4 * decay_s, 0.06) * RATE)] if gated else beep)
        add(track, at_s, knock * _noise(rng, hz / 2, 7000, 0.003))
    return track / (np.abs(track).max() + 1e-9)


def band(rng: np.random.Generator, voices: Sequence[Array], length: int) -> Array:
    """Drums, a held part and a voice, any of which may be missing.

    There is no bass guitar. Its notes would be labelled as none, and the network would go deaf
    to everything under the low E.
    """
    parts, step_s = np.zeros((3, length), np.float32), rng.uniform(0.17, 0.4)
    kick = _ping(rng.uniform(45, 75), rng.uniform(0.03, 0.12), rng.uniform(0.5, 2))
    snare = _noise(rng, 200, rng.uniform(2000, 7500), rng.uniform(0.03, 0.1))
    add(snare, 0, _ping(rng.uniform(160, 260), 0.03))
    player = SyntheticPlayer(ENSEMBLE, rng)
    for step, at_s in enumerate(np.arange(rng.uniform(0, step_s), length / RATE, step_s)):
        add(parts[0], at_s, 0.25 * _noise(rng, 4000, 7900, rng.choice([0.015, 0.015, 0.15])))
        if step % 2 == 0 or rng.random() < 0.15:
            add(parts[0], at_s, snare if step % 4 == 2 else 3 * kick)
        if step % 3 == 0:
            held_s, part, fret = 2.7 * step_s, int(rng.integers(3)), int(rng.integers(14))
            note = player.sound(Pluck(part, fret, held_s, intonation(rng, held_s, 25)))
            add(parts[1], at_s, note * loudness(rng, len(note), held_s - 0.1, 0.03))
    parts[2] = talk(rng, voices, length)
    gains = np.exp(rng.normal(0, 0.4, 3)) * (rng.random(3) < (0.9, 0.6, 0.5))
    whole = gains / (parts.std(axis=1) + 1e-9) @ parts
    return whole / (whole.std() + 1e-9)
