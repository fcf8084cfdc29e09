"""A plugin's lesson and a bank's calibration are two ways to the same knowledge of a guitar."""

from pathlib import Path

import numpy as np
import pytest

from streamsep import train_notes
from streamsep.bank.calibration import sequence
from streamsep.bank.neck import colour_bands
from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.learning.lesson import WAITING, Lesson, follow_lesson, is_over
from streamsep.engine.learning.memory import build_memory, count_notes
from streamsep.engine.learning.recall import build_recall, recall
from streamsep.engine.processor import run_engine
from streamsep.engine.step import build_engine
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.settings.setup import load_setup
from tests.hosts.plugin.test_learn import SHARP_CENTS, unpacked

RATE, HEARD = 32_000, 12  # partials
pytestmark = pytest.mark.slow


def engine(bank=None):
    return build_engine(load_setup("hex", bank), sample_rate=RATE)


@pytest.fixture(scope="module")
def engines(play):
    """After a lesson, after a calibration from the same notes, and with neither."""
    takes = {
        at: play([(0.02, 0.55, *at)], INSTRUMENTS["electric"], cents=12)[0].sum(axis=1)
        for at in sequence(Instrument())
    }
    listening, memory, lesson = engine(), build_memory(), Lesson(verdict=WAITING)
    tracker, audio = listening.splitter.transcriber.tracker, np.concatenate(list(takes.values()))
    for block in np.array_split(audio, len(audio) // 256):
        run_engine(listening, block)
        if not is_over(memory, tracker):
            follow_lesson(lesson, memory, tracker)
    assert count_notes(memory, 6) == 18
    taught = engine()
    recall(build_recall(), memory, taught.splitter, taught.tuner)
    return taught, engine(train_notes(takes, sample_rate=RATE)), engine()


def expected_timbre(engine):
    """(positions, partials) in nepers, as the string is judged by it."""
    tracker = engine.splitter.transcriber.tracker
    midi = np.add.outer(Instrument().tuning, Instrument().playable_frets).reshape(-1, 1)
    partials_hz = midi_to_hz(midi) * np.arange(1, HEARD + 1)
    colour = tracker.adaptation.colour[colour_bands(partials_hz)]
    levels = (tracker.table.log_gains[:, 0, :HEARD] + colour)[partials_hz[:, -1] < 7000]
    return levels - levels.mean(axis=1, keepdims=True)


def test_both_expect_the_same_timbre_all_over_the_neck(engines):
    """They measure through different windows, so single partials scatter. But a bank that is
    brighter or duller than what the tracker hears puts muted notes on the wrong string."""
    taught, calibrated, built_in = map(expected_timbre, engines)
    assert np.abs((calibrated - taught).mean(axis=0)).max() < 0.1
    assert np.abs(calibrated - taught).mean() < 0.5 * np.abs(built_in - taught).mean()


def test_both_find_the_same_tuning_and_stiffness(engines):
    cents = [engine.splitter.front_end.tuning.cents for engine in engines]
    assert cents[0] == pytest.approx(12, abs=4) and cents[1] == pytest.approx(cents[0], abs=3)
    taught, calibrated, _ = (
        engine.splitter.transcriber.tracker.adaptation.sets.belief.argmax(axis=1)
        for engine in engines
    )
    np.testing.assert_allclose(taught, calibrated, atol=2)


def test_a_lesson_that_0_2_saved_is_recalled():
    saved = unpacked((Path(__file__).parents[2] / "release/0.2.0-strings.state").read_bytes())
    memory, taught = build_memory(), engine()
    for name in ("learned_strings", *(name for name in saved if name.startswith("note_"))):
        getattr(memory, name).flat = saved[name]
    recall(build_recall(), memory, taught.splitter, taught.tuner)
    assert count_notes(memory, 6) == 18
    assert taught.splitter.front_end.tuning.cents == pytest.approx(SHARP_CENTS, abs=4)
    assert 0.1 < np.abs(expected_timbre(taught) - expected_timbre(engine())).mean() < 2
