"""Corrections: rows that say what was really played, where it was heard wrongly."""

from collections.abc import Callable
from typing import NamedTuple

from streamsep.errors import StreamsepError, check_choice
from streamsep.files import notes_csv
from streamsep.files.played_note import HIGHEST_FRET, LATEST_S
from streamsep.files.table import Record, Table, blaming, table_records

ADD, REMOVE = "add", "remove"
_USUAL = ("onset_s", "string", "fret", "midi", "duration_s", "action")
_HEADINGS = notes_csv.HEADINGS | {"action": ("action",), "was": ("was",)}
_SHORTEST_S = 0.01


class Correction(NamedTuple):
    onset_s: float
    string: int | None = None
    fret: int | None = None
    midi: int | None = None
    duration_s: float | None = None
    action: str = ""  # ADD, REMOVE, or nothing for whatever makes the row true
    was: int | None = None  # the pitch that was heard in its place
    where: str = "a correction"


def read_corrections(table: Table, remark: Callable[[str], None]) -> list[Correction]:
    corrections = []
    for record in table_records(table, "correction", _HEADINGS, _USUAL, remark):
        with blaming(record.where):
            corrections.append(_correction(record))
    return corrections


def _correction(record: Record) -> Correction:
    action = record.cells.get("action", "").lower()
    action = {"delete": REMOVE, "move": "", "change": ""}.get(action, action)
    if action:
        check_choice("action", action, (ADD, REMOVE))
    midi, was = (None if p is None else round(p) for p in map(record.pitch, ("midi", "was")))
    timed = "duration_s" in record.cells and action != REMOVE
    row = Correction(
        record.number("onset_s", 0, LATEST_S),
        record.whole("string", 1, notes_csv.MOST_SOURCES),
        record.whole("fret", 0, HIGHEST_FRET),
        midi,
        record.number("duration_s", _SHORTEST_S, LATEST_S) if timed else None,
        action,
        was,
        record.where,
    )
    if row.string is None and action != REMOVE:
        raise StreamsepError("string is missing")
    if action == ADD and row.fret is None and midi is None:
        raise StreamsepError("a note to add needs its fret, or midi")
    return row
