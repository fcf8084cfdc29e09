import numpy as np
import pytest

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.tracking.note_table import build_note_table
from streamsep.engine.tracking.string_sets import (
    OPEN,
    build_string_sets,
    hear_stiffness,
    learn_stiffness,
    stiffness_step,
)
from streamsep.engine.tracking.voices import STEPS_A_FRET, STIFFNESSES
from streamsep.guitar import physics
from streamsep.guitar.instrument import INSTRUMENTS

BANK = builtin_bank(INSTRUMENTS["guitar"])
TABLE = build_note_table(BANK)


def steps(name, stiffer=1.0):
    return np.array(
        [stiffness_step(stiffer * physics.stiffness(INSTRUMENTS[name], s, 0)) for s in range(6)]
    )


def play(sets, open_steps, strings, count):
    """Notes of which only the pitch and the stiffness are known."""
    rng = np.random.default_rng(0)
    for string, fret in zip(rng.choice(strings, count), rng.integers(10, size=count), strict=True):
        apart = np.arange(STIFFNESSES) - open_steps[string] - STEPS_A_FRET * fret
        hear_stiffness(sets, np.float32(5 * np.exp(-(apart**2) / 8)), 1.0)
        midi = int(TABLE.lowest[string] + fret)
        able = (TABLE.lowest <= midi) & (midi <= TABLE.highest)
        learn_stiffness(sets, TABLE, midi, np.float32(able / able.sum()), 1.0)
    return sets.belief.argmax(axis=1) - OPEN


@pytest.mark.parametrize(("name", "stiffer"), [("electric", 0.8), ("acoustic", 1.2), ("nylon", 1)])
def test_the_set_is_found_with_no_string_named(name, stiffer):
    wanted = steps(name, stiffer)
    np.testing.assert_allclose(play(build_string_sets(BANK), wanted, range(6), 60), wanted, atol=2)


def test_two_strings_speak_for_a_third_that_was_never_played():
    light, heavy = (
        play(build_string_sets(BANK), steps("electric", x), [0, 2], 30) for x in (0.7, 1.25)
    )
    assert heavy[1] - light[1] > 6


def test_a_long_held_belief_is_overturned():
    sets = build_string_sets(BANK)
    play(sets, steps("acoustic"), range(6), 300)
    np.testing.assert_allclose(
        play(sets, steps("electric"), range(6), 60), steps("electric"), atol=2
    )
    np.testing.assert_allclose(sets.belief.sum(axis=1), 1, atol=0.05)
