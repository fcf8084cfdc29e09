"""`decompose --model hpss`"""

import numpy as np

from streamsep.dsp.hpss import HARMONIC_S, harmonic_percussive
from streamsep.factorize.descent import Progress
from streamsep.kernels.types import Array
from streamsep.offline.decompose.recording import Decomposition, Recording


def decompose(recording: Recording, _progress: Progress) -> Decomposition:
    """Its factors are the mean spectra of the two parts, which also make a rough bank."""
    magnitudes, hop_s = recording.spectrum()[0], recording.hop_s
    margin = int(HARMONIC_S / hop_s) + 1

    def medians(run: slice) -> Array:
        before = min(margin, run.start)
        around = magnitudes[:, run.start - before : run.stop + margin]
        parts = harmonic_percussive(around, hop_s=hop_s, bin_hz=recording.hz[1])
        return parts[:, :, before : before + run.stop - run.start]

    starts = np.unique(np.linspace(0, recording.frames - 1, 100).astype(int))
    bases = np.mean([medians(slice(start, start + 8)).mean(axis=2) for start in starts], axis=0)
    names = "harmonic", "percussive"
    return Decomposition(
        names,
        lambda run: medians(run)[:, None] ** 2,
        factors={"bases": bases.T},
        summary="hpss by median filters",
        bank=recording.spectral_bank(dict(zip(names, bases[:, None, None], strict=True)), "hpss"),
    )
