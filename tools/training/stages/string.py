"""Train the network that judges each note: on which string it is, and whether it is real."""

from streamsep.engine.tracking.string_net import STRING
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.listening import record_judgements
from tools.training.string_model import StringModel, train_string

NETWORK, MODEL, HEARS = STRING, StringModel, ("pitch", "fingering")
GUITARS = {"synthetic": 6.5, "real": 3.5}  # the odds of those whose strings are known
CLIPS, STEPS = 1500, 16_000


def train(model: StringModel, corpus: Corpus) -> None:
    heard = corpus.simulated(record_judgements, GUITARS, Conditions(), seed=3, count=CLIPS)
    takes = corpus.recordings(check=False)
    heard += corpus.recorded(record_judgements, takes, Conditions(), seed=4, versions=2)
    train_string(model, heard, corpus.some(STEPS))
