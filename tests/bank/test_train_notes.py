import numpy as np
import pytest
import soundfile

from streamsep.bank.file import load_bank
from streamsep.bank.single_note import measure_note
from streamsep.bank.train_notes import bank_from_notes, hear_position
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.errors import StreamsepError
from streamsep.files.audio import read_mono
from streamsep.guitar.instrument import Instrument

RATE = 44_100


def pluck(midi, stiffness=1e-4, silence_s=0.3):
    time, hz = (
        np.arange(RATE)[:, None] / RATE,
        partial_series(midi_to_hz(midi), stiffness, 7000, 25),
    )
    note = (np.sin(2 * np.pi * hz * time) * np.exp(-3 * time) / np.arange(1, len(hz) + 1)).sum(
        axis=1
    )
    note = 0.2 * np.pad(note, (round(silence_s * RATE), 0))
    return note + np.random.default_rng(0).normal(0, 1e-4, len(note))


@pytest.mark.parametrize(
    ("midi", "stiffness"), [(28.1, 2e-4), (39.7, 1e-4), (64.3, 2e-5), (81, 3e-4)]
)
def test_onset_pitch_and_stiffness_are_measured(midi, stiffness):
    note = measure_note(pluck(midi, stiffness), RATE)
    assert note.onset_s == pytest.approx(0.3, abs=0.005)
    assert note.midi == pytest.approx(midi, abs=0.02)
    assert note.stiffness == pytest.approx(stiffness, rel=0.12)


def test_a_thump_of_the_body_does_not_hide_a_high_note_nor_excuse_a_low_one():
    time = np.arange(RATE) / RATE
    thump = 0.4 * np.sin(2 * np.pi * 110 * time) * np.exp(-3 * time)
    note = hear_position(pluck(69, silence_s=0) + thump, RATE, Instrument(), (1, 5))
    assert note.midi == pytest.approx(69, abs=0.05)
    with pytest.raises(StreamsepError, match="sounds like A2"):
        hear_position(pluck(45), RATE, Instrument(), (1, 5))


def test_one_note_fills_its_string_by_physics():
    guitar = Instrument()
    heard = {(3, 5): [hear_position(pluck(59.8, 3e-4), RATE, guitar, (3, 5))]}
    notes = bank_from_notes(guitar, heard).sources[2].notes
    assert [note.recorded for note in notes] == [fret == 5 for fret in guitar.playable_frets]
    assert notes[17].stiffness == pytest.approx(4 * 3e-4, rel=0.1)
    assert notes[17].partials_hz[0] == pytest.approx(midi_to_hz(71.8), rel=0.001)


def test_under_a_capo_each_note_tunes_its_own_fret():
    guitar, sharp_cents = Instrument(capo=2), {2: -10, 7: 20}
    heard = {
        (3, fret): [hear_position(pluck(55 + fret + cents / 100), RATE, guitar, (3, fret))]
        for fret, cents in sharp_cents.items()
    }
    notes = bank_from_notes(guitar, heard).sources[2].notes
    found = [1200 * np.log2(note.partials_hz[0] / midi_to_hz(note.midi)) for note in notes[:7]]
    assert found == pytest.approx([-10, -4, 2, 8, 14, 20, 20], abs=2)


@pytest.mark.parametrize(
    ("audio", "reason"),
    [
        (pluck(61), "sounds like C#4|sounds like Db4"),
        (pluck(72), "sounds like C5"),
        (pluck(48), "sounds like C3"),
        (np.zeros(RATE), "silent"),
        (np.ones(10), "shorter"),
        (np.random.default_rng(0).normal(size=RATE), "no clear pitch"),
    ],
)
def test_a_wrong_note_is_refused_with_its_reason(audio, reason):
    with pytest.raises(StreamsepError, match=reason):
        hear_position(audio, RATE, Instrument(), (3, 5))


def test_the_command_learns_a_folder_and_reports_what_it_left_out(cli, tmp_path):
    files = {
        "s1_f00.wav": 64,
        "S6_F12_t2.FLAC": 52,
        "s2_f05.wav": 65,
        "s9_f01.wav": 64,
        "ギター.wav": 64,
    }
    for name, midi in files.items():
        soundfile.write(tmp_path / name, pluck(midi), RATE)
    (tmp_path / "s4_f00.wav").write_text("not audio")
    (tmp_path / "._s1_f00.wav").write_text("a resource fork")
    done = cli("train", "notes", tmp_path, "-o", tmp_path / "mine.npz")
    assert "2 positions heard, 148 filled in" in done.stdout
    left_out = [line.split()[2] for line in done.stderr.splitlines() if line.startswith("Left")]
    assert left_out == ["s2_f05.wav:", "s4_f00.wav:", "s9_f01.wav:", "ギター.wav:"]
    assert "sounds like F4, but string 2 at fret 5 is E4" in done.stderr
    assert load_bank(tmp_path / "mine.npz").sources[5].notes[12].recorded
    assert "recorded at fret 12" in cli("bank", tmp_path / "mine.npz").stdout


def test_a_folder_with_nothing_usable_leaves_no_bank(cli, tmp_path):
    assert (
        "none of the 0 audio files"
        in cli("train", "notes", tmp_path, "-o", tmp_path / "x.npz", status=1).stderr
    )
    assert not list(tmp_path.iterdir())


def test_three_real_notes_predict_the_stiffness_of_the_whole_string(recordings):
    def hear(string, fret):
        path = recordings / f"guitars/strat/s{string}_f{fret:02}_t1.flac"
        return hear_position(*read_mono(path), Instrument(), (string, fret))

    heard = {(string, fret): [hear(string, fret)] for string in range(1, 7) for fret in (1, 5, 11)}
    for string, source in enumerate(bank_from_notes(Instrument(), heard).sources, 1):
        for fret in (3, 9, 15):
            assert source.notes[fret].stiffness == pytest.approx(
                hear(string, fret).stiffness, rel=0.2
            )
