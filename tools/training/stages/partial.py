"""Train the network that measures the studio's partials, on playing whose strings are known."""

from streamsep.offline.studio.partial_net import PARTIAL
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.partial_data import Example, record_views
from tools.training.partial_model import PartialModel, train_partial
from tools.training.recordings import pieces

NETWORK, MODEL, HEARS = PARTIAL, PartialModel, ("pitch", "fingering", "string")
GUITARS = {"synthetic": 4.5, "real": 4.0, "plucks": 1.5}  # their odds
CLIPS, STEPS, RATE = 900, 6000, 2e-3
_CONDITIONS = Conditions(
    amplifier=0, reverberation=0.08, extreme_pickup=0.2, strums=0.45, company=0, waits=0
)


def from_takes(corpus: Corpus) -> list[Example]:
    takes = [take for take in corpus.recordings(check=False) if len(take.tracks) > 1]
    return corpus.recorded(
        lambda clips, rng: record_views((piece for clip in clips for piece in pieces(clip)), rng),
        takes,
        _CONDITIONS,
        seed=8,
        versions=2,
    )


def train(model: PartialModel, corpus: Corpus) -> None:
    examples = corpus.simulated(record_views, GUITARS, _CONDITIONS, seed=7, count=CLIPS)
    train_partial(model, examples + from_takes(corpus), corpus.some(STEPS), RATE)
