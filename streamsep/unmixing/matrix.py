"""The little linear algebra that the audio step needs, on matrices of at most 8 by 8."""

from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Doubles, Doubles2


@kernel
def dot(first: Doubles, second: Doubles) -> float:
    result = 0.0
    for index in range(len(first)):
        result += first[index] * second[index]
    return result


@kernel
def invert_rows(rows: Doubles2, ridge: float, gram: Doubles2, duals: Doubles2) -> None:
    """duals = (rows rows^T + ridge I)^-1 rows: with no ridge, the transposed inverse."""
    size = len(rows)
    for i in range(size):
        for j in range(size):
            gram[i, j] = dot(rows[i], rows[j])
            duals[i, j] = rows[i, j]
        gram[i, i] += ridge
    for pivot in range(size):  # positive definite, so Gauss-Jordan needs no exchanges
        scale = 1.0 / gram[pivot, pivot]
        for j in range(size):
            gram[pivot, j] *= scale
            duals[pivot, j] *= scale
        for i in range(size):
            factor = 0.0 if i == pivot else gram[i, pivot]
            for j in range(size):
                gram[i, j] -= factor * gram[pivot, j]
                duals[i, j] -= factor * duals[pivot, j]
