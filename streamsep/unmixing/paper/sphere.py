"""Unmixing weights as points on a sphere: polar coordinates, and an even spread (section 3.1)."""

import numpy as np

from streamsep.kernels.types import Array


def from_polar(angles: Array) -> Array:
    """a_s = cos(phi_s) prod_{i<s} sin(phi_i), with no cosine in the last weight."""
    return np.append(np.cos(angles), 1) * np.append(1, np.cumprod(np.sin(angles)))


def to_polar(weights: Array) -> Array:
    tails = np.sqrt(np.cumsum(weights[::-1] ** 2))[::-1][1:]
    tails[-1] = weights[-1]  # the last angle goes all the way round
    return np.arctan2(tails, weights[:-1])


def polar_jacobian(angles: Array) -> Array:
    """[j, s] is da_s / dphi_j. The paper's product for j = s must run up to s.

    From a_j on, each weight has one factor in phi_j, and a quarter turn differentiates it.
    """
    turned = angles + np.pi / 2 * np.eye(len(angles))
    return np.triu([from_polar(row) for row in turned])


def thomson_points(count: int, dimensions: int, *, seed: int = 0, rounds: int = 300) -> Array:
    """Unit vectors, spread by letting them repel each other by Coulomb's law."""
    points = np.random.default_rng(seed).normal(size=(count, dimensions))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for step in np.geomspace(0.3, 0.001, rounds):
        apart = points[:, None] - points
        distances = np.linalg.norm(apart, axis=2, keepdims=True) + np.eye(count)[..., None]
        forces = np.sum(apart / distances**3, axis=1)
        forces -= points * np.sum(forces * points, axis=1, keepdims=True)
        points += step * forces / (np.linalg.norm(forces, axis=1).max() + 1e-12)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points
