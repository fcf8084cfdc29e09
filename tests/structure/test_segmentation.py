from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.structure.segmentation import (
    boundary_gains,
    find_boundaries,
    find_labels,
    without_single_bars,
)


def published_score(similarity, cut):
    def c(start, n):
        pairs = ((i, j) for i in range(n) for j in range(n) if i != j)
        weighted = ((1 + (n >= 4 and abs(i - j) <= 4), start + i, start + j) for i, j in pairs)
        return sum(k * similarity[i, j] for k, i, j in weighted) / n**2

    def p(n):
        return {8: 0}.get(n, 1 if n % 2 else 0.5 if n % 4 else 0.25)

    c8 = max(c(start, 8) for start in range(len(similarity) - 7))
    return sum((b - a) * c(a, b - a) - p(b - a) * c8 for a, b in pairwise(cut))


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_cuts(seed):
    rows = np.random.default_rng(seed).random((10, 4)) ** 4
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    cuts = [[0, *inner, 10] for n in range(10) for inner in combinations(range(1, 10), n)]
    best = max(cuts, key=lambda cut: published_score(rows @ rows.T, cut))
    assert find_boundaries(rows @ rows.T) == best


def test_sections_of_odd_length_are_found_and_their_repeats_share_a_label():
    kinds = np.repeat([0, 1, 2, 1, 2, 3, 2], [4, 8, 9, 8, 7, 6, 12])
    similarity = 0.3 + 0.7 * (kinds[:, None] == kinds)
    boundaries = find_boundaries(similarity, boundary_gains(similarity))
    assert boundaries == [0, 4, 12, 21, 29, 36, 42, 54]
    assert find_labels(similarity, boundaries) == list("ABCBCDC")


def test_labels_go_on_past_z():
    assert find_labels(np.eye(28), range(29))[-3:] == ["Z", "AA", "AB"]


@given(count=st.integers(1, 50), seed=st.integers(0, 99))
def test_any_number_of_bars_is_covered_by_sections(count, seed):
    half = np.random.default_rng(seed).random((count, count)) / 2
    cut = without_single_bars(find_boundaries(half + half.T, boundary_gains(half + half.T)))
    assert (cut[0], cut[-1]) == (0, count)
    assert np.diff(cut).min() >= min(2, count)
