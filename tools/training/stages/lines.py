"""Train the network that tunes the resonators, on playing whose separate strings are known."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamsep.engine.separating.lines import LINES
from tools.training.chain import Conditions
from tools.training.clip import Clip
from tools.training.corpus import Corpus
from tools.training.lines_model import LinesModel, train_lines
from tools.training.listening import Tuned, record_lines
from tools.training.recordings import pieces

NETWORK, MODEL, HEARS = LINES, LinesModel, ("pitch", "fingering", "string", "ensemble", "parts")
PLAYERS = {"synthetic": 2.8, "real": 4.2, "plucks": 1.5, "ensemble": 0.7}  # their odds
CLIPS, STEPS, RATE = 400, 5500, 1.2e-3
# An amplifier leaves no strings to learn from, and a voice belongs on none of them.
_CONDITIONS = Conditions(amplifier=0, reverberation=0.08, extreme_pickup=0.3, strums=0.3, company=0)


def _in_pieces(clips: Iterable[Clip], rng: np.random.Generator) -> Iterator[tuple[Clip, Tuned]]:
    return record_lines((piece for clip in clips for piece in pieces(clip) if piece.truth), rng)


def from_takes(corpus: Corpus) -> list[tuple[Clip, Tuned]]:
    takes = [take for take in corpus.recordings(check=False) if len(take.tracks) > 1]
    return corpus.recorded(_in_pieces, takes, _CONDITIONS, seed=6, versions=2)


def train(model: LinesModel, corpus: Corpus) -> None:
    heard = corpus.simulated(record_lines, PLAYERS, _CONDITIONS, seed=5, count=CLIPS)
    train_lines(model, heard + from_takes(corpus), corpus.some(STEPS), RATE)
