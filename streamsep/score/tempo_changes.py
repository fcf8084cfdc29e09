"""A change of tempo with no break. The time after it is rescaled, and the whole counted as one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamsep.kernels.types import Array
from streamsep.score import pulse
from streamsep.score.barring import Barring
from streamsep.score.strokes import Stroke

_LEVELS = (1, 2, 1 / 2, 3 / 2, 2 / 3)  # either side may have been counted in other note values
_RATIOS = (1.05, 1.8)  # of the faster tempo to the slower; twice as fast is the same tempo
_COST = 4.0  # log odds against a change
_REACH = 4  # beats on each side of the break, among which the change may lie...
_APART_S, _ASTRAY = (
    0.06,
    0.015,
)  # ...where both tempos have a beat; and seconds of that for each beat
_RUN, _EVEN, _SHORTEST_RUN_S = 8, 0.12, 0.3  # gaps in a run of beats; their spread; the least one


class Change(NamedTuple):
    at_s: float
    ratio: float  # of the new tempo to the old


class Warp(NamedTuple):
    """From a recording's time to one in which the tempo stays as it began, and back."""

    changes: tuple[Change, ...] = ()

    def _corners(self) -> tuple[Array, Array]:
        far_s = 1e7
        real_s = np.array([-far_s, *sorted(change.at_s for change in self.changes), far_s])
        rates = np.cumprod([1, *(change.ratio for change in self.changes)])
        return real_s, np.r_[0, np.cumsum(rates * np.diff(real_s))] - far_s

    def real_times(self, even_s: Array) -> Array:
        return np.interp(even_s, *self._corners()[::-1]) if self.changes else even_s

    def evened(self, strokes: Sequence[Stroke]) -> Sequence[Stroke]:
        if not self.changes:
            return strokes
        corners, result = self._corners(), []
        for stroke in strokes:
            spans_s = np.interp([(n.onset_s, n.onset_s + n.duration_s) for n in stroke], *corners)
            pairs = zip(stroke, spans_s.tolist(), strict=True)
            result.append([n._replace(onset_s=a, duration_s=b - a) for n, (a, b) in pairs])
        return result


def new_paces(times_s: Array) -> list[int]:
    """The strokes at which one run of even beats gives way to a quicker or a slower one. If their
    tempos are as 2 to 3, the pulse finds no break there, since it can read one run as triplets."""
    if len(times_s) <= 2 * _RUN:
        return []
    runs = sliding_window_view(np.log(np.diff(times_s).clip(1e-3)), _RUN)
    paces = runs.mean(axis=1)
    even = (np.ptp(runs, axis=1) < 2 * _EVEN) & (paces > np.log(_SHORTEST_RUN_S))
    apart = np.abs(paces[_RUN:] - paces[:-_RUN])
    found = even[_RUN:] & even[:-_RUN] & (apart > 2 * _EVEN) & (apart < np.log(_RATIOS[1]))
    return (np.flatnonzero(found) + _RUN).tolist()


def _meeting(before: Barring, after: Barring) -> float | None:
    """When the old tempo gives way to the new: at a beat that both have, near the break."""
    old, new = before.counting, after.counting
    old_s = pulse.beat_times(old.accents.times_s, old.reading, range(old.beats + _REACH))
    new_s = pulse.beat_times(new.accents.times_s, new.reading, range(-_REACH, new.beats + 1))
    old_s, break_s = (
        old_s[-2 * _REACH - 1 :],
        (old.accents.times_s[-1] + new.accents.times_s[0]) / 2,
    )
    halves_s = np.r_[new_s, (new_s[1:] + new_s[:-1]) / 2]  # it may have been counted at half speed
    apart_s = np.abs(old_s[:, None] - halves_s).min(axis=1)
    best = (apart_s + _ASTRAY * np.abs(old_s - break_s) / old.beat_s).argmin()
    return float(old_s[best]) if apart_s[best] < _APART_S else None


def seamless_change(
    before: Sequence[Stroke], after: Sequence[Stroke], count: Callable[[Sequence[Stroke]], Barring]
) -> Change | None:
    """The change with which the strokes on both sides of a break are best counted as one passage,
    if that is better than with none."""
    old, new, both = count(before), count(after), [*before, *after]
    ratios = (old.counting.beat_s / new.counting.beat_s * level for level in _LEVELS)
    possible = [ratio for ratio in ratios if _RATIOS[0] < max(ratio, 1 / ratio) < _RATIOS[1]]
    if not possible or (at_s := _meeting(old, new)) is None:
        return None
    changes = [Change(at_s, ratio) for ratio in possible]
    scores = [count(Warp((change,)).evened(both)).score for change in changes]
    return changes[np.argmax(scores)] if max(scores) - _COST > count(both).score else None
