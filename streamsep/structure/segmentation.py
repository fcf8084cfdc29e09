"""From the bars' similarity to boundaries and labels.

The search is that of Marmoret, Cohen, Bertin and Bimbot (ISMIR 2020), which the paper refers to.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.hierarchy import fcluster, linkage

from streamsep.kernels.types import Array
from streamsep.structure.similarity import contrast, echo_similarity

LONGEST_SECTION, USUAL_SECTION, _NEAR = 36, 8, 4  # bars


@dataclass(frozen=True)
class Tuning:
    """Costs and gains are in units of c8, the score of one bar of the most uniform eight."""

    boundary_cost: float = 1.25  # keeps a section whole across the seams of its phrases
    contrast_gain: float = 0.4  # for each standard deviation of change in the sound
    echo_gain: float = 0.5  # and of change in where the music is repeated
    repeat_similarity: float = 0.7  # sections that are this alike, bar for bar, share a label
    slack: int = 1  # bars by which a repeat's boundary may be off


def _irregularity(bars: int) -> float:
    return 0 if bars == USUAL_SECTION else 0.25 if bars % 4 == 0 else 0.5 if bars % 2 == 0 else 1


def _uniformity(similarity: Array, bars: int) -> Array:
    """c = sum(K * A) / n^2 for every run of so many bars."""
    distance = np.abs(np.subtract.outer(np.arange(bars), np.arange(bars)))
    kernel = (distance > 0) * (1 + (distance <= _NEAR) * (bars >= _NEAR))
    return np.einsum("iiab,ab->i", sliding_window_view(similarity, kernel.shape), kernel) / bars**2


def _standardised(novelty: Array) -> Array:
    """Near the song's ends there are too few bars on one side to tell."""
    inner, scores = novelty[3:-2], np.zeros(len(novelty))
    if len(inner):
        scores[3:-2] = ((inner - np.median(inner)) / (inner.std() + 0.01)).clip(-1, 3)
    return scores


def boundary_gains(similarity: Array, tuning: Tuning = Tuning()) -> Array:
    """What a section gains by starting at each bar."""
    sound = _standardised(contrast(similarity, USUAL_SECTION))
    echoes = _standardised(contrast(echo_similarity(similarity), _NEAR))
    return tuning.contrast_gain * sound + tuning.echo_gain * echoes - tuning.boundary_cost


def find_boundaries(similarity: Array, gains: Array | None = None) -> list[int]:
    """The cut, from 0 to the number of bars, with the greatest sum of n c - p(n) c8 + gain c8."""
    count = len(similarity)
    lengths = range(1, min(count, LONGEST_SECTION) + 1)
    uniformity = {bars: _uniformity(similarity, bars) for bars in lengths}
    c8 = uniformity[min(count, USUAL_SECTION)].max()
    gains = np.zeros(count) if gains is None else gains
    best, starts = [0.0], [0]
    for end in range(1, count + 1):
        total, start = max(
            (best[at] + n * uniformity[n][at] + c8 * (gains[at] - _irregularity(n)), at)
            for n in lengths
            if (at := end - n) >= 0
        )
        best.append(total)
        starts.append(start)
    boundaries = [count]
    while boundaries[-1]:
        boundaries.append(starts[boundaries[-1]])
    return boundaries[::-1]


def without_single_bars(boundaries: Sequence[int]) -> list[int]:
    """A lone bar is a break or a fill, and goes with the section before it, if there is one."""
    inner = [start for start, end in pairwise(boundaries) if start > 1 and end - start > 1]
    return [0, *inner, boundaries[-1]]


def _likeness(block: Array, slack: int) -> float:
    """Of two sections, bar for bar, with the shorter where it best fits in the longer."""
    block = block if len(block) <= block.shape[1] else block.T
    slack = min(slack, len(block) // 4)
    shifts = range(-slack, block.shape[1] - len(block) + slack + 1)
    return max(float(np.diagonal(block, shift).mean()) for shift in shifts)


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def find_labels(
    similarity: Array, boundaries: Sequence[int], tuning: Tuning = Tuning()
) -> list[str]:
    """A letter for each section, in order of first appearance, and the same for its repeats."""
    spans = [slice(*pair) for pair in pairwise(boundaries)]
    if len(spans) == 1:
        return ["A"]
    gaps = [
        max(0, 1 - _likeness(similarity[pair], tuning.slack)) for pair in combinations(spans, 2)
    ]
    groups = list(fcluster(linkage(gaps, "average"), 1 - tuning.repeat_similarity, "distance"))
    order = list(dict.fromkeys(groups))
    return [_letters(order.index(group)) for group in groups]
