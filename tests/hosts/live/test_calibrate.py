import numpy as np
import soundfile

from streamsep.bank.calibration import sequence
from streamsep.bank.file import load_bank
from streamsep.guitar.instrument import Instrument
from tools.testbed.jack_server import Daw, private_environment

ORDER = sequence(Instrument())


def note(recordings, string, fret):
    samples = soundfile.read(recordings / f"guitars/steel/s{string}_f{fret:02}_t1.flac", 44_100)[0]
    return np.pad(0.4 * samples / np.abs(samples).max(), (0, 4410))


def recorded(path):
    sources = enumerate(load_bank(path).sources, 1)
    return {(n, fret) for n, s in sources for fret, note in enumerate(s.notes) if note.recorded}


def test_calibration_asks_again_until_each_note_is_right_and_live_finds_the_bank(
    server, recordings
):
    command = server.run("calibrate", "-o", "my strat")
    command.wait_for("play string 6, fret 0 (E2)")
    daw = Daw(server, ["streamsep:input"], [])
    daw.play(note(recordings, 6, 3))
    command.wait_for("it sounds like G2")
    daw.play(np.clip(8 * note(recordings, 6, 0), -1, 1))
    command.wait_for("it is clipped")
    for string, fret in ORDER:
        command.wait_for(f"play string {string}, fret {fret} ")
        daw.play(note(recordings, string, fret))
    assert command.process.wait(120) == 0, command.said
    assert command.said.count("Once more") == 2
    assert recorded(server.folder / "streamsep/banks/my strat.npz") == set(ORDER)
    server.run("live", "--bank", "my strat").wait_for("Playing hex")


def test_one_recording_of_the_sequence_will_do_and_half_of_it_will_not(cli, recordings, tmp_path):
    options = {"env": private_environment(tmp_path, "streamsep-none"), "cwd": tmp_path}
    audio = np.concatenate([note(recordings, *at) for at in ORDER])
    soundfile.write(tmp_path / "all.wav", np.column_stack([0 * audio, audio]), 44_100)
    soundfile.write(tmp_path / "some.wav", audio[: len(audio) // 6], 44_100)
    assert "only 3 of" in cli("calibrate", "some.wav", "-o", "b.npz", status=1, **options).stderr
    assert not (tmp_path / "b.npz").exists()
    cli("calibrate", "all.wav", "-o", "b.npz", **options)
    assert recorded(tmp_path / "b.npz") == set(ORDER)
