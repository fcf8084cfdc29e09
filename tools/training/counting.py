"""Fit the weights of `streamsep/score/accents.py`, and print them.

    python -m tools.training.counting DATA

DATA holds guitarset/scores (Xi, Bittner, Pauwels, Ye and Bello, CC BY 4.0), of which players 01
and 02 are used: they played in 4/4 to a click that starts with the file. Made-up pieces and folk
songs supply the other metres. The model is a softmax over the ways to count each performance.
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from streamsep.files.notes import read_notes
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.accents import WEIGHTS, melodic_share
from streamsep.score.counting import countings
from streamsep.score.pulse import SWING, SWUNG, TICKS
from streamsep.score.strokes import strokes
from streamsep.structure.bars import BarHints, Metre
from tools.bench.written_pieces import folk_songs, made_up, perform

_NEAR_BEATS, _MOSTLY = 0.22, 0.8  # a counting is right if so many strokes are so near their place
_SHRINK = 0.3
_LOUD = np.array([name.endswith("loud") for name in WEIGHTS])


def blended(cues: Array, melodic: float) -> Array:
    """For a weight that all playing shares, and for how a melody's differs from that of chords.

    Loudness counts in chords only: no melody here has a real player's accents.
    """
    return np.hstack([cues * (1 - melodic * _LOUD), cues * (melodic - 0.5) * ~_LOUD])


def weights(fitted: Array) -> Array:
    """A row a cue: in chords, and in a melody."""
    shared, apart = fitted.reshape(2, -1)
    return np.column_stack([shared - apart / 2, (shared + apart / 2) * ~_LOUD])


def example(
    notes: Sequence[PlayedNote], beats: Sequence[float], metre: Metre
) -> tuple[Array, Array]:
    """The cues of each way to count, and which ways are right. `beats` are the notes' places."""
    groups, places = strokes(notes), dict(zip(notes, beats, strict=True))
    true = np.array([np.mean([places[note] for note in group]) for group in groups])
    rows, right = [], []
    for counting in countings(groups, BarHints()):
        ticks, feel = counting.reading.ticks, counting.reading.lane.feel
        found = np.where((feel == SWING) & (ticks % TICKS == SWUNG), ticks - 2, ticks) / TICKS
        for first in range(counting.per_bar):
            sums = {n: cue[first :: counting.per_bar].sum() for n, cue in counting.bar_cues.items()}
            rows.append([float({**counting.cues, **sums}[name]) for name in WEIGHTS])
            apart = (found - first - true + metre.beats / 2) % metre.beats - metre.beats / 2
            right.append(
                counting.per_bar == metre.beats and np.mean(np.abs(apart) < _NEAR_BEATS) > _MOSTLY
            )
    return blended(np.array(rows), melodic_share(groups)), np.array(right)


def examples(data: Path) -> Iterator[tuple[Array, Array]]:
    rng, songs = np.random.default_rng(100), list(islice(folk_songs(100, "erk10"), 60))
    for path in sorted((data / "guitarset/scores").glob("0[12]_*.csv")):
        notes, tempo = read_notes(path), int(path.name.split("-")[1])
        places = [note.onset_s * tempo / 60 - 0.04 for note in notes]
        late_s = rng.choice([0, rng.uniform(0.3, 2)])  # not every take is cut at a bar line
        yield example([n._replace(onset_s=n.onset_s + late_s) for n in notes], places, Metre())
    for piece in [*made_up(100, 160), *songs]:
        metre = Metre(*piece.metre)
        places = [float(note.place / piece.bar) * metre.beats for note in piece.notes]
        yield example(perform(piece, rng), places, metre)


def fit(cases: Sequence[tuple[Array, Array]]) -> Array:
    usable = [(rows - rows[right].mean(axis=0), right) for rows, right in cases if right.any()]
    scale = np.median([rows.std(axis=0) for rows, _ in usable], axis=0).clip(0.3)

    def loss(scaled: Array) -> tuple[float, Array]:
        total, slope = _SHRINK * scaled @ scaled / 2, _SHRINK * scaled
        for rows, right in usable:
            scores = rows @ (scaled / scale)
            total += logsumexp(scores) - logsumexp(scores[right])
            slope = slope + (softmax(scores) @ rows - softmax(scores[right]) @ rows[right]) / scale
        return total, slope

    return minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale


if __name__ == "__main__":
    found = weights(fit(list(examples(Path(sys.argv[1])))))
    for name, (chords, melody) in zip(WEIGHTS, found, strict=True):
        print(f'    "{name}": ({chords:.3g}, {melody + 0:.3g}),')
