"""`streamsep.decompose`: a decomposition as arrays, where the command writes a folder."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamsep.bank.model import Bank
from streamsep.factorize.descent import check_seed
from streamsep.factorize.ntf import HarmonicSource
from streamsep.files.audio import ArrayReader, MonoReader
from streamsep.kernels.types import Array
from streamsep.offline.decompose.models import fit, given_options
from streamsep.offline.decompose.recording import part_blocks

_FITTING = 0.8  # of the progress


@dataclass(frozen=True, eq=False)
class Decomposed:
    parts: Array = field(repr=False)  # (frames, parts), or (frames, parts, channels)
    names: tuple[str, ...]
    factors: dict[str, Any] = field(repr=False)  # as in the command's factors.npz
    bank: Bank | None = field(repr=False)
    extras: dict[str, Array] = field(repr=False)  # (frames, channels) audio: loops, `expanded`
    remarks: list[str]


def decompose(
    audio: ArrayLike,
    *,
    sample_rate: int,
    model: str = "nmf",
    rank: int | None = None,
    depth: int | None = None,
    beta: float | None = None,
    power: bool = False,
    bank: str | Path | Bank | None = None,
    refine: bool = False,
    sources: str | Path | Sequence[HarmonicSource] | None = None,
    tempered: bool = False,
    prune: float | None = None,
    expand: ArrayLike | None = None,
    cutoff: float | None = None,
    downbeats: str | Path | ArrayLike | None = None,
    tempo: float | None = None,
    metre: str | None = None,
    first_downbeat: float | None = None,
    loop_method: str | None = None,
    window_ms: float | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    channel: int | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Decomposed:
    """Take any recording apart, as `streamsep decompose` does. None is the model's own default.

    The parts add up to the input, and have its channels unless one `channel` is chosen.
    """
    file, report = ArrayReader(audio, sample_rate), progress or (lambda _share: None)
    check_seed(seed or 0)
    dull = None if expand is None else ArrayReader(expand, sample_rate, "the audio to expand")
    given = given_options(
        model,
        **{"rank": rank, "depth": depth, "beta": beta, "power": power, "bank": bank},
        **{"refine": refine, "sources": sources, "tempered": tempered, "prune": prune},
        **{"expand": dull, "cutoff": cutoff, "downbeats": downbeats, "tempo": tempo},
        **{"metre": metre, "first_downbeat": first_downbeat, "loop_method": loop_method},
        **{"iterations": iterations, "tolerance": tolerance, "seed": seed},
    )
    reader = file if channel is None else MonoReader(file, channel)
    recording, found = fit(
        reader, model, given, window_ms=window_ms, progress=lambda share: report(_FITTING * share)
    )
    parts, done = np.empty((reader.frames, len(found.names), reader.channels), np.float32), 0
    for block in part_blocks(
        recording, found, lambda share: report(1 - (1 - _FITTING) * (1 - share))
    ):
        parts[done : done + len(block)] = block
        done += len(block)
    return Decomposed(
        parts if channel is None and np.ndim(audio) == 2 else parts[:, :, 0],
        tuple(found.names),
        {"hz": recording.hz, "hop_s": recording.hop_s, **found.factors},
        found.bank,
        found.extras,
        [*found.remarks, found.summary],
    )
