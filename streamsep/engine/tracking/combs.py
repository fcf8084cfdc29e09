"""Where the pickup sits and where the player picks, and what that says of a note's string.

Each silences the partials that have a node there. It stays put as the fretting hand moves, so its
notches lie at fixed multiples of the open string's pitch, and one pitch has other notches on each
string. That tells a G string from a D where stiffness cannot. Every pair of places has a score,
which each note revises.
"""

from functools import cache

import numpy as np

from streamsep.engine.tracking.note_table import NoteTable
from streamsep.engine.tracking.voices import Voices, clarity_of, mean_level
from streamsep.guitar.instrument import MAX_FRETS
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import exp, log
from streamsep.kernels.lanes import LANES, Lanes, larger, largest, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Doubles2, Floats, Floats2, Floats3

HEARD, _TRENDS = 24, 4  # partials, and the smooth curves that are taken out of their levels
PICKUPS, PICKS = 3 * LANES, LANES
# Places are shares of the open string, from the bridge.
_SINGLE = np.geomspace(0.04, 0.275, 38)
_USUAL = ((0.063, 0.18, 0.1), (0.157, 0.05, 0.03), (0.24, 0.07, 0.08))  # place, spread and weight
_MIXED = (
    *((bridge, other) for bridge in (0.055, 0.068) for other in (0.157, 0.22, 0.248)),
    *((0.157, 0.25), (0.16, 0.235), (0.15, 0.245)),
)
_NO_PICKUP, _TWO_PICKUPS = 0.25, 0.2  # their chances
_PICKED, _USUAL_PICK, _PICK_SPREAD = np.geomspace(0.09, 0.29, PICKS - 1), 0.17, 0.33
_NO_PICK = 0.15  # the chance that the strings are tapped, or plucked with something wide
_PICKUP_NOTCH, _PICK_NOTCH = (0.2, 0.016), (0.3, 0.06)  # depth, and how far the place wanders
_RANGE = 8.0  # nepers under the loudest partial
_FAINT_CLARITY = 0.0025  # a partial that was less clear has no level at all
_LEAST_ERROR = 0.075  # squared nepers; no note fits better
_SHARPNESS = 0.25  # of each partial's word, since their errors go together
_SWITCHED = 0.4  # the chance that another pickup is on than in the calibration
_TRUST, _MEMORY, _FURTHEST_BEHIND = 0.7, 0.97, 4.0  # a note; the last is in nats


class Combs(State):
    pickup: Floats3  # (frets, HEARD, PICKUPS): log gains
    pick: Floats3  # (frets, HEARD, PICKS)
    prior: Floats2  # (PICKS, PICKUPS), in nats...
    score: Floats2  # ...and what the notes have added
    belief: Floats2
    curves: Floats2  # (_TRENDS, 2 * LANES)
    # The note in hand:
    weight: Floats  # the root of each partial's
    level: Floats
    trends: Floats2  # orthonormal under the weights
    count: float  # of clear partials
    plain_error: float  # with no comb at all
    picked: Floats2  # scratch
    heard: Floats2
    likelihood: Floats2  # on one string, against no comb
    mixture: Floats2  # over all strings


def _comb(places: tuple[float, ...], depth: float, wander: float) -> Array:
    """(frets, HEARD)."""
    shortened, number = 2 ** (np.arange(MAX_FRETS + 1) / 12), np.arange(1, HEARD + 1)
    moved = np.multiply.outer(1 + wander * np.linspace(-1.5, 1.5, 7), shortened)[..., None]
    gains = np.mean([np.sin(np.pi * number * np.minimum(p * moved, 0.9)) for p in places], axis=0)
    return 0.5 * np.log(np.mean(gains**2, axis=0) + depth**2)


@cache
def _tables() -> tuple[Array, Array, Array]:
    def near(places: Array, usual: float, spread: float) -> Array:
        return np.exp(-0.5 * (np.log(places / usual) / spread) ** 2) / spread

    pickups = [_comb(places, *_PICKUP_NOTCH) for places in [(0.0,), *zip(_SINGLE), *_MIXED]]
    picks = [_comb((place,), *_PICK_NOTCH) for place in (0.0, *_PICKED)]
    single = 0.05 + sum(weight * near(_SINGLE, *usual) for *usual, weight in _USUAL)
    single *= (1 - _NO_PICKUP - _TWO_PICKUPS) / np.sum(single)
    picked = near(_PICKED, _USUAL_PICK, _PICK_SPREAD)
    chances = np.outer(
        np.append(_NO_PICK, (1 - _NO_PICK) * picked / picked.sum()),
        np.r_[_NO_PICKUP, single, [_TWO_PICKUPS / len(_MIXED)] * len(_MIXED)],
    )
    return np.stack(pickups, axis=2), np.stack(picks, axis=2), chances


def build_combs() -> Combs:
    pickup, pick, chances = _tables()
    zeros, partials = np.zeros_like(chances), np.zeros(2 * LANES)
    curves = np.polynomial.legendre.legvander(np.arange(1, 2 * LANES + 1) ** 0.5 / 2 - 1.5, 3).T
    return Combs(
        pickup=pickup,
        pick=pick,
        prior=np.log(chances),
        score=zeros,
        belief=chances,
        curves=curves,
        weight=partials,
        level=partials,
        trends=curves,
        picked=np.zeros((HEARD + 1, PICKS)),
        heard=np.zeros((HEARD, LANES)),
        likelihood=zeros,
        mixture=zeros,
    )


@kernel
def _dot(first: Floats, second: Floats) -> float:
    return total(load(first, 0) * load(second, 0) + load(first, LANES) * load(second, LANES))


@kernel
def _take_out(values: Floats, trends: Floats2, count: int) -> None:
    for trend in range(count):
        along = splat(_dot(values, trends[trend]))
        for i in range(0, 2 * LANES, LANES):
            store(values, i, load(values, i) - along * load(trends[trend], i))


@kernel
def hear_levels(combs: Combs, voices: Voices, slot: int) -> None:
    for k in range(HEARD):
        combs.level[k], combs.weight[k] = mean_level(voices, slot, k), clarity_of(voices, slot, k)
    _take_up(combs)


@kernel
def _take_up(combs: Combs) -> None:
    """From a note's log levels and their clarity to what is not smooth in them, weighted."""
    weight, level, trends, top = combs.weight, combs.level, combs.trends, -np.inf
    for k in range(HEARD):
        top = max(top, level[k]) if weight[k] > _FAINT_CLARITY else top
    for k in range(HEARD):
        audible = min(max((level[k] - top + _RANGE) / 2, 0.0), 1.0)
        weight[k] = np.sqrt(audible * weight[k] + 1e-6)
        level[k] *= weight[k]
    for trend in range(_TRENDS):
        for i in range(0, 2 * LANES, LANES):
            store(trends[trend], i, load(combs.curves[trend], i) * load(weight, i))
        _take_out(trends[trend], trends, trend)
        scale = splat(1 / np.sqrt(_dot(trends[trend], trends[trend]) + 1e-12))
        for i in range(0, 2 * LANES, LANES):
            store(trends[trend], i, load(trends[trend], i) * scale)
    _take_out(level, trends, _TRENDS)
    combs.count = _dot(weight, weight)
    combs.plain_error = _dot(level, level) / combs.count + _LEAST_ERROR


@kernel
def _detrend(combs: Combs, gains: Floats2, first: int, depth: float, result: Floats2) -> Lanes:
    """Treat LANES combs as `hear_levels` did the note, and return their squared sizes."""
    trends, size = combs.trends, splat(0)
    a = b = c = d = splat(0)
    for k in range(HEARD):
        x = load(gains[k], first) * splat(combs.weight[k] * depth)
        store(result[k], 0, x)
        a, b = a + x * splat(trends[0, k]), b + x * splat(trends[1, k])
        c, d = c + x * splat(trends[2, k]), d + x * splat(trends[3, k])
    for k in range(HEARD):
        x = load(result[k], 0) - a * splat(trends[0, k]) - b * splat(trends[1, k])
        x = x - c * splat(trends[2, k]) - d * splat(trends[3, k])
        store(result[k], 0, x)
        size += x * x
    return size


@kernel
def comb_chance(combs: Combs, table: NoteTable, source: int, midi: int, legato: float) -> float:
    """How much better the note that was taken up suits a source's combs than none at all."""
    return _chance_at(combs, midi - table.lowest[source] + table.capo, legato)


@kernel
def _chance_at(combs: Combs, fret: int, legato: float) -> float:
    fret = min(fret, MAX_FRETS)
    picked, heard, chance = combs.picked, combs.heard, splat(0)
    store(picked[HEARD], 0, _detrend(combs, combs.pick[fret], 0, 1 - legato, picked))
    scale, least = 1 / (combs.count * combs.plain_error), _LEAST_ERROR / combs.plain_error
    for first in range(0, PICKUPS, LANES):
        _detrend(combs, combs.pickup[fret], first, 1.0, heard)
        size = splat(0)
        for k in range(HEARD):
            left = splat(combs.level[k]) - load(heard[k], 0)
            store(heard[k], 0, left)
            size += left * left
        for pick in range(PICKS):
            even = odd = splat(0)
            for k in range(0, HEARD, 2):
                even += load(heard, k * LANES) * splat(picked[k, pick])
                odd += load(heard, (k + 1) * LANES) * splat(picked[k + 1, pick])
            error = larger(size + splat(picked[HEARD, pick]) - splat(2) * (even + odd), splat(0))
            ratio = error * splat(scale) + splat(least)
            likelihood = exp(log(ratio) * splat(-_SHARPNESS * combs.count))
            store(combs.likelihood[pick], first, likelihood)
            chance += likelihood * load(combs.belief[pick], first)
    return total(chance)


@kernel
def mix_in(combs: Combs, chance: float) -> None:
    """Count the source of the last `comb_chance`, whose `chance` is by anything but the combs."""
    for i in range(0, combs.mixture.size, LANES):
        store(combs.mixture, i, load(combs.mixture, i) + splat(chance) * load(combs.likelihood, i))


@kernel
def learn_combs(combs: Combs, real: float) -> None:
    """Revise the scores by the sources that were mixed in."""
    mixture, score, belief = combs.mixture, combs.score, combs.belief
    tops, best, whole = splat(1e-9), splat(-1e3), splat(0)
    for i in range(0, mixture.size, LANES):
        tops = larger(tops, load(mixture, i))
    scale, least = splat(1 / largest(tops)), splat(np.exp(-_FURTHEST_BEHIND))
    for i in range(0, mixture.size, LANES):
        word = log(larger(load(mixture, i) * scale, least)) * splat(_TRUST * real)
        store(score, i, load(score, i) * splat(_MEMORY) + word + splat(1e-9))
        store(mixture, i, splat(0))
        best = larger(best, load(score, i) + load(combs.prior, i))
    top = splat(largest(best))
    for i in range(0, mixture.size, LANES):
        store(belief, i, exp(load(score, i) + load(combs.prior, i) - top))
        whole += load(belief, i)
    for i in range(0, mixture.size, LANES):
        store(belief, i, load(belief, i) * splat(1 / total(whole)))


@kernel
def know_pickup(combs: Combs, frets: Doubles, levels: Doubles2, clarity: Doubles2) -> None:
    """Start from the pickup of a calibration's notes. One with no clarity counts for nothing.

    The pick's place is not kept, since nobody picks a song as they do single notes.
    """
    for note in range(len(frets)):
        for k in range(HEARD):
            combs.level[k], combs.weight[k] = levels[note, k], clarity[note, k]
        _take_up(combs)
        _chance_at(combs, int(frets[note]), 0.0)
        mix_in(combs, 1.0)
        learn_combs(combs, 1.0)
    for pickup in range(PICKUPS):
        usual = found = 0.0
        for pick in range(PICKS):
            usual += np.exp(combs.prior[pick, pickup])
            found += combs.belief[pick, pickup]
        for pick in range(PICKS):
            combs.prior[pick, pickup] += np.log(_SWITCHED + (1 - _SWITCHED) * found / usual)
            combs.score[pick, pickup] = 0
            combs.belief[pick, pickup] = np.exp(combs.prior[pick, pickup])
