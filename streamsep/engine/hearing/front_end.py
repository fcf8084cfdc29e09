"""The front of the step: from samples to spectra, peaks, tuning and NMF activations."""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.activations import Activations, build_activations, update_activations
from streamsep.engine.hearing.analysis import (
    BINS,
    HZ_PER_BIN,
    LONG,
    MID,
    Analyser,
    analyse,
    build_analyser,
    is_played,
)
from streamsep.engine.hearing.bases import (
    BAND_EDGES_HZ,
    BANDS,
    EMPHASIS,
    bank_tuning_cents,
    render_bases,
)
from streamsep.engine.hearing.peaks import (
    Peaks,
    Tuning,
    build_peaks,
    build_tuning,
    find_peaks,
    follow_tuning,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats, Ints
from streamsep.settings.options import SplitOptions

ITERATIONS = 5  # a frame; each starts from the last, so few are needed


class FrontEnd(State):
    analyser: Analyser
    peaks: Peaks  # of the long window
    tuning: Tuning
    follows_tuning: int
    edges: Floats  # of the bands, in bins
    equaliser: Floats  # emphasis, less the colour that adaptation has found
    running_sum: Doubles
    activations: Activations
    source: Ints  # of each row of the bases
    note: Ints
    midi: Ints


def build_front_end(
    bank: Bank, sample_rate: int, options: SplitOptions, *, tracked: bool
) -> FrontEnd:
    bases = render_bases(bank, noise_atoms=tracked)
    return FrontEnd(
        analyser=build_analyser(sample_rate),
        peaks=build_peaks(),
        tuning=build_tuning(bank_tuning_cents(bank)),
        follows_tuning=options.adapt and any(len(s.notes[0].partials_hz) for s in bank.sources),
        edges=BAND_EDGES_HZ / HZ_PER_BIN,
        equaliser=EMPHASIS,
        running_sum=np.zeros(BINS + 1),
        activations=build_activations(
            bases.spectra,
            bases.lag,
            beta=options.beta,
            sparsity=options.sparsity,
            iterations=ITERATIONS,
        ),
        source=bases.source,
        note=bases.note,
        midi=bases.midi,
    )


@kernel
def _sum_bands(front_end: FrontEnd) -> None:
    level, running = front_end.analyser.magnitudes[MID], front_end.running_sum
    for i in range(BINS):
        running[i + 1] = running[i] + level[i]
    stretch, previous = 2 ** (front_end.tuning.cents / 1200), 0.0
    for edge in range(BANDS + 1):
        place = min(front_end.edges[edge] * stretch + 0.5, BINS - 1)
        below = running[int(place)] + level[int(place)] * (place - int(place))
        if edge:
            band = max(below - previous, 0.0) * front_end.equaliser[edge - 1]
            front_end.activations.spectrum[edge - 1] = band
        previous = below


@kernel
def listen(front_end: FrontEnd) -> None:
    analyse(front_end.analyser)
    find_peaks(front_end.analyser, LONG, front_end.peaks)
    if front_end.follows_tuning and is_played(front_end.analyser):
        follow_tuning(front_end.tuning, front_end.peaks)
    _sum_bands(front_end)
    update_activations(front_end.activations)
