from pathlib import Path

import numpy as np
import pytest

from tests.hosts.plugin.test_learn import unpacked

pytestmark = [pytest.mark.xdist_group("plugin"), pytest.mark.slow]

# Saved by the first release's `hex` plugin, with these parameters turned.
STATE = Path(__file__).parents[2] / "release/0.1.0-hex.state"
TURNED = {"gain_db_1": -9, "pan_2": 0.5, "mute_3": 1, "gate_db_5": -30, "drive_db_6": 24}
# Saved by 0.2.0's general plugins, after a lesson on a synthetic guitar that is 14 cents sharp.
TURNED_IN_0_2 = {"gain_db_1": -9, "mute_3": 1, "drive_db_6": 24, "shift_5": -2, "midi_out": 2}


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


@pytest.mark.parametrize("kind", ["vst3", "clap", "lv2"])
@pytest.mark.parametrize("name", ["strings", "stereo"])
def test_a_state_of_0_2_keeps_its_lesson_and_is_heard(request, chord, error_db, name, kind):
    plugin = request.getfixturevalue(f"{name}_plugin")
    state = STATE.with_name(f"0.2.0-{name}.state").read_bytes()
    loaded, turned = plugin.load(kind), plugin.load(kind)
    assert loaded.load(state)
    for host in (loaded, turned) if kind == "lv2" else (turned,):  # an LV2 host keeps the ports
        for symbol, value in TURNED_IN_0_2.items():
            host.set(symbol, value)
    assert error_db(loaded.play(chord), turned.play(chord)) > -60
    assert loaded.get("notes_learned") == 18
    then, now = unpacked(state), unpacked(loaded.save())
    for record in (record for record in then if record.startswith("note_")):
        assert np.array_equal(now[record], then[record]), record


@pytest.mark.parametrize("name", ["strings", "stereo"])
def test_a_state_of_0_2_sets_its_parameters_and_resets_the_rest(request, name):
    plugin = request.getfixturevalue(f"{name}_plugin")
    host, state = plugin.load("clap"), STATE.with_name(f"0.2.0-{name}.state").read_bytes()
    knobs = [knob for knob in plugin.about.knobs if knob.symbol in unpacked(state)]
    host.set("gain_db_2", 6)
    host.play(np.zeros(64, np.float32))
    assert host.load(state)
    wanted = {knob.symbol: knob.default for knob in knobs} | TURNED_IN_0_2
    assert {symbol: host.get(symbol) for symbol in wanted} == pytest.approx(wanted)
