"""Train the model of where guitarists put their fingers."""

from streamsep.engine.networks.fingering import FINGERING
from tools.training.corpus import Corpus
from tools.training.fingering_model import FingeringModel, train_fingering
from tools.training.strums import read_shapes

NETWORK, MODEL, HEARS = FINGERING, FingeringModel, ()
STEPS = 3500


def train(model: FingeringModel, corpus: Corpus) -> None:
    played, checks = corpus.scores(check=False), corpus.scores(check=True)
    train_fingering(model, played, checks, read_shapes(corpus.material.chords), corpus.some(STEPS))
