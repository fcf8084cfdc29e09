from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.guitar.tunings import parse_tuning
from streamsep.score.alignment import align
from streamsep.score.playing import play
from streamsep.score.reading import is_tab, read_tab
from tools.bench.written_pieces import made_up, perform

STAFF = """\
e|-------------|-----0-------|
B|--------8b10-|-----1---x---|
G|--9----------|-----0-------|
D|--9----------|-----2--<12>-|
A|--7-5h7------|-10--3-------|
E|-------------|--8----------|
"""
PLAYED = "3:9+4:9+5:7 5:5 5:7 2:8 5:10+6:8 1:0+2:1+3:0+4:2+5:3 2:x+4:12"
PAGE = f"""\
Autumn Song - The Someones (1999)
Tabbed by nobody -- corrections welcome
------------------------------------------

[Verse 1]
   E5           C
{STAFF}A long - long - time ago, 4 or 5 days
Am        G       D/F#
Be-cause I said so

HH|x-x-x-x-x-x-x-x-|
SD|----o-------o---|
BD|o-------o-o-----|

| h  hammer-on
| /  slide up
************************************
"""


def read(tmp_path, text, encoding="utf-8", **options):
    (path := tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert is_tab(path)
    return read_tab(path, **options)


def strokes(tab):
    def place(note):
        return f"{note.string}:{'x' if note.marks.technique == 'dead' else note.fret - tab.capo}"

    return " ".join("+".join(map(place, beat.notes)) for bar in tab.bars for beat in bar.beats)


def relined(change):
    return "\n".join(map(change, STAFF.splitlines()))


FORMS = {
    "a page": PAGE,
    "Windows": PAGE.replace("\n", "\r\n"),
    "upper case": PAGE.upper(),
    "lower case": PAGE.lower(),
    "double spaced": PAGE.replace("\n", "\n\n"),
    "long dashes": STAFF.replace("-", "–"),
    "upside down": "\n".join(STAFF.splitlines()[::-1]),
    "no names": relined(lambda line: line[1:]),
    "no bar lines": STAFF.replace("|", "-"),
    "dashes only": relined(lambda line: line[1:].replace("|", "-")),
    "colons": relined(lambda line: f"{line[0]}:{line[2:]}"),
    "indented": relined(lambda line: f"\t{line[0]} |{line[1:]}"),
    "numbers": "\n".join(f"{n}{line[1:]}" for n, line in enumerate(STAFF.splitlines(), 1)),
    "German": STAFF.replace("B|", "H|"),
    "remarks": STAFF.replace("|\nD", "|  let it ring 4 beats\nD"),
    "a site's tags": f"[tab]{STAFF.strip()}[/tab]",
    "under a rule": "-" * 30 + "\n" + STAFF,
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_a_staff_is_read_however_it_is_dressed(tmp_path, text):
    tab = read(tmp_path, text)
    assert (strokes(tab), tab.tuning, tab.capo) == (PLAYED, STANDARD_TUNING, 0)


def test_staves_may_touch_and_lyrics_may_be_in_any_code_page(tmp_path):
    assert strokes(read(tmp_path, f"Припев\n{STAFF}{STAFF}", "cp1251")) == f"{PLAYED} {PLAYED}"


@pytest.mark.parametrize(
    ("words", "tuning", "capo"),
    [
        ("Tuning: Drop D", "drop-d", 0),
        ("TUNING - D A D G A D\nCapo: 2nd fret", "dadgad", 2),
        ("Tuning: Eb Ab Db Gb Bb Eb (half step down)", "eb", 0),
        ("Tune down 1/2 step\nNo capo", "eb", 0),
        ("Tuned a whole step down, capo on the third fret", "d", 3),
        ("Tuning: Drop D, half a step down", "drop-c#", 0),
        ("Standard tuning (EADGBe), Capo IV", "standard", 4),
        ("This is a fun tune to play in a band\nCapo 7", "standard", 7),
        ("Tuning: open G", "open-g", 0),
    ],
)
def test_the_tuning_and_the_capo_are_read_from_words(tmp_path, words, tuning, capo):
    tab = read(tmp_path, f"{words}\n\n{STAFF}")
    assert (tab.tuning, tab.capo, strokes(tab)) == (parse_tuning(tuning), capo, PLAYED)
    assert tab.notes[0].midi == tab.tuning[2] + capo + 9


def test_the_names_of_the_lines_are_the_tuning(tmp_path):
    names = iter(["D", "A", "F#", "D", "A", "D"])
    tab = read(tmp_path, relined(lambda line: next(names) + line[1:]))
    assert (tab.tuning, strokes(tab)) == (parse_tuning("open-d"), PLAYED)


def test_what_is_not_understood_gets_a_remark(tmp_path):
    said = []
    read(tmp_path, f"Tuning: my own\n\n{STAFF}\n|--3--|\n|--5--|\n", remark=said.append)
    assert ["my own" in said[0], "line 10: passed over" in said[1]] == [True, True]


@pytest.mark.parametrize(
    ("line", "frets"),
    [
        ("5h7p5/9\\7s5", [5, 7, 5, 9, 7, 5]),
        ("7b9r7-7b(9)-7pb9r7-7b1/2-7bfull-7br-7b9-r7", [7] * 7),
        ("12t17p12-1012-57-000", [12, 17, 12, 10, 12, 5, 7, 0, 0, 0]),
        ("(5)-7~~~-/9-9\\-5^7", [5, 7, 9, 9, 5, 7]),
    ],
)
def test_marks_are_not_taken_for_notes(tmp_path, line, frets):
    tab = read(tmp_path, f"B|{'-' * (len(line) + 2)}|\nG|-{line}-|")
    assert [(note.string, note.fret) for note in tab.notes] == [(3, fret) for fret in frets]


def test_palm_mutes_repeats_and_a_bass_are_read(tmp_path):
    text = "  P.M.--|\nA|-----2-2-|\nE|-0-0-0-0-| x3\n\nG|-----|\nD|-----|\nA|--7--|\nE|-----|\n"
    notes = play(read(tmp_path, text)).notes
    assert [n.technique for n in notes if n.string == 6] == (["palm-muted"] * 3 + [""]) * 3
    assert [note.midi for note in read(tmp_path, text, track="bass").notes] == [40]


def test_a_table_of_notes_is_no_tab(tmp_path):
    (tmp_path / "a.txt").write_text("onset|duration|string|fret\n1|1|6|3\n2|1|6|5\n3|1|5|0\n")
    assert not is_tab(tmp_path / "a.txt")


@pytest.mark.parametrize("piece", made_up(1, 4), ids=lambda piece: piece.name)
def test_a_tab_with_no_rhythm_follows_a_take(tmp_path, piece):
    places = sorted({note.place for note in piece.notes})
    frets = {(note.string, note.place): note.fret for note in piece.notes}
    lines = ("".join(f"{frets.get((s, at), ''):-<3}" for at in places) for s in range(1, 7))
    tab, rng = read(tmp_path, "\n".join(f"|-{line}|" for line in lines)), np.random.default_rng(0)
    played = sorted(perform(piece, rng))
    heard = [n._replace(string=None, fret=None, velocity=0.9) for n in played if rng.random() > 0.1]
    placed = {(note.onset_s, note.string, note.midi) for note in align(play(tab), heard).notes}
    onsets = {note.onset_s for note in heard}
    assert np.mean([(n[0], n[2], n[4]) in placed for n in played if n[0] in onsets]) > 0.97


@given(st.lists(st.tuples(st.integers(0, 400), st.text("-|:0129xhbr<>()/ \nE#PM*", max_size=6))))
def test_a_mangled_tab_gives_sound_notes_or_a_refusal(tmp_path_factory, changes):
    text = STAFF * 2
    for at, new in changes:
        text = text[:at] + new + text[at + 1 :]
    (path := tmp_path_factory.getbasetemp() / "mangled.txt").write_text(text)
    with suppress(StreamsepError):
        assert all(n.duration_s > 0 and 0 <= n.midi < 128 for n in play(read_tab(path)).notes)
