import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from streamsep.files.notes import read_notes
from streamsep.offline.split_job import SplitJob
from streamsep.settings.setup import load_setup
from tools.testbed.jack_server import Daw, private_environment, wait_until

RATE = 44_100
STRINGS = [f"streamsep:string_{n}" for n in range(1, 7)]
STEREO = ["streamsep:main_left", "streamsep:main_right"]
PORTS = {
    "jack": (["streamsep:input"], STRINGS),
    "portaudio": (["PortAudio:in_0"], [f"PortAudio:out_{n}" for n in range(6)]),
}
MIDI_PORTS = {
    "jack": ("streamsep:midi_in", "streamsep:midi_out"),
    "portaudio": ("streamsep-in:streamsep midi_in", "streamsep-out:streamsep midi_out"),
}
# Another thread takes the GIL when a byte arrives, and keeps it until the input closes.
WITH_A_BUSY_THREAD = """
import ctypes, os, threading
from streamsep.cli.app import main
def hog():
    os.read(0, 1)
    ctypes.PyDLL(None).system(b"echo holding; cat")
    print("released", flush=True)
threading.Thread(target=hog, daemon=True).start()
main()
"""
TONE = 0.2 * np.sin(2 * np.pi * 110 * np.arange(120 * RATE) / RATE)
both_hosts = pytest.mark.parametrize("backend", PORTS)


def live(server, *words, **options):
    command = server.run("live", *words, **options)
    command.wait_for("Ctrl-C stops")
    return command


def split(folder, audio, preset="hex"):
    soundfile.write(folder / "in.wav", audio, RATE, "FLOAT")
    files = folder / "in.wav", folder / "out.wav"
    SplitJob(*files, load_setup(preset), "live", notes_out=folder / "notes.csv").run()
    return soundfile.read(folder / "out.wav", dtype="float32")[0]


def start_of(track, audio):
    return np.flatnonzero(track)[0] - np.flatnonzero(audio)[0]


def sounding(midi):
    notes = set()
    for _, (status, pitch, _) in midi:
        if status >> 4 in (8, 9):
            (notes.add if status >> 4 == 9 else notes.remove)((status & 15, pitch))
    return notes


@both_hosts
def test_audio_and_midi_equal_split_with_no_delay_even_while_python_is_busy(
    server, guitar, backend
):
    if backend == "portaudio" and sys.version_info >= (3, 13):
        pytest.importorskip("rtmidi", reason="supriya-midi's own libjack cannot reach the server")
    words = "--backend", backend, "--record", server.folder / "take.wav"
    command = live(server, *words, python=["-c", WITH_A_BUSY_THREAD], stdin=subprocess.PIPE)
    daw = Daw(server, *PORTS[backend])
    daw.connect_midi(*MIDI_PORTS[backend])
    os.write(command.process.stdin.fileno(), b"1")
    command.wait_for("holding")
    daw.play(guitar)
    command.process.stdin.close()
    command.wait_for("released")
    assert command.stop() == 0, command.said
    start, take = start_of(daw.tracks[:, 0], guitar), soundfile.read(server.folder / "take.wav")[0]
    tracks, midi = daw.tracks[start:][: len(guitar)], daw.midi.copy()
    server.close_clients()

    wanted = split(server.folder, guitar)
    np.testing.assert_array_equal(tracks, np.column_stack([guitar, wanted]))
    np.testing.assert_array_equal(take[start_of(take[:, 0], guitar) :][: len(guitar)], tracks)
    notes = read_notes(server.folder / "notes.csv")
    assert len(notes) > 3
    for string in range(1, 7):
        sent = [(at - start, data[1]) for at, data in midi if data[0] == 0x8F + string]
        written = [note.midi for note in notes if note.string == string]
        assert [pitch for _, pitch in sent][: len(written)] == written
        assert all(at >= len(guitar) for at, _ in sent[len(written) :])
    assert not sounding(midi)


@pytest.mark.parametrize(
    ("preset", "inputs", "outputs"),
    [
        ("fuzz-cabinet", ["streamsep:input"], STEREO),
        ("guitar-and-bass", ["streamsep:input"], STEREO),
        ("unmix-hex", ["streamsep:input_1", "streamsep:input_2"], [*STRINGS, "streamsep:source_2"]),
    ],
)
def test_a_preset_gives_the_same_as_in_split(server, guitar, preset, inputs, outputs):
    audio = (np.column_stack([guitar, guitar[::-1]]) @ [[0.9, 0.3], [0.4, 0.8]])[:, : len(inputs)]
    command = live(server, "--preset", preset)
    daw = Daw(server, inputs, outputs)
    daw.play(audio)
    tracks = daw.tracks[start_of(daw.tracks[:, 0], audio[:, 0]) :][: len(audio)]
    assert command.stop() == 0
    server.close_clients()
    np.testing.assert_array_equal(tracks[:, 1:], split(server.folder, audio, preset))


def test_edits_programs_and_pedals_apply_without_a_click_and_a_broken_edit_does_not(server):
    preset = server.folder / "mine.yaml"
    rest = "midi: {programs: [drop-d, mine.yaml], controllers: [{cc: 7, parameter: gain_db}]}\n"
    preset.write_text(rest)
    command = live(server, "--preset", preset)
    daw = Daw(server, *PORTS["jack"])
    daw.connect_midi(*MIDI_PORTS["jack"])
    daw.start(TONE)

    def gain():
        daw.settle(40)
        tracks = daw.tracks[-2000:]
        return round(float(tracks[:, 1:].sum(axis=1).std() / tracks[:, 0].std()), 2)

    assert gain() == 1
    preset.write_text(rest + "sources: {all: {gain_db: -6}}")
    command.wait_for("Playing mine.")
    assert gain() == 0.5
    preset.write_text(rest + "sources: {all: {gian_db: 0}}")
    command.wait_for('line 2: there is no setting "gian_db"; did you mean "gain_db"?')
    assert gain() == 0.5
    daw.send(0xB0, 7, 0)
    assert gain() == 0
    daw.send(0xC0, 0)
    command.wait_for("Playing drop-d.")
    assert gain() == 1
    assert command.stop() == 0
    daw.settle()

    tracks = daw.tracks[np.flatnonzero(daw.tracks[:, 0])[0] :]
    treble = sosfilt(butter(8, 2000, "high", fs=RATE, output="sos"), tracks[:, 1:].sum(axis=1))
    assert np.abs(treble[2000:]).max() < 0.2 * 10 ** (-70 / 20)
    assert not sounding(daw.midi)


def test_a_program_brings_its_own_ports_and_connections(server):
    command = live(server)
    daw = Daw(server, *PORTS["jack"])
    daw.connect_midi(*MIDI_PORTS["jack"])

    def peers(name):
        daw.settle()  # JACK shows a new connection only from its next cycle
        return {port.name for port in daw.player.get_all_connections(name)}

    assert "system:capture_1" in peers("streamsep:input")
    daw.send(0xC0, 2)
    command.wait_for("Playing stereo-spread.")
    assert peers("streamsep:main_right") == {"system:playback_2"}
    daw.send(0xC0, 18)  # one more source, in the same engine
    command.wait_for("Playing guitar-and-bass.")
    daw.send(0xC0, 0)
    command.wait_for("Playing hex.")
    assert (peers("streamsep:main_right"), peers(STRINGS[0])) == (set(), {"recorder:in1"})


def test_look_ahead_is_reported_to_jack_and_is_the_true_delay(server, guitar):
    (server.folder / "late.yaml").write_text("lookahead_ms: 10")
    live(server, "--preset", server.folder / "late.yaml")
    daw = Daw(server, *PORTS["jack"])
    daw.play(guitar[:20_000])
    tracks = daw.tracks
    np.testing.assert_allclose(tracks[441:, 1:].sum(axis=1), tracks[:-441, 0], atol=1e-5)
    listing = ["jack_lsp", "-l", STRINGS[0]]
    shown = subprocess.check_output(listing, env=server.environment, text=True)
    assert f" {256 + 441} ] frames" in shown


@both_hosts
def test_a_dead_server_ends_it_with_the_reason_and_the_recording(server, backend):
    take = server.folder / "take.wav"
    command = live(server, "--backend", backend, "--record", take)
    wait_until(lambda: take.stat().st_size > 200_000)
    server.process.kill()
    server.process.wait()
    assert command.process.wait(60) == 1
    assert "has gone" in command.said.splitlines()[-1]
    assert "Traceback" not in command.said
    assert soundfile.read(take)[0].shape > (7000, 7)


def test_a_recording_is_playable_after_a_kill(server, cli):
    take = server.folder / "take.wav"
    command = live(server, "--record", take)
    Daw(server, *PORTS["jack"]).start(TONE)
    wait_until(lambda: soundfile.read(take)[0].any())
    command.stop(signal.SIGKILL)
    samples = soundfile.read(take)[0]
    np.testing.assert_allclose(samples[:, 1:].sum(axis=1), samples[:, 0], atol=1e-5)
    assert (
        "never recorded over"
        in cli("live", "--record", take, status=1, env=server.environment).stderr
    )


def test_a_recording_that_cannot_go_on_is_kept_and_does_not_stop_the_playing(server):
    resource = pytest.importorskip("resource")
    command = live(server, "--record", server.folder / "take.wav")
    room = (server.folder / "take.wav").stat().st_size + 300_000
    resource.prlimit(command.process.pid, resource.RLIMIT_FSIZE, (room, room))
    command.wait_for("the recording stopped")
    daw = Daw(server, *PORTS["jack"])
    daw.play(TONE[:5000])
    assert daw.tracks[:, 1:].any()
    assert command.stop() == 1
    assert len(soundfile.read(server.folder / "take.wav")[0])


def test_portaudio_takes_the_channels_that_are_asked_for(server):
    words = (
        "--backend portaudio --device SYST --channel 2 --output-channels 8,3 --preset bass-split"
    )
    command = live(server, *words.split())
    daw = Daw(server, ["PortAudio:in_1"], [f"PortAudio:out_{n}" for n in range(8)])
    command.wait_for("dead silent")
    daw.play(6 * TONE[:10_000])
    command.wait_for("clipping")
    assert np.flatnonzero(daw.tracks[:, 1:].any(axis=0)).tolist() == [2, 7]
    command.wait_for("xruns")


def test_an_interface_with_two_outputs_is_offered_the_stereo_preset(start_server, cli):
    with start_server(outputs=2) as server:
        said = cli("live", "--backend", "portaudio", status=1, env=server.environment).stderr
        listed = cli("devices", env=server.environment).stdout
    assert "only 2 are available" in said
    assert "--preset stereo-spread" in said
    assert "system:capture_1" in listed
    assert "2 in, 2 out" in listed


def test_midi_goes_both_ways_without_python_rtmidi(server):
    """supriya-midi's own libjack is too old for the server, so a copy of it gets the system's."""
    package, copy = Path(find_spec("supriya_midi").origin).parent, server.folder / "site"
    for folder in package.parent.glob("supriya_midi*"):
        shutil.copytree(folder, copy / folder.name)
    for library in copy.rglob("libjack*"):
        maps = Path("/proc/self/maps").read_text()
        library.unlink()
        library.symlink_to(next(word for word in maps.split() if "/libjack.so" in word))
    code = f"import sys; sys.modules['rtmidi'] = None; sys.path.insert(0, {str(copy)!r})\n"
    code += "from streamsep.cli.app import main; main()"
    command = live(server, "--backend", "portaudio", python=["-c", code])
    daw = Daw(server, *PORTS["portaudio"])
    daw.connect_midi(*MIDI_PORTS["portaudio"])
    wait_until(lambda: any(data == b"\xb5\x06\x02" for _, data in daw.midi))  # a bend range
    daw.send(0xC0, 100)
    command.wait_for("no program 100")
    assert command.stop() == 0, command.said


def test_a_round_trip_too_long_to_play_through_is_told_once(server):
    command = live(server, "--backend", "portaudio", "--block", "2048")
    command.wait_for("too long to play through")
    command.wait_for("xruns")
    assert command.stop() == 0 and command.said.count("too long") == 1


def test_missing_libraries_say_what_to_install_and_stop_nothing_else(tmp_path, cli):
    (tmp_path / "jack.py").write_text("raise OSError('JACK library not found')")
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    (tmp_path / "rtmidi.py").write_text("raise ModuleNotFoundError")
    options = {"env": private_environment(tmp_path, "streamsep-none"), "cwd": tmp_path}
    listed = cli("devices", **options).stdout
    assert all(
        text in listed for text in ("JACK library", "libportaudio2", "install python-rtmidi")
    )
    assert "libportaudio2" in cli("live", status=1, **options).stderr
    assert "hex-fuzz" in cli("presets", **options).stdout
