"""The front of the step: from samples to spectra, peaks, tuning and NMF activations."""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.dsp.jit import glue, kernel
from streamsep.dsp.state import State
from streamsep.dsp.types import Doubles, Floats, Ints
from streamsep.engine.hearing.activations import Activations, build_activations, update_activations
from streamsep.engine.hearing.analysis import (
    BINS,
    HZ_PER_BIN,
    LONG,
    MID,
    Analyser,
    analyse,
    build_analyser,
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
from streamsep.engine.options import SplitOptions

ITERATIONS = 5  # a frame; each starts from the last, so few are needed


class Listener(State):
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


def build_listener(
    bank: Bank, sample_rate: int, options: SplitOptions, *, tracked: bool
) -> Listener:
    bases = render_bases(bank, noise_atoms=tracked)
    return Listener(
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
def _sum_bands(listener: Listener) -> None:
    level, running = listener.analyser.magnitudes[MID], listener.running_sum
    for i in range(BINS):
        running[i + 1] = running[i] + level[i]
    stretch, previous = 2 ** (listener.tuning.cents / 1200), 0.0
    for edge in range(BANDS + 1):
        place = min(listener.edges[edge] * stretch + 0.5, BINS - 1)
        below = running[int(place)] + level[int(place)] * (place - int(place))
        if edge:
            band = max(below - previous, 0.0) * listener.equaliser[edge - 1]
            listener.activations.spectrum[edge - 1] = band
        previous = below


@glue
def listen(listener: Listener) -> None:
    analyse(listener.analyser)
    find_peaks(listener.analyser, LONG, listener.peaks)
    if listener.follows_tuning:
        follow_tuning(listener.tuning, listener.peaks)
    _sum_bands(listener)
    update_activations(listener.activations)
