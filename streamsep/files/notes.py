"""Note files: CSV, MIDI and GuitarSet's JAMS in; CSV, MIDI and tablature out."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.midi_in import read_midi
from streamsep.files.midi_out import write_midi
from streamsep.files.notes_csv import csv_text, read_csv
from streamsep.files.notes_jams import read_jams
from streamsep.files.opening import open_input
from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tablature import tablature_text
from streamsep.files.text import write_text

__all__ = ["PlayedNote", "check_notes_name", "read_notes", "write_notes"]

_MIDI = (".mid", ".midi")
_TABLATURE = (".txt", ".tab")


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


def check_notes_name(path: Path | str) -> None:
    """Raise unless `write_notes` knows the suffix, so that a command can fail before it works."""
    if Path(path).suffix.lower() not in (".csv", *_MIDI, *_TABLATURE):
        raise StreamsepError(f"cannot write {path}: name it .csv, .mid, or .txt for tablature")


def write_notes(
    path: Path | str, notes: Iterable[PlayedNote], tuning: Sequence[int] | None = None
) -> None:
    """Write the format that the suffix names. `tuning` labels the strings."""
    check_notes_name(path)
    path, ordered = Path(path), _in_order(notes)
    if path.suffix.lower() in _MIDI:
        write_midi(path, ordered, tuning)
    elif path.suffix.lower() in _TABLATURE:
        write_text(path, tablature_text(ordered, tuning))
    else:
        write_text(path, csv_text(ordered))


def _in_order(notes: Iterable[PlayedNote]) -> list[PlayedNote]:
    return sorted(notes, key=lambda note: (note.onset_s, note.string or 0, note.midi))
