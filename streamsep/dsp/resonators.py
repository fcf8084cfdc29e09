"""Resonators that predict a signal together, so that each keeps the phase of one partial.

With `miss = x - sum(Re p)`, every resonator goes on as `p = a (p + k miss)`. A source is the sum of
its resonators and a share of the miss, so the sources add up to the input and nothing is delayed.
The gains are divided by `1 + sum(k) / 2`. That makes the loop passive, so it is stable for any
gains, and much the same at any sample rate.

A note is known only after it has begun. So each new tuning starts from the state of three hops
ago, hears those hops again, and takes over from the last tuning in a glide. Nobody listens to the
second hearing, so it can skip samples.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import complex_exp
from streamsep.kernels.lanes import LANES, Lanes, larger, load, root, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints, Ints2

LAGS = 4  # the hops that are heard again, oldest first, and then the coming one
# A cell is a row of LANES resonators as they run. These are the offsets of its parts.
REAL, IMAGINARY, GAIN, COSINE, SINE, SHARES, CELL = range(0, 7 * LANES, LANES)
_FAINTEST = 1e-17  # is taken off every hop, so that a dying state ends before it is denormal


class Resonators(State):
    # The caller fills these before `retune`. Rates are for one sample.
    used: Ints  # whether each row sounds
    turns: Floats2  # (rows, LANES), in radians
    gains: Floats3  # (LAGS, rows, LANES)
    losses: Floats3
    shares: Floats2  # (rows, LANES): a lane a source, adding up to one
    direct: Floats  # the same for what no resonator takes
    stride: int  # one sample in so many is heard again; `turns` times this stays under pi
    sources: int
    held: int  # the input is held back by so many samples, so that the tunings see ahead...
    delay: int  # ...and the output by the rest of the latency
    kept: Floats2  # (rows, 2 * LANES): the state from which the next tuning starts
    rotors: Floats2  # likewise, `a` without its loss, for a step
    rows: Ints  # the row of each cell of the newer tuning
    counts: Ints  # of cells; this and the next four are for the two tunings
    cells: Floats3
    joined: Ints2  # whether the next cell has the same shares
    expected: Floats2  # each source's next sample
    missed: Floats2  # each source's share of the miss
    newer: int
    marks: Ints  # when the last LAGS tunings came
    glide: int  # samples in which the newest takes over
    history: Floats  # a ring of the input
    outputs: Floats2  # and one of the sources
    written: int
    lanes: Floats


def build_resonators(
    *, sources: int, rows: int, longest_hop: int, room: int, stride: int = 1
) -> Resonators:
    """With `room` for so many samples of latency, whether they are `held` or a `delay`."""
    lanes, even = np.zeros((rows, LANES)), (np.arange(LANES) < sources) / sources
    return Resonators(
        used=np.zeros(rows),
        turns=lanes,
        gains=[lanes] * LAGS,
        losses=[lanes] * LAGS,
        shares=lanes,
        direct=even,
        stride=stride,
        sources=sources,
        kept=np.zeros((rows, 2 * LANES)),
        rotors=np.zeros((rows, 2 * LANES)),
        rows=np.zeros(rows),
        counts=np.zeros(2),
        cells=np.zeros((2, rows, CELL)),
        joined=np.zeros((2, rows)),
        expected=np.zeros((2, LANES)),
        missed=[even, even],
        marks=np.zeros(LAGS),
        history=np.zeros(1 << ((LAGS + 1) * longest_hop + room).bit_length()),
        outputs=np.zeros((sources, 1 << room.bit_length())),
        lanes=np.zeros(LANES),
    )


@kernel
def silence(bank: Resonators, row: int) -> None:
    """Forget a row's past, before it is given to another note."""
    store(bank.kept[row], 0, splat(0))
    store(bank.kept[row], LANES, splat(0))


@kernel
def turn(cells: Floats2, at: int, miss: Lanes) -> Lanes:
    """Advance the cell that starts at `at` by a sample, and return what it expects next."""
    real = load(cells, at + REAL) + load(cells, at + GAIN) * miss
    imaginary, cosine, sine = (
        load(cells, at + IMAGINARY),
        load(cells, at + COSINE),
        load(cells, at + SINE),
    )
    store(cells, at + IMAGINARY, real * sine + imaginary * cosine)
    real = real * cosine - imaginary * sine
    store(cells, at + REAL, real)
    return real


@kernel
def rotor(turns: Lanes) -> tuple[Lanes, Lanes]:
    cosine, sine = complex_exp(splat(0), turns)
    size = root(cosine * cosine + sine * sine)
    return cosine / size, sine / size


@kernel
def _set_step(bank: Resonators, step: int) -> None:
    for row in bank.rows[: bank.counts[bank.newer]]:
        cosine, sine = rotor(load(bank.turns[row], 0) * splat(step))
        store(bank.rotors[row], 0, cosine)
        store(bank.rotors[row], LANES, sine)


@kernel
def _set_lag(bank: Resonators, lag: int, step: int) -> float:
    """Give the newer cells one hop's gains and losses. Returns what the gains were scaled by."""
    cells, count, whole = bank.cells[bank.newer], bank.counts[bank.newer], splat(0)
    for cell in range(count):
        whole += load(bank.gains[lag, bank.rows[cell]], 0)
    scale = step / (1 + 0.5 * step * total(whole))
    for cell in range(count):
        row = bank.rows[cell]
        left = splat(1) - load(bank.losses[lag, row], 0) * splat(step)
        store(cells[cell], GAIN, load(bank.gains[lag, row], 0) * splat(scale))
        store(cells[cell], COSINE, load(bank.rotors[row], 0) * left)
        store(cells[cell], SINE, load(bank.rotors[row], LANES) * left)
    return scale


@kernel
def _hear_again(bank: Resonators, start: int, stop: int, step: int) -> None:
    cells, end, history = bank.cells[bank.newer], bank.counts[bank.newer] * CELL, bank.history
    whole, wrap = splat(0), len(history) - 1
    for at in range(0, end, CELL):
        whole += load(cells, at + REAL)
    for time in range(start - bank.held, stop - bank.held, step):
        miss, whole = splat(history[np.uint64(time & wrap)] - total(whole)), splat(0)
        for at in range(0, end, CELL):
            whole += turn(cells, at, miss)


@kernel
def _take_up(bank: Resonators) -> None:
    cells, count = bank.cells[bank.newer], 0
    for row in range(len(bank.used)):
        if not bank.used[row]:
            silence(bank, row)
            continue
        store(cells[count], REAL, load(bank.kept[row], REAL))
        store(cells[count], IMAGINARY, load(bank.kept[row], IMAGINARY))
        store(cells[count], SHARES, load(bank.shares[row], 0))
        bank.rows[count], bank.joined[bank.newer, count] = row, 0
        if count:
            apart = load(bank.shares[row], 0) - load(cells[count - 1], SHARES)
            bank.joined[bank.newer, count - 1] = total(apart * apart) == 0
        count += 1
    bank.counts[bank.newer] = count


@kernel
def retune(bank: Resonators, glide: int) -> None:
    """Call it once a hop. The new tuning takes over within `glide` samples."""
    bank.newer, bank.glide = 1 - bank.newer, glide
    for lag in range(LAGS):
        bank.marks[lag] = bank.marks[lag + 1] if lag < LAGS - 1 else bank.written
    _take_up(bank)
    cells, count = bank.cells[bank.newer], bank.counts[bank.newer]
    marks, stride = bank.marks, bank.stride
    _set_step(bank, stride)
    for lag in range(LAGS - 1):
        _set_lag(bank, lag, stride)
        _hear_again(bank, marks[lag] // stride * stride, marks[lag + 1] // stride * stride, stride)
        for cell in range(count if lag == 0 else 0):
            for part in (REAL, IMAGINARY):
                value = load(cells[cell], part)
                faint = smaller(larger(value, splat(-_FAINTEST)), splat(_FAINTEST))
                store(bank.kept[bank.rows[cell]], part, value - faint)
    _set_step(bank, 1)
    missed, expected = load(bank.direct, 0) * splat(_set_lag(bank, LAGS - 1, 1)), splat(0)
    _hear_again(bank, bank.written // stride * stride, bank.written, 1)
    for cell in range(count):
        shares = load(cells[cell], SHARES)
        missed += shares * splat(0.5) * splat(total(load(cells[cell], GAIN)))
        expected += shares * splat(total(load(cells[cell], REAL)))
    store(bank.missed[bank.newer], 0, missed)
    store(bank.expected[bank.newer], 0, expected)


@kernel
def _share(bank: Resonators, side: int, sample: Lanes) -> Lanes:
    cells, now, after = bank.cells[side], load(bank.expected[side], 0), splat(0)
    miss = sample - splat(total(now))
    joined, voice = bank.joined[side], splat(0)
    for cell in range(bank.counts[side]):
        voice += turn(cells, cell * CELL, miss)
        if not joined[np.uint64(cell)]:  # adding up the lanes costs half as much as the turn
            after, voice = after + load(cells, cell * CELL + SHARES) * splat(total(voice)), splat(0)
    store(bank.expected[side], 0, after)
    return now + miss * load(bank.missed[side], 0)


@kernel
def resonate(bank: Resonators, samples: Floats, frames: int, sources: Floats2) -> None:
    """Split no more than the rest of the hop. The outputs add up to the delayed input."""
    history, outputs, lanes = bank.history, bank.outputs, bank.lanes
    wrap, last = len(history) - 1, outputs.shape[1] - 1
    for frame in range(frames):
        now = bank.written + frame
        history[now & wrap] = samples[frame]
        sample, since = splat(history[(now - bank.held) & wrap]), now + 1 - bank.marks[LAGS - 1]
        shared = _share(bank, bank.newer, sample)
        if since < bank.glide:
            stay = splat(1) - splat(since) / splat(bank.glide)
            shared += stay * (_share(bank, 1 - bank.newer, sample) - shared)
        store(lanes, 0, shared)
        for source in range(bank.sources):
            outputs[source, np.uint64(now & last)] = lanes[source]
            sources[source, frame] = outputs[source, np.uint64((now - bank.delay) & last)]
    bank.written += frames
