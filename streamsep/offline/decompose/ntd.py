"""`decompose --model ntd`"""

import numpy as np

from streamsep.errors import StreamsepError, check_choice
from streamsep.factorize.descent import Progress, Stopping
from streamsep.factorize.divergence import check_beta
from streamsep.files.audio import MonoReader
from streamsep.offline.decompose.recording import Decomposition, Recording
from streamsep.offline.sections import Downbeats, read_song
from streamsep.structure.layers import Bands, find_layers
from streamsep.structure.loops import griffin_lim_loops, masked_loops

LOOP_METHODS = ("mask", "griffin-lim")
MOST_PATTERNS = 40


def decompose(
    recording: Recording,
    progress: Progress,
    *,
    rank: int = 4,
    beta: float = 1.0,
    downbeats: Downbeats | None = None,
    tempo: float | None = None,
    metre: str | None = None,
    first_downbeat: float | None = None,
    loop_method: str = "mask",
    iterations: int = 200,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> Decomposition:
    """Each pattern as a stem, as a bar that loops, and as a source of the bank."""
    check_choice("loop method", loop_method, LOOP_METHODS)
    if not 1 <= rank <= MOST_PATTERNS:
        raise StreamsepError(f"the rank is {rank}; ntd finds 1 to {MOST_PATTERNS} patterns")
    check_beta(beta)
    stopping, reader = Stopping(iterations, tolerance), recording.reader
    mono = reader if isinstance(reader, MonoReader) else MonoReader(reader)
    bars = read_song(mono, downbeats, tempo, metre, first_downbeat)[1]
    edges_s, remarks = bars.edges_s, [f"{reader.path}: {bars.description}"]
    bands = Bands(recording.hz)
    spectrum = np.hstack([bands.gather(np.abs(run).mean(axis=0)) for _, run in recording.runs()])
    layers = find_layers(
        *(spectrum, bands, recording.hop_s, edges_s, rank),
        beta=beta,
        seed=seed,
        stopping=stopping,
        progress=progress,
    )
    names = [f"pattern{number}" for number in range(1, len(layers.patterns) + 1)]
    if len(names) < rank:
        remarks.append(f"A pattern needs a bar of its own, so there are {len(names)}, not {rank}.")
    if loop_method == "mask":
        runs = (run for _, run in recording.runs())
        loops = masked_loops(layers, runs, recording.stft, reader.sample_rate, reader.frames)
    else:
        loops = griffin_lim_loops(layers, recording.stft, reader.sample_rate, seed)
    frames_s = np.arange(recording.frames) * recording.hop_s
    return Decomposition(
        names,
        lambda run: layers.magnitudes(frames_s[run])[:, None] ** 2,
        factors={**layers.tucker._asdict(), "bands_hz": bands.hz, "bar_edges_s": edges_s},
        summary=f"ntd of {len(edges_s) - 1} bars at beta {beta:g}, with a loop for each pattern",
        bank=recording.spectral_bank(dict(zip(names, layers.atoms(seed), strict=True)), "ntd"),
        extras={f"loop_{name}": loop for name, loop in zip(names, loops, strict=True)},
        remarks=remarks,
    )
