"""The Wiener estimate of sounds that each start and stop, found in the time domain.

A mask must choose between a window long enough to part two close partials and one short enough to
follow an onset. Here each sound is a stationary process times an envelope, so its covariance is
`E S E`: sharp in time through E and in frequency through S. The estimate of sound i is
`C_i (sum C + noise)^-1 x`. Conjugate residuals solve that, with the inverse of an ordinary
spectrogram model as the preconditioner.

Conjugate gradients would cost the same, but they mend the quiet parts of the spectrum first.
Stopped early, they leave an error at the partials that can be as loud as the music.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.dsp.gated_filters import (
    SMALLEST,
    GatedFilters,
    add_by_channel,
    add_filtered,
    add_product,
    build_gated_filters,
    find_powers,
    find_ungated,
    unweave,
    weave,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store, total
from streamsep.kernels.types import Array, Floats2, Floats3

_WINDOW = 1024  # of the preconditioner
_HOP = _WINDOW // 2
_SINE = np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW).astype(np.float32)
_LEAKAGE = 0.05 / (1 + (np.arange(-40, 41, dtype=np.float32) / 2) ** 2)  # smeared by gating
_LEAKAGE[39:42] += 0.2, 0.6, 0.2
_WRAP = 112  # samples that keep the two ends of a sound apart in its FFT
_SIZES = 8  # of FFT, from SMALLEST up; a kernel takes a fixed number of groups
_SOLVED = 1e-11  # of the first residual's size, where float32 has no more to give


class Sound(NamedTuple):
    start: int  # even
    envelope: Array
    density: Array  # power in each of `bins_for(len(envelope))` bins


def bins_for(length: int) -> int:
    return max(1 << (length + _WRAP).bit_length(), SMALLEST) // 2 + 1


@kernel
def _dot(left: Floats2, right: Floats2) -> float:
    whole = 0.0
    for start in range(0, left.size, _HOP):
        part = splat(0)
        for i in range(start, start + _HOP, LANES):
            part += load(left, i) * load(right, i)
        whole += total(part)
    return whole


@kernel
def _blend(target: Array, keep: float, other: Array, add: float) -> None:
    for i in range(0, target.size, LANES):
        store(target, i, splat(keep) * load(target, i) + splat(add) * load(other, i))


@kernel
def _multiply(left: Floats2, right: Floats2, result: Floats2) -> None:
    for i in range(0, result.size, LANES):
        store(result, i, load(left, i) * load(right, i))


@kernel
def _precondition(filters: GatedFilters, inside: Floats2, vector: Floats2, result: Floats2) -> None:
    for i in range(0, result.size, LANES):
        store(result, i, splat(0))
    add_filtered(filters, vector, result)
    _multiply(result, inside, result)


@kernel
def _conjugate_residuals(
    groups: tuple[GatedFilters, ...], preconditioner: GatedFilters, vectors: Floats3, steps: Array
) -> None:
    """All vectors are woven, and zero outside the mix. `steps` is room for three an iteration.

    Each step is kept orthogonal to all before it. In theory the last would do, but float32 forgets
    the others within a dozen iterations, and from there rounding would steer the result.
    """
    inside, noise, mix = vectors[0], vectors[1], vectors[2]
    residual, solution, least = vectors[3], vectors[4], 0.0
    _precondition(preconditioner, inside, mix, residual)
    for count in range(len(steps)):
        direction, change, seen = steps[count, 0], steps[count, 1], steps[count, 2]
        _multiply(inside, residual, direction)
        _multiply(noise, residual, change)
        for filters in groups:
            add_filtered(filters, residual, change)
        _multiply(change, inside, change)
        size = _dot(residual, change)
        least = least if count else _SOLVED * size + 1e-20
        if not size > least:
            return
        _precondition(preconditioner, inside, change, seen)
        for earlier in range(count):
            _blend(steps[count], 1.0, steps[earlier], -_dot(change, steps[earlier, 2]))
        length = _dot(change, seen)
        if not length > 0:
            return
        _blend(steps[count], 1 / np.sqrt(length), steps[count], 0.0)
        step = _dot(residual, change)
        _blend(solution, 1.0, direction, step)
        _blend(residual, 1.0, seen, -step)


def _regrid(densities: Array) -> Array:
    """Each row on the preconditioner's bins."""
    ratio = (densities.shape[1] - 1) // _HOP
    if ratio <= 1:
        return densities.take(np.arange(_HOP + 1) * (densities.shape[1] - 1) // _HOP, axis=1)
    edges = np.maximum(np.arange(_HOP + 1) * ratio - ratio // 2, 0)
    return np.add.reduceat(densities, edges, axis=1) / np.float32(ratio)


class Estimate:
    """The sounds of a mix. `noise` is the unexplained power at each of its samples."""

    def __init__(self, mix: Array, sounds: Sequence[Sound], noise: Array, iterations: int) -> None:
        by_size = defaultdict(list)
        for index, sound in enumerate(sounds):
            by_size[2 * (len(sound.density) - 1)].append(index)
        self._sounds, self._length, self._indices = sounds, len(mix), list(by_size.values())
        self._groups = [self._group(size, indices) for size, indices in by_size.items()]
        room = (len(mix) + max([_WINDOW, *by_size])) // _HOP * _HOP + _WINDOW
        self._model_spectrogram(noise, room)
        given = np.zeros((5, room), np.float32)
        given[:3, _HOP : _HOP + len(mix)] = np.ones_like(mix), noise, mix
        vectors = weave(given)
        steps = np.empty((iterations, 3, *vectors.shape[1:]), np.float32)
        groups = self._groups + [self._group(SMALLEST, [])] * (_SIZES - len(self._groups))
        _conjugate_residuals(tuple(groups), self._preconditioner, vectors, steps)
        self._solution = vectors[-1]

    def summed(self, channels: Sequence[int], count: int) -> Array:
        """(count, frames): each sound added to its channel."""
        result = np.zeros((count, *self._solution.shape), np.float32)
        for indices, filters in zip(self._indices, self._groups, strict=True):
            add_by_channel(filters, self._solution, np.array(channels, np.int64)[indices], result)
        return unweave(result)[:, _HOP : _HOP + self._length]

    def processes(self) -> list[Array]:
        """Each sound before its envelope. It goes on a little way where that is zero."""
        tables = [np.empty((len(f.starts), 2 * f.plan.size), np.float32) for f in self._groups]
        for filters, table in zip(self._groups, tables, strict=True):
            find_ungated(filters, self._solution, table)
        rows = zip(self._sounds, self._by_sound(tables), strict=True)
        return [row[: len(sound.envelope)] for sound, row in rows]

    def evidence(self) -> tuple[list[Array], Array]:
        """Each sound's density as found, and how much more of it there was than expected.

        The second is `y' C y / trace(K^-1 C)` for the solution y. It is about 1 where the level is
        the likeliest, though a weak sound is mostly missing from its estimate.
        """
        tables, heard = [np.empty_like(f.gains) for f in self._groups], np.zeros(len(self._sounds))
        for indices, filters, table in zip(self._indices, self._groups, tables, strict=True):
            find_powers(filters, self._solution, table)
            table *= filters.gains
            heard[indices] = table.mean(axis=1)
            table *= filters.gains
            table /= np.array([[len(self._sounds[i].envelope)] for i in indices], np.float32)
        inverse = np.zeros_like(self._coarse)
        add_product(self._weights, self._preconditioner.gains, inverse)
        expected = _HOP * np.mean(inverse * self._coarse, axis=1)
        return self._by_sound(tables), heard / (expected + 1e-20)

    def _by_sound(self, tables: list[Array]) -> list[Array]:
        rows: dict[int, Array] = {}
        for indices, table in zip(self._indices, tables, strict=True):
            rows.update(zip(indices, table, strict=True))
        return [rows[index] for index in range(len(rows))]

    def _group(self, size: int, indices: list[int]) -> GatedFilters:
        sounds = [self._sounds[index] for index in indices]
        envelopes = np.zeros((len(sounds), size), np.float32)
        for row, sound in zip(envelopes, sounds, strict=True):
            row[: len(sound.envelope)] = sound.envelope
        starts = np.array([_HOP + sound.start for sound in sounds], np.int64)
        filters = build_gated_filters(starts, envelopes)
        for row, sound in zip(filters.gains, sounds, strict=True):
            row[:] = sound.density
        return filters

    def _model_spectrogram(self, noise: Array, room: int) -> None:
        """Frame f is centred on sample `f * _HOP` of the mix."""
        starts = np.arange(0, len(noise) + _HOP, _HOP)
        weights = np.zeros((len(self._sounds), room // _HOP), np.float32)
        slopes = (_SINE**2 / _HOP).reshape(2, _HOP).T
        for row, (start, envelope, _) in zip(weights, self._sounds, strict=True):
            energy = np.zeros((len(envelope) // _HOP + 2, _HOP), np.float32)
            energy.ravel()[start % _HOP :][: len(envelope)] = envelope * envelope
            rising, falling = (energy @ slopes).T
            row[start // _HOP :][: len(energy)] += falling
            row[start // _HOP + 1 :][: len(energy)] += rising
        self._weights = np.ascontiguousarray(weights[:, : len(starts)])
        self._coarse = np.zeros((len(self._sounds), _HOP + 1), np.float32)
        for indices, filters in zip(self._indices, self._groups, strict=True):
            self._coarse[indices] = _regrid(filters.gains)
        power = np.zeros((len(starts), _HOP + 1), np.float32)
        add_product(np.ascontiguousarray(self._weights.T), self._coarse, power)
        leaked = np.convolve(power.ravel(), _LEAKAGE, "same").reshape(power.shape)
        self._preconditioner = build_gated_filters(starts, _SINE[None])
        self._preconditioner.gains = 1 / (leaked + noise[np.minimum(starts, len(noise) - 1), None])
