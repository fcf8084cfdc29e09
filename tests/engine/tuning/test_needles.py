from dataclasses import replace

import numpy as np
import pytest
import soxr

from streamsep.engine.tuning.needles import (
    FRESH_S,
    IN_TUNE,
    OFF,
    STALE,
    UNHEARD,
    build_needles,
    hear,
    move_needles,
)
from streamsep.engine.tuning.open_notes import WINDOW_S
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from tools.bench.needles import GUITARS, measure, open_strings

RATE = 44_100
ELECTRIC = INSTRUMENTS["electric"]


def pluck(string, cents, on=ELECTRIC, seconds=1.2):
    guitar = SyntheticGuitar(on, sample_rate=RATE, seed=string)
    note = guitar.sound(Pluck(string, 0, seconds, np.atleast_1d(cents).astype(float)))
    return np.pad(0.2 * note / np.abs(note).max(), (RATE // 5, 0))[: round(seconds * RATE)]


def play(needles, audio, rate=RATE):
    audio = soxr.resample(audio, RATE, rate).astype(np.float32)
    for start in range(0, len(audio), rate // 25):
        hear(needles, block := audio[start : start + rate // 25], len(block))
        move_needles(needles)
    return needles.shown[: needles.strings].tolist()


@pytest.mark.parametrize(
    ("name", "rate"),
    [("electric", 44_100), ("nylon", 22_050), ("eight-string", 48_000), ("bass", 192_000)],
)
def test_a_lone_string_moves_its_own_needle_and_no_other(name, rate):
    instrument, rng = INSTRUMENTS[name], np.random.default_rng(0)
    for string in range(len(instrument.tuning)):
        for cents in (0, rng.choice([-1, 1]) * rng.uniform(60, 100)):
            needles = build_needles(rate, instrument.tuning)
            shown = play(needles, pluck(string, cents, instrument), rate)
            assert shown.pop(string) == (OFF if cents else IN_TUNE)
            assert set(shown) == {UNHEARD}
            # The synthetic guitar scatters each partial by 0.25 Hz, which is 9 cents of a low F#.
            assert needles.cents[string] == pytest.approx(cents, abs=3.5)


@pytest.mark.parametrize("off", [-300, 300])
def test_a_chosen_string_is_followed_from_three_semitones_off_into_any_tuning(off):
    dadgad = replace(ELECTRIC, tuning=(62, 57, 55, 50, 45, 38))
    needles, turning = build_needles(RATE, dadgad.tuning), np.arange(0, 2, CONTROL_S)
    play(needles, np.zeros(RATE))
    for string in range(6):
        needles.chosen = string
        play(needles, pluck(string, off, dadgad))
        assert needles.cents[string] == pytest.approx(off, abs=3.5)
        play(needles, pluck(string, off / 2 * (1 - turning / 4), dadgad, 2))  # the peg is turned
        at_s = 1.8 - WINDOW_S / 2 - needles.ages_s[string]  # in the note
        assert at_s > 1.1 and needles.cents[string] == pytest.approx(
            off / 2 * (1 - at_s / 4), abs=10
        )
        assert play(needles, pluck(string, 0, dadgad))[string] == IN_TUNE


def test_the_string_that_was_just_tuned_is_not_read_as_the_next_one():
    needles, low = build_needles(RATE, ELECTRIC.tuning), pluck(5, 0, seconds=2.4)
    needles.chosen = 5
    assert play(needles, low[: len(low) // 2])[5] == IN_TUNE
    needles.chosen = 4
    assert play(needles, low[len(low) // 2 :])[4] == UNHEARD


def test_green_does_not_outlast_its_time_a_new_tuning_or_a_note_that_may_be_that_string():
    needles = build_needles(RATE, ELECTRIC.tuning)
    for string in range(6):
        shown = play(needles, pluck(string, 0, seconds=1))
    assert shown == [IN_TUNE] * 6
    assert play(needles, pluck(1, -300))[1:3] == [STALE, OFF]  # it is nearer to the G
    needles.targets[0] -= 2
    assert play(needles, np.zeros(round((FRESH_S + 1) * RATE))) == [UNHEARD] + [STALE] * 5


def test_hum_noise_and_broken_samples_are_no_strings():
    time = np.arange(4 * RATE) / RATE
    hum = sum(0.001 / k * np.sin(2 * np.pi * 60 * k * time) for k in range(1, 20))
    noise = np.random.default_rng(0).normal(0, 0.1, len(time))
    for audio in (hum, noise, np.full(RATE, np.nan)):
        assert set(play(build_needles(RATE, ELECTRIC.tuning), audio)) == {UNHEARD}
    needles = build_needles(RATE, ELECTRIC.tuning)
    assert play(needles, hum + np.pad(pluck(4, 0, seconds=2), (2 * RATE, 0)))[4] == IN_TUNE


@pytest.mark.slow
def test_a_real_guitar_is_never_green_when_it_is_out(recordings):
    rows = measure(open_strings(recordings / GUITARS["steel"]))
    for name, counts in rows.items():
        assert not counts["false green"], name
        assert counts["right"] >= (0.6 if name.startswith("strum") else 1) * counts["plucked"], name
