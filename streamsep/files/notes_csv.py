"""Notes as a table with the columns `onset_s,duration_s,string,fret,midi`, and a few more."""

from collections.abc import Sequence
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch
from streamsep.files.played_note import HIGHEST_FRET, LATEST_S, TECHNIQUES, PlayedNote, fret_of
from streamsep.files.text import Row, find_column, parse_number, quoted, read_rows

COLUMNS = ("onset_s", "duration_s", "string", "fret", "midi")
# These follow, each only if some note has it. With the format of its values.
_FURTHER = {"cents": "z.1f", "confidence": ".2f", "technique": "s"}
_MOST_SOURCES = 256
# Headings, with everything but their letters removed. The earlier spelling wins.
_HEADINGS = {
    "onset_s": ("onsets", "onset", "starts", "start", "starttimes", "starttime", "times", "time"),
    "duration_s": ("durations", "duration"),
    "end_s": ("offsets", "offset", "ends", "end", "endtimes", "endtime"),
    "string": ("string",),
    "fret": ("fret",),
    "midi": ("midi", "pitchmidi", "midinote", "pitch", "note"),
    "velocity": ("velocity",),
    "cents": ("cents",),
    "confidence": ("confidence",),
    "technique": ("technique",),
}
_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")


def csv_text(notes: Sequence[PlayedNote]) -> str:
    further = [n for n in _FURTHER if any(getattr(note, n) not in (None, "") for note in notes)]
    lines = [",".join([*COLUMNS, *further])]
    for note in notes:
        string, fret = ("" if value is None else int(value) for value in (note.string, note.fret))
        midi = round(float(note.midi), 3)
        line = f"{note.onset_s:.5f},{note.duration_s:.5f},{string},{fret},{midi:g}"
        for name in further:
            value = getattr(note, name)
            line += "," if value is None else f",{value:{_FURTHER[name]}}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def read_csv(path: Path, tuning: Sequence[int] | None) -> list[PlayedNote]:
    header, rows = _find_header(path, read_rows(path))
    columns = _columns(header)
    notes = []
    for line, cells in rows:
        if cells == header or cells[0].strip("([])") == "s":  # two tables joined, or the units
            continue
        try:
            if len(cells) > len(header):
                raise StreamsepError(
                    f"{len(cells)} values under {len(header)} headings; "
                    "with decimal commas, part the columns with semicolons"
                )
            given = {name: cells[n] for name, n in columns.items() if n < len(cells)}
            notes.append(
                _note({k: v for k, v in given.items() if v.lower() not in _BLANKS}, tuning)
            )
        except StreamsepError as error:
            raise StreamsepError(f"{path} line {line}: {error}") from None
    if any(note.velocity > 1 for note in notes):  # on MIDI's scale
        notes = [note._replace(velocity=max(note.velocity, 1) / 127) for note in notes]
    return notes


def _columns(cells: list[str]) -> dict[str, int]:
    found = {name: find_column(cells, spellings) for name, spellings in _HEADINGS.items()}
    return {name: column for name, column in found.items() if column is not None}


def _find_header(path: Path, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, below any title, and the rows under it."""
    for index, (line, cells) in enumerate(rows):
        columns = _columns(cells)
        if "onset_s" in columns and len(columns.keys() - _FURTHER) > 1:
            named = [cells[n].lower() for name, n in columns.items() if name not in _FURTHER]
            if twice := [name for name in named if [c.lower() for c in cells].count(name) > 1]:
                raise StreamsepError(f"{path} line {line}: two columns are called {twice[0]}")
            return cells, rows[index + 1 :]
        if index == 0 and len(cells) == len(COLUMNS) and parse_number(cells[0]) is not None:
            return list(COLUMNS), rows
    raise StreamsepError(f"{path} has no header row; it should be {','.join(COLUMNS)}")


def _note(cells: dict[str, str], tuning: Sequence[int] | None) -> PlayedNote:
    onset = _number(cells, "onset_s", -1, LATEST_S)
    if "end_s" in cells and "duration_s" not in cells:
        duration = _number(cells, "end_s", onset, LATEST_S) - onset
    else:
        duration = _number(cells, "duration_s", 0, LATEST_S)
    string = _whole(cells, "string", 1, _MOST_SOURCES)
    fret = _whole(cells, "fret", 0, HIGHEST_FRET)
    if "midi" in cells and cells["midi"][0].isalpha():
        midi = float(parse_pitch(cells["midi"]))
    elif "midi" in cells:
        midi = _number(cells, "midi", -1, 127)  # -1 is a sound with no pitch
    elif string is None or fret is None or tuning is None:
        raise StreamsepError("a note needs midi, or both string and fret")
    elif string > len(tuning):
        raise StreamsepError(f"there is no string {string}; the instrument has {len(tuning)}")
    else:
        midi = float(tuning[string - 1] + fret)
    fret = fret_of(midi, string, tuning) if fret is None else fret
    note = PlayedNote(max(onset, 0.0), max(duration + min(onset, 0), 0.0), string, fret, midi)
    if "velocity" in cells:
        note = note._replace(velocity=_number(cells, "velocity", 0, 127))
    return _with_further(note, cells)


def _with_further(note: PlayedNote, cells: dict[str, str]) -> PlayedNote:
    """Other programs' lists use these headings in their own ways, so an odd value is left out."""
    cents, confidence = (parse_number(cells.get(name, "")) for name in ("cents", "confidence"))
    technique = cells.get("technique", "").lower().replace(" ", "-").replace("_", "-")
    return note._replace(
        cents=cents if cents is not None and abs(cents) <= 100 else None,
        confidence=confidence if confidence is not None and 0 <= confidence <= 1 else None,
        technique=technique if technique in TECHNIQUES else "",
    )


def _number(cells: dict[str, str], name: str, lowest: float, highest: float) -> float:
    if name not in cells:
        raise StreamsepError(f"{name} is missing")
    number = parse_number(cells[name].removesuffix("s") if name.endswith("_s") else cells[name])
    if number is None or not lowest <= number <= highest:
        span = f"from {max(lowest, 0):g} to {highest:.0f}"
        raise StreamsepError(f"{name} should be a number {span}, not {quoted(cells[name])}")
    return number


def _whole(cells: dict[str, str], name: str, lowest: int, highest: int) -> int | None:
    if name not in cells:
        return None
    if not (number := _number(cells, name, lowest, highest)).is_integer():
        raise StreamsepError(f"{name} should be a whole number, not {quoted(cells[name])}")
    return int(number)
