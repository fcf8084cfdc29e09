"""Chord names, techniques, votes and repeat signs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Marks
from streamsep.files.tablature import tablature_text
from streamsep.guitar.instrument import Instrument
from streamsep.score.notation import Style, notate
from streamsep.score.playing import play
from streamsep.score.repeats import with_repeats
from streamsep.structure.bars import BarHints, Metre
from tools.bench.written_pieces import CHORDS

AT_120 = BarHints(tempo=120, metre=Metre(), first_downbeat_s=0)
ROOTS = (1, 1, 3, 3, 4, 4, 3, 6)


def note(eighth, string, fret, eighths=0.9, **more):
    midi = STANDARD_TUNING[string - 1] + fret
    return PlayedNote(eighth / 4, eighths / 4, string, fret, midi)._replace(**more)


def power_chords(roots, bar=0):
    places = ((8 * bar + step, root) for step, root in enumerate(roots))
    return [
        note(at, string, root + 2 * (string < 6)) for at, root in places for string in (6, 5, 4)
    ]


def shape(name, eighth, eighths):
    return [note(eighth, s, f, eighths) for s, f in enumerate(CHORDS[name], 1) if f is not None]


def written(notes, capo=0, **options):
    marks = {note: Marks(technique=note.technique) for note in notes}
    return notate(marks, Instrument(capo=capo), hints=AT_120, **options)


def names(tab):
    return " ".join(str(beat.chord) for bar in tab.bars for beat in bar.beats if beat.chord)


def frets(bar):
    return [[(n.string, n.fret) for n in beat.notes] for beat in bar.beats]


def test_each_power_chord_has_its_own_name():
    assert names(written(power_chords(ROOTS))) == "F5 G5 Ab5 G5 Bb5"


def test_four_strummed_chords_in_a_bar_are_four():
    notes = [n for at, name in enumerate(["C", "G", "Am", "F"]) for n in shape(name, 2 * at, 1.9)]
    assert names(written(notes)) == "C G Am F"


def test_an_arpeggio_has_one_name_and_a_flag_leaves_it_out():
    strings = (5, 4, 3, 2, 1, 2, 3, 4)
    notes = [note(at, s, CHORDS["Am"][s - 1], min(8 - at, 4)) for at, s in enumerate(strings)]
    assert names(written(notes)) == "Am"
    assert names(written(notes, style=Style(chord_names=False))) == ""


@pytest.mark.parametrize(("sounding", "touched"), [(12, 12), (19, 7), (24, 5)])
@pytest.mark.parametrize("capo", [0, 2])
def test_a_harmonic_is_written_where_it_is_touched(sounding, touched, capo):
    (harmonic,) = written([note(0, 4, capo + sounding, technique="harmonic")], capo).notes
    assert (harmonic.fret - capo, harmonic.midi) == (touched, 50 + capo + sounding)


def test_text_shows_the_techniques_and_no_harmonic_where_there_is_none():
    kinds = ["palm-muted", "palm-muted", "palm-muted", "", "dead", "palm-muted", "harmonic"]
    notes = [note(at, 6, 3, technique=kind) for at, kind in enumerate(kinds)]
    lines = tablature_text(written([*notes, note(7, 6, 19, technique="harmonic")])).splitlines()
    assert [lines[3], lines[-1]] == ["   PM---     PM", "E|-3-3-3-3-x-3-3-<7>-|"]


def four_returns():
    return [n for bar in range(4) for n in power_chords(ROOTS, bar)]


def with_slips():
    """A string missed, an octave too many, a note on another string, and a noise."""
    notes = [n for n in four_returns() if (n.onset_s, n.string) not in ((0.5, 4), (6.75, 4))]
    notes += [note(10, 3, 12), note(27, 3, 0), note(21.5, 1, 0, 0.2, velocity=0.4)]
    return notes


def test_a_riffs_slips_are_outvoted_and_it_gets_repeat_signs():
    tab = written(with_slips())
    assert [frets(bar) for bar in tab.bars] == [frets(written(power_chords(ROOTS)).bars[0])] * 4
    (bar,) = with_repeats(tab).bars
    assert (bar.opens, bar.plays) == (True, 4)
    assert len(with_repeats(written(with_slips(), style=Style(repeats=False))).bars) == 4


def test_a_dead_stroke_stays_in_a_riff_whatever_pitches_were_heard_in_it():
    notes = [n for bar in range(4) for n in power_chords(ROOTS[:7], bar)]
    for bar, places in enumerate([[(6, 2), (5, 9)], [(6, 0)], [(5, 4), (4, 1)], [(6, 7), (5, 1)]]):
        notes += [note(8 * bar + 7, *at, 0.2, velocity=0.5, technique="dead") for at in places]
    (bar,) = with_repeats(written(notes)).bars
    assert [n.marks.technique for n in bar.beats[7].notes] == ["dead", "dead"]


def test_a_corrected_note_is_not_outvoted():
    assert (3, 12) in frets(written(with_slips(), certain_s=[2.5]).bars[1])[2]


@pytest.mark.parametrize(
    "last",
    [
        power_chords((*ROOTS[:7], 8), 3),
        power_chords(ROOTS[:7], 3),
        [*power_chords(ROOTS, 3), note(28, 3, 5)],
        [*power_chords(ROOTS[:6], 3), *(note(30 + i / 2, 3, 5 + i, 0.45) for i in range(4))],
    ],
    ids=["another chord", "a rest", "a third", "a fill"],
)
def test_a_real_variation_stays(last):
    notes = [n for n in four_returns() if n.onset_s < 6] + last
    played = written(notes, style=Style(repeats=False))
    assert [frets(bar) for bar in written(notes).bars] == [frets(bar) for bar in played.bars]
    assert [bar.plays for bar in with_repeats(written(notes)).bars] == [3, 1]


@pytest.mark.parametrize("chords", ["Cmaj7 Cmaj7 Em Cmaj7", "G7 G7 G G7", "Am Am Am7 Am"])
def test_a_like_chord_in_the_same_rhythm_is_not_outvoted(chords):
    bars = enumerate(chords.split())
    notes = [n for bar, name in bars for at in (0, 2, 4, 6) for n in shape(name, 8 * bar + at, 1.9)]
    assert sorted(n.midi for n in written(notes).notes) == sorted(n.midi for n in notes)


@settings(max_examples=25)
@given(st.lists(st.sampled_from([ROOTS, (5,) * 8, (3, 3, 5, 5), ()]), min_size=1, max_size=10))
def test_repeat_signs_leave_the_music_as_it_was(bars):
    tab = written([n for bar, roots in enumerate(bars) for n in power_chords(roots, bar)])
    ours, theirs = ([n[:5] for n in play(each).notes] for each in (with_repeats(tab), tab))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
