"""Train the network that judges each note: on which string it is, and whether it is real."""

from streamsep.engine.tracking.string_net import STRING
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.judging import record_judgements
from tools.training.string_model import StringModel, train_string

NETWORK, MODEL, HEARS = STRING, StringModel, ("pitch", "fingering")
GUITARS = {"synthetic": 5.8, "real": 3.2, "plucks": 1.0}  # their odds
CLIPS, STEPS = 900, 12_000
_PLAYED = Conditions(waits=0.35)
_RECORDED = Conditions(amplifier=0.4, reverberation=0.2)


def train(model: StringModel, corpus: Corpus) -> None:
    heard = corpus.simulated(
        record_judgements, GUITARS, _PLAYED, seed=3, count=CLIPS, mistuned=0.06
    )
    takes = corpus.recordings(check=False)
    heard += corpus.recorded(record_judgements, takes, _RECORDED, seed=4, versions=3)
    checks = corpus.recorded(
        record_judgements, corpus.recordings(check=True), _RECORDED, seed=5, versions=1
    )
    train_string(model, heard, checks, corpus.some(STEPS))
