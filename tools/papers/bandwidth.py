"""Repeat section 4.2 of Liang, Hoffman and Ellis's BP-NMF paper: bandwidth expansion.

    python -m tools.papers.bandwidth SONG... [--paper-inference | --write]

Of a song's middle 4000 frames, each fifth has its top two octaves predicted from a dictionary of
the other four. The score is the geometric mean of the likelihood under an exponential distribution.
It is given for Euclidean NMF, and for the other models as their ratio to that in the same fold. A
song's row is named after its file.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from streamsep.dsp.stft import Stft
from streamsep.factorize.bandwidth import learn_treble, treble_dictionary
from streamsep.factorize.bpnmf import bpnmf, encode
from streamsep.factorize.nmf import nmf
from streamsep.files.audio import read_mono
from streamsep.kernels.types import Array
from tools.bench.manual import WRITE_HELP, Table

RATE, SIZE, FRAMES, KNOWN, FOLDS = 22_050, 512, 4000, 65, 5
PAPER_INFERENCE: dict[str, Any] = {"joint": False, "least_share": 0}
_FLOOR = 1e-3  # of the mean treble: a guess of 0 would have no likelihood at all


def _euclidean(train: Array, low: Array, rank: int) -> dict[str, Array]:
    bases = nmf(train, rank, beta=2).bases
    taught, heard = (
        nmf(band, rank, beta=2, bases=bases[:KNOWN], fixed=rank).activations
        for band in (train[:KNOWN], low)
    )
    cues = np.vstack([taught, train[:KNOWN].mean(axis=0)])
    refitted = treble_dictionary(cues, train[KNOWN:]) @ np.vstack([heard, low.mean(axis=0)])
    return {"Euclidean NMF": bases[KNOWN:] @ heard, "Euclidean NMF, refitted": refitted}


def _mean_and_error(values: Array) -> str:
    return f"{values.mean():.2f} ± {values.std(ddof=1) / np.sqrt(len(values)):.2f}"


def expand(song: Path, options: dict[str, Any]) -> dict[str, str]:
    samples, rate = read_mono(song, "mix")
    spectrum = np.abs(Stft(SIZE, SIZE).forward(soxr.resample(samples, rate, RATE)))
    spectrum = spectrum[:, max(0, (spectrum.shape[1] - FRAMES) // 2) :][:, :FRAMES]
    folds = np.array_split(np.arange(spectrum.shape[1]), FOLDS)
    trains = [np.delete(spectrum, fold, axis=1) for fold in folds]
    models = [bpnmf(train, **options) for train in trains]
    rank = round(np.mean([len(model.mask) for model in models]))
    scores: dict[str, list[float]] = {}
    for fold, train, model in zip(folds, trains, models, strict=True):
        low, high = spectrum[:KNOWN, fold], spectrum[KNOWN:, fold]
        guesses = _euclidean(train, low, rank) | {
            "BP-NMF": model.bases[KNOWN:] @ encode(model, low).activations,
            "BP-NMF, refitted": learn_treble(model, train, KNOWN).predict(low),
            "the mean spectrum": train[KNOWN:].mean(axis=1, keepdims=True),
        }
        for name, guess in guesses.items():
            mean = guess + _FLOOR * train[KNOWN:].mean()
            scores.setdefault(name, []).append(np.exp(np.mean(-np.log(mean) - high / mean)))
    weak = np.mean([np.mean(t[KNOWN:] < m.noise) for t, m in zip(trains, models, strict=True)])
    euclidean = np.array(scores.pop("Euclidean NMF"))
    return {
        "Euclidean NMF's score": _mean_and_error(euclidean),
        **{name: _mean_and_error(values / euclidean) for name, values in scores.items()},
        "components": str(rank),
        "treble under the noise": f"{weak:.0%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("songs", type=Path, nargs="+", metavar="SONG")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--paper-inference", action="store_true")
    either.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    table = Table("bandwidth", write=asked.write)
    for path in asked.songs:
        table.add(path.stem, expand(path, PAPER_INFERENCE if asked.paper_inference else {}))


if __name__ == "__main__":
    main()
