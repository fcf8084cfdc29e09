"""The plugins in other people's hosts."""

import os
import platform
import shutil
import subprocess
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

from streamsep.engine.processor import Processor
from streamsep.hosts.plugin.lv2_metadata import uri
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
def dawdreamer(need, hex_plugin):
    """Load the VST3, and return it with a function that renders the samples through it."""
    need(find_spec("dawdreamer"), "dawdreamer")

    def load(samples):
        engine = import_module("dawdreamer").RenderEngine(44_100, 200)
        plugin = engine.make_plugin_processor("plugin", str(hex_plugin.paths["vst3"]))
        player = engine.make_playback_processor("guitar", samples[None])
        engine.load_graph([(player, []), (plugin, ["guitar"])])

        def render():
            engine.render(len(samples) / 44_100)
            return engine.get_audio().T

        return plugin, render

    return load


@pytest.fixture
def split_live(cli, guitar, tmp_path):
    soundfile.write(tmp_path / "guitar.wav", guitar, 44_100, "FLOAT")
    cli("split", tmp_path / "guitar.wav", "-o", tmp_path / "strings.wav", "--quality", "live")
    return soundfile.read(tmp_path / "strings.wav", dtype="float32")[0]


def test_lv2apply_gives_what_split_live_gives(lv2apply, guitar, split_live, error_db):
    assert error_db(lv2apply(guitar), split_live) < -80


def test_dawdreamer_gives_what_split_live_gives(dawdreamer, guitar, split_live, error_db):
    _, render = dawdreamer(guitar)
    assert error_db(render(), split_live) < -80


def test_lv2apply_sets_a_parameter(lv2apply, chord, error_db):
    expected = lv2apply(chord) * [0.1, 1, 1, 1, 1, 0]
    assert error_db(lv2apply(chord, "-c", "gain_db_1", "-20", "-c", "mute_6", "1"), expected) < -80


def test_dawdreamer_sets_a_parameter_and_restores_it(dawdreamer, chord, error_db, tmp_path):
    plugin, render = dawdreamer(chord)
    expected = render() * [0.1, 1, 1, 1, 1, 1]
    plugin.set_parameter(0, 40 / 84)
    assert (plugin.get_parameter_name(0), plugin.get_parameter_text(0)) == ("1 e gain", "-20.00")
    assert error_db(render(), expected) < -80
    plugin.save_state(str(tmp_path / "state"))
    restored, render = dawdreamer(chord)
    with suppress(RuntimeError):  # having restored the state, it looks for an editor to open
        restored.load_state(str(tmp_path / "state"))
    assert error_db(render(), expected) < -80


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
    assert len(set(symbols)) == len(symbols) == 1 + 4 + 11 * 4 + 3


@pytest.mark.skipif(platform.machine() != "x86_64", reason="for x86 builds")
@pytest.mark.parametrize("cpu", ["core2duo", "SandyBridge", "Haswell"])
def test_older_processors_run_it(need, lv2apply, chord, error_db, cpu):
    need(shutil.which("qemu-x86_64"), "qemu-user")
    start = chord[:6000]
    assert error_db(lv2apply(start, prefix=["qemu-x86_64", "-cpu", cpu]), lv2apply(start)) < -60
