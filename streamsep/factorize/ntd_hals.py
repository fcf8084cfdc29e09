"""Euclidean Tucker decomposition by hierarchical alternating least squares (HALS).

Phan and Cichocki, 2011: each column of a factor, then each entry of the core, takes its best
nonnegative value while all else is held.
"""

from collections.abc import Sequence

import numpy as np

from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array, Doubles2, Doubles3

EPSILON = np.float32(1e-9)  # the floor of every factor; a product of four is still a normal float
_PASSES = 4  # over a factor: they cost little beside the products with the data


def hals_sweep(
    bars: Array, factors: Sequence[Array], _bold: bool = False
) -> tuple[float, list[Array]]:
    """Half the squared error of `factors`, and new ones. Laid out as for the other sweep."""
    g, w, h, q = (factor.astype(float) for factor in factors)
    mixed = np.tensordot(q, g, 1)
    error = (w @ mixed).astype(np.float32) @ factors[2].T - bars
    cost = 0.5 * float(np.square(error, out=error).sum(dtype=float))

    both = (0, 2), (0, 2)
    gram = np.tensordot(mixed @ (h.T @ h), mixed, both)
    _fit_columns(w, np.tensordot(bars @ factors[2], mixed, both), gram)
    folded, both = w.T.astype(np.float32) @ bars, ((0, 1), (0, 1))
    gram = np.tensordot(w.T @ w @ mixed, mixed, both)
    _fit_columns(h, np.tensordot(folded, mixed, both), gram)
    folded, both = folded @ h, ((1, 2), (1, 2))
    gram = np.tensordot(w.T @ w @ g @ (h.T @ h), g, both)
    _fit_columns(q, np.tensordot(folded, g, both), gram)
    target = np.tensordot(q.T, folded, 1)
    for _ in range(_PASSES):
        _fit_core(g, target, q.T @ q, w.T @ w, h.T @ h)
    return cost, [factor.astype(np.float32) for factor in (g, w, h, q)]


def _fit_columns(factor: Doubles2, target: Doubles2, gram: Doubles2) -> None:
    for _ in range(_PASSES):
        for column in range(len(gram)):
            step = (target[:, column] - factor @ gram[column]) / gram[column, column]
            factor[:, column] = np.maximum(factor[:, column] + step, EPSILON)


def _fit_core(
    core: Doubles3, target: Doubles3, q_gram: Doubles2, w_gram: Doubles2, h_gram: Doubles2
) -> None:
    for i, weights in enumerate(q_gram):
        residual = target[i] - w_gram @ np.tensordot(weights, core, 1) @ h_gram
        _fit_slice(core[i], residual / weights[i], w_gram, h_gram)


@offline
def _fit_slice(values: Doubles2, residual: Doubles2, w_gram: Doubles2, h_gram: Doubles2) -> None:
    """Update each entry in turn, keeping `residual`, the negative gradient, up to date."""
    rows, columns = values.shape
    moved = np.empty(columns)  # the row's steps so far, times `h_gram`
    for row in range(rows):
        moved[:] = 0
        for column in range(columns):
            step = (residual[row, column] / w_gram[row, row] - moved[column]) / h_gram[
                column, column
            ]
            step = max(step, EPSILON - values[row, column])
            values[row, column] = max(values[row, column] + step, EPSILON)
            for other in range(columns):
                moved[other] += step * h_gram[column, other]
        for later in range(row + 1, rows):
            for column in range(columns):
                residual[later, column] -= w_gram[later, row] * moved[column]
