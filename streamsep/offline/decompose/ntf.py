"""`decompose --model ntf`"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.bank.components import harmonic_notes
from streamsep.bank.model import Bank, Source
from streamsep.errors import StreamsepError
from streamsep.factorize.descent import Progress, Stopping
from streamsep.factorize.ntf import HarmonicSource, ntf
from streamsep.files.source_list import SourceList, read_source_list
from streamsep.kernels.types import Array
from streamsep.offline.decompose.recording import Decomposition, Recording

TOP_HZ = 8_500.0  # above this, harmonics blur into noise


def decompose(
    recording: Recording,
    progress: Progress,
    *,
    sources: str | Path | Sequence[HarmonicSource] | None = None,
    beta: float = 1.0,
    power: bool = False,
    tempered: bool = False,
    iterations: int = 100,
    tolerance: float = Stopping.tolerance,
    seed: int = 0,
) -> Decomposition:
    if not sources:
        raise StreamsepError(
            "ntf needs --sources, a YAML file such as: "
            "sources: [{name: flute, lowest: C5, highest: C6}, {name: cello, ...}]"
        )
    if isinstance(sources, str | PathLike):
        listed = read_source_list(Path(sources))
    else:
        listed = SourceList(list(sources), a4_hz=None)
    bin_hz = float(recording.hz[1])
    found = ntf(
        recording.spectrum(power=power, apart=True, top_hz=TOP_HZ),
        listed.sources,
        bin_hz=bin_hz,
        power=power,
        beta=beta,
        tempered=tempered,
        tuning_cents=listed.a4_hz and 1200 * np.log2(listed.a4_hz / 440),
        seed=seed,
        stopping=Stopping(iterations, tolerance),
        progress=progress,
    )

    def claims(run: slice) -> Array:
        """Above the modelled band, each source keeps its share of that band's top octave."""
        low = np.stack([source.model(run.start, run.stop) for source in found.sources])
        bins = low.shape[2]
        top = low[:, :, bins // 2 :].mean(axis=2, keepdims=True)
        return np.concatenate([low, top.repeat(len(recording.hz) - bins, axis=2)], axis=2)

    factors: dict[str, Any] = {"tuning_cents": found.tuning_cents, "costs": found.costs}
    learned = []
    for index, (source, own) in enumerate(zip(listed.sources, found.sources, strict=True)):
        factors[f"notes_{index + 1}"] = np.array(source.notes)
        for name in ("gains", "formant", "weights", "activations"):
            factors[f"{name}_{index + 1}"] = getattr(own, name)
        notes = harmonic_notes(
            source, own, bin_hz=bin_hz, tuning_cents=found.tuning_cents, power=power
        )
        learned.append(Source(source.name, notes, source.monophonic))
    a4_hz = 440 * 2 ** (found.tuning_cents / 1200)
    return Decomposition(
        [source.name for source in learned],
        claims,
        factors,
        summary=f"ntf at beta {beta:g}, tuned to A = {a4_hz:.1f} Hz",
        bank=Bank(tuple(learned), frame_s=recording.hop_s, description="Found by ntf in a mix"),
    )
