"""The plugins in other people's hosts."""

import os
import platform
import shutil
import subprocess
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

from streamsep.engine.processor import Processor
from streamsep.hosts.plugin.lv2_metadata import uri
from tools.bench.corpus import recorded_takes
from tools.bench.plugin_learn import learn
from tools.testbed.dawdreamer_host import Track
from tools.testbed.jack_server import Daw, wait_until

pytestmark = pytest.mark.xdist_group("plugin")


@pytest.fixture
def lilv(need):
    need(shutil.which("lv2apply"), "lilv-utils")

    def run(plugin, program, *words, prefix=()):
        environment = os.environ | {"LV2_PATH": str(plugin.paths["lv2"].parent)}
        command = [*prefix, shutil.which(program), *words, uri(plugin.about)]
        return subprocess.run(command, env=environment, check=True, capture_output=True).stdout

    return run


@pytest.fixture
def lv2apply(lilv, hex_plugin, tmp_path):
    def apply(samples, *words, prefix=()):
        files = tmp_path / "in.wav", tmp_path / "out.wav"
        soundfile.write(files[0], samples, 44_100, "FLOAT")
        lilv(hex_plugin, "lv2apply", "-i", files[0], "-o", files[1], *words, prefix=prefix)
        return soundfile.read(files[1], dtype="float32")[0]

    return apply


@pytest.fixture
def track(need):
    need(find_spec("dawdreamer"), "dawdreamer")
    return lambda plugin, state=None: Track(plugin.paths["vst3"], state=state)


@pytest.fixture
def pedalboard(need):
    need(find_spec("pedalboard"), "pedalboard")
    return lambda plugin: import_module("pedalboard").load_plugin(str(plugin.paths["vst3"]))


@pytest.fixture
def split_live(cli, guitar, tmp_path):
    soundfile.write(tmp_path / "guitar.wav", guitar, 44_100, "FLOAT")
    cli("split", tmp_path / "guitar.wav", "-o", tmp_path / "strings.wav", "--quality", "live")
    return soundfile.read(tmp_path / "strings.wav", dtype="float32")[0]


def test_lv2apply_gives_what_split_live_gives(lv2apply, guitar, split_live, error_db):
    assert error_db(lv2apply(guitar), split_live) < -80


def test_dawdreamer_gives_what_split_live_gives(track, hex_plugin, guitar, split_live, error_db):
    assert error_db(track(hex_plugin).render(guitar), split_live) < -80


def test_lv2apply_sets_a_parameter(lv2apply, chord, error_db):
    expected = lv2apply(chord) * [0.1, 1, 1, 1, 1, 0]
    assert error_db(lv2apply(chord, "-c", "gain_db_1", "-20", "-c", "mute_6", "1"), expected) < -80


def test_dawdreamer_sets_a_parameter_and_restores_it(track, hex_plugin, chord, error_db, tmp_path):
    first = track(hex_plugin)
    expected = first.render(chord) * [0.1, 1, 1, 1, 1, 1]
    first.set("1 e gain", 40 / 84)
    assert first.text("1 e gain") == "-20.00"
    assert error_db(first.render(chord), expected) < -80
    first.plugin.save_state(str(tmp_path / "state"))
    assert error_db(track(hex_plugin, tmp_path / "state").render(chord), expected) < -80


@pytest.fixture
def spread(guitar):
    """A stereo track with the guitar on its right, and what the stereo plugin makes of it."""
    engine = Processor.from_preset("stereo-spread", sample_rate=44_100)
    return np.column_stack([0 * guitar, guitar]), 2**0.5 * engine.process(guitar)


def test_the_stereo_plugin_plays_in_dawdreamer(track, stereo_plugin, spread, error_db):
    assert error_db(track(stereo_plugin).render(spread[0]), spread[1]) < -80


def test_the_stereo_plugin_plays_in_pedalboard(pedalboard, stereo_plugin, spread, error_db):
    assert error_db(pedalboard(stereo_plugin)(spread[0], 44_100), spread[1]) < -80


def test_pedalboard_hears_the_whole_guitar_on_a_mono_track(
    pedalboard, strings_plugin, guitar, error_db
):
    assert error_db(pedalboard(strings_plugin)(guitar, 44_100), guitar) < -100


def test_a_personal_plugin_takes_a_stereo_track(pedalboard, odd_plugin, chord, error_db):
    expected = Processor(odd_plugin.setup, 44_100).process(chord)[132:, :2]  # less its latency
    result = pedalboard(odd_plugin)(np.column_stack([chord, 0 * chord]), 44_100)
    assert error_db(result[: len(expected)], expected) < -80


def test_dawdreamer_learns_a_real_guitar_and_loads_it(track, strings_plugin, recordings, tmp_path):
    takes = recorded_takes(recordings / "lead/ar/calibration")
    assert learn(strings_plugin.paths["vst3"], takes, tmp_path / "state") == "done, 18 of 18 notes"
    loaded = track(strings_plugin, tmp_path / "state")
    loaded.set("readouts", 1)
    loaded.render(np.zeros(8192))
    assert loaded.text("notes calibrated") == "18"


def test_jalv_gets_the_notes(need, server, hex_plugin, chord):
    need(shutil.which("jalv"), "jalv")
    environment = server.environment | {"LV2_PATH": str(hex_plugin.paths["lv2"].parent)}
    command = ["jalv", "-i", "-n", "jalv", uri(hex_plugin.about)]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE) as jalv:
        try:
            probe = server.client("probe")
            wait_until(lambda: probe.get_ports("jalv:midi_out"))
            port = probe.outports.register("out")
            probe.set_process_callback(lambda _frames: None)  # or the server would wait for it
            probe.activate()
            wait_until(lambda: connects(probe, port, "jalv:input"))  # once jalv is active
            server.close_clients()
            daw = Daw(server, ["jalv:input"], ["jalv:string_1"])
            daw.connect_midi("jalv:midi_in", "jalv:midi_out")
            daw.play(chord)
        finally:
            jalv.kill()
    engine = Processor(hex_plugin.setup, 44_100)
    engine.process(chord)
    heard, expected = (
        [(frame - np.flatnonzero(audio)[0], data[:2]) for frame, data in midi if data[0] >> 4 == 9]
        for midi, audio in ((daw.midi, daw.tracks[:, 0]), (engine.midi_out, chord))
    )
    assert expected and heard[: len(expected)] == expected


def connects(client, source, destination):
    try:
        client.connect(source, destination)
    except import_module("jack").JackError:
        return False
    return True


def test_lilv_reads_odd_names_as_text(lilv, odd_plugin):
    info = lilv(odd_plugin, "lv2info").decode()
    for name in (r'"; exit(1); /* \ ??/ %s_left', "低音 é 🎸", 'streamsep my "engine" $(x) ベース'):
        assert name in info
    symbols = [line.split()[1] for line in info.splitlines() if "Symbol:" in line]
    assert len(set(symbols)) == len(symbols) == 1 + 4 + 11 * 4 + 4 + 5


@pytest.mark.skipif(platform.machine() != "x86_64", reason="for x86 builds")
@pytest.mark.parametrize("cpu", ["core2duo", "SandyBridge", "Haswell"])
def test_older_processors_run_it(need, lv2apply, chord, error_db, cpu):
    need(shutil.which("qemu-x86_64"), "qemu-user")
    start = chord[:6000]
    assert error_db(lv2apply(start, prefix=["qemu-x86_64", "-cpu", cpu]), lv2apply(start)) < -60
