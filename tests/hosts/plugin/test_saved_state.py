from pathlib import Path

import numpy as np
import pytest

# Saved by the first release's `hex` plugin, with these parameters turned.
STATE = Path(__file__).parents[2] / "release/0.1.0-hex.state"
TURNED = {"gain_db_1": -9, "pan_2": 0.5, "mute_3": 1, "gate_db_5": -30, "drive_db_6": 24}


def test_a_state_of_the_first_release_sets_its_parameters_and_resets_the_rest(hex_plugin):
    host, knobs = hex_plugin.load("clap"), hex_plugin.about.knobs
    for knob in knobs:
        host.set(knob.symbol, knob.parameter.high)
    host.play(np.zeros(64, np.float32))
    assert host.load(STATE.read_bytes())
    wanted = {knob.symbol: knob.default for knob in knobs} | TURNED
    assert {symbol: host.get(symbol) for symbol in wanted} == wanted


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_a_state_of_the_first_release_is_heard(hex_plugin, chord, error_db, kind):
    loaded, turned, plain = (hex_plugin.load(kind) for _ in range(3))
    assert loaded.load(STATE.read_bytes())
    for symbol, value in TURNED.items():
        turned.set(symbol, value)
    expected = turned.play(chord)
    assert (
        error_db(loaded.play(chord), expected) < -80 < -20 < error_db(plain.play(chord), expected)
    )
