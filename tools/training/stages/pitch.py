"""Train the network that hears a guitar's pitches."""

import numpy as np

from streamsep.engine.hearing.pitch_net import GUITAR
from tools.training.chain import Conditions
from tools.training.corpus import Corpus
from tools.training.pitch_data import Example, examples
from tools.training.pitch_model import PitchModel, train_pitch
from tools.training.recordings import replayed

GUITARS = {"synthetic": 3.8, "real": 2.7, "plucks": 2.3, "font": 0.8, "bass": 0.4}  # their odds
NETWORK, MODEL, HEARS = GUITAR, PitchModel, ()
CLIPS, STEPS, RATE = 2400, 16_000, 1.2e-3
_REAL_SHARE = 0.2  # of the examples, at least
_PLAYED = Conditions(amplifier=0.3, lone_notes=0.06)
_RECORDED = Conditions(amplifier=0.4, reverberation=0.2)
_AMPLIFIED = Conditions(amplifier=1, extreme_pickup=0)


def _checks(corpus: Corpus) -> dict[str, list[Example]]:
    rng, takes = np.random.default_rng(0), corpus.recordings(check=True)
    clean = Conditions(amplifier=0, reverberation=0, company=0)
    return {
        "takes": list(examples((replayed(take, 0, None, rng) for take in takes), rng)),
        "amplified": list(examples((replayed(take, 0, _AMPLIFIED, rng) for take in takes), rng)),
        "guitar": corpus.simulated(examples, {"unheard": 1}, clean, seed=1, count=20),
    }


def train(model: PitchModel, corpus: Corpus) -> None:
    heard = corpus.simulated(examples, GUITARS, _PLAYED, seed=0, count=CLIPS, mistuned=0.1)
    takes = corpus.recordings(check=False)
    chords, lines = ([take for take in takes if take.has_chords == own] for own in (True, False))
    real = corpus.recorded(examples, chords, _RECORDED, seed=2, versions=16)
    real += corpus.recorded(examples, lines, _RECORDED, seed=3, versions=5)
    heard += real * max(1, round(_REAL_SHARE * len(heard) / max(len(real), 1)))
    train_pitch(model, heard, _checks(corpus), corpus.some(STEPS), RATE)
