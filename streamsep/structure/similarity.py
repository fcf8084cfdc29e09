"""How alike a song's bars are, from 0 to 1, and where that likeness changes."""

import numpy as np

from streamsep.factorize.ntd import Tucker
from streamsep.kernels.types import Array

_SAMENESS = 0.005  # bars that differ by less than this share of their energy count as the same
_ECHOES = 0.2  # the share of all bars that count as a bar's repeats


def _cosines(products: Array) -> Array:
    lengths = np.sqrt(np.diag(products)) + 1e-30
    return products / lengths / lengths[:, None]


def activation_similarity(found: Tucker) -> Array:
    """The paper's: A = Q Q^T, with the rows of Q normalised."""
    activations = found.activations.astype(float)
    return _cosines(activations @ activations.T)


def bar_similarity(found: Tucker) -> Array:
    """The cosine between modelled bars less the song's mean bar, moved to run from 0 to 1.

    Q Q^T takes two patterns that sound nearly alike for wholly different; this does not.
    """
    patterns = found.patterns().reshape(found.core.shape[2], -1).astype(float)
    overlaps, mean = patterns @ patterns.T, found.activations.mean(axis=0, dtype=float)
    centred = found.activations - mean
    return (1 + _cosines(centred @ overlaps @ centred.T + _SAMENESS * mean @ overlaps @ mean)) / 2


def contrast(similarity: Array, reach: int) -> Array:
    """At each bar line, how unlike the bars before it are to those after (Foote's novelty)."""
    values = np.zeros(len(similarity))
    for bar in range(1, len(values)):
        before, after = slice(max(0, bar - reach), bar), slice(bar, bar + reach)
        within = similarity[before, before].mean() + similarity[after, after].mean()
        values[bar] = within - 2 * similarity[before, after].mean()
    return values


def echo_similarity(similarity: Array) -> Array:
    """Whether two bars are repeated at the same distances, as the bars of one chorus are."""
    echoes = similarity - np.diag(np.diag(similarity))
    echoes = np.maximum(echoes - np.quantile(echoes, 1 - _ECHOES, axis=1, keepdims=True), 0)
    by_distance = np.array([np.roll(row, -bar) for bar, row in enumerate(echoes)])
    return _cosines(by_distance @ by_distance.T)
