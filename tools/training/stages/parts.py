"""Train the network that tells which player of an ensemble has each pitch."""

from itertools import islice

from streamsep.engine.parts.part_net import PARTS
from tools.training.corpus import Corpus
from tools.training.orchestra import orchestra_sets
from tools.training.parts_data import passages
from tools.training.parts_model import PartsModel, train_parts

NETWORK, MODEL, HEARS = PARTS, PartsModel, ("ensemble",)
IMAGINED, HEARD, STEPS, RATE = 800, 150, 2400, 7e-3


def train(model: PartsModel, corpus: Corpus) -> None:
    sets = orchestra_sets(corpus.material.note_folders)
    imagined = islice(passages(sets, 7, imagined=True), corpus.some(IMAGINED))
    heard = islice(passages(sets, 8, imagined=False), corpus.some(HEARD))
    train_parts(model, [*imagined, *heard], corpus.some(STEPS), RATE)
