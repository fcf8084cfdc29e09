"""Train the network that judges each note: on which string it is, and whether it is real."""

from streamsep.engine.tracking.string_net import STRING
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.judging import record_judgements
from tools.training.string_model import StringModel, train_string

NETWORK, MODEL, HEARS = STRING, StringModel, ("pitch", "fingering")
GUITARS = {"synthetic": 6.2, "real": 3.3, "plucks": 0.5}  # their odds
CLIPS, STEPS, RATE = 3000, 10_000, 5e-4
_PLAYED = Conditions(amplifier=0.18, reverberation=0.12, lone_notes=0.15, company=0.12, waits=0.35)
_RECORDED = Conditions(amplifier=0.4, reverberation=0.2)


def train(model: StringModel, corpus: Corpus) -> None:
    heard = corpus.simulated(record_judgements, GUITARS, _PLAYED, seed=3, count=CLIPS, mistuned=0.1)
    takes = corpus.recordings(check=False)
    heard += corpus.recorded(record_judgements, takes, _RECORDED, seed=4, versions=9)
    checks = corpus.recorded(
        record_judgements, corpus.recordings(check=True), _RECORDED, seed=5, versions=1
    )
    train_string(model, heard, checks, corpus.some(STEPS), RATE)
