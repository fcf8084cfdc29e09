"""Put strokes on a grid of beats whose tempo is not known and may drift.

Each lane starts with one tempo, feel and steadiness. In a lane, a Viterbi search chooses each
stroke's place in its beat, and every surviving path has a Kalman filter of the beat's time and
length, after Cemgil and Kappen's switching state-space model. Simple rhythms are the likely ones.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Array

TICKS = 24  # to a beat
SLOTS = np.array([0, 3, 4, 6, 8, 9, 12, 15, 16, 18, 20, 21])  # where in a beat a stroke can be
STRAIGHT, SWING, COMPOUND = range(3)
SWUNG = 16  # the slot of a swung eighth
_SWUNG_AT = 0.645  # of the beat, which is a little straighter than a triplet

# How readily a player strikes on each slot, by feel...
_SLOT_ODDS = np.array(
    [
        [1, 0.012, 0.01, 0.3, 0.08, 0.012, 0.75, 0.012, 0.08, 0.35, 0.01, 0.012],
        [1, 0, 0.01, 0.02, 0.1, 0, 0.05, 0, 0.8, 0.02, 0.02, 0],
        [1, 0, 0.1, 0, 0.5, 0, 0.15, 0, 0.65, 0, 0.15, 0],
    ]
)
_EVEN_ODDS = 12.0  # ...and how much more readily on a rare slot that carries on a run
_USUAL_GAP_S, _GAP_SPREAD, _LONG_GAP_SPREAD = 0.22, 0.55, 0.9  # spreads are of the logarithm
_LONGEST_GAP = 16 * TICKS  # longer ones are as likely as this
_SAME_SLOT_S, _SAME_SLOT = 0.13, -2.0  # a grace note, or the rest of a strum; and its log density

_SLOWEST, _FASTEST = 44.0, 230.0  # beats a minute
_JITTER_S, _JITTER_STROKES = 0.018, 12  # a player's scatter, until this many strokes tell their own
_STRAY_SHARE, _STRAY_S = 0.06, 0.05
_FRESH_START, _MAYBE_FRESH = 22.0, 11.0  # log odds against a new tempo at any stroke...
PAUSE_S, _AFTER_PAUSE = 3.0, 8.0  # ...and after a pause
_BEAM = 9.0  # a path that is this far behind its lane's best is dropped
_RIVAL, _RIVAL_A_STROKE = 12.0, 0.45  # a lane this near to the best is worth weighing against it...
_ALIKE = 0.08  # ...unless their tempos are within this share
_MOST_BEATS = 60_000  # between two strokes
MOST_STROKES = 3000  # in a passage, which bounds the search's memory


class Steadiness(NamedTuple):
    spacing: float  # between lanes, as a share of the tempo
    slip_s: float  # how far the beat wanders in a second...
    drift: float  # ...and by what share its length does


CLICK, FREE = Steadiness(0.03, 0.006, 0.0003), Steadiness(0.07, 0.012, 0.011)


class Lane(NamedTuple):
    feel: int
    beat_s: float
    doubt: float  # of `beat_s`, as a share
    slip_s: float
    drift: float


class Reading(NamedTuple):
    lane: Lane
    ticks: Array  # each stroke's place
    timing: float  # the log likelihood of the strokes' times, given their places


def lanes_for(feel: int, quarters: float, tempo: float | None) -> list[Lane]:
    """Every tempo, or the one that is known, for a beat of so many quarter notes."""
    if tempo:
        doubts = {CLICK: 0.002, FREE: 0.03}
        return [Lane(feel, 60 * quarters / tempo, doubts[kind], *kind[1:]) for kind in doubts]
    return [
        Lane(feel, 60 * min(quarters, 1) / tempo, kind.spacing / 2, *kind[1:])
        for kind in (CLICK, FREE)
        for tempo in np.exp(np.arange(np.log(_SLOWEST), np.log(_FASTEST), kind.spacing))
    ]


def beats_of(ticks: Array, feel: int) -> Array:
    """Where places are played, in beats."""
    swung = (feel == SWING) & (ticks % TICKS == SWUNG)
    return np.where(swung, ticks // TICKS + _SWUNG_AT, ticks / TICKS)


@cache
def _gap_odds(feel: int) -> Array:
    """(slots, gaps in ticks), before the tempo has its say."""
    start, gap = SLOTS[:, None], np.arange(_LONGEST_GAP + TICKS)
    end, odds = start + gap, np.zeros(TICKS)
    odds[SLOTS] = _SLOT_ODDS[feel]
    inside = end < TICKS
    halves_and_thirds = ((start % 3 > 0) & (end % 4 > 0)) | ((start % 4 > 0) & (end % 3 > 0))
    run = inside & (start > 0) & (gap == np.gcd(start, TICKS))
    weights = odds[end % TICKS]
    weights = np.where(run & (weights < 0.1), _EVEN_ODDS * weights, weights)
    weights = np.where(run & (odds[start] < 0.1) & (weights > 0), np.maximum(weights, 1), weights)
    return np.where((inside & halves_and_thirds) | (gap == 0), 0, weights)


@cache
def _gap_scores(feel: int, beat_s: float) -> Array:
    """(slots, gaps in ticks): the log chance of the next stroke."""
    odds = _gap_odds(feel)
    apart = np.log(np.maximum(np.arange(odds.shape[1]), 1) * beat_s / TICKS / _USUAL_GAP_S)
    spread = np.where(apart < 0, _GAP_SPREAD, _LONG_GAP_SPREAD)
    odds = odds * np.exp(-0.5 * (apart / spread) ** 2 - np.maximum(apart, 0))
    with np.errstate(divide="ignore"):
        return np.log(odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)


def simplicity(ticks: Array, lane: Lane) -> float:
    """The log chance of a rhythm."""
    if not np.isin(ticks % TICKS, SLOTS).all():
        return -np.inf
    slots, gaps = np.searchsorted(SLOTS, ticks % TICKS), np.diff(ticks)
    gaps = np.where(gaps < _LONGEST_GAP, gaps, _LONGEST_GAP + gaps % TICKS)
    scores = _gap_scores(lane.feel, lane.beat_s)[slots[:-1], gaps][gaps > 0]
    return float(scores.sum() + np.log(_SLOT_ODDS[lane.feel, slots[0]] + 1e-9))


# The columns of a path's state. The three after the beat's length are the filter's covariance.
_SCORE, _TIME, _BEAT, _TT, _TB, _BB, _JITTER, _SINCE = range(8)


@kernel
def _copy_path(old: Array, new: Array, gain: float) -> None:
    for column in range(len(old)):
        new[column] = old[column]
    new[_SCORE] += gain


@kernel
def _advance(
    old: Array, new: Array, back: Array, time_s: float, close: bool, lane: Array, gaps: Array
) -> None:
    """Extend one lane's paths by a stroke. `lane` has its slip, its drift, and its slots' times."""
    slip_s, drift, at, floor = lane[0], lane[1], lane[2:], -np.inf
    for slot in range(len(SLOTS)):
        floor, new[slot, _SCORE] = max(floor, old[slot, _SCORE] - _BEAM), -np.inf
    for start in range(len(SLOTS)):
        if not old[start, _SCORE] > floor:
            continue
        path = old[start]
        score, then_s, beat_s, since = path[_SCORE], path[_TIME], path[_BEAT], path[_SINCE]
        tt, tb, bb, jitter = path[_TT], path[_TB], path[_BB], path[_JITTER]
        if close and score + _SAME_SLOT > new[start, _SCORE]:
            _copy_path(path, new[start], _SAME_SLOT)
            back[start, 0], back[start, 1] = start, 0
        for end in range(len(SLOTS)):
            whole = round((time_s - then_s) / beat_s - at[end] + at[start])
            whole = min(max(whole, 0 if end > start else 1), _MOST_BEATS)
            gap = whole * TICKS + SLOTS[end] - SLOTS[start]
            total = score + gaps[start, gap if gap < _LONGEST_GAP else _LONGEST_GAP + gap % TICKS]
            if total + 4 <= new[end, _SCORE]:  # no timing is good enough to make up for it
                continue
            beats = whole + at[end] - at[start]
            late_s, wander = time_s - then_s - beats * beat_s, drift**2 * beat_s**3 * beats
            new_bb, new_tb = bb + wander, tb + beats * (bb + wander / 2)
            new_tt = tt + beats * (2 * tb + beats * (bb + wander / 3) + slip_s**2 * beat_s)
            narrow, wide = new_tt + jitter, new_tt + jitter + _STRAY_S**2
            usual = (1 - _STRAY_SHARE) * np.exp(-0.5 * late_s**2 / narrow) / np.sqrt(narrow)
            stray = _STRAY_SHARE * (1 + late_s**2 / (4 * wide)) ** -2.5 / np.sqrt(wide)
            total += np.log((usual + stray) / np.sqrt(2 * np.pi))
            if total <= new[end, _SCORE]:
                continue
            trust = usual / (usual + stray)
            gain, row = trust / narrow + (1 - trust) / (wide + late_s**2), new[end]
            row[_SCORE], row[_SINCE], back[end, 0], back[end, 1] = total, since, start, whole
            row[_TIME] = time_s - late_s + gain * new_tt * late_s
            row[_BEAT] = max(beat_s + gain * new_tb * late_s, 0.1)
            row[_TT], row[_TB] = new_tt * (1 - gain * new_tt), new_tb * (1 - gain * new_tt)
            row[_BB] = new_bb - gain * new_tb**2
            seen = (late_s**2 * jitter / narrow + (_JITTER_S / 4) ** 2) - jitter
            row[_JITTER] = jitter + trust * seen / (2 * _JITTER_STROKES)


@kernel
def _step(
    old: Array, new: Array, back: Array, time_s: float, close: bool, lanes: Array, gaps: Array
) -> None:
    for lane in range(len(lanes)):
        _advance(old[lane], new[lane], back[lane], time_s, close, lanes[lane], gaps[lane])


def _search(
    times_s: Array, fresh: Array, lanes: Array, gaps: Array, restarts: Array, back: Array
) -> tuple[Array, Array]:
    """The last paths, and for each stroke the one at which the best path up to it began."""
    old, new, began = fresh.copy(), fresh.copy(), np.zeros(len(times_s), np.int64)
    old[:, :, _TIME], best = times_s[0], 0.0
    for stroke, (before_s, time_s) in enumerate(pairwise(times_s.tolist()), 1):
        _step(
            old,
            new,
            back[stroke % len(back)],
            time_s,
            time_s - before_s < _SAME_SLOT_S,
            lanes,
            gaps,
        )
        if np.isfinite(restarts[stroke]):
            begun = np.zeros(fresh.shape[2])
            begun[[_SCORE, _TIME, _SINCE]] = best - restarts[stroke], time_s, stroke
            better = fresh[:, :, _SCORE] + begun[_SCORE] > new[:, :, _SCORE]
            new[better] = fresh[better] + begun
            leader = new.reshape(-1, new.shape[2])[new[:, :, _SCORE].argmax()]
            best, began[stroke] = leader[_SCORE], leader[_SINCE]
        old, new = new, old
    return old, began


def _tables(lanes: Sequence[Lane]) -> tuple[Array, Array, Array]:
    fresh = np.zeros((len(lanes), len(SLOTS), 8))
    for paths, lane in zip(fresh, lanes, strict=True):
        paths[:, _SCORE] = np.log(_SLOT_ODDS[lane.feel] + 1e-9)
        paths[:, _BEAT], paths[:, _BB] = lane.beat_s, (lane.doubt * lane.beat_s) ** 2
        paths[:, _TT] = paths[:, _JITTER] = _JITTER_S**2
    rules = [[lane.slip_s, lane.drift, *beats_of(SLOTS, lane.feel)] for lane in lanes]
    return fresh, np.array(rules), np.array([_gap_scores(*lane[:2]) for lane in lanes])


def fresh_starts(times_s: Array, lanes: Sequence[Lane], *, sure: bool) -> list[int]:
    """The strokes at which the player began again or took another tempo, between 0 and their
    number. Unless `sure`, also those at which that is only worth a closer look."""
    lanes = [lane for lane in lanes if lane.drift == FREE.drift]
    gaps_s = np.diff(times_s, prepend=times_s[0])
    restarts = np.where(gaps_s > PAUSE_S, _AFTER_PAUSE, _FRESH_START if sure else _MAYBE_FRESH)
    back = np.zeros((1, len(lanes), len(SLOTS), 2), np.uint16)
    _, began = _search(times_s, *_tables(lanes), restarts, back)
    edges = [len(times_s)]
    while edges[-1]:
        first, earliest = int(began[edges[-1] - 1]), edges[-1] - MOST_STROKES
        if first < earliest:
            first = earliest + int(gaps_s[earliest : earliest + MOST_STROKES // 2].argmax())
        edges.append(first)
    return edges[::-1]


def readings(times_s: Array, lanes: Sequence[Lane], *, on_beat: bool = False) -> Iterator[Reading]:
    """The best paths, leaving out those with the feel and about the tempo of a better one."""
    fresh, rules, gaps = _tables(lanes)
    if on_beat:
        fresh[:, 1:, _SCORE] = -np.inf
    back = np.zeros((len(times_s), len(lanes), len(SLOTS), 2), np.uint16)
    last, _ = _search(times_s, fresh, rules, gaps, np.full(len(times_s), np.inf), back)
    scores = last[:, :, _SCORE].max(axis=1)
    taken: list[tuple[int, float]] = []
    for index in np.argsort(-scores):
        if scores[index] < scores.max() - _RIVAL - _RIVAL_A_STROKE * len(times_s):
            return
        lane, slot, beat, ticks = lanes[index], int(last[index, :, _SCORE].argmax()), 0, []
        for steps in back[::-1, index]:
            ticks.append(beat * TICKS + SLOTS[slot])
            slot, beat = steps[slot, 0], beat - int(steps[slot, 1])
        places = np.array(ticks[::-1]) - ticks[-1] // TICKS * TICKS
        span = np.ptp(places)
        beat_s = np.ptp(times_s) * TICKS / span if span else lane.beat_s
        if all(feel != lane.feel or abs(beat_s / other - 1) > _ALIKE for feel, other in taken):
            taken.append((lane.feel, beat_s))
            yield Reading(lane, places, scores[index] - simplicity(places, lane))


def beat_times(times_s: Array, reading: Reading, beats: range) -> Array:
    """The smoothest beats that fit the strokes. A player with a click gets even ones."""
    lane, count = reading.lane, len(beats)
    at = beats_of(reading.ticks, lane.feel) - beats.start
    whole, rows = at.astype(int), np.arange(len(at))
    between = (np.r_[1 - at % 1, at % 1], (np.r_[rows, rows], np.r_[whole, whole + 1]))
    fit = sparse.csr_array(between, (len(at), count)) / _JITTER_S
    steps = sparse.eye_array(count - 1, count, k=1) - sparse.eye_array(count - 1, count)
    length = steps / (lane.doubt * lane.beat_s * count**0.5)
    bends = (steps.tocsr()[1:] - steps.tocsr()[:-1]) / (lane.drift * lane.beat_s**1.5)
    even_s = times_s[0] + (np.arange(count) - at[0]) * lane.beat_s
    late = times_s / _JITTER_S - fit @ even_s
    normal = fit.T @ fit + bends.T @ bends + length.T @ length
    beats_s = even_s + spsolve(normal.tocsc(), fit.T @ late)
    if lane.drift == CLICK.drift:
        return np.polyval(np.polyfit(beats, beats_s, 1), beats)
    return beats_s[0] + np.r_[0, np.maximum(np.diff(beats_s), lane.beat_s / 4).cumsum()]
