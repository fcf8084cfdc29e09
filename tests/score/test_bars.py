"""Pickups, metres and tempos that are found with no help."""

import numpy as np
import pytest

from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Marks
from streamsep.guitar.instrument import Instrument
from streamsep.score.notation import notate
from streamsep.structure.bars import BarHints, Metre
from tools.bench.written_pieces import bass_and_chords, perform, riffs


def written(notes, hints=None):
    return notate(dict.fromkeys(notes, Marks()), Instrument(), hints=hints)


def assert_bars(bars, plan, bars_s):
    assert [bar.metre for bar in bars] == [(beats, 4) for beats, _ in plan]
    np.testing.assert_allclose([bar.start_s for bar in bars], bars_s, atol=0.06)


@pytest.mark.parametrize(
    ("beats", "tempo"), [(3, 96), (3, 132), (3, 170), (4, 84), (4, 140), (5, 120)]
)
def test_a_pickup_is_a_pickup(beats, tempo):
    plan = [(beats, tempo)] * 8
    notes, bars_s = bass_and_chords(plan, 0.7 + 60 / tempo)
    tab = written([PlayedNote(0.7, 50 / tempo, 4, 0, 50), *notes])
    assert_bars(tab.bars[1:], plan, bars_s)
    assert (tab.bars[0].metre, tab.with_pickup.bars[0].length) == ((beats, 4), 1)


@pytest.mark.parametrize(
    ("first", "then", "tempo"), [(4, 3, 126), (3, 4, 100), (4, 5, 140), (5, 3, 110)]
)
def test_a_change_of_metre_is_followed(first, then, tempo):
    plan = [(first, tempo)] * 6 + [(then, tempo)] * 6
    notes, bars_s = bass_and_chords(plan)
    assert_bars(written(notes).bars, plan, bars_s)


@pytest.mark.parametrize(
    ("beats", "first", "then"),
    [(4, 96, 126), (4, 140, 100), (4, 80, 120), (4, 150, 100), (3, 110, 150)],
)
def test_a_change_of_tempo_is_followed_with_no_stray_bar(beats, first, then):
    plan = [(beats, first)] * 4 + [(beats, then)] * 4
    notes, bars_s = bass_and_chords(plan)
    bars = written(notes).bars
    assert_bars(bars, plan, bars_s)
    marked = {index: bar.tempos[0] for index, bar in enumerate(bars) if bar.tempos}
    assert marked == pytest.approx({0: first, 4: then}, abs=2)


def test_most_riffs_in_eighths_are_counted_at_their_tempo():
    rng = np.random.default_rng(0)
    pieces = [piece for piece in riffs(0, 12) if piece.tempo > 120]
    found = [written(perform(piece, rng, click=True)).bars[0].tempos[0] for piece in pieces]
    ratios = np.divide(found, [piece.tempo for piece in pieces])
    assert np.mean(abs(ratios - 1) < 0.03) > 0.7


def test_a_long_rest_to_a_click_is_counted_through():
    plan = [(4, 97)] * 10
    notes, bars_s = bass_and_chords(plan)
    notes = [note for note in notes if not bars_s[4] - 0.1 < note.onset_s < bars_s[5] + 1]
    assert_bars(written(notes).bars, plan, bars_s)


def test_a_last_note_after_a_pause_brings_no_new_tempo():
    notes, _ = bass_and_chords([(4, 115)] * 6)
    tab = written([*notes, PlayedNote(notes[-1].onset_s + 5.3, 1, 6, 0, 40)])
    assert [tempo for bar in tab.bars for tempo in bar.tempos.values()] == [115]


def test_a_metre_that_was_given_is_kept():
    notes, _ = bass_and_chords([(5, 120), *[(4, 120)] * 4, (3, 120), *[(4, 120)] * 3])
    again, _ = bass_and_chords([(4, 87)] * 4, notes[-1].onset_s + 3.3)
    tab = written(notes + again, BarHints(metre=Metre(4, 4)))
    assert {bar.metre for bar in tab.bars} == {(4, 4)}
    assert len(tab.notes) == len(notes + again)
