"""The two plugins for any guitar: what their knobs do, and what hosts expect of them."""

import numpy as np
import pytest

from streamsep.engine.processor import Processor
from streamsep.hosts.plugin.general import general_plugins
from streamsep.hosts.plugin.images import RATES
from streamsep.settings.library import SHIPPED, shipped_preset
from streamsep.settings.setup import load_setup
from tools.testbed.plugin_hosts import HOSTS

pytestmark = pytest.mark.xdist_group("plugin")
every_format = pytest.mark.parametrize("kind", HOSTS)
MAIN, STRINGS = slice(0, 2), slice(2, 8)
NOT_FOR_ONE_GUITAR = {"quartet", "unmix", "unmix-hex"}


def engine(preset="hex", rate=44_100, **flags):
    return Processor.from_preset(preset, sample_rate=rate, **flags)


def both(samples):
    return np.column_stack([samples, samples])


def choose(host, symbol, label):
    (knob,) = (knob for knob in host.about.knobs if knob.symbol == symbol)
    host.set(symbol, knob.parameter.choices.index(label))


def test_their_ids_never_change():
    assert [(about.name, about.digest) for about in general_plugins()] == [
        ("streamsep Strings", "73747265616d73657000686578000001"),
        ("streamsep Stereo", "73747265616d73657000737465720001"),
    ]


@every_format
def test_the_main_bus_has_the_whole_guitar_and_the_others_a_string_each(
    strings_plugin, chord, error_db, kind
):
    result = strings_plugin.load(kind).play(chord)
    assert error_db(result[:, MAIN], both(chord)) < -100
    assert error_db(result[:, STRINGS], engine().process(chord)) < -80
    assert not result[:, STRINGS.stop :].any()


def test_no_vst3_output_is_auxiliary(strings_plugin):
    assert strings_plugin.load("vst3").outputs_are_main() == [True] * 10


@every_format
def test_the_block_size_changes_nothing(strings_plugin, chord, kind):
    whole, pieces = strings_plugin.load(kind), strings_plugin.load(kind)
    samples, sizes = np.column_stack([0 * chord, chord]), [1, 0, 2, 63, 511, 513, 1, 4097]
    assert np.array_equal(whole.play(samples), pieces.play(samples, sizes, in_place=True))
    assert whole.sent == pieces.sent


@pytest.mark.parametrize("rate", [RATES[0], 23_000, 44_144, 47_952, 50_000, 100_001, RATES[-1]])
def test_any_rate_works(strings_plugin, play, error_db, rate):
    strings, _ = play([(0.05, 0.5, 5, 3), (0.1, 0.45, 1, 2)], rate=rate)
    samples, host = strings.sum(axis=1), strings_plugin.load("clap", rate)
    result, expected = host.play(samples), engine(rate=rate).process(samples)
    assert error_db(result[:, MAIN], both(samples)) < -100
    assert error_db(result[:, STRINGS], strings) < error_db(expected, strings) + 0.5
    assert {message[1] for _, message in host.sent if message[0] >> 4 == 9} == {48, 66}


@pytest.mark.parametrize("name", sorted(set(SHIPPED) - NOT_FOR_ONE_GUITAR))
def test_a_factory_preset_sounds_like_the_shipped_one(
    strings_plugin, chord, error_db, tmp_path, name
):
    host, shipped = strings_plugin.load("clap"), engine(name)
    if name == "guitar-and-bass":  # a source's number times its splices, so give it an idle `pick`
        (tmp_path / "same.yaml").write_text(shipped_preset(name).read_text() + "pick: true")
        shipped = engine(tmp_path / "same.yaml")
        shipped._engine.pick.gains, shipped._engine.pick.closing = 1, 0
    choose(host, "program", name)
    result, expected = host.play(chord), shipped.process(chord)
    if shipped.output_names[0] == "main_left":
        result = result[:, MAIN] / 2**0.5  # it is as loud as in bypass
    elif name == "hex-pick":
        result = result[:, [*range(2, 8), -1]]
    else:
        result = result[:, 2 : 2 + expected.shape[1]]
    assert error_db(result, expected) < (-20 if name == "drop-d" else -80)  # which is retuned


def test_the_stereo_plugin_starts_as_stereo_spread(stereo_plugin, chord, error_db):
    expected = 2**0.5 * engine("stereo-spread").process(chord)
    assert error_db(stereo_plugin.load("vst3").play(chord), expected) < -80


@pytest.mark.parametrize(
    ("knobs", "string", "midi", "fret"),
    [
        ({"tuning": "d"}, 6, 38, 0),
        ({"tuning": "standard", "peg_6": -3}, 6, 38, 1),
        ({"capo": 5}, 6, 46, 6),
        ({"strings": "seven-string"}, 7, 36, 1),
    ],
)
@pytest.mark.parametrize("hiss", [0, 1e-6])
def test_the_instruments_knobs_move_a_note_and_the_readouts_show_it(
    strings_plugin, play, knobs, string, midi, fret, hiss
):
    samples = play([(0.05, 1, 6, 0)], rate=44_100, cents=100 * (midi - 40) + 20)[0].sum(axis=1)
    samples += np.random.default_rng(0).normal(0, hiss, len(samples))
    host = strings_plugin.load("lv2")
    for symbol, value in knobs.items():
        (choose if isinstance(value, str) else type(host).set)(host, symbol, value)
    energies = (host.play(samples[:22_050])[-9000:, 2:] ** 2).sum(axis=0)
    assert energies[string - 1] > 0.9 * energies.sum()
    assert [host.get(f"fret_{n}") for n in (string, 1)] == [fret, -1]
    assert host.get(f"cents_{string}") == pytest.approx(20, abs=8)
    peak_db = 20 * np.log10(np.abs(samples[18_000:22_050]).max())
    assert host.get(f"level_db_{string}") == pytest.approx(peak_db, abs=3)


@every_format
def test_look_ahead_is_the_engines_and_is_reported(strings_plugin, chord, error_db, tmp_path, kind):
    (tmp_path / "late.yaml").write_text("lookahead_ms: 10")
    host = strings_plugin.load(kind)
    host.set("lookahead_ms", 10)
    host.play(np.zeros(64))
    if kind == "clap":  # where the latency may change only on activation
        assert host.wants_restart and host.latency == 0
    host.reactivate()
    result = host.play(chord)
    assert host.latency == 441
    assert error_db(result[441:, 0], chord[:-441]) < -100
    assert error_db(result[:, STRINGS], engine(tmp_path / "late.yaml").process(chord)) < -80


@pytest.mark.parametrize("mode", ["mpe", "single", "off"])
def test_the_midi_mode_is_a_knob(strings_plugin, chord, tmp_path, mode):
    (tmp_path / "mine.yaml").write_text(f"midi: {{out: '{mode}'}}")
    host, expected = (
        strings_plugin.load("clap"),
        Processor(load_setup(tmp_path / "mine.yaml"), 44_100),
    )
    choose(host, "midi_out", mode)
    host.play(chord)
    expected.process(chord)
    assert [(at, m[:2]) for at, m in host.sent if m[0] >> 4 != 14] == [
        (at, m[:2]) for at, m in expected.midi_out if m[0] >> 4 != 14
    ]


@pytest.mark.parametrize("sides", [(1, 0), (0, 1), (1, -1)])
def test_it_finds_the_guitar_beside_hum(strings_plugin, chord, error_db, sides):
    guitar = np.pad(chord, (11_025, 0))
    hum = 0.01 * np.sin(2 * np.pi * 50 * np.arange(len(guitar)) / 44_100)
    samples = np.column_stack([side * guitar if side else hum for side in sides])
    result = strings_plugin.load("vst3").play(samples)
    assert error_db(result[13_000:, 0], guitar[13_000:]) < -80


def test_the_side_can_be_named(strings_plugin, chord, error_db):
    host = strings_plugin.load("clap")
    choose(host, "input", "right")
    assert error_db(host.play(np.column_stack([chord[::-1], chord]))[:, 0], chord) < -80


@every_format
def test_bypass_fades_to_the_input_itself_and_ends_the_notes(stereo_plugin, chord, kind):
    host, samples = stereo_plugin.load(kind), np.column_stack([chord, 0.5 * chord])
    host.set("gain_db_6", -60)
    host.play(samples[:12_000])
    held = [message[0] >> 4 for _, message in host.sent]
    host.set("bypass", 1)
    result, rest = host.play(samples[12_000:]), samples[12_000:]
    assert np.array_equal(result[1400:], rest[1400:]) and not np.allclose(result[:600], rest[:600])
    held += [message[0] >> 4 for _, message in host.sent]
    assert held.count(9) == held.count(8) > 0


def test_bypass_keeps_the_latency_and_silences_the_other_outputs(odd_plugin, chord):
    host = odd_plugin.load("vst3")
    host.set("bypass", 1)
    result = host.play(chord)
    assert np.array_equal(result[host.latency :, MAIN], both(chord[: -host.latency]))
    assert not result[:, 2:].any()
