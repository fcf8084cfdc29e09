"""`decompose --model nmf` and `--model nmfd`"""

from pathlib import Path

import numpy as np

from streamsep.bank.components import render_atoms
from streamsep.bank.model import Bank
from streamsep.errors import StreamsepError
from streamsep.factorize.descent import Progress, Stopping
from streamsep.factorize.nmfd import nmfd
from streamsep.kernels.types import Array
from streamsep.offline.decompose.recording import Decomposition, Recording, component_names
from streamsep.settings.banks import load_bank

RANK, MOST_RANK, MOST_DEPTH = 8, 200, 256  # each component is an open file


def decompose(
    recording: Recording,
    progress: Progress,
    *,
    model: str,
    rank: int | None = None,
    depth: int | None = None,
    beta: float = 1.0,
    power: bool = False,
    bank: str | Path | Bank | None = None,
    refine: bool = False,
    iterations: int = Stopping.iterations,
    tolerance: float = Stopping.tolerance,
    seed: int = 0,
) -> Decomposition:
    """With a bank, each of its sources is one part, and `rank` free components take the rest."""
    depth = (8 if model == "nmfd" else 1) if depth is None else depth
    free = (0 if bank else RANK) if rank is None else rank
    if not (0 if bank else 1) <= free <= MOST_RANK:
        raise StreamsepError(f"the rank is {free}; it must be 1 to {MOST_RANK}")
    if not 1 <= depth <= MOST_DEPTH:
        raise StreamsepError(f"the depth is {depth}; it must be 1 to {MOST_DEPTH}")
    if refine and not bank:
        raise StreamsepError("--refine needs a --bank to start from")
    seeds: dict[str, Array] = {}
    if bank:
        loaded = bank if isinstance(bank, Bank) else load_bank(bank)
        for source in loaded.sources:
            atoms = render_atoms(loaded, source, recording.hz, depth, recording.hop_s)
            seeds[source.name] = atoms.transpose(2, 0, 1) ** (1 + power)
    given = sum(bases.shape[1] for bases in seeds.values())
    found = nmfd(
        recording.spectrum(power=power)[0],
        given + free,
        depth,
        beta=beta,
        bases=np.concatenate(list(seeds.values()), axis=1) if seeds else None,
        fixed=0 if refine else given,
        seed=seed,
        stopping=Stopping(iterations, tolerance),
        progress=progress,
    )
    centres = recording.hz @ found.bases[:, given:].sum(axis=2)
    order = [*range(given), *(given + np.argsort(centres))]  # the free ones from dull to bright
    found = found._replace(bases=found.bases[:, order], activations=found.activations[order])
    names = [*seeds, *[n for n in component_names(free + len(seeds)) if n not in seeds][:free]]
    sizes = [bases.shape[1] for bases in seeds.values()] + [1] * free
    parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    magnitudes = found.bases.transpose(1, 2, 0) ** (0.5 if power else 1)
    return Decomposition(
        names,
        lambda run: np.stack([found.model(run.start, run.stop, part) for part in parts])[:, None],
        factors={
            "bases": found.bases if model == "nmfd" else found.bases[:, :, 0],
            "activations": found.activations,
            "part": np.repeat(np.arange(len(sizes)), sizes),
            "costs": found.costs,
        },
        summary=f"{model} of rank {given + free}, {len(found.costs)} sweeps at beta {beta:g}",
        bank=recording.spectral_bank(
            {name: magnitudes[part] for name, part in zip(names, parts, strict=True)}, model
        ),
    )
