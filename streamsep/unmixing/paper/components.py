"""Hypotheses tracked from step to step, joined into components, and heard through a mask."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array
from streamsep.unmixing.paper.flatness import Flatness, descend
from streamsep.unmixing.paper.sphere import from_polar, thomson_points, to_polar
from streamsep.unmixing.piece import Blocks, Piece

_BLOCK_FRAMES = 65_536


@dataclass(frozen=True)
class Settings:
    """The paper gives no values for these."""

    frame_s: float = 0.023
    highest_hz: float = 11_000.0  # a band that an encoder has emptied would make any mixture peaky
    step_s: float = 0.25  # the Hann window reaches one step to either side
    moves: int = 8  # line searches for each hypothesis and step
    level_s: float = 1.0  # over which a component's level is matched to the first channel
    alike: float = 0.996  # the mean cosine above which two components are the same one


def _windows(runs: Iterator[Array], reach: int) -> Iterator[Array]:
    """The 2 reach + 1 frames around every reach-th frame, with silence beyond the ends."""
    held = None
    for run in runs:
        before = np.zeros((*run.shape[:2], reach), run.dtype) if held is None else held
        held = np.concatenate([before, run], axis=2)
        while held.shape[2] > 2 * reach:
            yield held[..., : 2 * reach + 1]
            held = held[..., reach:]
    if held is not None:
        yield np.pad(held, ((0, 0), (0, 0), (0, 2 * reach + 1 - held.shape[2])))


def track_hypotheses(windows: Iterator[Array], channels: int, moves: int) -> list[Array]:
    """By step: the hypotheses' weights, their flatness, and the channels' covariance."""
    # An odd count, as opposite points are the same hypothesis.
    angles = [to_polar(point) for point in thomson_points(2 * channels + 3, channels)]
    steps = []
    for spectra in windows:
        flatness = Flatness(spectra)
        angles = [descend(flatness, start, moves=moves) for start in angles]
        flat = spectra.reshape(channels, -1).astype(complex)
        weights = np.array([from_polar(each) for each in angles])
        steps.append((weights, [flatness(each) for each in angles], (flat @ flat.conj().T).real))
    return [np.array(values) for values in zip(*steps, strict=True)]


def disjoint_paths(weights: Array) -> Array:
    """Section 3.3: the shortest path through (step, hypothesis, channel) weights, then the next.

    The result is (path, step) hypothesis numbers. Equation 1 needs the distance that it omits.
    """
    steps, count, _ = weights.shape
    barred, paths = np.zeros((steps, count)), np.zeros((count, steps), int)
    for path in paths:
        costs, before = barred[0], np.zeros((steps, count), int)
        for step in range(1, steps):
            totals = costs + np.linalg.norm(weights[step, :, None] - weights[step - 1], axis=2)
            costs, before[step] = totals.min(axis=1) + barred[step], totals.argmin(axis=1)
        path[-1] = costs.argmin()
        for step in range(steps - 1, 0, -1):
            path[step - 1] = before[step, path[step]]
        barred[np.arange(steps), path] = np.inf
    return paths


def _simplest(weights: Array, flatness: Array, alike: float) -> tuple[Array, Array]:
    """Weights and flatness by (component, step): the least flat first and repeats of those last."""
    steps, paths = np.arange(len(weights)), disjoint_paths(weights)
    paths = paths[np.argsort(flatness[steps, paths].sum(axis=1))]
    ranked = weights[steps, paths]
    likeness = np.abs(np.einsum("ptc,qtc->pqt", ranked, ranked)).mean(axis=2)
    repeats = np.tril(likeness > alike, -1).any(axis=1)
    chosen = paths[np.argsort(repeats, kind="stable")[: weights.shape[2]]]
    return weights[steps, chosen], flatness[steps, chosen]


def _masked(runs: Iterator[Array], weights: Array, reach: int) -> Iterator[Array]:
    """The first channel, cut down to each component's magnitude wherever that is lower."""
    start, last = 0, weights.shape[1] - 1
    for run in runs:
        step, part = np.divmod(start + np.arange(run.shape[2]), reach)
        late = (part / reach)[:, None]
        between = (1 - late) * weights[:, step] + late * weights[:, np.minimum(step + 1, last)]
        magnitude = np.abs(np.einsum("ktc,cft->kft", between.astype(np.float32), run))
        yield run[0] * np.minimum(magnitude, np.abs(run[0])) / (np.abs(run[0]) + 1e-30)
        start += run.shape[2]


def unmix_paper(
    blocks: Blocks, *, channels: int, sample_rate: float, settings: Settings | None = None
) -> Iterator[Piece]:
    """As many components as channels. They need not differ, nor add up to the input."""
    settings = settings or Settings()
    stft = Stft.lasting(settings.frame_s, sample_rate, overlap=2)
    reach = max(1, round(settings.step_s * sample_rate / stft.hop))
    top = np.searchsorted(stft.frequencies(sample_rate), settings.highest_hz)
    runs = (run[:, 1:top] for run in stft.analyse(blocks(_BLOCK_FRAMES)))
    weights, flatness, covariance = track_hypotheses(
        _windows(runs, reach), channels, settings.moves
    )
    weights, flatness = _simplest(weights, flatness, settings.alike)
    # A component's covariance with the channels gives its direction, and its level in the first.
    shared = np.einsum("ktc,tcd->ktd", weights, covariance)
    shared /= (flatness[..., None] + 1e-3) ** 2  # steps at which it stands out count most
    power = np.sum(shared * weights, axis=2, keepdims=True)
    shared *= np.copysign(1, shared[..., :1])
    shared, power = gaussian_filter1d(
        np.broadcast_arrays(shared, power), settings.level_s / settings.step_s, axis=2
    )
    gains = shared / (power + 1e-30)
    directions = gains / (np.linalg.norm(gains, axis=2, keepdims=True) + 1e-30)
    spectra = _masked(stft.analyse(blocks(_BLOCK_FRAMES)), weights * np.abs(gains[..., :1]), reach)
    done, stride = 0, reach * stft.hop
    for sound in stft.synthesise(spectra, sum(map(len, blocks(_BLOCK_FRAMES)))):
        for start in range(0, len(sound), stride):
            step = min((done + start) // stride, directions.shape[1] - 1)
            yield Piece(sound[start : start + stride], directions[:, step], power[:, step, 0] > 0)
        done += len(sound)
