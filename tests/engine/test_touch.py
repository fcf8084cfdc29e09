import numpy as np
import pytest

from streamsep import Processor
from streamsep.engine.touch import build_touch, feel_pluck, with_velocities
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.offline.separation import Separation
from streamsep.settings.setup import load_setup

RATE = 24_000


def feel(amplitudes):
    touch = build_touch()
    return [round(127 * feel_pluck(touch, float(amplitude))) for amplitude in amplitudes]


@pytest.fixture(scope="module")
def fading():
    """One pluck three times, each 8 dB softer."""
    guitar = SyntheticGuitar(INSTRUMENTS["guitar"], sample_rate=RATE, seed=1)
    pluck = guitar.play([PlayedNote(0.2, 0.35, 3, 5, 60)], 0.8).sum(axis=1)
    return np.concatenate([pluck / abs(pluck).max() * 10 ** (-0.4 * n) for n in range(3)])


def velocities(way, preset, audio):
    audio = audio.astype(np.float32)
    if way == "cable":
        processor = Processor.from_preset(preset, sample_rate=RATE)
        processor.process(audio)
        return [data[2] for _, data in processor.midi_out if data[0] >> 4 == 9]
    separation = Separation(load_setup(preset), lambda *_: iter([audio]), sample_rate=RATE)
    list(getattr(separation, way)())
    return [round(127 * note.velocity) for note in separation.notes]


@pytest.mark.parametrize("way", ["cable", "live", "studio"])
def test_velocity_follows_the_playing_and_the_preset_but_not_the_gain(fading, tmp_path, way):
    loud, quiet = (velocities(way, "hex", peak * fading) for peak in (0.9, 0.03))
    assert loud == pytest.approx(quiet, abs=2)
    assert loud[0] - loud[-1] > 25
    (tmp_path / "even.yaml").write_text("midi: {velocity: 80, dynamics: 0.5}")
    even = velocities(way, tmp_path / "even.yaml", 0.9 * fading)
    assert even == pytest.approx([80 + (each - 100) / 2 for each in loud], abs=1)


def test_a_soft_verse_stays_soft_and_a_new_gain_is_learned():
    result = feel([1] * 100 + [0.1] * 300)
    assert (result[0], result[200], result[-1]) == (100, 47, 100)


def test_an_accent_stands_out_and_neither_a_knock_nor_a_told_note_moves_the_level():
    assert feel([0.01] * 20 + [0.02, 1, 0.01] + [-1] * 50 + [0.01])[20:] == [116, 127, *[100] * 52]


def test_live_ends_at_the_level_that_hindsight_finds():
    for count in (1, 2, 10, 11, 12, 200):
        amplitudes = np.random.default_rng(count).uniform(0.1, 1, count).round(2)
        notes = with_velocities([PlayedNote(0, 1, 1, 0, 64)] * count, amplitudes)
        assert feel(amplitudes)[-1] == round(127 * notes[-1].velocity)
