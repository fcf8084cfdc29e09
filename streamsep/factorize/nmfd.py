"""Non-negative matrix factor deconvolution (Smaragdis, 2004), for any beta divergence.

    V[f, t] = sum over k and d of W[f, k, d] H[k, t - d]

The activations' update sums over all the delays at once, so that the cost cannot rise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.factorize.convolution import Target, delayed
from streamsep.factorize.descent import Progress, Stopping, descend, rescaled
from streamsep.factorize.divergence import check_beta
from streamsep.kernels.types import Array


class Deconvolution(NamedTuple):
    bases: Array  # (bins, rank, depth)
    activations: Array  # (rank, frames)
    costs: Array  # the divergence before each sweep

    def model(self, start: int = 0, stop: int | None = None, among: slice = slice(None)) -> Array:
        """What the components `among` make of frames `start` to `stop`: (bins, frames)."""
        atoms, gains = self.bases[:, among].transpose(2, 1, 0), self.activations[among].T
        stack = delayed(gains, len(atoms), start, len(gains) if stop is None else stop)
        return (stack @ atoms.reshape(-1, atoms.shape[2])).T


def _seed(name: str, given: Array, shape: tuple[int, ...]) -> Array:
    if given.shape != shape:
        raise StreamsepError(f"the given {name} have the shape {given.shape}, not {shape}")
    if not (np.isfinite(given).all() and (given >= 0).all() and given.any()):
        raise StreamsepError(f"the given {name} must be finite, not negative and not all zero")
    return given


def nmfd(
    spectrum: Array,
    rank: int,
    depth: int,
    *,
    beta: float = 1.0,
    bases: Array | None = None,
    fixed: int = 0,
    activations: Array | None = None,
    seed: int = 0,
    stopping: Stopping = Stopping(),  # noqa: B008
    progress: Progress | None = None,
) -> Deconvolution:
    """Factorise a magnitude or power spectrum, (bins, frames), with bases `depth` frames long.

    `bases`, (bins, up to `rank`, depth), seeds the first components, and the first `fixed` of those
    are returned unchanged; the others come back summing to 1. `activations`, (rank, frames), seeds
    the activations. A zero in a seed stays zero.
    """
    check_beta(beta)
    target = Target(spectrum)
    frames, bins = target.data.shape
    given = 0 if bases is None else bases.shape[1]
    if not 1 <= depth <= frames:
        raise StreamsepError(f"the depth is {depth}; for this audio it must be 1 to {frames}")
    if not max(1, given) <= rank <= given + min(bins, frames):
        raise StreamsepError(
            f"the rank is {rank}; for {bins} bins and {frames} frames it must be "
            f"{max(1, given)} to {given + min(bins, frames)}"
        )
    if not 0 <= fixed <= given:
        raise StreamsepError(f"{fixed} bases are to be fixed, but {given} are given")

    random = np.random.default_rng(seed)
    atoms = random.uniform(0.1, 1, (depth, rank, bins)).astype(np.float32)
    gains = random.uniform(0.1, 1, (frames, rank)).astype(np.float32)
    unit = 1.0
    if bases is not None:
        unit = float(_seed("bases", bases, (bins, given, depth)).mean(dtype=float))
        atoms[:, :given] = bases.transpose(2, 1, 0) / unit
    if activations is not None:
        gains[:] = _seed("activations", activations, (rank, frames)).T / activations.max()
    gains /= gains.mean(axis=0) @ atoms.mean(axis=2).sum(axis=0)

    def sweep(factors: Sequence[Array], bold: bool) -> tuple[float, Sequence[Array]]:
        atoms, gains = factors
        cost, pull, push = target.gain_terms(atoms, gains, beta)
        gains = rescaled(gains, pull, push, beta, bold)
        if fixed < rank:
            _, pull, push = target.atom_terms(atoms, gains, beta)
            learned = rescaled(atoms, pull, push, beta, bold)
            learned[:, :fixed] = atoms[:, :fixed]
            atoms = learned
        return cost, (atoms, gains)

    (atoms, gains), costs = descend(sweep, (atoms, gains), stopping, progress)
    sizes = np.maximum(atoms.sum(axis=(0, 2)), 1e-30)
    sizes[:fixed] = 1 / unit
    found = atoms.transpose(2, 1, 0) / sizes[:, None]
    if bases is not None:
        found[:, :fixed] = bases[:, :fixed]
    return Deconvolution(found, (gains * (sizes * target.level)).T, costs * target.level**beta)
