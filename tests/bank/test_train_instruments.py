from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamsep import StreamsepError
from streamsep.bank.excerpts import listen, pitch_in_name
from streamsep.bank.file import load_bank, save_bank
from streamsep.bank.train_instruments import MODELS, Training, recordings_at, train_instruments
from streamsep.dsp.pitch import hz_to_midi, midi_to_hz

RATE = 22_050
REED = np.array([1, 0.1, 0.7, 0.1, 0.4, 0.1])


def tone(midi, seconds=0.5, stiffness=0.0, weights=REED, vibrato=0.15):
    time = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(midi_to_hz(midi + vibrato * np.sin(35 * time))) / RATE
    number = np.arange(1, len(weights) + 1)
    return 0.1 * np.sin(np.outer(phase, number * np.sqrt(1 + stiffness * number**2))) @ weights


def recording(path, *parts):
    soundfile.write(path, np.concatenate(parts), RATE, "FLOAT")
    return path


def learn(paths, name="reed", compass=None, **options):
    compasses = {name: compass} if compass else None
    return train_instruments({name: paths}, Training(**options), compasses=compasses)


@pytest.mark.parametrize("model", MODELS)
def test_a_solo_gives_every_note_with_the_timbre_and_the_tuning(tmp_path, model):
    solo = recording(tmp_path / "solo.wav", *(tone(midi + 0.2) for midi in (55, 62, 58, 67, 65)))
    save_bank(learn([solo], model=model, monophonic=True).bank, tmp_path / "bank.npz")
    (source,) = load_bank(tmp_path / "bank.npz").sources
    assert source.monophonic
    assert [note.midi for note in source.notes] == list(range(50, 73))
    assert [note.midi for note in source.notes if note.recorded] == [55, 58, 62, 65, 67]
    for note in source.notes[5:18]:
        gains = note.partial_gains.sum(axis=(0, 1))[:6]
        assert gains @ REED / np.linalg.norm(gains) / np.linalg.norm(REED) > 0.95
        assert hz_to_midi(note.partials_hz[0]) == pytest.approx(note.midi + 0.2, abs=0.06)
        assert note.partial_gains.shape[1] == (4 if model == "nmfd" else 1)


@pytest.mark.parametrize("model", ["nmf", "nmfd", "bpnmf"])
def test_a_sound_without_pitch_is_learned_as_spectra(tmp_path, model):
    hiss = np.diff(np.random.default_rng(0).normal(0, 0.1, RATE))
    bank = learn([recording(tmp_path / "hiss.wav", hiss)], model=model).bank
    spectrum = sum(note.spectra.sum(axis=(0, 1)) for note in bank.sources[0].notes)
    assert all(note.midi is None for note in bank.sources[0].notes)
    assert spectrum[bank.spectrum_hz > 4000].mean() > 3 * spectrum[bank.spectrum_hz < 1000].mean()


def test_a_stiff_string_keeps_its_stretched_partials(tmp_path):
    string = tone(48, stiffness=4e-4, weights=np.arange(1.0, 21) ** -1.5, vibrato=0)
    notes = learn([recording(tmp_path / "piano.wav", string)]).bank.sources[0].notes
    assert notes[5].stiffness == pytest.approx(4e-4, rel=0.3)


def test_the_compass_comes_from_the_range_or_the_name(tmp_path):
    paths = [recording(tmp_path / "note.wav", tone(60))]
    for name, compass, lowest in [("Bassoon 2", None, 34), ("bassoon", range(58, 63), 58)]:
        assert learn(paths, name, compass).bank.sources[0].notes[0].midi == lowest
    with pytest.raises(StreamsepError, match="lies in its range"):
        learn(paths, compass=range(70, 80))


@pytest.mark.parametrize(
    ("name", "midi"),
    [("As3", 58), ("vn_E♭4_ff", 63), ("Flute.mf.Db5", 73), ("take1", None), ("b12", None)],
)
def test_a_pitch_is_read_from_a_name(name, midi):
    assert pitch_in_name(Path(f"{name}.wav")) == midi


def test_a_name_settles_an_unclear_pitch_but_not_a_clear_one(tmp_path):
    breathy = tone(60) + np.random.default_rng(0).normal(0, 0.05, RATE // 2)
    assert not listen(recording(tmp_path / "breath.wav", breathy)).pitched
    assert list(listen(recording(tmp_path / "C4.wav", breathy)).pitched) == [60]
    for name in ("D4", "C3", "C5"):
        heard = listen(recording(tmp_path / f"{name}.wav", tone(60)))
        assert list(heard.pitched) == [60]
        assert "sounds like C4" in heard.remarks[0]


def test_offset_hum_silence_and_a_low_level_change_nothing(tmp_path):
    sound = np.concatenate([np.zeros(2 * RATE), 0.02 * tone(60)])
    sound += 0.05 + 2e-5 * np.sin(2 * np.pi * 50 * np.arange(len(sound)) / RATE)
    assert list(listen(recording(tmp_path / "faint.wav", sound)).pitched) == [60]


def test_what_is_kept_of_a_long_recording_is_bounded(tmp_path):
    heard = listen(recording(tmp_path / "long.wav", tone(60, seconds=20)))
    assert heard.pitched[60] > 1200
    assert sum(len(run.midi) for run in heard.runs[60]) < 500


@pytest.mark.parametrize(
    ("sound", "reason"), [(np.zeros(RATE), "silent"), (np.ones(10), "shorter than one window")]
)
def test_an_unusable_file_is_left_out_unless_it_is_all_there_is(tmp_path, sound, reason):
    bad = recording(tmp_path / "bad.wav", sound)
    assert reason in learn([bad, recording(tmp_path / "good.wav", tone(60))]).skipped[0]
    with pytest.raises(StreamsepError, match=reason):
        learn([bad])


def test_real_notes_are_heard_at_the_pitches_of_their_names(recordings):
    paths = recordings_at(recordings / "instruments" / "bassoon")
    notes = learn(paths, "bassoon").bank.sources[0].notes
    assert {note.midi for note in notes if note.recorded} == set(map(pitch_in_name, paths))


@pytest.mark.slow
def test_the_command_makes_the_same_bank_with_any_number_of_jobs(cli, tmp_path):
    folder = tmp_path / "flûte notes"
    folder.mkdir()
    (folder / "._a.wav").write_bytes(b"junk")
    for midi in (60, 64):
        recording(folder / f"{midi}.WAV", tone(midi))
    low = recording(tmp_path / "low.wav", tone(45))
    words = "train", "instruments", f"high={folder}", f"low={low}", "--range", "low=E2:E3"
    done = cli(*words, "--jobs", 2, "-o", tmp_path / "bank.npz")
    assert "low: E2 to E3, 1 heard and 12 filled in" in done.stdout
    alone = train_instruments({"high": recordings_at(folder)}).bank.sources[0]
    for ours, theirs in zip(
        alone.notes, load_bank(tmp_path / "bank.npz").sources[0].notes, strict=True
    ):
        np.testing.assert_allclose(ours.partial_gains, theirs.partial_gains, rtol=1e-4)
