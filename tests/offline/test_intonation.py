import numpy as np
import pytest
import soxr

from streamsep import PlayedNote
from streamsep.files.played_note import DEAD
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from streamsep.offline.intonation import with_cents
from streamsep.score.listening import RATE
from streamsep.settings.setup import load_setup
from tools.bench import corpus
from tools.bench.editing import cents_of

GUITAR = INSTRUMENTS["acoustic"]


def measured(audio, notes):
    notes = [note._replace(midi=round(note.midi)) for note in notes]
    return [note.cents for note in with_cents(notes, [audio], load_setup("hex").bank)]


def barre_errors(seed):
    cents = np.random.default_rng(seed).permutation([-30, -18, -5, 8, 20, 35])
    notes = [
        PlayedNote(0.1, 1, string, fret, GUITAR.tuning[string - 1] + fret + cents[string - 1] / 100)
        for string, fret in enumerate((3, 3, 4, 5, 5, 3), 1)
    ]
    strings = SyntheticGuitar(GUITAR, sample_rate=corpus.RATE, seed=seed).play(notes, 1.2)
    # A synthetic pluck starts sharp and has scattered partials, so the truth is its string alone.
    alone = [cents_of(strings[:, n.string - 1], n._replace(midi=round(n.midi))) for n in notes]
    audio = soxr.resample(strings.sum(axis=1), corpus.RATE, RATE)
    return np.subtract(measured(audio, notes), alone)


def test_each_string_of_a_barre_chord_has_its_own_cents():
    """The hardest case: one chord, so no string has a usual pitch, and three notes are doubled."""
    errors = np.abs([barre_errors(seed) for seed in range(8)])
    assert np.mean(errors <= 5) > 0.85, errors.round()
    assert np.median(errors, axis=0).max() < 4, errors.round()


def test_a_bend_or_a_vibrato_is_not_taken_for_poor_tuning():
    guitar, time = SyntheticGuitar(GUITAR, sample_rate=RATE, seed=0), np.arange(0, 0.8, CONTROL_S)
    curves = [0 * time, 70 * np.sin(np.pi * 6 * time) ** 2, np.interp(time, (0.06, 0.2), (0, 160))]
    audio = np.concatenate([guitar.sound(Pluck(2, 7, 0.8, curve - 20)) for curve in curves])
    notes = [PlayedNote(0.8 * n, 0.8, 3, 7, 62) for n in range(3)]
    assert measured(audio, notes) == pytest.approx([-20] * 3, abs=4)


def test_silence_and_dead_notes_do_no_harm():
    notes = [PlayedNote(0, 0, 1, 0, 64), PlayedNote(9, 1, 2, 0, 59, technique=DEAD)]
    assert measured(np.zeros(100, "f4"), notes) == [pytest.approx(0, abs=0.5), None]
    assert measured(np.zeros(100, "f4"), []) == []
