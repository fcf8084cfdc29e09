"""Separate one span of a recording, given its notes and their measured partials."""

from collections.abc import Sequence

import numpy as np
import soxr

from streamsep.dsp.framed_masks import Frames
from streamsep.dsp.gated_filters import add_product
from streamsep.dsp.gated_wiener import Estimate
from streamsep.dsp.masks import MASKS, SIGMOID, apply_mask
from streamsep.kernels.types import Array
from streamsep.offline.studio import long_spectra
from streamsep.offline.studio.note_model import (
    LOW_RATE,
    Kind,
    NoteModel,
    Part,
    Track,
    bursts_of,
    even_out,
    tones_of,
)
from streamsep.offline.studio.partial_net import measure_tones
from streamsep.offline.studio.refining import refine

_LEVEL_SAMPLES = LOW_RATE // 2  # over which the unexplained power follows the mix...
_QUIET = 0.01  # ...down to this share of the span's
_REST_WINDOW_S, _MASK_WINDOW_S = 0.042, 0.085  # for what the solver leaves, and for other masks
_MASK_TOP_HZ = 8000.0
_BLUR_HZ = 40.0  # of a partial in the shorter window
_BETWEEN = 1e-5  # of a tone's power lies between its partials
_AHEAD_S = 0.015  # a window sees a note this long before it starts
_FAINT = 1e-7  # of a part's level, where its tail is cut off


def _solve(low: Array, parts: list[Part], sources: int, model: NoteModel) -> Array:
    summed = np.cumsum(np.pad(low * low, _LEVEL_SAMPLES // 2, "symmetric"), dtype=float)
    level = (summed[_LEVEL_SAMPLES:] - summed[:-_LEVEL_SAMPLES]) / _LEVEL_SAMPLES
    noise = (model.unexplained * (level + _QUIET)).astype(np.float32)
    estimate = Estimate(low, [part.sound() for part in parts], noise, model.iterations[0])
    for iterations in model.iterations[1:]:
        estimate = Estimate(low, refine(parts, estimate, low, model), noise, iterations)
    return estimate.summed([part.source for part in parts], sources)


def _model_power(
    parts: list[Part], sources: int, times_s: Array, grid: tuple[int, float], model: NoteModel
) -> Array:
    """(sources, frames, bins), with tails, so that what rings on stays with its note."""
    power = np.full((sources, len(times_s), grid[0]), 1e-14, np.float32)
    for source in {part.source for part in parts}:
        own = [part for part in parts if part.source == source]
        first_s = np.array([max(p.start, p.gate.begin) for p in own]) / LOW_RATE
        last_s = np.array([min(p.start + len(p.shape), p.gate.end) for p in own]) / LOW_RATE
        before, after = first_s - times_s[:, None], times_s[:, None] - last_s
        fall = (1 + np.maximum(before / _AHEAD_S, after / model.tail_s).clip(0) ** 2) ** -2
        levels = fall * (fall > _FAINT) * [p.shape @ p.shape / len(p.shape) for p in own]
        densities = np.array([p.density(*grid, blur_hz=_BLUR_HZ) for p in own], np.float32)
        for part, density in zip(own, densities, strict=True):
            if part.kind == Kind.TONE:
                density += _BETWEEN * part.noise(*grid)
        add_product(levels.astype(np.float32), densities, power[source])
    return power


def _share_rest(
    samples: Array, result: Array, parts: list[Part], sample_rate: int, model: NoteModel
) -> None:
    """Add what the solver left, and all above its band, by the notes' Wiener masks."""
    frames = Frames(len(samples), _REST_WINDOW_S * sample_rate, 2)
    top = min(int(_MASK_TOP_HZ / sample_rate * frames.size), frames.size // 2)
    grid = top + 1, top * sample_rate / frames.size
    power = _model_power(parts, len(result), frames.centres / sample_rate, grid, model)
    above = power[..., -top // 8 :].mean(axis=2)
    power /= power.sum(axis=0)
    frames.add_shares(samples - result.sum(axis=0), power, above / above.sum(axis=0), result)


def _masked_again(samples: Array, result: Array, sample_rate: int, kind: int) -> Array:
    frames = Frames(len(samples), _MASK_WINDOW_S * sample_rate, 4)
    masks = np.array([frames.powers(source) for source in result])
    apply_mask(masks.reshape(len(masks), -1), kind)
    result = np.zeros_like(result)
    frames.add_shares(samples, masks, masks[..., -1], result)
    return result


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
    level = float(np.sqrt(np.square(samples, dtype=float).mean())) or 1.0
    usual = samples / level
    low = soxr.resample(usual, sample_rate, LOW_RATE)
    tones = tones_of(tracks, model, len(low), level)
    if model.measured:
        measure_tones(soxr.resample(usual, sample_rate, long_spectra.RATE), tones, model)
    parts = tones + bursts_of(tones, model)
    even_out(tones, model.even)
    result = np.zeros((sources, len(samples)), np.float32)
    for row, solved in zip(result, _solve(low, parts, sources, model), strict=True):
        if solved.any():
            row[:] = soxr.resample(np.pad(solved, (0, 2)), LOW_RATE, sample_rate)[: len(row)]
    _share_rest(usual, result, parts, sample_rate, model)
    if mask != MASKS[SIGMOID]:  # the other masks are made from this estimate
        result = _masked_again(usual, result, sample_rate, MASKS.index(mask))
    result *= level
    result += (samples - result.sum(axis=0)) / sources
    return result.T
