"""The decoder's parts: what the beam expects and admits, the commit rule, and the lag."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import streamsep
from streamsep import Processor
from streamsep.bank.builtin import builtin_bank
from streamsep.engine.tracking.beam import NONE, build_beam, chances, expect, extend, normalise
from streamsep.engine.tracking.committing import is_sure
from streamsep.engine.tracking.note_table import build_note_table
from streamsep.engine.tracking.string_net import allow_for_distortion
from streamsep.engine.tracking.tracker import build_tracker
from streamsep.guitar.demo_piece import demo_notes
from streamsep.guitar.instrument import INSTRUMENTS, Instrument

RATE = 32_000
BANK = builtin_bank(Instrument())
TABLE = build_note_table(BANK)
TRACKER = build_tracker(BANK, adapts=True)
UNHEARD = np.zeros(16, np.float32)


@given(st.lists(st.integers(45, 75), min_size=1, max_size=2))
def test_a_candidate_has_the_same_odds_before_the_beam_admits_it_as_after(pitches):
    beam, before, after = build_beam(TABLE, 64), UNHEARD.copy(), UNHEARD.copy()
    for index, midi in enumerate(pitches):
        expect(beam, TABLE, midi, 1 + 0.3 * index, 0.0, 32, before)
        extend(beam, TABLE, midi, 1 + 0.3 * index, np.inf, 0.0, UNHEARD)
    normalise(before, 6)
    chances(beam, len(pitches) - 1, 6, after)
    np.testing.assert_allclose(before, after, atol=0.02)


def test_a_pitch_under_the_strings_is_expected_on_the_lowest():
    shares = UNHEARD.copy()
    expect(build_beam(TABLE, 8), TABLE, 38, 1.0, 0.0, 1, shares)
    assert shares[:NONE].nonzero()[0].tolist() == [5]


def test_a_far_note_is_doubted_while_another_rings_but_not_after_a_silence():
    def odds_of_false(end_s):
        beam, shares = build_beam(TABLE, 8), UNHEARD.copy()
        extend(beam, TABLE, 81, 1.0, end_s, 0.0, np.float32([0] * NONE + [-30]))
        expect(beam, TABLE, 41, 4.0, 0.0, 1, shares)
        return shares[NONE]

    assert odds_of_false(1.2) < 1.5
    assert odds_of_false(np.inf) > 3


@given(st.integers(50, 79), st.integers(0, 99))
def test_distortion_flattens_the_evidence_for_a_string_and_leaves_a_note_as_real(midi, seed):
    places = np.flatnonzero((TABLE.lowest <= midi) & (midi <= TABLE.highest))
    heard = np.full(16, -30, np.float32)
    heard[[*places, NONE]] = -4 * np.random.default_rng(seed).permutation(len(places) + 1)
    allowed = heard.copy()
    allow_for_distortion(allowed, TABLE, midi, 0.05)
    assert np.array_equal(allowed, heard)
    allow_for_distortion(allowed, TABLE, midi, 0.9)
    assert allowed[NONE] == heard[NONE]
    assert logsumexp(allowed[places]) == pytest.approx(logsumexp(heard[places]), abs=1e-3)
    assert np.ptp(allowed[places]) < 0.3 * np.ptp(heard[places])


@given(st.floats(0, 1), st.sampled_from([0.0, 0.072]))
def test_a_verdict_is_accepted_sooner_or_later_and_then_for_good(wrong, lag_s):
    verdicts = []
    for age in range(30):
        TRACKER.voices.age[0] = age
        verdicts.append(is_sure(TRACKER, 0, wrong, lag_s))
    assert verdicts == sorted(verdicts)
    assert verdicts.index(True) * 0.008 <= TRACKER.rules.latest_s + lag_s + 0.008


def test_only_candidates_that_are_taken_for_notes_reach_the_beam(play):
    strings, notes = play(demo_notes())
    processor = Processor.from_preset("hex", sample_rate=RATE)
    processor.process(strings.sum(axis=1))
    tracker = processor._engine.splitter.transcriber.tracker
    assert tracker.beam.history.count == pytest.approx(len(notes), rel=0.1)
    assert tracker.candidates > tracker.beam.history.count


def test_look_ahead_puts_an_attack_on_the_string_that_is_told_later(split, play):
    """One pitch on three strings: nothing but its sound, which takes a while, tells which."""
    places = [(1, 0), (3, 9), (2, 5), (3, 9), (1, 0), (2, 5)]
    electric = INSTRUMENTS["electric"]
    strings, _ = play([(0.2 + 0.8 * i, 0.5, *p) for i, p in enumerate(places)], electric)
    scores = [
        split(strings, bank=builtin_bank(electric), lookahead_ms=ms).sdr_db(strings)
        for ms in (0, 24, 100)
    ]
    assert scores[0] < scores[1] < scores[2] - 1


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_a_note_says_how_sure_it_is_and_how_it_was_played(play, quality):
    score = [(0.2 + 0.5 * i, 0.4, 5, 3 + i % 2 * 2) for i in range(8)]
    audio = play(score, INSTRUMENTS["electric"], cents=15)[0].sum(axis=1)
    since_pluck_s = (np.arange(len(audio)) / RATE - 0.2) % 0.5
    audio[round(2.2 * RATE) :] *= np.exp(-since_pluck_s / 0.05)[round(2.2 * RATE) :]
    notes = streamsep.split(audio, sample_rate=RATE, quality=quality).notes
    assert [note.technique for note in notes] == [""] * 4 + ["palm-muted"] * 4
    assert all(0.3 < note.confidence <= 1 for note in notes)
    assert np.median([note.cents for note in notes[:4]]) == pytest.approx(18, abs=6)
