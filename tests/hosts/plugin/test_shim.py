"""Every format, driven as a host may drive it."""

import numpy as np
import pytest

from streamsep.engine.processor import Processor
from tools.testbed.plugin_hosts import HOSTS, Refused

pytestmark = pytest.mark.xdist_group("plugin")
every_format = pytest.mark.parametrize("kind", HOSTS)


def notes(midi):
    return [(frame, message[:2]) for frame, message in midi if message[0] >> 4 in (8, 9)]


@every_format
@pytest.mark.parametrize("rate", [22_050, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000])
def test_it_plays_like_the_engine_at_the_usual_rates_and_reports_its_latency(
    odd_plugin, chord, error_db, kind, rate
):
    engine, host = Processor(odd_plugin.setup, rate), odd_plugin.load(kind, rate)
    assert error_db(host.play(chord), engine.process(chord)) < -80
    assert host.latency == engine.latency_samples == round(0.003 * rate)


@every_format
def test_neither_block_size_nor_working_in_place_changes_the_audio_or_the_notes(
    hex_plugin, chord, kind
):
    samples = np.tile(chord, 4)
    whole, pieces = hex_plugin.load(kind), hex_plugin.load(kind)
    sizes = [1, 0, 2, 63, 511, 513, 1, 4097, 70_000]
    assert np.array_equal(whole.play(samples), pieces.play(samples, sizes, in_place=True))
    assert whole.sent == pieces.sent


@every_format
def test_it_sends_the_engines_midi(hex_plugin, chord, kind):
    engine, host = Processor(hex_plugin.setup, 44_100), hex_plugin.load(kind)
    engine.process(chord)
    host.play(chord)
    assert notes(host.sent) and notes(host.sent) == notes(engine.midi_out)
    assert host.sent[:30] == engine.midi_out[:30]  # the bend ranges
    assert {m[0] for _, m in host.sent} == {m[0] for _, m in engine.midi_out}


@every_format
def test_instances_share_nothing_and_reactivating_resets(hex_plugin, chord, kind):
    first, second = hex_plugin.load(kind), hex_plugin.load(kind)
    start = first.play(chord[:9000])
    second.set("mute_1", 1)
    fresh = second.play(chord)
    carried_on = np.concatenate([start, first.play(chord[9000:])])
    assert np.array_equal(carried_on[:, 1:], fresh[:, 1:])
    assert carried_on[:, 0].any() and not fresh[:, 0].any()
    second.reactivate()
    assert np.array_equal(second.play(chord), fresh)  # and the mute has stayed


@every_format
def test_reactivating_leaves_no_note_hanging(hex_plugin, chord, kind):
    host, held = hex_plugin.load(kind), set()
    host.play(chord)
    for _, (status, pitch) in notes(host.sent):
        held ^= {(status & 15, pitch)}
    host.reactivate()
    host.play(np.zeros(64))
    assert held and {(status - 0x80, pitch) for _, (status, pitch) in notes(host.sent)} == held


@every_format
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gain_db", -9),
        ("pan", 1),
        ("mute", 1),
        ("solo", 1),
        ("gate_db", 0),
        ("drive_db", 30),
        ("shift", -12),
        ("tone", -1),
    ],
)
def test_a_parameter_glides_as_the_engines_does(odd_plugin, chord, error_db, kind, name, value):
    engine, host = Processor(odd_plugin.setup, 44_100), odd_plugin.load(kind)
    unchanged = engine.process(chord)[9000:]
    engine.reset()
    engine.process(chord[:9000])
    host.play(chord[:9000])
    for source in (1, 3):
        engine.set_parameter(name, value, source=source)
        host.set(f"{name}_{source}", value)
    expected = engine.process(chord[9000:])
    assert error_db(host.play(chord[9000:]), expected) < -80 < -50 < error_db(unchanged, expected)


@every_format
def test_the_parameters_of_the_whole_guitar_are_the_engines(odd_plugin, chord, error_db, kind):
    engine, host = Processor(odd_plugin.setup, 44_100), odd_plugin.load(kind)
    for name, value in {"output_db": -4, "wet": 60, "all_shift": 3, "all_drive_db": 9}.items():
        engine.set_parameter(name, value)
        host.set(name, value)
    assert error_db(host.play(chord), engine.process(chord)) < -80


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_automation_starts_at_its_own_frame(hex_plugin, chord, kind):
    inside, between = hex_plugin.load(kind), hex_plugin.load(kind)
    inside.set("gain_db_1", -18, frame=9001)
    start = between.play(chord[:9001])
    between.set("gain_db_1", -18)
    assert np.array_equal(inside.play(chord), np.concatenate([start, between.play(chord[9001:])]))


@every_format
def test_a_pedal_turns_its_parameter_which_then_stays(odd_plugin, chord, kind):
    pedalled, turned = odd_plugin.load(kind), odd_plugin.load(kind)
    result = pedalled.play(chord, [512] * 30, midi=[(9001, bytes([0xB4, 7, 0]))])
    start = turned.play(chord[:9001])
    turned.set("gain_db_3", -60)
    assert np.array_equal(result, np.concatenate([start, turned.play(chord[9001:])]))


def test_every_format_tells_the_engine_of_notes_that_it_hears(hex_plugin, chord):
    midi = [(100, bytes([0x90, 55, 100])), (15_000, bytes([0x80, 55, 0]))]
    first, *others = (hex_plugin.load(kind).play(chord, midi=midi) for kind in HOSTS)
    assert all(np.array_equal(first, other) for other in others)
    assert not np.array_equal(first, hex_plugin.load("lv2").play(chord))


def test_at_another_rate_it_refuses_or_passes_the_input_through(hex_plugin, chord):
    for kind in ("lv2", "clap"):
        with pytest.raises(Refused):
            hex_plugin.load(kind, 16_000)
    result = hex_plugin.load("vst3", 16_000).play(chord, in_place=True)
    assert np.array_equal(result[:, 0], chord) and not result[:, 1:].any()


def test_clap_declares_that_it_detects_notes_and_speaks_mpe(hex_plugin, odd_plugin):
    plain, zoned, (midi, mpe) = hex_plugin.load("clap"), odd_plugin.load("clap"), (2, 4)
    assert plain.features()[:2] == ["audio-effect", "note-detector"]
    assert (plain.dialects(), zoned.dialects()) == ((midi | mpe, midi), (midi | mpe, mpe))


def test_clap_restores_what_it_saved_and_refuses_what_it_did_not(odd_plugin, chord):
    first, second = odd_plugin.load("clap"), odd_plugin.load("clap")
    first.set("drive_db_4", 1000)
    first.set("pan_1", float("nan"))
    first.play(chord, midi=[(5, bytes([0xB0, 7, 0]))])
    state = first.save()
    assert not any(map(second.load, (b"", state[:-1], b"\3" + state[1:])))
    assert second.get("drive_db_4") == 0
    assert second.load(state)
    assert [second.get(name) for name in ("drive_db_4", "pan_1", "gain_db_3")] == [60, 0.3, -60]


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_names_stay_text(odd_plugin, kind):
    names = [r'"; exit(1); /* \ ??/ %s', "低音 é 🎸", "latency"]
    assert odd_plugin.load(kind).output_names() == names
