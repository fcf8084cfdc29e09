import numpy as np
import pytest

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.tracking import combs
from streamsep.engine.tracking.note_table import PARTIALS, build_note_table
from streamsep.engine.tracking.voices import build_voices
from streamsep.guitar.instrument import Instrument

TABLE = build_note_table(builtin_bank(Instrument()))
NUMBER = np.arange(1, PARTIALS + 1)


def hear(state, fret, pickup, rng):
    """A note's log levels, of which some stood clear of other notes."""
    places = np.array([[pickup], [0.16]]) * 2 ** (fret / 12)
    levels = np.log(np.abs(np.sin(np.pi * NUMBER * places) + 0.2j)).sum(axis=0) - np.log(NUMBER)
    voices, weights = build_voices(), rng.choice([1.0, 4.0, 4.0], PARTIALS)
    voices.timbre[0], voices.timbre_weight[0] = (
        (levels + rng.normal(0, 0.2, PARTIALS)) * weights,
        weights,
    )
    combs.hear_levels(state, voices, 0)


def test_the_kernel_is_a_weighted_fit_of_every_pair_of_combs():
    state = combs.build_combs()
    hear(state, 4, 0.24, np.random.default_rng(0))
    found = combs.comb_chance(state, TABLE, 2, 59, 0.0)
    weight, level = state.weight[: combs.HEARD], state.level[: combs.HEARD]
    both = (state.pick[4][:, :, None] + state.pickup[4][:, None]).reshape(combs.HEARD, -1)
    smooth = weight[:, None] * np.vander(NUMBER[: combs.HEARD] ** 0.5, 4)
    errors = np.linalg.lstsq(smooth, level[:, None] - weight[:, None] * both)[1] / (weight @ weight)
    ratios = (errors + combs._LEAST_ERROR) / (errors[0] + combs._LEAST_ERROR)
    wanted = ratios ** (-combs._SHARPNESS * (weight @ weight)) @ state.belief.ravel()
    assert found == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("pickup", [0.06, 0.157, 0.245])
def test_a_few_notes_teach_which_string_plays_the_next(pickup):
    state, rng, right = combs.build_combs(), np.random.default_rng(0), []
    for string, fret in zip(rng.integers(1, 5, 24), rng.integers(10, size=24), strict=True):
        hear(state, fret, pickup, rng)
        midi, chances = int(TABLE.lowest[string] + fret), {}
        for source in np.flatnonzero((TABLE.lowest <= midi) & (midi <= TABLE.highest)).tolist():
            chances[source] = combs.comb_chance(state, TABLE, source, midi, 0.0)
            combs.mix_in(state, 1.0)
        combs.learn_combs(state, 1.0)
        right.append(max(chances, key=chances.get) == string)
    assert all(right[4:])
