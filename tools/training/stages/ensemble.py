"""Train the network that hears the pitches of bowed and blown instruments."""

from streamsep.engine.hearing.pitch_net import ENSEMBLE
from streamsep.errors import StreamsepError
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.pitch_data import examples
from tools.training.pitch_model import PitchModel, train_pitch

NETWORK, MODEL, HEARS = ENSEMBLE, PitchModel, ()
CLIPS, STEPS, RATE = 2400, 18_000, 2.5e-3
_CHECKED_CLIPS = 4


def train(model: PitchModel, corpus: Corpus) -> None:
    if not corpus.has_orchestra:
        raise StreamsepError("the ensemble network needs orchestral notes in instruments/")
    heard = corpus.simulated(examples, {"ensemble": 1}, Conditions(), seed=4, count=CLIPS)
    checks = {"quartets": heard[:_CHECKED_CLIPS]}
    train_pitch(model, heard[_CHECKED_CLIPS:], checks, corpus.some(STEPS), RATE)
