"""Sounds that reach a guitar's input and are no notes, and notes that have been through a lot."""

import numpy as np
import pytest
import soxr
from scipy.signal import fftconvolve

import streamsep
from streamsep.files.audio import audio_files, read_mono
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from tools.bench.metrics import note_f1
from tools.testbed.amplifiers import amplify

RATE = 32_000
ELECTRIC = INSTRUMENTS["electric"]
PLACES = ((5, 3), (4, 0), (4, 2), (3, 0), (3, 2), (2, 1), (2, 3), (1, 0), (1, 3), (2, 1))
LINE = [(0.4 + 0.6 * index, 0.4, *place) for index, place in enumerate(PLACES)]
G_MAJOR = (3, 0, 0, 0, 2, 3)
ways = pytest.mark.parametrize("way", ["live", "studio"])


@ways
def test_reverberation_adds_no_notes(split, play, way):
    strings, notes = play(LINE)
    dry, time = strings.sum(axis=1), np.arange(RATE) / RATE
    tail = np.random.default_rng(0).normal(size=RATE) * 10 ** (-3 * time / 1.2) * (time > 0.015)
    wet = fftconvolve(dry, tail)[: len(dry)]
    assert note_f1(notes, split(dry + 0.5 * wet * dry.std() / wet.std(), way).notes) >= 0.9


@ways
def test_a_lifting_finger_plays_no_note(split, way):
    guitar = SyntheticGuitar(ELECTRIC, sample_rate=RATE, seed=0)
    cents = np.interp(np.arange(0, 0.56, CONTROL_S), [0.5, 0.51], [0, -100])
    fade = 10 ** np.interp(np.arange(round(0.56 * RATE)) / RATE, [0.5, 0.55, 0.56], [0, -1.3, -4])
    places = [place for place in PLACES if place[1]]
    sounds = [guitar.sound(Pluck(string - 1, fret, 0.56, cents)) * fade for string, fret in places]
    audio = 0.1 * np.concatenate([np.pad(sound, (RATE // 5, 0)) for sound in sounds])
    assert len(split(np.pad(audio, (0, RATE // 5)), way).notes) == len(places)


@ways
def test_a_scratch_on_damped_strings_plays_no_note(split, play, way):
    chords = [(0.3 + bar - 0.01 * s, 0.4, s, G_MAJOR[s - 1]) for bar in range(5) for s in (6, 5, 4)]
    audio = play(chords, ELECTRIC)[0].sum(axis=1)
    guitar, rng = SyntheticGuitar(ELECTRIC, sample_rate=RATE, seed=1), np.random.default_rng(0)
    for bar, string in np.ndindex(4, 6):
        hit = guitar.sound(Pluck(5 - string, 4, 0.1, rng.uniform(-80, 80, 1)))
        hit *= 0.08 * np.exp(-np.arange(len(hit)) / (0.008 * RATE))
        audio[round((0.9 + bar + 0.005 * string) * RATE) :][: len(hit)] += hit
    assert sum(note.onset_s % 1 > 0.8 for note in split(audio, way).notes) <= 1


@ways
def test_a_metronome_plays_no_note(split, play, way):
    strings, notes = play([(at_s + 1.8, *rest) for at_s, *rest in LINE])
    audio, time = strings.sum(axis=1), np.arange(RATE // 25) / RATE
    beep = 0.25 * np.abs(audio).max() * np.sin(2 * np.pi * 1000 * time) * np.exp(-time / 0.012)
    for beat in range(3 + len(LINE)):
        audio[round((0.4 + 0.6 * beat) * RATE) :][: len(beep)] += beep
    assert note_f1(notes, split(audio, way).notes) >= 0.9


@ways
def test_every_stroke_of_a_ringing_chord_is_heard(split, play, way):
    score = [
        (0.3 + 0.25 * stroke + 0.008 * (s if stroke % 2 else 7 - s), 0.19, s, G_MAJOR[s - 1])
        for stroke in range(12)
        for s in range(1, 7)
    ]
    strings, notes = play(score)
    assert note_f1(notes, split(strings, way).notes) > 0.85


@pytest.mark.parametrize("amplifier", ["crunch", "high-gain"])
def test_an_amplified_riff_keeps_its_notes(split, play, amplifier):
    roots = enumerate((0, 3, 5, 0, 3, 6, 5, 3))
    riff = [(0.3 + 0.5 * i, 0.42, s, f + 2 * (6 - s)) for i, f in roots for s in (6, 5)]
    strings, notes = play(riff, ELECTRIC)
    heard = split(amplify(strings.sum(axis=1), RATE, amplifier), "studio").notes
    assert note_f1(notes, heard) > 0.8


@ways
def test_talk_before_the_playing_is_no_note_and_no_tuning(recordings, play, way):
    """These readers were trained on."""
    playing = play(LINE)[0].sum(axis=1)
    for path in audio_files(recordings / "speech"):
        talk = soxr.resample(*read_mono(path), RATE)[: 4 * RATE]
        audio = np.concatenate([talk * 0.3 * playing.std() / talk.std(), playing])
        result = streamsep.split(audio, sample_rate=RATE, quality=way)
        assert sum(note.onset_s < 4.2 for note in result.notes) <= 2
        assert not result.remarks


@ways
@pytest.mark.parametrize("name", ["speech/198-209-0000.ogg", "songs/fantasma.mp3"])
def test_a_voice_or_a_band_is_said_not_to_be_one_guitar(recordings, way, name):
    audio, rate = read_mono(recordings / name)
    middle = audio[max(len(audio) // 2 - 5 * rate, 0) :][: 10 * rate]
    (remark,) = streamsep.split(middle, sample_rate=rate, quality=way).remarks
    assert "does not sound like one guitar" in remark


@ways
@pytest.mark.parametrize("preset", ["seven-string", "bass"])
def test_an_instrument_that_was_not_declared_is_named(play, way, preset):
    string = {"seven-string": 7, "bass": 3}[preset]
    riff = [(0.3 + 0.45 * i, 0.4, string, fret) for i, fret in enumerate((0, 0, 3, 0, 5, 0, 3, 2))]
    audio = play(riff, INSTRUMENTS[preset])[0].sum(axis=1)
    (remark,) = streamsep.split(audio, sample_rate=RATE, quality=way).remarks
    assert f"choose the preset {preset}" in remark
