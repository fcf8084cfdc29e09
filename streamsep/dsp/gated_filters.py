"""A sum of gated filters, `E S E`: an envelope, a filter with no phase, and the envelope again.

Signals here are woven: (2, frames / 2), the even samples and then the odd ones. A complex FFT of
half the size then filters a real signal.
"""

from functools import cache

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft, ifft
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, reverse, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats2, Floats3, Ints

SMALLEST = 512  # FFT size


class GatedFilters(State):
    """Filters of one size. A signal must reach past the end of the last one."""

    plan: Fft
    turns: Floats2  # the cosine and sine of each bin's angle
    gated: Floats2
    filtered: Floats2
    starts: Ints  # in a woven signal
    envelopes: Floats3  # woven; one for each filter, or one for all
    gains: Floats2  # (filters, size / 2 + 1)


@cache
def _tables(half: int) -> tuple[Fft, Array]:
    angles = np.pi * np.arange(half) / half
    return build_fft(half), np.array([np.cos(angles), np.sin(angles)], np.float32)


def build_gated_filters(starts: Array, envelopes: Array) -> GatedFilters:
    """`starts` are even, and `envelopes` (filters or 1, a power of two). The gains start at 0."""
    half = envelopes.shape[1] // 2
    (plan, turns), buffer = _tables(half), complex_buffer(half)
    return GatedFilters(
        plan=plan,
        turns=turns,
        gated=buffer,
        filtered=buffer,
        starts=starts // 2,
        envelopes=weave(envelopes),
        gains=np.zeros((len(starts), half + 1), np.float32),
    )


def weave(samples: Array) -> Array:
    """(..., frames) to (..., 2, frames / 2)."""
    return np.stack([samples[..., ::2], samples[..., 1::2]], axis=-2, dtype=np.float32)


def unweave(woven: Array) -> Array:
    samples = np.empty((*woven.shape[:-2], 2 * woven.shape[-1]), np.float32)
    samples[..., ::2], samples[..., 1::2] = woven[..., 0, :], woven[..., 1, :]
    return samples


@kernel
def _gate_and_transform(filters: GatedFilters, index: int, signal: Floats2) -> None:
    half, envelope = filters.plan.size, filters.envelopes[index % len(filters.envelopes)]
    for row in range(2):
        gated, samples, start = filters.gated[row], signal[row], filters.starts[index]
        for i in range(0, half, LANES):
            store(gated, i, load(samples, start + i) * load(envelope, row * half + i))
    fft(filters.plan, filters.gated)
    for row in range(2):
        filters.gated[row, half] = filters.gated[row, 0]


@kernel
def _filter(filters: GatedFilters, index: int, signal: Floats2) -> None:
    """`S E signal`, left in `filtered`."""
    half, gain, turns = filters.plan.size, filters.gains[index], filters.turns
    real, imaginary, scale = filters.gated[0], filters.gated[1], splat(0.5 / half)
    new_real, new_imaginary = filters.filtered[0], filters.filtered[1]
    _gate_and_transform(filters, index, signal)
    for i in range(0, half, LANES):
        mirror = half - i - LANES + 1
        low, high = load(gain, i) * scale, reverse(load(gain, mirror)) * scale
        own = low + high - (low - high) * load(turns, half + i)
        other = (low - high) * load(turns, i)
        store(new_real, i, own * load(real, i) + other * reverse(load(imaginary, mirror)))
        store(new_imaginary, i, own * load(imaginary, i) + other * reverse(load(real, mirror)))
    ifft(filters.plan, filters.filtered)


@kernel
def _gate_and_add(filters: GatedFilters, index: int, result: Floats2) -> None:
    half, envelope = filters.plan.size, filters.envelopes[index % len(filters.envelopes)]
    for row in range(2):
        filtered, sums, start = filters.filtered[row], result[row], filters.starts[index]
        for i in range(0, half, LANES):
            gated = load(filtered, i) * load(envelope, row * half + i)
            store(sums, start + i, load(sums, start + i) + gated)


@kernel
def add_filtered(filters: GatedFilters, signal: Floats2, result: Floats2) -> None:
    for index in range(len(filters.starts)):
        _filter(filters, index, signal)
        _gate_and_add(filters, index, result)


@kernel
def add_by_channel(filters: GatedFilters, signal: Floats2, channels: Ints, result: Floats3) -> None:
    for index in range(len(filters.starts)):
        _filter(filters, index, signal)
        _gate_and_add(filters, index, result[channels[index]])


@kernel
def find_ungated(filters: GatedFilters, signal: Floats2, result: Floats2) -> None:
    """Each filter's output before the second envelope: (filters, size), not woven."""
    for index in range(len(filters.starts)):
        _filter(filters, index, signal)
        even, odd, samples = filters.filtered[0], filters.filtered[1], result[index]
        for i in range(filters.plan.size):
            samples[2 * i], samples[2 * i + 1] = even[i], odd[i]


@kernel
def find_powers(filters: GatedFilters, signal: Floats2, powers: Floats2) -> None:
    """The power spectrum of what each envelope lets through."""
    half, real, imaginary = filters.plan.size, filters.gated[0], filters.gated[1]
    for index in range(len(filters.starts)):
        _gate_and_transform(filters, index, signal)
        for i in range(0, half, LANES):
            ar, ai, mirror = load(real, i), load(imaginary, i), half - i - LANES + 1
            br, bi = reverse(load(real, mirror)), reverse(load(imaginary, mirror))
            cosine, sine = load(filters.turns, i), load(filters.turns, half + i)
            re = ar + br + cosine * (ai + bi) + sine * (br - ar)
            im = ai - bi + cosine * (br - ar) - sine * (ai + bi)
            store(powers[index], i, (re * re + im * im) * splat(0.25))
        powers[index, half] = (real[0] - imaginary[0]) ** 2


@kernel
def add_product(weights: Floats2, rows: Floats2, result: Floats2) -> None:
    """`result += weights @ rows` for sparse weights, and with no threads of its own."""
    for i in range(len(weights)):
        sums = result[i]
        for j in range(len(rows)):
            weight, row = weights[i, j], rows[j]
            for k in range(len(row) if weight != 0 else 0):
                sums[k] += weight * row[k]
