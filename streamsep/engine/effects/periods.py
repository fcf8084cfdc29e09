"""What the shifter must know of each source: its recent past, its period, and when it is plucked.

The period is the lag at which the source differs least from its own past (the difference function
of YIN: de Cheveigne and Kawahara, JASA 2002), kept as a running mean, so that its cost is the same
in every block. Any multiple of the period serves the shifter, so the lags need only cover the
source's lowest two octaves. The tracker's note would come 30 ms late and a few cents off.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, larger, largest, load, padded, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Floats, Floats2, Ints

SLACK_SEMITONES = 4.5  # below a source's lowest note: a low E may have been dropped to C
_TICK_S = 0.00033  # between two looks at a source, and so the most by which a pluck is seen late
_LAG_RANGE = 4  # the longest lag over the shortest
_SAMPLES = 48  # of the differences, within the longest lag. Their zero does not depend on how many
_CHOICES = 4  # of the period, within the longest lag
_MEMORY = 0.5  # of the longest lag: the mean's time constant, short enough to follow a bend
_HANDICAP = 0.3  # on the longest lag's misfit, so that of equal multiples the shortest wins
_EQUAL = 1e-3  # of the peak's square: misfits below this count as equal
_PEAK_S = 0.05  # bridges the cycles of the lowest note
_EDGE_S = 4e-5  # the difference across this is a pick's edge
_RISE_S, _RISE = 0.003, 2.5  # a pluck's edge is this many times what it was so long before
_SURPRISE = 0.3  # of the peak: how far a pluck exceeds the sample of a period before
_REST_S = 0.02  # between two plucks, at least
_FLOOR = 1e-12  # far above the denormals, even when squared


class Periods(State):
    tick: int  # frames, a power of two
    edge_lag: int
    release: float
    following: float
    rest_frames: int
    longest: Ints  # lag
    paces: Ints  # the frames from one sample of the differences to the next
    choice_frames: Ints  # a power of two
    learning: Floats  # the share of a tick in the mean
    handicaps: Floats2  # (sources, lags), negative, so that the largest product wins
    heard: Ints  # frames since `forget`
    history: Floats2  # rings, newest first, and twice over so that any stretch is in one piece
    dulling: Floats
    # The same, falling from the lowest note up, for the differences. A stiff string's upper
    # partials are sharp, and would put the low ones out of tune.
    dull: Floats2
    misfits: Floats2  # (sources, lags)
    scores: Floats
    frames: Doubles  # the period
    ages: Ints  # frames since the tick that saw the last pluck
    peaks: Doubles
    edges: Doubles
    earlier_edges: Doubles


def _power_of_two(values: Array | float) -> Array:
    return 1 << np.round(np.log2(values)).clip(0).astype(int)


def build_periods(lowest_hz: Sequence[float], sample_rate: float) -> Periods:
    lowest = np.maximum(sample_rate / np.array(lowest_hz), 2 * LANES)
    longest = np.ceil(lowest * 2 ** (SLACK_SEMITONES / 12)).astype(int)
    tick = max(int(_power_of_two(_TICK_S * sample_rate)), LANES)
    width, zeros = padded(int(longest.max()) + 2 * LANES), np.zeros(len(longest))
    lags = np.arange(width) / longest[:, None]
    rings = np.zeros((len(longest), 2 << (3 * width + 32 * tick).bit_length()))
    return Periods(
        tick=tick,
        edge_lag=max(round(_EDGE_S * sample_rate), 1),
        release=math.exp(-tick / (_PEAK_S * sample_rate)),
        following=1 - math.exp(-tick / (_RISE_S * sample_rate)),
        rest_frames=round(_REST_S * sample_rate),
        longest=longest,
        paces=np.minimum(_power_of_two(longest / _SAMPLES), tick),
        choice_frames=np.maximum(_power_of_two(longest / _CHOICES), tick),
        learning=1 - np.exp(-tick / (_MEMORY * longest)),
        handicaps=np.where(lags < 1, -1 - _HANDICAP * lags, -1e9),
        heard=padded(2 * int(longest.max()), tick) + zeros,  # the silence before the start is known
        history=rings,
        dulling=1 - np.exp(-2 * np.pi / lowest),
        dull=rings,
        misfits=np.zeros((len(longest), width)),
        scores=np.zeros(width),
        frames=lowest,
        ages=zeros + sample_rate,
        peaks=zeros,
        edges=zeros,
        earlier_edges=zeros,
    )


@kernel
def forget(periods: Periods, source: int) -> None:
    """Start again on a source that has not been heard for a while."""
    periods.heard[source] = 0
    for at in range(0, periods.history.shape[1], LANES):
        store(periods.history[source], at, splat(0.0))
        store(periods.dull[source], at, splat(0.0))
    for at in range(0, periods.misfits.shape[1], LANES):
        store(periods.misfits[source], at, splat(0.0))


@kernel
def remember(periods: Periods, source: int, clock: int, samples: Floats) -> None:
    """Frame number `clock` is kept at `-clock` in the ring."""
    ring, dull, size = periods.history[source], periods.dull[source], periods.dull.shape[1] // 2
    low, share = dull[(1 - clock) & (size - 1)], periods.dulling[source]
    for time in range(len(samples)):
        at = (-clock - time) & (size - 1)
        ring[at] = ring[at + size] = samples[time]
        low = dull[at] = dull[at + size] = low + share * (samples[time] + np.float32(_FLOOR) - low)


@kernel
def _choose(periods: Periods, source: int) -> None:
    """The best dip in the misfits. A parabola gives its depth and its place between two lags."""
    misfits, longest = periods.misfits[source], periods.longest[source]
    equal = splat(_EQUAL * periods.peaks[source] * periods.peaks[source])
    best, lag = -math.inf, 0
    for at in range(longest // _LAG_RANGE + 1, longest, LANES):
        before, here, after = load(misfits, at - 1), load(misfits, at), load(misfits, at + 1)
        slope = larger(larger(before - after, after - before), splat(_FLOOR * _FLOOR))
        depth = here - splat(0.125) * slope * (slope / larger(before + after - here - here, slope))
        scores = larger(depth + equal, equal) * load(periods.handicaps[source], at)
        store(periods.scores, at, scores)
        if largest(scores) > best:
            best, lag = largest(scores), at
    while 0 < lag < longest - 1 and periods.scores[lag] < best:
        lag += 1
    if lag:  # a score may be as good beside the dip as in it
        lag += int(misfits[lag + 1] < misfits[lag]) - int(misfits[lag - 1] < misfits[lag])
    fall, rise = misfits[lag - 1] - misfits[lag], misfits[lag + 1] - misfits[lag]
    if longest // _LAG_RANGE < lag < longest and fall > 0 and rise >= 0:
        periods.frames[source] = lag - 0.5 + fall / (fall + rise)


@kernel
def _feel(periods: Periods, source: int, past: Floats) -> None:
    """Another string's pick leaks an edge, and a hammer-on surprises. Only a pluck does both."""
    zero, period = splat(0.0), int(periods.frames[source] + 0.5)
    sizes = edges = surprises = splat(_FLOOR)
    for at in range(0, periods.tick, LANES):
        now, before = load(past, at), load(past, at + period)
        size, edge = larger(now, zero - now), now - load(past, at + periods.edge_lag)
        sizes, edges = larger(sizes, size), larger(edges, larger(edge, zero - edge))
        surprises = larger(surprises, size - larger(before, zero - before))
    peak = periods.peaks[source] = max(largest(sizes), periods.peaks[source] * periods.release)
    sharp = periods.edges[source] = max(largest(edges), periods.edges[source] * periods.release)
    risen, earlier = periods.ages[source] > periods.rest_frames, periods.earlier_edges[source]
    risen = risen and sharp > _RISE * earlier and largest(surprises) > _SURPRISE * peak
    periods.ages[source] = 0 if risen else periods.ages[source] + periods.tick
    periods.earlier_edges[source] = earlier + periods.following * (sharp - earlier)


@kernel
def look(periods: Periods, source: int, clock: int) -> None:
    """Learn from the tick that ends before frame `clock`."""
    now = (1 - clock) & (periods.history.shape[1] // 2 - 1)
    past = periods.dull[source, now:]
    misfits, longest, pace = periods.misfits[source], periods.longest[source], periods.paces[source]
    heard = periods.heard[source] = periods.heard[source] + periods.tick
    _feel(periods, source, periods.history[source, now:])
    if heard > longest + periods.tick:
        share, mean = splat(periods.learning[source]), splat(pace / periods.tick)
        for lag in range(longest // _LAG_RANGE, longest + 1, LANES):
            squares, at = splat(_FLOOR * _FLOOR), 0
            while at < periods.tick:
                gap = load(past, at + lag) - splat(past[at])
                squares, at = squares + gap * gap, at + pace
            store(misfits, lag, load(misfits, lag) + share * (mean * squares - load(misfits, lag)))
    if (heard + source * periods.tick) & (periods.choice_frames[source] - 1) == 0:
        _choose(periods, source)
