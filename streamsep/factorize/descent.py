"""What the models share: checks of their input, the stopping rule, and accelerated descent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.factorize.divergence import update_exponent
from streamsep.kernels.types import Array

Progress = Callable[[float], None]  # takes the share done, 0 to 1
# From factors, and whether to step boldly, to their cost and new factors that cost no more.
Sweep = Callable[[Sequence[Array], bool], tuple[float, Sequence[Array]]]

SMALLEST = np.float32(1e-14)  # of a factor, for data of mean 1: products stay clear of denormals
_PATIENCE = 10  # sweeps over which the gain is averaged
_LONGEST_LEAP = 1.3  # the most by which momentum may multiply or divide a value


@dataclass(frozen=True)
class Stopping:
    """Stop after `iterations` sweeps, or once a sweep gains less than `tolerance` of the cost."""

    iterations: int = 200
    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        if self.iterations < 1:
            raise StreamsepError(f"iterations is {self.iterations}; it must be at least 1")
        if not 0 <= self.tolerance < 1:
            raise StreamsepError(f"the tolerance is {self.tolerance}; it must be from 0 to below 1")

    def reached(self, costs: Sequence[float]) -> bool:
        if len(costs) <= _PATIENCE or not self.tolerance:
            return False
        return costs[-1 - _PATIENCE] - costs[-1] <= _PATIENCE * self.tolerance * abs(costs[-1])


def check_seed(seed: int) -> None:
    if seed < 0:
        raise StreamsepError(f"the seed is {seed}; it must be 0 or more")


def mean_level(spectrum: Array) -> float:
    """The mean of a spectrum, which must be fit to factorise."""
    if not spectrum.size:
        raise StreamsepError("the spectrum is empty")
    level = float(spectrum.mean(dtype=np.float64))
    if not np.isfinite(level) or spectrum.min() < 0:
        raise StreamsepError("the spectrum has negative, infinite or NaN values")
    if level < 1e-30:
        raise StreamsepError("the audio is silent, so there is nothing to factorise")
    return level


def rescaled(factor: Array, pull: Array, push: Array, beta: float, bold: bool = False) -> Array:
    """One multiplicative update. Zeros stay, and so does a value that the cost does not see.

    For beta from 1 to 2, a `bold` step overshoots the least of the cost's upper bound by about 30%.
    That still lowers the bound (Fevotte and Idier's majorisation-equalisation), and so the cost.
    """
    ratio = np.divide(pull, push, out=np.ones_like(factor), where=push > 0)
    if not 0 <= beta <= 2:
        ratio **= update_exponent(beta)
    elif bold and beta >= 1:
        ratio *= 1.6 - 1.2 / (ratio + 1)
    return np.maximum(factor * ratio, np.minimum(factor, SMALLEST))


def _leap(before: Array, after: Array, momentum: float) -> Array:
    if after is before:
        return after
    step = np.divide(after, before, out=np.ones_like(after), where=before > 0)
    step = step.clip(1 / _LONGEST_LEAP, _LONGEST_LEAP) ** np.float32(momentum)
    return np.maximum(after * step, np.minimum(after, SMALLEST))


def descend(
    sweep: Sweep, factors: Sequence[Array], stopping: Stopping, progress: Progress | None = None
) -> tuple[Sequence[Array], Array]:
    """Repeat `sweep`, and return the factors and the cost before each sweep, which never rises.

    Multiplicative updates creep, so each sweep starts further along the way that the last two
    went (Nesterov's momentum, on the logarithms). A leap that raises the cost is taken back.
    """
    start, run = factors, 0
    costs: list[float] = []
    for iteration in range(stopping.iterations):
        cost, improved = sweep(start, run > 1)
        if start is not factors and not cost <= costs[-1]:
            start, run = factors, run // 4
            costs.append(costs[-1])
        else:
            costs.append(cost)
            start, run = improved, run + 1
            if run > 1:
                momentum = (run - 1) / (run + 2)
                start = [_leap(*pair, momentum) for pair in zip(factors, improved, strict=True)]
            factors = improved
        if progress:
            progress((iteration + 1) / stopping.iterations)
        if stopping.reached(costs):
            break
    return factors, np.array(costs)
