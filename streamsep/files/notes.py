"""Notes with their times: CSV, MIDI and GuitarSet's JAMS in; CSV, MIDI and tablature out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.gpif_out import write_gp
from streamsep.files.midi_in import read_midi
from streamsep.files.musicxml_out import musicxml_text
from streamsep.files.notes_csv import csv_text, read_csv
from streamsep.files.notes_jams import read_jams
from streamsep.files.opening import open_input
from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Bar, Tab
from streamsep.files.tablature import tablature_text
from streamsep.files.text import write_text
from streamsep.kernels.types import Array

__all__ = ["PlayedNote", "check_notes_name", "is_midi", "is_table", "read_notes", "write_notes"]

_MIDI, _GUITAR_PRO = (".mid", ".midi"), (".gp", ".gp5")
_TEXT, _MUSICXML = (".txt", ".tab"), (".musicxml", ".xml")


def read_notes(
    path: Path | str,
    tuning: Sequence[int] | None = STANDARD_TUNING,
    *,
    track: str | None = None,
    remark: Callable[[str], None] = lambda _message: None,
) -> list[PlayedNote]:
    """The notes in order of onset.

    `tuning` supplies the pitch or the fret where a file gives only the other, and tells whether a
    MIDI file's channels can be strings. It is None for sources that are not strings. `track`
    chooses among a file's instruments, and `remark` is told which was taken.
    """
    path = Path(path)
    with open_input(path) as file:
        head = file.read(4)
    if head == b"MThd" or path.suffix.lower() in _MIDI:
        notes = read_midi(path, tuning, track, remark)
    elif track is not None:
        raise StreamsepError(f"{path} has no tracks to choose from")
    elif path.suffix.lower() in (".jams", ".json"):
        notes = read_jams(path)
    else:
        notes = read_csv(path, tuning)
    return _in_order(notes)


def check_notes_name(path: Path | str, tuning: Sequence[int] | None) -> None:
    """Raise unless the notes can be written there, so that a command can fail before it works."""
    path = Path(path)
    if (suffix := path.suffix.lower()) not in (".csv", *_MIDI, *_TEXT, *_GUITAR_PRO, *_MUSICXML):
        raise StreamsepError(
            f"cannot write {path}: name it .gp or .gp5 for Guitar Pro, .musicxml, .mid, .csv, "
            "or .txt for plain tablature"
        )
    if suffix in (*_GUITAR_PRO, *_MUSICXML) and not tuning:
        raise StreamsepError(f"cannot write {path}: these sources are not strings; name it .mid")
    if suffix == ".gp5" and len(tuning or ()) > 7:
        raise StreamsepError(f"cannot write {path}: .gp5 has 7 strings at most; name it .gp")


def is_table(path: Path | str) -> bool:
    """Whether the format has no use for bars."""
    return Path(path).suffix.lower() == ".csv"


def is_midi(path: Path | str) -> bool:
    return Path(path).suffix.lower() in _MIDI


def write_notes(
    path: Path | str,
    notes: Iterable[PlayedNote],
    tuning: Sequence[int] | None = None,
    *,
    tab: Tab | None = None,
    bends: Mapping[PlayedNote, Array] | None = None,
    remark: Callable[[str], None] = lambda _message: None,
) -> None:
    """Write the format that the suffix names. `tab` is the notes as written music: tablature needs
    it, and without it MIDI is at 120 beats a minute, with its strings named by `tuning`."""
    check_notes_name(path, tab.tuning if tab else tuning)
    path, suffix = Path(path), Path(path).suffix.lower()
    if is_table(path):
        write_text(path, csv_text(_in_order(notes)))
    elif is_midi(path):
        from streamsep.files.midi_out import write_midi  # its library takes a while to import

        plain = Tab([Bar((4, 4), Fraction(4), end_s=2.0)], tuple(tuning or ()))
        write_midi(path, _in_order(notes), tab or plain, bends or {})
    elif tab is None:
        raise ValueError("tablature is written from a Tab")
    elif suffix == ".gp5":
        from streamsep.files.guitar_pro_out import write_guitar_pro

        write_guitar_pro(path, tab, remark)
    elif suffix == ".gp":
        write_gp(path, tab)
    else:
        write_text(path, tablature_text(tab) if suffix in _TEXT else musicxml_text(tab))


def _in_order(notes: Iterable[PlayedNote]) -> list[PlayedNote]:
    return sorted(notes, key=lambda note: (note.onset_s, note.string or 0, note.midi))
