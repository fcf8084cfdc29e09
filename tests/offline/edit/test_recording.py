"""Edits of a chord whose notes are given, so that nothing hangs on hearing them."""

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

import streamsep
from streamsep import StreamsepError
from streamsep.cli.app import build_app
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.notes import write_notes
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import SyntheticGuitar
from tools.bench.metrics import spectral_sdr_db

RATE = 32_000
PLACES = [(5, 0), (4, 2), (3, 6), (2, 8)]  # A2, E3, C#4 and G4: no octaves
SCORE = [(at + 0.015 * n, 1.0, *place) for at in (0.3, 3.5) for n, place in enumerate(PLACES)]
THIRD = {"onset_s": 3.5, "string": 3}  # of the second chord, which lies across two stretches
BODY = slice(round(3.6 * RATE), round(4.4 * RATE))


@pytest.fixture(scope="module")
def take(play):
    strings, notes = play(SCORE)
    return np.pad(strings, ((0, RATE // 2), (0, 0))), notes


def edit(take, *rows, audio=None, **options):
    audio = take[0].sum(axis=1) if audio is None else audio
    return streamsep.edit(audio, sample_rate=RATE, notes=take[1], edits=rows, **options)


def peak(samples, midi):
    """The cents and the decibels of the highest peak within 60 cents."""
    levels = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 1 << 18))
    low, high = (midi_to_hz(midi + np.array([-0.6, 0.6])) / RATE * (1 << 18)).astype(int)
    at = low + levels[low:high].argmax()
    return 1200 * np.log2(at * RATE / (1 << 18) / midi_to_hz(midi)), 20 * np.log10(levels[at])


@pytest.mark.parametrize("shift", [-0.35, 2])
def test_one_note_is_retuned_and_all_else_is_left_sample_for_sample(take, shift):
    mix, result = take[0].sum(axis=1), edit(take, THIRD | {"shift": shift})
    changed = np.flatnonzero(result.audio != mix) / RATE
    assert 3.5 < changed[0] < changed[-1] < 4.7
    (cents, level), was = peak(result.audio[BODY], 61 + shift), peak(mix[BODY], 61)
    assert (cents, level) == pytest.approx(was, abs=2.5)
    for other in (45, 52, 67):
        assert peak(result.audio[BODY], other) == pytest.approx(peak(mix[BODY], other), abs=0.7)
    assert (result.notes[-2].midi, result.notes[-2].fret) == (61 + round(shift), 6 + round(shift))


def test_a_note_is_removed_or_made_louder(take):
    mix, rest = take[0].sum(axis=1), np.delete(take[0], 2, axis=1).sum(axis=1)
    result = edit(take, THIRD | {"gain_db": -60}, {"onset_s": 0.3, "string": 3, "gain_db": 6})
    assert np.std((result.audio - rest)[BODY]) < 0.25 * np.std((mix - rest)[BODY])
    first = slice(round(0.4 * RATE), round(1.2 * RATE))
    assert peak(result.audio[first], 61)[1] - peak(mix[first], 61)[1] == pytest.approx(6, abs=0.5)
    assert len(result.notes) == len(SCORE) - 1


def test_a_note_is_moved(take):
    wanted = take[0].copy()
    wanted[2 * RATE :, 2] = np.roll(wanted[2 * RATE :, 2], -RATE)
    result = edit(take, THIRD | {"move_s": -1})
    assert spectral_sdr_db(wanted.sum(axis=1), result.audio) > 15
    assert spectral_sdr_db(wanted.sum(axis=1), take[0].sum(axis=1)) < 8


def test_each_microphone_keeps_its_own_sound_and_a_spare_channel_is_not_touched(take):
    def miked(strings):
        far = sum(np.roll(strings[:, s], 7 * s) * (1 - s / 8) for s in range(6))
        hiss = np.random.default_rng(0).normal(0, 1e-4, len(far))
        return np.column_stack([strings.sum(axis=1), far, hiss]).astype(np.float32)

    audio, rest = miked(take[0]), miked(take[0] * (np.arange(6) != 2))
    result = edit(take, THIRD | {"gain_db": -60}, audio=audio).audio
    left, was = (np.std((x - rest)[BODY, :2], axis=0) for x in (result, audio))
    assert all(left < 0.3 * was)
    np.testing.assert_array_equal(result[:, 2], audio[:, 2])
    np.testing.assert_array_equal(result[: 3 * RATE], audio[: 3 * RATE])


def test_a_row_finds_a_note_that_was_left_out_of_its_chord(take):
    without = take[0], [note for note in take[1] if note[2:4] != (3, 6) or note.onset_s < 3]
    result = edit(without, THIRD | {"gain_db": -60})
    assert "taken to be C#4 at 3.53 s on string 3, fret 6" in result.remarks[-2]
    assert "the rows name C#4 at 3.53 s on string 3, fret 6" in result.remarks[-1]
    assert peak(result.audio[BODY], 61)[1] < peak(take[0].sum(axis=1)[BODY], 61)[1] - 15


@pytest.fixture(scope="module")
def out_of_tune(take):
    cents = {5: -25, 4: 0, 3: 30, 2: 12}
    guitar = SyntheticGuitar(INSTRUMENTS["acoustic"], sample_rate=RATE, seed=1)
    played = [note._replace(midi=note.midi + cents[note.string] / 100) for note in take[1]]
    return guitar.play(played, 4.8), take[1]


@pytest.mark.parametrize("amount", [1, 0.5])
def test_tuning_goes_as_far_as_asked_and_says_what_was_off(out_of_tune, amount):
    result = edit(out_of_tune, tune=True, amount=amount)
    for note in out_of_tune[1][4:]:
        was = peak(out_of_tune[0][BODY, note.string - 1], note.midi)[0]
        assert peak(result.audio[BODY], note.midi)[0] == pytest.approx(was * (1 - amount), abs=5)
    assert result.string_cents == pytest.approx({5: -25, 4: 0, 3: 30, 2: 12}, abs=4)
    assert f"string 3 (G) was {result.string_cents[3]:.0f} cents sharp" in result.remarks[-1]


def test_the_command_writes_what_python_gives_and_can_use_a_preset(take, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("in.wav", np.outer(take[0].sum(axis=1), [0, 1]), RATE, "FLOAT")
    write_notes("notes.csv", take[1])
    (tmp_path / "edits.csv").write_text("Onset (s);String;Shift;Gain (dB)\n3,5;3;-0,35;\n0,3;5;;\n")
    for more in ("-o out.wav", "-o strings.wav --preset hex"):
        words = f"edit in.wav --notes notes.csv --edits edits.csv {more}".split()
        done = CliRunner().invoke(build_app(), words, catch_exceptions=False)
        assert "1 of 8 notes changed" in done.stderr
    (out, rate), strings = soundfile.read("out.wav"), soundfile.read("strings.wav")[0]
    assert (rate, out[:, 0].any(), strings.shape[1]) == (RATE, False, 6)
    np.testing.assert_allclose(out[:, 1], edit(take, THIRD | {"shift": -0.35}).audio, atol=1e-4)
    np.testing.assert_allclose(strings.sum(axis=1), out[:, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"edits": [{"onset_s": 3, "string": 3, "shift": 1}]}, "nearest is C#4 at 3.53 s on str"),
        ({"edits": [THIRD | {"string": 6, "shift": 1}]}, "edit 1: no note starts at 3.5 s on str"),
        ({"edits": [THIRD | {"move_s": -4}]}, "would leave the recording"),
        ({"edits": [THIRD | {"shift": 30}]}, "shift should be a number from -24 to 24"),
        ({"edits": [THIRD | {"shfit": 1}]}, 'the key "shfit"'),
        ({"edits": [THIRD]}, "needs shift, gain_db or move_s"),
        ({"edits": THIRD}, "a list of dicts"),
        ({}, "nothing to change"),
        ({"tune": True, "amount": 80}, "from 0 to 1"),
        ({"edits": [], "amount": 1}, "how far --tune goes"),
        ({"tune": True, "preset": "unmix"}, "no unmixing"),
    ],
)
def test_a_mistake_is_named(take, options, reason):
    with pytest.raises(StreamsepError, match=reason):
        streamsep.edit(take[0].sum(axis=1), sample_rate=RATE, notes=take[1], **options)
