"""Mixtures with known sources, for measuring `streamsep unmix`."""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy.optimize import linear_sum_assignment

from streamsep.files.audio import audio_files, read_audio
from streamsep.kernels.types import Array
from streamsep.unmixing.piece import Piece

RATE = 44_100
SECONDS = 12.0
TRAVEL = np.radians(35)
KINDS = ("speech", "birds", "instruments", "guitars")
_STEPS = np.linspace(0, 1, 601)


class Scene(NamedTuple):
    inputs: Array  # (channel, sample)
    images: Array  # (source, sample), as the first channel hears them
    directions: Array  # (step, channel, source), evenly over the scene


@cache
def load(path: Path) -> Array:
    samples, rate = read_audio(path)
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def _melody(folder: Path, random: np.random.Generator) -> Iterator[Array]:
    """Notes of a quarter of a second to a second and a half, with a rest now and then."""
    files = audio_files(folder)
    while True:
        note = load(files[random.integers(len(files))])[: int(random.uniform(0.25, 1.5) * RATE)]
        yield note * np.minimum(1, np.arange(len(note))[::-1] / (0.03 * RATE))
        if random.random() < 0.2:
            yield np.zeros(int(random.uniform(0.1, 0.8) * RATE))


def _voices(recordings: Path, kind: str) -> list[Path]:
    if kind == "all":
        return [path for each in KINDS for path in _voices(recordings, each)]
    if kind == "others":  # kept out of all tuning
        return [*sorted((recordings / "guitars").iterdir()), *recordings.glob("songs/*.mp3")]
    if kind == "guitars":
        return sorted((recordings / "guitarset" / "recordings").glob("*_mic.flac"))
    return sorted((recordings / kind).iterdir())


def pick_sources(recordings: Path, kind: str, count: int, random: np.random.Generator) -> Array:
    """Different voices of one kind, within 6 dB of each other."""
    voices, length, sources = _voices(recordings, kind), int(SECONDS * RATE), []
    for index in random.choice(len(voices), count, replace=False):
        if voices[index].is_dir():
            notes, samples = _melody(voices[index], random), np.zeros(0)
            while len(samples) < length:
                samples = np.concatenate([samples, next(notes)])
        else:
            samples = load(voices[index])
            samples = np.roll(samples, -random.integers(len(samples)) * (random.random() < 0.5))
        samples = np.resize(samples, length)
        sources.append(0.05 * samples / samples.std() * 10 ** (random.uniform(-3, 3) / 20))
    return np.array(sources, np.float32)


def _progress(random: np.random.Generator) -> Array:
    """A way from -1/2 to 1/2: steady, eased, there and back, or with a halt."""
    time = _STEPS
    ways = (
        time,
        (1 - np.cos(np.pi * time)) / 2,
        (1 - np.cos(2 * np.pi * time)) / 2,
        np.interp(time, [0, 0.3, 0.6, 1], [0, 0.5, 0.5, 1]),
    )
    return (ways[random.integers(len(ways))] - 0.5) * random.choice([-1, 1])


def _pair_paths(motion: str, random: np.random.Generator) -> Array:
    """Two sources panned between the channels, 12 degrees apart or more unless they cross."""
    while True:
        centres = np.radians(random.uniform(5, 80, (2, 1)))
        travel = 0 if motion == "fixed" else TRAVEL
        angles = centres + travel * np.array([_progress(random), _progress(random)])
        gap = np.degrees(angles[1] - angles[0])
        crossed = gap[0] < -12 and gap[-1] > 12
        if angles.max() < np.radians(85) and (crossed if motion == "crossing" else gap.min() > 12):
            return pan(*np.degrees(angles))


def pick_paths(count: int, motion: str, random: np.random.Generator) -> Array:
    """(step, channel, source) gains. Beyond two, each source turns along a great circle."""
    if count == 2:
        return _pair_paths(motion, random)
    while True:
        centres = random.uniform(0, 0.7 if count < 4 else 0.4, (count, count)) + np.eye(count) * 0.7
        centres[0] = np.maximum(centres[0], 0.3)
        centres /= np.linalg.norm(centres, axis=0)
        across = random.normal(size=(count, count))
        across -= centres * (across * centres).sum(axis=0)
        across /= np.linalg.norm(across, axis=0)
        turns = np.array([_progress(random) for _ in range(count)]).T[:, None, :]
        turns = turns * (0 if motion == "fixed" else TRAVEL)
        paths = centres * np.cos(turns) + across * np.sin(turns)
        singular = np.ptp(np.sign(np.linalg.det(paths))) > 0
        if singular if motion == "crossing" else np.linalg.cond(paths).max() < 5 * count:
            return paths


def mix_along(sources: Array, paths: Array) -> Scene:
    time, steps = np.linspace(0, 1, sources.shape[1]), np.linspace(0, 1, len(paths))
    heard = np.array(
        [
            [
                np.interp(time, steps, gains) * source
                for gains, source in zip(row, sources, strict=True)
            ]
            for row in paths.transpose(1, 2, 0)
        ],
        np.float32,
    )
    return Scene(heard.sum(axis=1), heard[0], paths)


def make_scene(recordings: Path, kind: str, count: int, motion: str, seed: int) -> Scene:
    """`motion` is fixed, moving or crossing."""
    random = np.random.default_rng([seed, count, *kind.encode()])
    return mix_along(
        pick_sources(recordings, kind, count, random), pick_paths(count, motion, random)
    )


def run(method: Callable[..., Iterator[Piece]], inputs: Array, sample_rate: int = RATE) -> Array:
    """(source, sample) results of a method for (channel, sample) inputs."""

    def blocks(frames: int) -> Iterator[Array]:
        return (inputs.T[start : start + frames] for start in range(0, inputs.shape[1], frames))

    pieces = method(blocks, channels=len(inputs), sample_rate=sample_rate)
    return np.concatenate([piece.sources for piece in pieces]).T


def pan(*degrees: Array | float) -> Array:
    """Paths between two channels, from each source's angles over time."""
    angles = np.radians(
        [np.interp(_STEPS, np.linspace(0, 1, np.size(d)), np.ravel(d)) for d in degrees]
    )
    return np.array([np.cos(angles), np.sin(angles)]).transpose(2, 0, 1)


def plain_sdr(images: Array, estimates: Array) -> Array:
    """In dB for each source, with no rescaling and one pairing for the whole scene."""
    errors = np.array([[np.sum((image - each) ** 2) for each in estimates] for image in images])
    ratios = 10 * np.log10(np.sum(images**2, axis=1, keepdims=True) / (errors + 1e-20))
    return ratios[linear_sum_assignment(-ratios)]


def synthetic_sources(count: int, seconds: float, sample_rate: int = RATE, seed: int = 0) -> Array:
    """Tunes of harmonic notes, each source in its own register, for use without recordings."""
    random, time = np.random.default_rng(seed), np.arange(int(seconds * sample_rate)) / sample_rate
    sources = np.zeros((count, len(time)), np.float32)
    for number, source in enumerate(sources):
        note, within = np.divmod(time * random.uniform(3, 5), 1)
        pitches = 130 * 2 ** (2.5 * number / count + random.random(int(note[-1]) + 1))
        phase = np.cumsum(pitches[note.astype(int)]) * 2 * np.pi / sample_rate
        phase = (phase % (2 * np.pi)).astype(np.float32)
        tone = sum(np.sin(partial * phase) / partial for partial in range(1, 7))
        source[:] = (
            0.1 * np.sin(np.pi * within) ** 0.5 * (tone + random.normal(0, 0.003, len(time)))
        )
    return sources
