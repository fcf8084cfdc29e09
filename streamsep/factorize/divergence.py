"""The beta divergence, and the two terms of its gradient that multiplicative updates divide.

FitzGerald, Cranitch and Coyle, "On the use of the beta divergence for musical source separation",
2009, equations 3, 5 and 6. Beta 2 is half the squared distance, 1 Kullback-Leibler and 0
Itakura-Saito.
"""

import numpy as np
from scipy.special import xlogy

from streamsep.errors import StreamsepError
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array, Floats2

LOWEST_BETA, HIGHEST_BETA = -2.0, 4.0  # beyond these, powers of a spectrum overflow float32
_F = np.float32


def beta_divergence(data: Array, model: Array, beta: float) -> float:
    """Equation 3 in double precision. For beta <= 0, both arrays must be positive."""
    x, y = np.asarray(data, float), np.asarray(model, float)
    if beta == 0:
        return float(np.sum(x / y - np.log(x / y) - 1))
    if beta == 1:
        return float(np.sum(xlogy(x, x) - xlogy(x, y) - x + y))
    terms = x**beta + (beta - 1) * y**beta - beta * x * y ** (beta - 1)
    return float(np.sum(terms) / (beta * (beta - 1)))


def check_beta(beta: float) -> None:
    if not LOWEST_BETA <= beta <= HIGHEST_BETA:
        raise StreamsepError(f"beta is {beta:g}; it must be {LOWEST_BETA:g} to {HIGHEST_BETA:g}")


def update_exponent(beta: float) -> float:
    """The power of the update's ratio under which the cost cannot rise (Fevotte and Idier 2011)."""
    return 1 / (2 - beta) if beta < 0 else 1 / (beta - 1) if beta > 2 else 1.0


def noise_floor(beta: float) -> float:
    """What is added to data of mean 1 and to its model, so that silence has a finite cost."""
    return 1e-9 if beta >= 0 else 10 ** (-18 / (2 - beta))


@offline
def _log(value: np.float32) -> np.float32:
    """The logarithm of a positive number, in a form that LLVM vectorises, unlike libm's."""
    bits = _F(value).view(np.int32)
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)  # the bits of sqrt(1/2)
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    z = s * s
    series = _F(2) + z * (_F(2 / 3) + z * (_F(2 / 5) + z * _F(2 / 7)))
    return s * series + _F(np.int32(exponent)) * _F(np.log(2))


@offline
def _exp(value: np.float32) -> np.float32:
    """The exponential, likewise, for results within float32's range."""
    whole = np.floor(value * _F(1 / np.log(2)) + _F(0.5))
    x = value - whole * _F(np.log(2))
    series = _F(1 / 6) + x * (_F(1 / 24) + x * (_F(1 / 120) + x * _F(1 / 720)))
    series = _F(1) + x * (_F(1) + x * (_F(1 / 2) + x * series))
    return series * np.int32(np.int32(whole + _F(127)) << np.int32(23)).view(np.float32)


@offline
def gradient_terms(
    data: Floats2, scale: float, floor: float, beta: float, model: Floats2, push: Floats2
) -> float:
    """Return the divergence of `model + floor` from `scale * data + floor`, and its gradient.

    `model` becomes equation 5's D, which pulls the model up, and `push` equation 6's O, which
    pushes it down. For beta 1, where O is all ones, `push` is left alone.
    """
    gain, least, b = _F(scale), _F(floor), _F(beta)
    cost = 0.0
    for row in range(data.shape[0]):
        x, y, o = data[row], model[row], push[row]
        part = _F(0)
        if beta == 1:
            for i in range(len(x)):
                level = y[i] + least
                ratio = (gain * x[i] + least) / level
                part += level * (ratio * _log(ratio) - (ratio - _F(1)))
                y[i] = ratio
        elif beta == 0:
            for i in range(len(x)):
                inverse = _F(1) / (y[i] + least)
                ratio = (gain * x[i] + least) * inverse
                part += ratio - _F(1) - _log(ratio)
                y[i], o[i] = ratio * inverse, inverse
        elif beta == 2:
            for i in range(len(x)):
                wanted, level = gain * x[i] + least, y[i] + least
                part += _F(0.5) * (wanted - level) * (wanted - level)
                y[i], o[i] = wanted, level
        elif beta == 0.5:
            for i in range(len(x)):
                wanted, root = gain * x[i] + least, np.sqrt(y[i] + least)
                inverse, gap = _F(1) / root, np.sqrt(wanted) - root
                part += _F(2) * gap * gap * inverse
                y[i], o[i] = wanted * inverse * inverse * inverse, inverse
        else:
            for i in range(len(x)):
                level = y[i] + least
                ratio, power = (gain * x[i] + least) / level, _exp((b - _F(1)) * _log(level))
                part += power * level * (_exp(b * _log(ratio)) - _F(1) - b * (ratio - _F(1)))
                y[i], o[i] = ratio * power, power
            part /= b * (b - _F(1))
        cost += float(part)
    return cost
