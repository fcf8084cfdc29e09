"""The Hann-windowed spectral flatness of a mixture, and its descent (sections 2 and 3.2)."""

from collections.abc import Callable

import numpy as np

from streamsep.kernels.types import Array
from streamsep.unmixing.paper.sphere import from_polar, polar_jacobian

_FLOOR = 1e-12  # of a frame's mean power, so that an empty bin has a logarithm
_SHORTEST_MOVE, _LONGEST_MOVE = 2e-4, 0.5  # radians


class Flatness:
    """Phi for the (channel, bin, frame) spectra of one window, as a function of polar angles."""

    def __init__(self, spectra: Array) -> None:
        power = np.mean(np.abs(spectra) ** 2, axis=(0, 1))
        self._hann = np.hanning(len(power) + 2)[1:-1][power > 0]
        # Flatness ignores a frame's level, so each is brought to 1, well within float32.
        level = spectra[..., power > 0] / np.sqrt(power[power > 0])
        self._parts = np.ascontiguousarray(np.stack([level.real, level.imag], axis=1))
        self._flat = self._parts.reshape(len(spectra), -1)

    def _terms(self, angles: Array) -> tuple[Array, Array, Array]:
        """The mixture Y, its power U, and each frame's weighted flatness h p / q."""
        mixture = from_polar(angles).astype(self._flat.dtype) @ self._flat
        mixture = mixture.reshape(self._parts.shape[1:])
        power = mixture[0] ** 2 + mixture[1] ** 2 + _FLOOR
        return mixture, power, self._hann * np.exp(np.log(power).mean(axis=0)) / power.mean(axis=0)

    def __call__(self, angles: Array) -> float:
        return float(self._terms(angles)[2].sum())

    def gradient(self, angles: Array) -> Array:
        """The paper's, with dU = 2 Re(conj(Y) dY) where it prints dY."""
        mixture, power, flatness = self._terms(angles)
        by_power = (1 / power - 1 / power.mean(axis=0)) * flatness.astype(power.dtype) / len(power)
        return polar_jacobian(angles) @ (self._flat @ (2 * mixture * by_power).ravel())


def line_search(
    cost: Callable[[Array], float], start: Array, direction: Array, step: float
) -> float:
    """Algorithm 1, turned to descend: double a step that helps, halve one that does not.

    `direction` has unit length. The result is the step to take, or 0 if none lowers the cost.
    """
    best = cost(start)
    while (value := cost(start + step * direction)) >= best:
        if (step := step / 2) < _SHORTEST_MOVE:
            return 0.0
    while 2 * step < _LONGEST_MOVE and (further := cost(start + 2 * step * direction)) < value:
        step, value = 2 * step, further
    return step


def descend(flatness: Flatness, angles: Array, *, moves: int) -> Array:
    """Towards the nearest local minimum."""
    step = 0.01
    for _ in range(moves):
        gradient = flatness.gradient(angles)
        if not (length := np.linalg.norm(gradient)):
            break
        if not (step := line_search(flatness, angles, -gradient / length, step)):
            break
        angles = angles - step * gradient / length
    return angles
