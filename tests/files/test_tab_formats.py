"""What each format of tablature holds, read back here and by alphaTab."""

import os
import zipfile
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import guitarpro as gp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.notes import read_notes, write_notes
from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Bar, Beat, ChordName, Marks, Tab, TabNote
from streamsep.score.playing import play, playing_order
from streamsep.score.reading import read_tab
from tools.testbed import alphatab

EIGHT_STRINGS = (*STANDARD_TUNING, 35, 30)
# String, fret from the capo, semitones over the capo, and marks. The first is a pickup.
RIFF = [
    (6, 0, 0, Marks()),
    (6, 3, 3, Marks(technique="palm-muted")),
    (6, 3, 3, Marks(technique="palm-muted")),
    (5, 0, 0, Marks(technique="dead")),
    (4, 7, 19, Marks(technique="harmonic")),
    (3, 5, 5, Marks()),
    (3, 7, 7, Marks("slur")),
    (2, 8, 8, Marks(bend=(0, 2, 0))),
    (2, 10, 10, Marks(vibrato=True)),
    (1, 5, 24, Marks(technique="harmonic")),
    (6, 1, 1, Marks(technique="palm-muted")),
    (5, 3, 3, Marks()),
    (5, 8, 8, Marks("slide")),
]


def riff(tuning=STANDARD_TUNING, title=""):
    """In 6/8 with capo 2: a pickup, a bar that is played three times, and another."""
    notes = [TabNote(s, 2 + f, tuning[s - 1] + 2 + up, marks=marks) for s, f, up, marks in RIFF]
    notes[5].following, notes[11].following = notes[6], notes[12]
    half = Fraction(1, 2)
    rests = [Beat(0 * half, 3 * half), Beat(3 * half, 2 * half)]
    bars = [Bar((6, 8), 6 * half, [*rests, Beat(5 * half, half, notes[:1])], {0 * half: 90})]
    for six in (notes[1:7], notes[7:]):
        bars.append(Bar((6, 8), 6 * half, [Beat(i * half, half, [n]) for i, n in enumerate(six)]))
    bars[1].opens, bars[1].plays = True, 3
    bars[1].beats[0].chord = ChordName("A", "5", frets=(None,) * (len(tuning) - 2) + (7, 5))
    return Tab(bars, tuning, 2, title)


def saved(path, tab, remark=print):
    write_notes(path, [], tab=tab, remark=remark)
    return path


def places(tab):
    return [(n.string, n.fret, n.midi, n.marks.technique) for n in tab.notes]


@pytest.mark.parametrize("suffix", ["gp", "gp5", "musicxml", "txt"])
def test_marks_repeats_and_a_pickup_read_back(tmp_path, suffix):
    tab = riff(title="Осенний этюд")
    back = read_tab(saved(tmp_path / f"a.{suffix}", tab))
    assert (back.tuning, back.capo, back.title) == (tab.tuning, 2, tab.title)
    assert places(back) == places(tab)
    assert list(playing_order(back.bars)) == [0, 1, 1, 1, 2]
    assert [bar.metre for bar in back.bars] == [(6, 8)] * 3
    assert back.bars[0].tempos == {0: 90}
    if suffix in ("gp", "musicxml"):
        assert back.bars[0].length == 0.5
    techniques = [note.technique for note in play(back).notes]
    assert techniques[:4] == ["", "palm-muted", "palm-muted", "harmonic"]  # and no dead note


def test_midi_keeps_the_techniques(tmp_path):
    kinds = ["", "palm-muted", "dead", "harmonic", ""]
    notes = [
        PlayedNote(i, 1, 1 + i % 2, 12, 76 - i % 2 * 5, technique=k) for i, k in enumerate(kinds)
    ]
    write_notes(tmp_path / "a.mid", notes, STANDARD_TUNING)
    assert [note.technique for note in read_notes(tmp_path / "a.mid")] == kinds


@pytest.mark.skipif(
    not (alphatab.LIBRARY.exists() or os.environ.get("CI")), reason="needs alphaTab"
)
def test_alphatab_shows_and_plays_what_was_written(tmp_path):
    tabs = {"a.gp": riff(EIGHT_STRINGS, "秋 <b> & осень"), "a.gp5": riff(), "a.musicxml": riff()}
    loaded = alphatab.load(*(saved(tmp_path / name, tab) for name, tab in tabs.items()))
    for (name, tab), found in zip(tabs.items(), loaded, strict=True):
        assert (found["title"], found["tuning"], found["capo"]) == (tab.title, [*tab.tuning], 2)
        assert (found["pickup"], found["repeats"]) == (name != "a.gp5", [0, 3, 0])
        assert set(found["tempos"]) == {90}
        assert [note["place"] for note in found["notes"]] == [[*note[:2]] for note in RIFF]
        marks = [" ".join(note["marks"]) for note in found["notes"]]
        assert marks[:3] == ["", "palm-muted", "palm-muted"]
        if name != "a.musicxml":  # from which alphaTab takes no dead notes and no harmonics
            assert marks[3:] == [
                "dead",
                *("harmonic", "slur", "", "bend", "vibrato", "harmonic", "palm-muted", "slide", ""),
            ]
            assert found["chords"] == ["A5"]
            notes = tab.notes
            assert found["keys"][:18] == [n.midi for n in notes[:1] + notes[1:7] * 3][:18]


def gp5(path, effects=(), name="Guitar", title="", encoding="cp1252", version=(5, 1, 0)):
    """A quarter note on fret 2 of the G string for each effect."""
    song = gp.Song(title=title)
    song.tracks[0].name = name
    voice = song.tracks[0].measures[0].voices[0]
    for effect in effects or [gp.NoteEffect()]:
        voice.beats.append(beat := gp.Beat(voice, status=gp.BeatStatus.normal))
        beat.notes.append(gp.Note(beat, 2, string=3, effect=effect, type=gp.NoteType.normal))
    gp.write(song, path, version, encoding)
    return path


SCRIPTS = [
    ("Соло", "Осенний этюд", "cp1251"),
    ("Κιθάρα", "Το πρώτο τραγούδι", "cp1253"),
    ("Sólová kytara", "Příliš žluťoučký kůň", "cp1250"),
    ("Violão", "Canção de ninar", "cp1252"),
    ("גיטרה", "שיר ערש", "cp1255"),
    ("ギター", "秋の歌", "cp932"),
    ("主音吉他", "秋天的歌", "gbk"),
    ("기타", "가을 노래", "cp949"),
    ("Соло", "Étude", "utf-8"),
]


@pytest.mark.parametrize(("name", "title", "encoding"), SCRIPTS)
def test_a_gp5_is_read_as_its_author_typed_it(tmp_path, name, title, encoding):
    path = gp5(tmp_path / "a.gp5", name=name, title=title, encoding=encoding)
    assert read_tab(path).title == title
    with pytest.raises(StreamsepError, match=name):
        read_tab(path, track="drums")


@pytest.mark.parametrize(("name", "encoding"), [("Bağlama", "cp1254"), ("Ритм", "koi8-r")])
def test_a_name_that_fits_several_code_pages_is_found_as_typed(tmp_path, name, encoding):
    assert read_tab(gp5(tmp_path / "a.gp5", name=name, encoding=encoding), track=name).notes


@pytest.mark.parametrize("title", [title for _, title, _ in SCRIPTS] + ["Ночь 🎸", "x" * 300])
def test_a_title_that_a_gp5_may_not_show_gets_a_remark(tmp_path, title):
    said = []
    back = read_tab(saved(tmp_path / "a.gp5", riff(title=title), said.append))
    assert back.title == title[:200]
    assert ["title" in remark for remark in said] == [True] * (title[0] not in "CÉ")


def test_every_kind_of_harmonic_has_the_pitch_that_sounds(tmp_path):
    fifth = gp.ArtificialHarmonic(gp.PitchClass(4), gp.Octave.ottava)
    kinds = [fifth, gp.PinchHarmonic(), gp.TappedHarmonic(7), gp.NaturalHarmonic()]
    path = gp5(tmp_path / "a.gp5", [gp.NoteEffect(harmonic=kind) for kind in kinds])
    assert [note.midi for note in read_tab(path).notes] == [57 + 19, 57 + 12, 57 + 24, 55 + 36]


def musicxml(path, *notes):
    """Each note is its pitch, such as A3, and what else it holds."""
    body = "".join(
        f"<note><pitch><step>{name[0]}</step><octave>{name[1]}</octave></pitch>{more}"
        f"{'' if 'grace' in more else '<duration>1</duration>'}</note>"
        for name, more in notes
    )
    path.write_text(f"<score-partwise><part><measure>{body}</measure></part></score-partwise>")
    return [note.midi for note in play(read_tab(path)).notes]


def test_musicxml_keeps_every_grace_note_in_order(tmp_path):
    graces = [
        ("C4", "<grace/>"),
        ("D4", "<grace/>"),
        ("F4", "<grace/><chord/>"),
        ("G4", "<grace/>"),
    ]
    assert musicxml(tmp_path / "a.xml", ("A3", ""), *graces, ("E4", "")) == [57, 60, 62, 65, 67, 64]


def test_an_artificial_harmonic_that_is_notated_as_a_chord_is_one_note(tmp_path):
    mark = "<technical><harmonic><artificial/><{}-pitch/></harmonic></technical>"
    chord = ("A3", mark.format("base")), ("D4", "<chord/>" + mark.format("touching"))
    assert musicxml(tmp_path / "a.xml", *chord) == [57 + 24]


def test_an_artificial_harmonic_in_musicxml_tablature_sounds_over_its_fret(tmp_path):
    path = saved(tmp_path / "a.musicxml", riff())
    text = path.read_text().replace("<natural />", "<artificial />")
    path.write_text(text.replace("<sounding-pitch />", "<base-pitch />"))
    assert read_tab(path).notes[4].midi == 50 + 2 + 7 + 12


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("ending2-opens.gp5", "12134345"),
        ("ending2-opens.musicxml", "12134345"),
        ("two-codas.gp5", "123124567568"),
        *(
            (f"alphatab/repeat-close-alternate-endings.{s}", "121341215")
            for s in ("gp", "gpx", "gp5")
        ),
    ],
)
def test_other_programs_repeats_are_played_in_order(recordings, name, order):
    bars = read_tab(recordings / "tabs" / name).bars
    assert "".join(str(index + 1) for index in playing_order(bars)) == order


def test_of_two_parts_the_one_with_strings_is_taken(recordings):
    assert [n.fret for n in read_tab(recordings / "tabs/two-parts.musicxml").notes] == [
        1,
        2,
        3,
        4,
        5,
    ]


def test_guitar_pro_5_6_and_7_read_alike(recordings):
    paths = sorted((recordings / "tabs/alphatab").glob("*.gpx"))
    paths.remove(recordings / "tabs/alphatab/time-signatures.gpx")  # which has no notes
    assert len(paths) > 8
    for path in paths:
        old, *others = (read_tab(path.with_suffix(s)) for s in (".gp5", ".gpx", ".gp"))
        for tab in others:
            assert sorted(places(tab)) == sorted(places(old)), path.name
            ours, theirs = (sorted(n[:5] for n in play(one).notes) for one in (tab, old))
            np.testing.assert_allclose(ours, theirs, atol=1e-6, err_msg=path.name)


def test_guitar_pro_7_and_8_have_pickups_simile_marks_and_tempos_within_a_bar(recordings):
    pickup, similes, tempos = (
        read_tab(recordings / f"tabs/alphatab/{name}.gp")
        for name in ("anacrusis", "simile-mark", "tempo-change-8")
    )
    assert [bar.length for bar in pickup.bars] == [2, 4]
    assert similes.bars[1].beats == similes.bars[0].beats != []
    assert [bar.beats for bar in similes.bars[4:6]] == [bar.beats for bar in similes.bars[2:4]]
    assert tempos.bars[0].tempos == {0: 120, 2: 60}


def with_score(path, change):
    with zipfile.ZipFile(saved(path, replace(riff(), title="t"))) as archive:
        score = archive.read("Content/score.gpif")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Content/score.gpif", change(score))
    return path


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<Title>t", b"<Title>" + b" " * 33_000_000, "unpacks to more than 32 MB"),
        (b"<Title>t", b"<a>" * 40, "more than 32 levels"),
        (b"<GPIF>", b'<!DOCTYPE a [<!ENTITY b "c">]><GPIF>', "declares XML entities"),
        (b"<GPIF>", b"\x81\x93", "locked or damaged"),
        (b"<Notes>3<", b"<Notes>99<", 'bar 2: the note "99" is missing'),
        (b"<Notes>3<", b"<Notes>" + b"3 " * 1_100_000 + b"<", "more than 1,000,000"),
        (b">6/8<", b">6/0<", 'bar 1: the metre "6/0"'),
    ],
    ids=range(7),
)
def test_a_bad_gp_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(StreamsepError, match=message):
        read_tab(with_score(tmp_path / "a.gp", lambda score: score.replace(old, new)))


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from(["", "-1", "0", "1e9", "x", "0.5", "7 7"]))
def test_a_gp_with_an_odd_value_gives_sound_notes_or_a_refusal(tmp_path_factory, which, value):
    def change(score):
        parts = score.split(b"</")
        head, _, _ = parts[which % len(parts)].rpartition(b">")
        parts[which % len(parts)] = head + b">" + value.encode()
        return b"</".join(parts)

    path = with_score(tmp_path_factory.getbasetemp() / "odd.gp", change)
    with suppress(StreamsepError):
        assert all(n.duration_s > 0 and 0 <= n.midi < 128 for n in play(read_tab(path)).notes)
