"""Each source's path through a stretch of sightings, with hindsight."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import binary_dilation, distance_transform_edt, find_objects, label
from scipy.optimize import linear_sum_assignment

from streamsep.kernels.types import Array
from streamsep.unmixing.timbres import LEAST_SPREAD
from streamsep.unmixing.tuning import Hindsight

_BLURRED = 0.1  # square radians: such a sighting counts only where there is no better one


class Record(NamedTuple):
    """Sightings by (step, source). A power of 0 marks a step without one."""

    direction: Array
    error: Array  # its variance
    age: Array  # in steps
    power: Array
    timbre: Array


class Path(NamedTuple):
    direction: Array  # (step, channel)
    heard: Array  # the steps at which a sighting bears it out
    bends: Array  # the squared acceleration at each step, in units of the expected one


def _solve(weights: Array, sums: Array, stiffness: Array, drag: float) -> Array:
    """Least squares with penalties on second and first differences (a Whittaker smoother)."""
    bands = np.zeros((3, len(weights)))
    bands[0] = weights + np.convolve(stiffness, [1, 4, 1]) + 2 * drag
    bands[0, [0, -1]] -= drag
    bands[1, :-1] = -2 * np.convolve(stiffness, [1, 1]) - drag
    bands[2, :-2] = stiffness
    return solveh_banded(bands, sums, lower=True, check_finite=False)


def fit_path(record: Record, source: int, step_s: float, tuning: Hindsight) -> Path:
    """A smooth path that is straight where it can be and ignores stray sightings."""
    steps, _, channels = record.direction.shape
    seen = np.flatnonzero(record.power[:, source])
    if not len(seen):
        home = np.tile(np.eye(channels)[source], (steps, 1))
        return Path(home, np.zeros(steps, bool), np.zeros(steps))
    points, errors = record.direction[seen, source], record.error[seen, source]
    turns = np.copysign(1, np.sum(points[1:] * points[:-1], axis=1))
    points = points * np.cumprod(np.append(1, turns))[:, None]
    at = np.clip(np.rint(seen - record.age[seen, source]).astype(int), 0, steps - 1)
    expected = tuning.agility**2 * step_s**3
    drag = (step_s / tuning.coast_s) ** 2 / expected
    trust, stiffness = np.ones(len(seen)), np.full(steps - 2, 1 / expected)
    for _ in range(tuning.rounds):
        weights = trust / errors
        sums = np.stack([np.bincount(at, weights * axis, steps) for axis in points.T], axis=1)
        path = _solve(np.bincount(at, weights, steps), sums, stiffness, drag)
        misses = np.sum((path[at] - points) ** 2, axis=1)
        trust = 1 / (1 + misses / (tuning.stray**2 * errors))
        bends = np.sum(np.diff(path, 2, axis=0) ** 2, axis=1) / expected
        stiffness = 1 / (expected * np.sqrt(bends / tuning.straight + tuning.stiffest**-2))
    heard = np.bincount(at, misses < tuning.meeting**2, steps) > 0
    return Path(path / np.linalg.norm(path, axis=1, keepdims=True), heard, np.pad(bends, 1))


def _part(record: Record, steps: slice, sources: list[int]) -> Record:
    return Record(*(values[steps, sources] for values in record))


def _exchange(record: Record, a: int, b: int, start: int) -> None:
    for values in record:
        values[start:, [a, b]] = values[start:, [b, a]]


def _timbre_agreement(pair: Record, middle: int, step_s: float, tuning: Hindsight) -> float:
    """The log odds that two sources differ after `middle` in the way that they did before it."""
    telling = pair.power > tuning.telling * pair.power.max(axis=0)
    telling &= pair.error < _BLURRED
    groups = [
        pair.timbre[side, source][telling[side, source]]
        for side in (slice(middle), slice(middle, None))
        for source in (0, 1)
    ]
    if not (least := min(map(len, groups))):
        return 0.0
    means = [group.mean(axis=0) for group in groups]
    spread = np.mean([group.var(axis=0) for group in groups], axis=0) + LEAST_SPREAD
    agreement = np.sum((means[0] - means[1]) * (means[2] - means[3]) / spread)
    return tuning.timbre_weight * min(1.0, least * step_s) * agreement


def _roughness(pair: Record, step_s: float, tuning: Hindsight) -> float:
    bends = sum(fit_path(pair, source, step_s, tuning).bends.sum() for source in (0, 1))
    return float(np.log(bends + tuning.least_bend))


def _meetings(first: Path, second: Path, step_s: float, tuning: Hindsight) -> list[slice]:
    """The stretches in which two sources may have been confused: near, or near and unheard."""
    if not (first.heard.any() and second.heard.any()):
        return []
    unheard_s = step_s * sum(distance_transform_edt(~path.heard) for path in (first, second))
    gap = 1 - np.sum(first.direction * second.direction, axis=1) ** 2
    near = gap < (tuning.meeting + tuning.wander * np.minimum(unheard_s, tuning.coast_s)) ** 2
    near = binary_dilation(near, iterations=round(tuning.margin_s / step_s))
    return [span for (span,) in find_objects(label(near)[0])]


def _untangle(
    record: Record, past: int, step_s: float, tuning: Hindsight
) -> tuple[Record, list[int]]:
    """Decide each meeting by timbre and by smoothness, and blur the sightings within it."""
    count, reach = record.power.shape[1], round(tuning.reach_s / step_s)
    paths = [fit_path(record, source, step_s, tuning) for source in range(count)]
    meetings = [
        (span.start, span.stop, a, b)
        for a, b in combinations(range(count), 2)
        for span in _meetings(paths[a], paths[b], step_s, tuning)
    ]
    blurred, holder = Record(*map(np.copy, record)), list(range(count))
    for start, stop, a, b in meetings:
        blurred.error[start:stop, [a, b]] = _BLURRED
    for start, stop, a, b in sorted(meetings):
        sources, middle = [holder[a], holder[b]], (start + stop) // 2
        if middle < past:
            continue
        odds = _timbre_agreement(_part(blurred, slice(None), sources), middle, step_s, tuning)
        around = slice(max(0, start - reach), stop + reach)
        pair = _part(blurred, around, sources)
        odds -= tuning.path_weight * _roughness(pair, step_s, tuning)
        _exchange(pair, 0, 1, middle - around.start)
        odds += tuning.path_weight * _roughness(pair, step_s, tuning)
        if odds < 0:
            for each in (record, blurred):
                _exchange(each, holder[a], holder[b], middle)
            holder[a], holder[b] = holder[b], holder[a]
    return blurred, holder


def _reassign(record: Record, paths: list[Path], tuning: Hindsight) -> None:
    """Give each step's sightings to the paths that pass nearest."""
    gaps = 1 - np.einsum("ptc,tsc->tps", [path.direction for path in paths], record.direction) ** 2
    costs = np.log(gaps + tuning.least_doubt**2) * (record.power > 0)[:, None, :]
    for step in np.flatnonzero(np.any(costs.diagonal(0, 1, 2) > costs.min(axis=1), axis=1)):
        order = linear_sum_assignment(costs[step])[1]
        for values in record:
            values[step] = values[step, order]


def trace_paths(
    record: Record, past: int, step_s: float, tuning: Hindsight
) -> tuple[list[Path], list[int]]:
    """Sort the record's sightings in place, and fit a path to each source.

    Meetings in the first `past` steps stand as they were decided. The second result says where
    each of the record's sources has gone by its end.
    """
    sources = range(record.power.shape[1])
    record.power[record.power < tuning.faint * record.power.max(axis=0)] = 0
    blurred, holder = _untangle(record, past, step_s, tuning)
    paths = [fit_path(blurred, source, step_s, tuning) for source in sources]
    for _ in range(2):
        _reassign(record, paths, tuning)
        paths = [fit_path(record, source, step_s, tuning) for source in sources]
    return paths, holder
