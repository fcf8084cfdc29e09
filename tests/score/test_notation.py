from fractions import Fraction as F
from itertools import pairwise

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.files.notes import read_notes, write_notes
from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Marks
from streamsep.files.tablature import tablature_text
from streamsep.guitar.instrument import Instrument
from streamsep.score.notation import notate
from streamsep.score.playing import play
from streamsep.score.reading import read_tab
from streamsep.structure.bars import BarHints, Metre
from tools.bench.written_pieces import accompaniment, made_up, on_their_beat, perform

AT_120 = BarHints(tempo=120, metre=Metre(), first_downbeat_s=0)


def note(beat, beats, string=3, fret=5, tempo=120):
    midi = STANDARD_TUNING[string - 1] + fret
    return PlayedNote(float(60 * beat / tempo), float(60 * beats / tempo), string, fret, midi)


def written(notes, hints=None, **neck):
    marks = notes if isinstance(notes, dict) else dict.fromkeys(notes, Marks())
    return notate(marks, Instrument(**neck), hints=hints)


def rhythm(tab):
    """Each bar's values: 4. is dotted, 8t a triplet, r a rest, and _ is tied to the last."""

    def word(beat):
        value, dotted, triplet = beat.value
        lead = "r" if not beat.notes else "_" * beat.notes[0].tied
        return f"{lead}{value}{'.' * dotted}{'t' * triplet}"

    return " | ".join(" ".join(map(word, bar.beats)) for bar in tab.bars)


@pytest.mark.parametrize(
    ("played", "expected"),
    [
        ([(0, 1.4), (1.5, 0.4), (2, 0.6), (3, 1)], "4. 8 4 4"),
        ([(0, 0.5), (0.5, 1), (1.5, 1), (2.5, 1), (3.5, 2.4)], "8 4 8 _8 4 8 | _2 r2"),
        ([(1, 0.9), (3, 0.7), (3.75, 0.25), (4, 4)], "r4 4 r4 8. 16 | 1"),
        ([(0, 1), (1, 0.3), (4 / 3, 0.3), (5 / 3, 0.3), (2, 0.5), (2.5, 1.5)], "4 8t 8t 8t 8 4."),
    ],
)
def test_a_rhythm_is_written_as_a_player_would(played, expected):
    assert rhythm(written([note(*times) for times in played], AT_120)) == expected


def test_swung_eighths_are_written_even_and_marked():
    places = [beat + late for beat in range(15) for late in (0, 0.65)]
    tab = written([note(at, 0.3, fret=i % 5) for i, at in enumerate([*places, 15, 15.33, 15.67])])
    assert all(bar.swing for bar in tab.bars)
    assert rhythm(tab).endswith("8 8 8 8 8 8 8 8 | 8 8 8 8 8 8 8t 8t 8t")


def test_a_strum_is_one_named_chord_and_a_held_bass_rings():
    shapes = [(0, 1, 2, 2, 0), (1, 0, 0, 0, 2, 3), (2, 3, 2, 0, 0, 2)]
    strums = [
        note(4 * bar + 0.04 * (len(frets) - string), 3.5, string, fret)
        for bar, frets in enumerate(shapes)
        for string, fret in enumerate(frets, 1)
    ]
    tab = written([*strums, note(12, 4, 6, 0), note(13, 1), note(14, 1, fret=7)], AT_120)
    assert [len(bar.beats[0].notes) for bar in tab.bars] == [5, 6, 6, 1]
    assert [str(bar.beats[0].chord) for bar in tab.bars] == ["Am", "G7", "D/F#", "None"]
    assert [n.rings for n in tab.notes[-3:]] == [True, False, False]


def test_most_pieces_are_counted_right_with_no_help():
    rng, shares = np.random.default_rng(0), []
    for piece in made_up(0, 10):
        notes = perform(piece, rng)
        shares.append(on_their_beat(piece, notes, written(notes)))
    assert np.median(shares) > 0.97


def test_a_player_who_stops_and_begins_again_gets_a_new_bar_and_tempo():
    piece = accompaniment(np.random.default_rng(0), 8, pattern=0)
    first = perform(piece._replace(tempo=100), np.random.default_rng(1))
    second = perform(piece._replace(tempo=135), np.random.default_rng(2))
    tab = written(first + [n._replace(onset_s=n.onset_s + 27.3) for n in second])
    tempos = [tempo for bar in tab.bars for tempo in bar.tempos.values()]
    assert [tempos[0], tempos[-1]] == pytest.approx([100, 135], rel=0.05)
    assert min(abs(bar.start_s - second[0].onset_s - 27.3) for bar in tab.bars) < 0.08


def test_the_first_downbeat_makes_a_pickup():
    notes = [note(at + 0.6, 0.9, fret=at) for at in range(6)]
    tab = written(notes, BarHints(tempo=120, metre=Metre(3, 4), first_downbeat_s=1.3))
    assert rhythm(tab) == "r4 4 4 | 4 4 4 | 4 r4 r4"
    assert tab.bars[1].start_s == pytest.approx(1.3, abs=0.01)


def test_text_has_bars_marks_and_the_capo():
    line = {
        note(0, 0.5, 4, 7): Marks(),
        note(0.5, 0.5, 4, 9): Marks("slur"),
        note(1, 1, 3, 9): Marks(bend=(0, 2, 0)),
        note(2, 0.5, 2, 10): Marks(),
        note(2.5, 0.5, 2, 7): Marks("slur"),
        note(3, 1, 2, 12): Marks("slide", vibrato=True),
        note(4, 4, 1, 14): Marks(technique="harmonic"),
    }
    assert tablature_text(written(line, AT_120, capo=2)).splitlines() == [
        "Tuning: E2 A2 D3 G3 B3 E4",
        "Capo 2; frets count from the capo",
        "",
        "0:00.0  120 bpm  4/4",
        "e|-------------------|-<12>------------|",
        "B|-----------8p5/10~-|-----------------|",
        "G|-----7b9r7---------|-----------------|",
        "D|-5h7---------------|-----------------|",
        "A|-------------------|-----------------|",
        "E|-------------------|-----------------|",
    ]


def test_long_text_wraps_and_keeps_every_note():
    lines = tablature_text(written([note(n / 4, 0.2, 2, 17) for n in range(200)])).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.count("17") for line in lines if line.startswith("B|")) == 200


def test_midi_has_the_bars_the_bends_and_the_true_times(tmp_path):
    notes = [note(1.3 + at, 0.9, fret=at % 3, tempo=96) for at in range(12)]
    tab = written(notes, BarHints(tempo=96, metre=Metre(3, 4), first_downbeat_s=notes[0].onset_s))
    bend = np.array([[0.0, 0], [0.2, 1.5], [0.3, 3]])
    write_notes(tmp_path / "a.mid", notes, tab=tab, bends={notes[1]: bend})
    np.testing.assert_allclose(read_notes(tmp_path / "a.mid"), notes, atol=4e-3)
    conductor, string = mido.MidiFile(tmp_path / "a.mid").tracks
    metres = [(m.numerator, m.denominator) for m in conductor if m.type == "time_signature"]
    assert metres == [(5, 16), (3, 4)]  # the time before the first bar, and the bars
    tempos = [mido.tempo2bpm(m.tempo) for m in conductor if m.type == "set_tempo"]
    assert tempos[1:] == pytest.approx([96] * 4, abs=0.01)
    assert next(m.time for m in string if m.type == "note_on") == 960 * 5 // 4
    assert [m.value for m in string if m.type == "control_change" and m.control == 6] == [3]
    assert [m.pitch for m in string if m.type == "pitchwheel"] == [4096, 8191, 0]


@st.composite
def noodling(draw):
    marks, now_s = {}, draw(st.floats(0, 3))
    gaps_s = st.sampled_from([0.01, 0.05, 0.09, 0.16, 0.25, 0.33, 0.5, 1.2, 7, 200])
    for _ in range(draw(st.integers(0, 25))):
        place = draw(st.integers(1, 6)), draw(st.integers(2, 20))
        shape = draw(st.sampled_from([None, "slur", "slide"])), draw(st.sampled_from([(), (0, 2)]))
        marks[note(2 * now_s, 2 * draw(gaps_s), *place)] = Marks(*shape, draw(st.booleans()))
        now_s += draw(gaps_s)
    return marks


@given(
    noodling(),
    st.sampled_from([None, "4/4", "3/4", "2/2", "7/8", "6/8", "12/8", "1/4", "5/16"]),
    st.sampled_from([(None, None), (70, None), (400, None), (20, 0.0), (133, 2.5)]),
)
def test_any_playing_fills_its_bars_and_reads_back(tmp_path_factory, marks, metre, hints):
    tab = written(marks, BarHints(None, hints[0], metre and Metre.parse(metre), hints[1]), capo=2)
    for bar in tab.bars:
        assert bar.end_s > bar.start_s
        assert bar.length == F(4 * bar.metre[0], bar.metre[1])
        edges = [(beat.start, beat.start + beat.length) for beat in bar.beats]
        assert all(a[1] == b[0] for a, b in pairwise([(0, 0), *edges, (bar.length, 0)]))
    folder = tmp_path_factory.mktemp("tabs")
    for suffix in ("txt", "mid", "gp", "gp5", "musicxml"):
        write_notes(folder / f"a.{suffix}", marks, tab=tab)
    onsets_s = [n.onset_s for n in read_notes(folder / "a.mid")]
    assert onsets_s == pytest.approx([n.onset_s for n in marks], abs=0.01)
    for suffix in ("gp", "gp5", "musicxml") if marks else ():
        back = read_tab(folder / f"a.{suffix}")
        assert (back.tuning, back.capo) == (STANDARD_TUNING, 2)
        whole = tab if suffix == "gp5" else tab.with_pickup
        ours, theirs = (sorted(n[:5] for n in play(one).notes) for one in (whole, back))
        np.testing.assert_allclose(theirs, ours, atol=1e-6)
    if marks:
        ours, theirs = tab.notes, read_tab(folder / "a.txt").notes
        assert [(n.string, n.fret) for n in theirs] == [(n.string, n.fret) for n in ours]
