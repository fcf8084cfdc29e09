import numpy as np
import pytest

from streamsep.engine.networks.fingering import trained_fingering
from streamsep.guitar import fingering
from streamsep.guitar.instrument import Instrument


@pytest.mark.parametrize("seed", range(5))
def test_many_guesses_score_as_each_does_alone(seed):
    rng, history = np.random.default_rng(seed), fingering.build_history()
    model = trained_fingering(np.array(Instrument().tuning))
    for onset_s in np.sort(rng.uniform(0, 5, rng.integers(50))):
        fingering.remember(history, int(rng.integers(55, 70)), onset_s, onset_s + rng.random())
    fingering.look_back(history, 5.0)
    guesses = rng.choice([0, 1, 2, 2, 3, 5, fingering.NOWHERE], (9, fingering.MEMORY)).astype("u1")
    together = np.zeros(len(guesses), np.float32)
    fingering.position_scores(model, history, guesses, 2, 7, together)
    alone = [fingering.position_score(model, history, guess, 2, 7) for guess in guesses]
    np.testing.assert_allclose(together, alone, rtol=1e-4)
