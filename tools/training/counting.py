"""Fit the weights by which `streamsep/score/accents.py` finds tempos, metres and bar lines.

    python -m tools.training.counting DATA

DATA holds guitarset/scores (Xi, Bittner, Pauwels, Ye and Bello, CC BY 4.0), which were played in
4/4 to a click that starts with the file. Performances of which DATA has a recording are left out,
since the figures are measured on those. Made-up pieces and folk songs supply the other metres and
the pickups. The model is a softmax over the ways to count each performance.

It prints how each player's performances are counted by weights that were fitted without that
player, and then writes the weights that were fitted on all. That takes about six minutes.
"""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from streamsep.files.notes import read_notes
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.accents import CUES, WEIGHTS_FILE, melodic_share
from streamsep.score.counting import countings
from streamsep.score.pulse import SWING, SWUNG, TICKS
from streamsep.score.strokes import strokes
from streamsep.structure.bars import BarHints, Metre
from tools.bench.written_pieces import (
    Piece,
    folk_songs,
    made_up,
    perform,
    riffs,
    shuffles,
    varied,
    waltzes,
)

_NEAR_BEATS, _MOSTLY = 0.22, 0.8  # a counting is right if so many strokes are so near their place
# How strongly each weight is drawn to 0, and how a melody's is drawn to that of chords. The
# accents are many, and each says little.
_SHRINK = np.outer([20 if re.search("beat (on|off) ", name) else 0.2 for name in CUES], [1, 2])
_REAL = 1.5  # what a real performance counts for, beside a made-up one
_LATE_BEATS = 0.04  # players are behind the click
_MISSED = 0.05  # the share of the notes that a transcription lacks
_EXCERPT_S = (12, 24)


class Example(NamedTuple):
    kind: str  # who played it, and how it was cut
    cues: Array  # a row for each way to count
    right: Array
    melodic: float


class Take(NamedTuple):
    notes: list[PlayedNote]  # from the first bar line
    beats: list[float]  # the notes' places
    metre: Metre
    length_s: float | None  # to the last bar line, if it was played to a click


def example(kind: str, take: Take, cut: str, rng: np.random.Generator) -> Example:
    """`cut` is where the file meets a bar line: at "both" ends, at the "start" or at "neither"."""
    late_s = rng.uniform(0.3, 2) * (cut == "neither")
    notes = [note._replace(onset_s=note.onset_s + late_s) for note in take.notes]
    places = {n: at for n, at in zip(notes, take.beats, strict=True) if rng.random() > _MISSED}
    end_s = max(note.onset_s for note in notes) + rng.uniform(0.2, 3)
    groups, beats = strokes(places), take.metre.beats
    true = np.array([np.mean([places[note] for note in group]) for group in groups])
    rows, right = [], []
    for counting in countings(groups, BarHints(), take.length_s if cut == "both" else end_s):
        ticks, feel = counting.reading.ticks, counting.reading.lane.feel
        found = np.where((feel == SWING) & (ticks % TICKS == SWUNG), ticks - 2, ticks) / TICKS
        for per_bar in counting.per_bars:
            bars, rest = counting.bar_cues(per_bar), [counting.metre_cues(per_bar), counting.cues]
            for row, first in enumerate(range(1 - per_bar, 1)):
                rows.append(np.concatenate([bars[row::per_bar].sum(axis=0), *rest]))
                apart = (found - first - true + beats / 2) % beats - beats / 2
                right.append(per_bar == beats and np.mean(np.abs(apart) < _NEAR_BEATS) > _MOSTLY)
    cues = np.array(rows, np.float32)
    return Example(f"{kind} {cut}", cues, np.array(right), melodic_share(groups))


def _guitarset(data: Path, rng: np.random.Generator) -> Iterator[Example]:
    """Each performance whole, and its first part."""
    recorded = {path.stem.rpartition("_")[0] for path in data.glob("guitarset/*/*.flac")}
    for path in sorted(data.glob("guitarset/scores/*.csv")):
        if path.stem in recorded:
            continue
        notes, beat_s = (
            sorted(read_notes(path), key=lambda n: n.onset_s),
            60 / int(path.name.split("-")[1]),
        )
        beats = [note.onset_s / beat_s - _LATE_BEATS for note in notes]
        take = Take(notes, beats, Metre(), 16 * beat_s * np.ceil(beats[-1] / 16 - 0.03))
        yield example(path.name[:2], take, rng.choice(["both", "neither"], p=[0.3, 0.7]), rng)
        count = np.searchsorted(beats, beats[0] + rng.uniform(*_EXCERPT_S) / beat_s)
        take = Take(notes[:count], beats[:count], Metre(), None)
        yield example(path.name[:2], take, rng.choice(["start", "neither"]), rng)


def _written(kind: str, piece: Piece, rng: np.random.Generator) -> Example:
    metre, cut = Metre(*piece.metre), rng.choice(["both", "start", "neither"], p=[0.15, 0.15, 0.7])
    notes = perform(piece, rng, click=cut != "neither" or rng.random() < 0.3)
    beats = [float(note.place / piece.bar) * metre.beats for note in piece.notes]
    bar_s, first = 60 * piece.bar / piece.tempo, piece.notes[0].place / piece.bar
    early_s = notes[0].onset_s - first * bar_s - 0.02
    notes = [note._replace(onset_s=note.onset_s - early_s) for note in notes]
    length_s = bar_s * (piece.notes[-1].place // piece.bar + 1)
    return example(kind, Take(notes, beats, metre, length_s), cut, rng)


def examples(data: Path) -> Iterator[Example]:
    rng = np.random.default_rng(100)
    yield from _guitarset(data, rng)
    yield from (_written("melody", piece, rng) for piece in made_up(100, 120)[1::2])
    yield from (_written("chords", piece, rng) for piece in varied(100, 196))
    yield from (_written("folk", song, rng) for song in islice(folk_songs(100, "erk10"), 60))
    yield from (_written("chords", piece, rng) for piece in shuffles(100, 30))
    for kind, pieces in (("riffs", riffs(100, 60)), ("waltzes", waltzes(100, 90))):
        yield from (_written(kind, p, np.random.default_rng(n)) for n, p in enumerate(pieces))


def fit(cases: Sequence[Example]) -> Array:
    """A row a cue: its weight in chords, and in a melody."""
    cases = [case for case in cases if case.right.any()]
    scale = np.median([case.cues.std(axis=0) for case in cases], axis=0).clip(0.3)
    cues = np.vstack([(case.cues - case.cues.mean(axis=0)) / scale for case in cases])
    sizes, right = [len(case.cues) for case in cases], np.concatenate([c.right for c in cases])
    melodic = np.repeat([case.melodic - 0.5 for case in cases], sizes)
    firsts = np.cumsum([0, *sizes[:-1]])
    counts = np.array([_REAL if case.kind[0].isdigit() else 1 for case in cases])
    steps = (_SHRINK + 20) ** -0.5  # in these units the search needs few iterations

    def softmax(scores: Array) -> tuple[float, Array]:
        tops = np.maximum.reduceat(scores, firsts)
        odds = np.exp(scores - np.repeat(tops, sizes))
        totals = np.add.reduceat(odds, firsts)
        return counts @ (tops + np.log(totals)), odds * np.repeat(counts / totals, sizes)

    def loss(flat: Array) -> tuple[float, Array]:
        weights = steps * flat.reshape(-1, 2)
        shared, apart = (cues @ weights.astype(np.float32)).T
        scores = shared + melodic * apart
        (every, chances), (good, wanted) = softmax(scores), softmax(np.where(right, scores, -1e9))
        errors = np.column_stack([chances - wanted, melodic * (chances - wanted)])
        slope = cues.T @ errors.astype(np.float32) + _SHRINK * weights
        return every - good + (_SHRINK * weights**2).sum() / 2, (steps * slope).ravel()

    start, options = np.zeros(2 * len(CUES)), {"maxiter": 70}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x.reshape(-1, 2)
    return steps * found @ [[1, 1], [-0.5, 0.5]] / scale[:, None]


def is_counted_right(case: Example, weights: Array) -> bool:
    return case.right[(case.cues @ weights @ [1 - case.melodic, case.melodic]).argmax()]


def cross_validate(cases: Sequence[Example]) -> None:
    """GuitarSet's players are left out in turn, each with a quarter of the other pieces."""
    results: dict[str, list[bool]] = {}
    folds = [int(c.kind[:2]) if c.kind[0] == "0" else i // 3 % 4 for i, c in enumerate(cases)]
    for fold in range(4):
        weights = fit([case for case, own in zip(cases, folds, strict=True) if own != fold])
        for case in (case for case, own in zip(cases, folds, strict=True) if own == fold):
            who, cut = case.kind.split()
            playing = "solos" if case.melodic > 0.5 else "chords"
            kind = f"GuitarSet {playing}, cut at {cut}" if who.isdigit() else who
            results.setdefault(kind, []).append(is_counted_right(case, weights))
    for kind, verdicts in sorted(results.items()):
        print(f"{kind:34}{sum(verdicts):4} of {len(verdicts)}")


def save(weights: Array) -> None:
    rows = (
        f" {json.dumps(name)}: [{chords:.3g}, {melody:.3g}]"
        for name, (chords, melody) in zip(CUES, weights, strict=True)
    )
    Path(str(WEIGHTS_FILE)).write_text("{\n" + ",\n".join(rows) + "\n}\n", "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    every = list(examples(Path(sys.argv[1])))
    cross_validate(every)
    save(fit(every))
