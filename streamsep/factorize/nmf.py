"""Non-negative matrix factorisation, V = W H, for any beta divergence (Fevotte and Idier, 2011)."""

from typing import NamedTuple

from streamsep.factorize.descent import Progress, Stopping
from streamsep.factorize.nmfd import nmfd
from streamsep.kernels.types import Array


class Factorization(NamedTuple):
    bases: Array  # (bins, rank)
    activations: Array  # (rank, frames)
    costs: Array  # the divergence before each sweep


def nmf(
    spectrum: Array,
    rank: int,
    *,
    beta: float = 1.0,
    bases: Array | None = None,
    fixed: int = 0,
    activations: Array | None = None,
    seed: int = 0,
    stopping: Stopping = Stopping(),  # noqa: B008
    progress: Progress | None = None,
) -> Factorization:
    """Factorise a magnitude or power spectrum, (bins, frames).

    This is `nmfd` one frame deep, with the same options; `bases` are (bins, up to `rank`).
    """
    found = nmfd(
        spectrum,
        rank,
        1,
        beta=beta,
        bases=None if bases is None else bases[:, :, None],
        fixed=fixed,
        activations=activations,
        seed=seed,
        stopping=stopping,
        progress=progress,
    )
    return Factorization(found.bases[:, :, 0], found.activations, found.costs)
