"""Separate one span of a recording, given its notes and their measured partials."""

from collections.abc import Sequence

import numpy as np
import soxr
from scipy.ndimage import uniform_filter1d

from streamsep.dsp.gated_wiener import WINDOW, Sound, estimate_sounds
from streamsep.dsp.masks import MASKS, SIGMOID, apply_mask
from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array
from streamsep.offline.studio.note_model import (
    LOW_RATE,
    NoteModel,
    Part,
    Track,
    even_out,
    parts_of,
    refine,
    refine_noises,
)

_MASK_TOP_HZ = 8000.0


def _solve(low: Array, parts: list[Part], sources: int, model: NoteModel) -> Array:
    noise = model.unexplained * (uniform_filter1d(low**2, LOW_RATE // 2) + 0.01)
    densities = [part.density(part.grid_hz) for part in parts]
    estimates: list[Array] = []
    for round_number, iterations in enumerate(model.iterations):
        if round_number:
            refine_noises(parts, estimates)
            densities = [refine(p, e, model.refined) for p, e in zip(parts, estimates, strict=True)]
        sounds = [Sound(p.start, p.envelope, d) for p, d in zip(parts, densities, strict=True)]
        estimates = estimate_sounds(low, sounds, noise, iterations)
    result = np.zeros((len(low), sources), np.float32)
    for part, estimate in zip(parts, estimates, strict=True):
        result[part.start : part.start + len(estimate), part.source] += estimate
    return result


def _model_power(
    parts: list[Part], sources: int, times_s: Array, grid_hz: Array, model: NoteModel
) -> Array:
    """(sources, frames, bins), with tails, so that what rings on stays with its note."""
    power = np.full((sources, len(times_s), len(grid_hz)), 1e-14, np.float32)
    for part in parts:
        before, after = (
            part.start / LOW_RATE - times_s,
            times_s - (part.start + len(part.envelope)) / LOW_RATE,
        )
        apart = np.maximum(np.maximum(before / 0.015, after / model.tail_s), 0)
        level = np.mean(part.envelope**2) / (1 + apart**2) ** 2
        near = slice(*np.searchsorted(times_s, part.start / LOW_RATE + np.array([-0.5, 2.5])))
        density = part.density(grid_hz, blur_hz=2 * grid_hz[1]).astype(np.float32)
        power[part.source, near] += level[near, None].astype(np.float32) * density
    return power


def _masked(stft: Stft, samples: Array, power: Array, kind: int) -> Array:
    """Share `samples` out by `power`, (sources, frames, bins), whose top bins serve those above."""
    power = np.ascontiguousarray(power, np.float32)
    spectrum, bins = stft.forward(samples).T, power.shape[2]
    top = power[..., -bins // 8 :].mean(axis=2)
    for table in (power.reshape(len(power), -1), top):
        apply_mask(table, kind)
    shared = top[..., None] * spectrum
    shared[..., :bins] = power * spectrum[:, :bins]
    return stft.inverse(shared.mT, len(samples))


def resolve(
    samples: Array,
    tracks: Sequence[Track],
    *,
    sources: int,
    sample_rate: int,
    model: NoteModel,
    mask: str,
) -> Array:
    """(frames, sources), adding up to `samples`."""
    level = float(samples.std(dtype=float)) or 1.0
    low = soxr.resample(samples / level, sample_rate, LOW_RATE)
    scaled = [t._replace(partials=t.partials * np.array([[1], [1 / level]], "f4")) for t in tracks]
    parts = [part for track in scaled for part in parts_of(track, model, len(low))]
    even_out(parts, model.even)
    low = _solve(np.pad(low, (0, WINDOW + -len(low) % WINDOW)), parts, sources, model)
    result = level * soxr.resample(low, LOW_RATE, sample_rate)[: len(samples)]

    stft = Stft.lasting(0.06, sample_rate, overlap=2)
    grid_hz = stft.frequencies(sample_rate)
    times_s = np.arange(stft.frames(len(samples))) * stft.hop / sample_rate
    power = _model_power(parts, sources, times_s, grid_hz[grid_hz <= _MASK_TOP_HZ], model)
    result += _masked(stft, samples - result.sum(axis=1), power, SIGMOID)
    if mask != MASKS[SIGMOID]:  # the other masks are made from this estimate
        stft = Stft.lasting(0.09, sample_rate)
        result = _masked(
            stft, samples, np.abs(stft.forward(result / level).mT) ** 2, MASKS.index(mask)
        )
    return result + (samples - result.sum(axis=1))[:, None] / sources
