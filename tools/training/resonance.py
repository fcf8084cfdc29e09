"""The resonators of dsp/resonators.py over runs of frames, with their gradient.

Automatic differentiation would keep every sample of every resonator. Here the states are kept once
a hop, and run backwards from there beside their adjoints.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from streamsep.dsp.resonators import (
    COSINE,
    GAIN,
    IMAGINARY,
    LAGS,
    REAL,
    SHARES,
    SINE,
    rotor,
    turn,
)
from streamsep.engine.hearing.analysis import HOP, RATE
from streamsep.engine.separating.line_features import ROWS
from streamsep.kernels.jit import kernel, offline
from streamsep.kernels.lanes import LANES, load, splat, store, total
from streamsep.kernels.types import Array

HOPS = LAGS + 1  # a tuning goes on for a second hop, while the next takes over
MISS = LANES - 1  # the lane of the output that holds the miss; the others are what was expected
_LIVE = (LAGS - 1) * HOP
_RADIANS = 2 * np.pi / RATE
# What a cell has besides, on the way back: its adjoint, the three slopes, and 1 / |a|^2.
_BACK_REAL, _BACK_IMAGINARY, _BY_GAIN, _BY_LOSS, _BY_TURN, _UNDO, _CELL = range(
    SHARES + LANES, SHARES + 8 * LANES, LANES
)
_OFFSET = 2 * LANES  # in a row's memory, after its state


class Runs(NamedTuple):
    """Several runs of equally many frames. A frame has an entry for each row that it uses."""

    firsts: Array  # each frame's first entry, and the end
    rows: Array  # of each entry
    fresh: Array
    series_hz: Array  # (entries, LANES)
    shares: Array
    audio: Array  # (runs, samples), from the oldest hop that the first frame hears again
    memory: Array  # (runs, ROWS, 3 * LANES): what they start from, and then what they left


class _Trace(NamedTuple):
    offsets: Array  # (entries, 2, LANES): before and after the frame
    states: Array  # (entries, HOPS, 2 * LANES): after each hop
    misses: Array  # (frames, HOPS * HOP)


@kernel
def _set(cell: Array, hz: Any, gains: Array, losses: Array) -> None:
    cosine, sine = rotor(hz * splat(_RADIANS))
    left = splat(1) - load(losses, 0)
    store(cell, GAIN, load(gains, 0))
    store(cell, COSINE, cosine * left)
    store(cell, SINE, sine * left)
    store(cell, _UNDO, splat(1) / (left * left))


@kernel
def _forward_hop(cells: Array, audio: Array, misses: Array, out: Array) -> None:
    """`out` is empty for a hop that is only heard again."""
    whole, expected = splat(0), splat(0)
    for at in range(0, cells.size, _CELL):
        whole += load(cells, at + REAL)
        expected += load(cells, at + SHARES) * splat(total(load(cells, at + REAL)))
    for n in range(HOP):
        misses[n] = audio[n] - total(whole)
        miss, whole = splat(misses[n]), splat(0)
        if len(out):
            store(out, n * LANES, expected)
            out[n, MISS], expected = misses[n], splat(0)
            for at in range(0, cells.size, _CELL):
                value = turn(cells, at, miss)
                whole += value
                expected += load(cells, at + SHARES) * splat(total(value))
        else:
            for at in range(0, cells.size, _CELL):
                whole += turn(cells, at, miss)


@offline
def _forward(
    runs: Runs, gains: Array, losses: Array, keep: Array, push: Array, trace: _Trace, out: Array
) -> None:
    frames, work = len(out) // len(runs.audio), np.zeros((ROWS, _CELL), np.float32)
    for frame in range(len(out)):
        first, end = runs.firsts[frame], runs.firsts[frame + 1]
        cells, memory = work[: end - first], runs.memory[frame // frames]
        for entry in range(first, end):
            kept, cell = memory[runs.rows[entry]], cells[entry - first]
            old = splat(1 - runs.fresh[entry])
            store(cell, REAL, load(kept, REAL) * old)
            store(cell, IMAGINARY, load(kept, IMAGINARY) * old)
            store(cell, SHARES, load(runs.shares[entry], 0))
            offset = load(kept, _OFFSET) * old
            store(trace.offsets[entry], 0, offset)
            offset = offset * load(keep[entry], 0) + load(push[entry], 0)
            store(trace.offsets[entry], LANES, offset)
            store(kept, _OFFSET, offset)
        for hop in range(HOPS):
            lag, at = min(hop, LAGS - 1), hop * HOP
            for entry in range(first, end):
                hz = load(runs.series_hz[entry], 0) + load(trace.offsets[entry], LANES)
                _set(cells[entry - first], hz, gains[lag, entry], losses[lag, entry])
            audio = runs.audio[frame // frames, frame % frames * HOP + at :]
            live = out[frame, at - _LIVE :] if at >= _LIVE else out[frame, :0]
            _forward_hop(cells, audio, trace.misses[frame, at:], live)
            for entry in range(first, end):
                for part in (REAL, IMAGINARY):
                    store(trace.states[entry, hop], part, load(cells[entry - first], part))
                    if hop == 0:
                        store(memory[runs.rows[entry]], part, load(cells[entry - first], part))


@kernel
def _backward_hop(cells: Array, misses: Array, slopes: Array) -> None:
    for n in range(HOP - 1, -1, -1):
        miss, by_miss = splat(misses[n]), splat(0)
        for at in range(0, cells.size, _CELL):
            pr, pi = load(cells, at + REAL), load(cells, at + IMAGINARY)
            br, bi = load(cells, at + _BACK_REAL), load(cells, at + _BACK_IMAGINARY)
            store(cells, at + _BY_LOSS, load(cells, at + _BY_LOSS) - br * pr - bi * pi)
            store(cells, at + _BY_TURN, load(cells, at + _BY_TURN) + bi * pr - br * pi)
            cosine, sine = load(cells, at + COSINE), load(cells, at + SINE)
            gain, undo = load(cells, at + GAIN), load(cells, at + _UNDO)
            store(cells, at + REAL, (pr * cosine + pi * sine) * undo - gain * miss)
            store(cells, at + IMAGINARY, (pi * cosine - pr * sine) * undo)
            store(cells, at + _BACK_IMAGINARY, bi * cosine - br * sine)
            br = br * cosine + bi * sine
            store(cells, at + _BY_GAIN, load(cells, at + _BY_GAIN) + br * miss)
            by_miss += br * gain
            if len(slopes):
                br += splat(total(load(cells, at + SHARES) * load(slopes, n * LANES)))
            store(cells, at + _BACK_REAL, br)
        pull = splat(total(by_miss) + (slopes[n, MISS] if len(slopes) else np.float32(0)))
        for at in range(0, cells.size, _CELL):
            store(cells, at + _BACK_REAL, load(cells, at + _BACK_REAL) - pull)


@offline
def _backward(
    runs: Runs, gains: Array, losses: Array, keep: Array, trace: _Trace, slopes: Array, by: Any
) -> None:
    by_gain, by_loss, by_keep, by_push = by
    frames, work = len(slopes) // len(runs.audio), np.zeros((ROWS, _CELL), np.float32)
    memories = np.zeros_like(runs.memory)
    for frame in range(len(slopes) - 1, -1, -1):
        first, end = runs.firsts[frame], runs.firsts[frame + 1]
        cells, memory = work[: end - first], memories[frame // frames]
        cells[:] = 0
        for hop in range(HOPS - 1, -1, -1):
            lag, at = min(hop, LAGS - 1), hop * HOP
            for entry in range(first, end):
                cell, later = cells[entry - first], memory[runs.rows[entry]]
                hz = load(runs.series_hz[entry], 0) + load(trace.offsets[entry], LANES)
                _set(cell, hz, gains[lag, entry], losses[lag, entry])
                store(cell, SHARES, load(runs.shares[entry], 0))
                for part in (REAL, IMAGINARY):
                    store(cell, part, load(trace.states[entry, hop], part))
                    if hop == 0:
                        back = _BACK_REAL + part
                        store(cell, back, load(cell, back) + load(later, part))
            live = slopes[frame, at - _LIVE :] if at >= _LIVE else slopes[frame, :0]
            _backward_hop(cells, trace.misses[frame, at:], live)
            for entry in range(first, end if hop < LAGS else first):
                cell = cells[entry - first]
                store(by_gain[lag, entry], 0, load(cell, _BY_GAIN))
                store(by_loss[lag, entry], 0, load(cell, _BY_LOSS))
                store(cell, _BY_GAIN, splat(0))
                store(cell, _BY_LOSS, splat(0))
        for entry in range(first, end):
            cell, later = cells[entry - first], memory[runs.rows[entry]]
            old = splat(1 - runs.fresh[entry])
            by_offset = load(cell, _BY_TURN) * splat(_RADIANS) + load(later, _OFFSET)
            store(by_push[entry], 0, by_offset)
            store(by_keep[entry], 0, by_offset * load(trace.offsets[entry], 0))
            store(later, _OFFSET, by_offset * load(keep[entry], 0) * old)
            store(later, REAL, load(cell, _BACK_REAL) * old)
            store(later, IMAGINARY, load(cell, _BACK_IMAGINARY) * old)


class Resonate(torch.autograd.Function):
    """Gives (frames, two hops, LANES).

    `gains`, already scaled, and `losses` are (LAGS, entries, LANES). In each frame a resonator's
    offset from its series becomes `keep` times the last one, plus `push`.
    """

    @staticmethod
    def forward(context: Any, runs: Runs, *tuning: Tensor) -> Tensor:
        entries, frames = len(runs.rows), len(runs.firsts) - 1
        shapes = (entries, 2, LANES), (entries, HOPS, 2 * LANES), (frames, HOPS * HOP)
        trace = _Trace(*(np.empty(shape, np.float32) for shape in shapes))
        gains, losses, keep, push = (each.detach().contiguous().numpy() for each in tuning)
        out = np.empty((frames, 2 * HOP, LANES), np.float32)
        _forward(runs, gains, losses, keep, push, trace, out)
        context.given = runs, gains, losses, keep, trace
        return torch.from_numpy(out)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Any, ...]:
        _, gains, losses, keep, _ = context.given
        by = tuple(np.empty_like(each) for each in (gains, losses, keep, keep))
        _backward(*context.given, gradient.contiguous().numpy(), by)
        return None, *map(torch.from_numpy, by)
