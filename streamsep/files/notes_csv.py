"""Notes as a table with the columns `onset_s,duration_s,string,fret,midi`, and a few more."""

from collections.abc import Sequence
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.played_note import HIGHEST_FRET, LATEST_S, TECHNIQUES, PlayedNote, fret_of
from streamsep.files.table import Record, blaming, read_records
from streamsep.files.text import parse_number

COLUMNS = ("onset_s", "duration_s", "string", "fret", "midi")
# These follow, each only if some note has it. With the format of its values.
_FURTHER = {"cents": "z.1f", "confidence": ".2f", "technique": "s"}
MOST_SOURCES = 256
HEADINGS = {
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
    notes = []
    for record in read_records(path, HEADINGS, COLUMNS, header_optional=True):
        with blaming(record.where):
            notes.append(_with_further(_note(record, tuning), record.cells))
    if any(note.velocity > 1 for note in notes):  # on MIDI's scale
        notes = [note._replace(velocity=max(note.velocity, 1) / 127) for note in notes]
    return notes


def _note(record: Record, tuning: Sequence[int] | None) -> PlayedNote:
    onset = record.number("onset_s", -1, LATEST_S)
    if "end_s" in record.cells and "duration_s" not in record.cells:
        duration = record.number("end_s", onset, LATEST_S) - onset
    else:
        duration = record.number("duration_s", 0, LATEST_S)
    string = record.whole("string", 1, MOST_SOURCES)
    fret, midi = record.whole("fret", 0, HIGHEST_FRET), record.pitch("midi")
    if midi is None:
        if string is None or fret is None or tuning is None:
            raise StreamsepError("a note needs midi, or both string and fret")
        if string > len(tuning):
            raise StreamsepError(f"there is no string {string}; the instrument has {len(tuning)}")
        midi = float(tuning[string - 1] + fret)
    fret = fret_of(midi, string, tuning) if fret is None else fret
    note = PlayedNote(max(onset, 0.0), max(duration + min(onset, 0), 0.0), string, fret, midi)
    if "velocity" in record.cells:
        return note._replace(velocity=record.number("velocity", 0, 127))
    return note


def _with_further(note: PlayedNote, cells: dict[str, str]) -> PlayedNote:
    """Other programs' lists use these headings in their own ways, so an odd value is left out."""
    cents, confidence = (parse_number(cells.get(name, "")) for name in ("cents", "confidence"))
    technique = cells.get("technique", "").lower().replace(" ", "-").replace("_", "-")
    return note._replace(
        cents=cents if cents is not None and abs(cents) <= 100 else None,
        confidence=confidence if confidence is not None and 0 <= confidence <= 1 else None,
        technique=technique if technique in TECHNIQUES else "",
    )
