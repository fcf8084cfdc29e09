"""The parameters of the whole guitar: output level, wet, shift and drive for all, and freeze."""

import numpy as np
import pytest

from streamsep.engine.effects.routing import build_routing, hear_notes, set_mix
from streamsep.engine.processor import Processor
from streamsep.errors import StreamsepError
from streamsep.settings.parameters import MASTER
from streamsep.settings.wiring import LEFT, RIGHT, Cabinet, Mix
from tools.testbed.desk import RATE, mix_of, noise, route, run, tone

STEREO = {"sends": np.ones((2, 3)), "sides": [LEFT, RIGHT]}
EFFECTS = {"drive_db": 30, "shift": -2, "pan": [1, -1, 0.3], "mute": [0, 0, 1], "gain_db": -5}


@pytest.fixture
def processor(tmp_path):
    def load(text):
        (tmp_path / "mine.yaml").write_text(text)
        return Processor.from_preset(tmp_path / "mine.yaml", sample_rate=RATE)

    return load


def test_a_mix_that_says_nothing_of_them_has_their_defaults():
    assert Mix._field_defaults["master"] == tuple(parameter.default for parameter in MASTER)


@pytest.mark.parametrize("wet", [0, 30, 100])
def test_an_output_is_a_blend_of_its_effects_and_its_plain_sources_at_the_output_level(wet):
    settings = STEREO | EFFECTS | {"cabinets": {0: Cabinet(), 1: Cabinet()}}
    blend = wet / 100 * route(noise(3), **settings) + (1 - wet / 100) * route(noise(3), **STEREO)
    result = route(noise(3), wet=wet, output_db=-20, **settings)
    np.testing.assert_allclose(result, 0.1 * blend, atol=1e-7)


def test_the_lowest_output_level_is_silence():
    assert not route(noise(2), output_db=-60, wet=50).any()


def test_shift_and_drive_for_all_are_added_to_each_sources_own_within_its_range():
    own = {"shift": [0, -2, 23], "drive_db": [0, 20, 58]}
    added = route(noise(3), all_shift=3, all_drive_db=5, **own)
    np.testing.assert_array_equal(added, route(noise(3), shift=[3, 1, 24], drive_db=[5, 25, 60]))
    np.testing.assert_array_equal(route(noise(1), drive_db=20, all_drive_db=-30), noise(1))


def test_the_bass_follows_the_shift_for_all_once_and_is_not_driven():
    def bass(**settings):
        routing = build_routing(mix_of(2, followed=(0,), **settings), sample_rate=RATE)
        hear_notes(routing, np.array([57]))
        return run(routing, [tone(220)])[1]

    np.testing.assert_array_equal(
        bass(shift=[0, -12], all_shift=2, all_drive_db=30), bass(shift=[2, -12])
    )


def test_a_change_glides_whatever_the_block_size():
    sources, results = np.full((3, 6000), 0.1), []
    for cuts in ([], [1, 2, 17, 700, 1439, 1441, 3000]):
        routing = build_routing(mix_of(3, gain_db=-6, **STEREO), sample_rate=RATE)
        parts = [run(routing, sources)]
        set_mix(routing, mix_of(3, gain_db=-6, wet=20, output_db=9, **STEREO))
        parts += [run(routing, piece) for piece in np.split(sources, cuts, axis=1)]
        results.append(np.hstack(parts))
    np.testing.assert_array_equal(*results)
    assert np.ptp(results[0]) > 0.4 and np.abs(np.diff(results[0])).max() < 0.001


def test_a_preset_a_controller_and_python_set_them_alike(processor, play):
    chord = play([(0.02, 0.2, 5, 3), (0.03, 0.2, 1, 0)], rate=RATE)[0].sum(axis=1)
    written = processor("all_shift: -2\noutput_db: -6")
    pedalled = processor("midi: {controllers: [{cc: 4, parameter: all_shift, min: -2}]}")
    pedalled.set_parameter("output_db", -6)
    pedalled.reset()
    np.testing.assert_array_equal(
        pedalled.process(chord, [(0, [0xB0, 4, 0])]), written.process(chord)
    )
    assert {m[1] for _, m in written.midi_out if m[0] >> 4 == 9} == {48 - 2, 64 - 2}
    with pytest.raises(StreamsepError, match="for all the sources"):
        written.set_parameter("wet", 0, source=1)
    with pytest.raises(StreamsepError, match=r"line 1.*for all the sources"):
        processor("midi: {controllers: [{cc: 4, parameter: wet, sources: 2}]}")


def test_frozen_it_learns_nothing_and_thawed_it_learns_again(processor, play):
    notes = [(0.02 + 0.3 * n, 0.28, 6 - n, 2) for n in range(4)]
    sharp = play(notes, rate=RATE, cents=20)[0].sum(axis=1)
    frozen = processor("freeze: true")
    unadapting = processor("adapt: false").process(sharp)
    np.testing.assert_array_equal(frozen.process(sharp), unadapting)
    frozen.set_parameter("freeze", 0)
    frozen.reset()
    learning = processor("freeze: false").process(sharp)
    np.testing.assert_array_equal(frozen.process(sharp), learning)
    assert not np.array_equal(learning, unadapting)
