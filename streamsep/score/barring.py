"""Choose a passage's bar lines: one metre throughout, unless the playing plainly changes it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array
from streamsep.score.accents import Counting
from streamsep.score.pulse import COMPOUND

# Log odds against a change of metre, by the beats of the new bar. A lone odd bar is two changes.
_CHANGE_COSTS = {2: 9.0, 3: 9.0, 4: 9.0, 5: 11.0, 7: 13.0}
_ONLY_ALONE = 2  # two bars of two beats are written as one of four
_FEWEST_BARS = 2  # in the first metre and in the last, which leaves no odd bar at either end
_RIVALS = 6  # countings in which changes of metre are sought


class Barring(NamedTuple):
    score: float
    counting: Counting
    edges: list[int]  # the beats that begin bars, and the last one's end


def _scores(counting: Counting, per_bar: int) -> tuple[Array, float]:
    """Of each bar that the counting could have, and of all else."""
    of_bar, of_metre, of_reading = counting.weights()
    rest = counting.metre_cues(per_bar) @ of_metre + counting.cues @ of_reading
    return counting.bar_cues(per_bar) @ of_bar, float(rest)


def steady(counting: Counting, downbeat: int | None = None) -> Barring:
    """The best bars of one metre. `downbeat` is a beat that is known to begin a bar."""
    choices = []
    for per_bar in counting.per_bars:
        bars, rest = _scores(counting, per_bar)
        for first in range(1 - per_bar, 1) if downbeat is None else [-(-downbeat % per_bar)]:
            edges = list(range(first, counting.beats + per_bar, per_bar))
            choices.append(
                Barring(rest + bars[first + per_bar - 1 :: per_bar].sum(), counting, edges)
            )
    return max(choices, key=lambda choice: choice.score)


def _changing(counting: Counting) -> Barring:
    """A Viterbi search over the beats, whose state is the length of the last bar."""
    lengths, beats = list(_CHANGE_COSTS), counting.beats
    longest, gains = max(lengths), {}
    for length in lengths:  # a metre's own odds are shared out among its beats
        bars, rest = _scores(counting, length)
        inside = np.convolve(np.ones(beats), np.ones(length))
        gains[length] = (bars + rest * inside / beats).tolist()
    # By the beat at which the last bar ends, and by its length: the score, and the bar before.
    best: list[dict[int, tuple[float, int]]] = [{} for _ in range(beats + longest)]
    for end in range(1, beats + longest):
        for length in (n for n in lengths if end - n < beats):
            start, gain = end - length, gains[length][end - 1]
            if start <= 0:
                best[end] |= {length: (gain, 0)} if length in counting.per_bars else {}
                continue
            cost = _CHANGE_COSTS[length] * counting.accents.share
            ways = [
                (score - cost * (before != length), before)
                for before, (score, _) in best[start].items()
                if (before == length != _ONLY_ALONE)
                or (before != length and before * _FEWEST_BARS <= start <= beats - length - 1)
            ]
            if ways:
                score, before = max(ways)
                best[end][length] = score + gain, before
    ends = ((s, end, n) for end in range(beats, len(best)) for n, (s, _) in best[end].items())
    score, end, length = max(ends)
    edges = [end]
    while length:
        edges.append(end - length)
        end, length = end - length, best[end][length][1]
    return Barring(score, counting, edges[::-1])


def best_barring(countings: Iterable[Counting], *, may_change: bool) -> Barring:
    ranked: Sequence[Barring] = sorted(map(steady, countings), key=lambda each: -each.score)
    rivals = (each.counting for each in ranked[:_RIVALS] if may_change)
    changing = [_changing(c) for c in rivals if c.reading.lane.feel != COMPOUND]
    return max([ranked[0], *changing], key=lambda each: each.score)
