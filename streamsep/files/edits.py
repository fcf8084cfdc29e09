"""Edits: rows that name a note and say how its sound is to change."""

from collections.abc import Callable
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files import notes_csv
from streamsep.files.played_note import LATEST_S
from streamsep.files.table import Record, Table, blaming, table_records

WIDEST_SHIFT, SILENT_DB, MOST_GAIN_DB, FURTHEST_S = 24, -60, 24, 60
_USUAL = ("onset_s", "string", "shift", "gain_db", "move_s")
_HEADINGS = notes_csv.HEADINGS | {
    "shift": ("shift", "shiftsemitones", "semitones"),
    "gain_db": ("gaindb", "gain"),
    "move_s": ("moves", "move"),
}
_RANGES = {
    "shift": (-WIDEST_SHIFT, WIDEST_SHIFT),
    "gain_db": (-1000, MOST_GAIN_DB),
    "move_s": (-FURTHEST_S, FURTHEST_S),
}


class Edit(NamedTuple):
    onset_s: float
    string: int
    shift: float = 0.0  # semitones
    gain_db: float = 0.0
    move_s: float = 0.0
    where: str = "an edit"


def read_edits(table: Table, remark: Callable[[str], None]) -> list[Edit]:
    """Rows that change nothing are left out, so a note list with one more column will do."""
    records, edits = table_records(table, "edit", _HEADINGS, _USUAL, remark), []
    changing = [record for record in records if record.cells.keys() & _RANGES]
    if records and not changing:
        raise StreamsepError(f"{records[0].where}: an edit needs shift, gain_db or move_s")
    for record in changing:
        with blaming(record.where):
            edits.append(_edit(record))
    return edits


def _edit(record: Record) -> Edit:
    if (string := record.whole("string", 1, notes_csv.MOST_SOURCES)) is None:
        raise StreamsepError("string is missing")
    shift, gain_db, move_s = (
        record.number(name, *span) if name in record.cells else 0.0
        for name, span in _RANGES.items()
    )
    onset_s = record.number("onset_s", 0, LATEST_S)
    return Edit(onset_s, string, shift, max(gain_db, SILENT_DB), move_s, record.where)
