from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch, pitch_name
from streamsep.files.text import parse_number, read_rows, read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_and_line_end_reads_alike(tmp_path, encoding, newline):
    text = "tuning: E♭2\nname: 一弦\n"
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("0.5,1\n2.5,2", [[0.5, 1], [2.5, 2]]),
        ("0,5;1\n\n;\n2,5;2;;", [[0.5, 1], [2.5, 2]]),
        ('"0,5","1"\n"2,5","2"', [[0.5, 1], [2.5, 2]]),
        ("0,5\t1\n2,5\t2", [[0.5, 1], [2.5, 2]]),
        ("# a; b\n  0,5   1\n2,5 2", [[0.5, 1], [2.5, 2]]),
        ("sep=|\n0.5|1\n2.5|2", [[0.5, 1], [2.5, 2]]),
        ("0, 1\n2, 2", [[0, 1], [2, 2]]),
        ("0,5\n2\n4,25", [[0.5], [2], [4.25]]),
        ("time,beat\n0,1\n2,2", [[None, None], [0, 1], [2, 2]]),
    ],
)
def test_columns_and_decimal_commas_are_told_apart(tmp_path, text, wanted):
    (tmp_path / "a").write_text(text)
    assert [list(map(parse_number, row.cells)) for row in read_rows(tmp_path / "a")] == wanted


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"PK\3\4", "workbook"),
        (b"{\\rtf1", "rich text"),
        (b"RIFF\0\0\0\0WAVE", "not a text file"),
        (b"1" * 1001, "larger than 0.001 MB"),
    ],
    ids=range(4),
)
def test_what_is_not_text_is_named(tmp_path, content, reason):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(StreamsepError, match=reason):
        read_text(tmp_path / "a", limit_mb=0.001)


@given(st.binary() | st.text('01.,;\t "#\n\r').map(str.encode))
def test_any_bytes_give_trimmed_rows_or_a_refusal(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("rows") / "a"
    path.write_bytes(content)
    with suppress(StreamsepError):
        for row in read_rows(path):
            assert row.cells[-1]
            assert row.cells == [cell.strip() for cell in row.cells]


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_0", "1,234.5", "0x10", ""])
def test_only_plain_finite_numbers_are_numbers(text):
    assert parse_number(text) is None


@pytest.mark.parametrize("name", ["Eb2", "D#2", "E♭2", "D♯2", "eb2", "EB2", "Ds2", " Ｅb２ "])
def test_every_spelling_of_a_note(name):
    assert parse_pitch(name) == 39


def test_note_names_and_numbers_agree():
    assert [parse_pitch(name) for name in ("C4", "b3", "bb3", "Cb4", "B#3")] == [60, 59, 58, 59, 60]
    assert [parse_pitch(pitch_name(midi)) for midi in range(128)] == list(range(128))
    for name in ("E", "H2", "B9", "E22", ""):
        with pytest.raises(StreamsepError, match="not a note with its octave"):
            parse_pitch(name)
