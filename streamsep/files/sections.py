"""A song's sections as a .lab table, a JAMS file or MIDI markers."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamsep import __version__
from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.jams import read_annotation
from streamsep.files.text import Row, write_text
from streamsep.files.timed_table import parse_time, time_in, timed_rows

_TICKS_PER_BEAT = 960
_ENDS, _LABELS = ("end", "ends", "endtime", "offset"), ("label", "section", "name")
_JAMS_VERSION = "0.3.4"  # of the schema


class Section(NamedTuple):
    start_s: float
    end_s: float
    label: str


def check_sections_name(path: Path) -> None:
    if path.suffix.lower() not in (".lab", ".txt", ".jams", ".mid", ".midi"):
        raise StreamsepError(f"cannot write {path}: name it .lab, .txt, .jams or .mid")


def lab_text(sections: Sequence[Section]) -> str:
    return "".join(f"{start:.3f}\t{end:.3f}\t{label}\n" for start, end, label in sections)


def write_sections(path: Path, sections: Sequence[Section], tempo: float | None = None) -> None:
    """The suffix chooses the format. A MIDI file is laid out at `tempo`, or else at 120."""
    check_sections_name(path)
    if path.suffix.lower() == ".jams":
        write_text(path, _jams_text(sections))
    elif path.suffix.lower().startswith(".mid"):
        _write_markers(path, sections, tempo or 120)
    else:
        write_text(path, lab_text(sections))


def _jams_text(sections: Sequence[Section]) -> str:
    rounded = [(round(start, 3), round(end, 3), label) for start, end, label in sections]
    annotation = {
        "namespace": "segment_open",
        "annotation_metadata": {"annotation_tools": f"streamsep {__version__}"},
        "data": [
            {"time": start, "duration": round(end - start, 3), "value": label, "confidence": None}
            for start, end, label in rounded
        ],
    }
    about = {"duration": rounded[-1][1], "jams_version": _JAMS_VERSION}
    return json.dumps({"file_metadata": about, "annotations": [annotation]}, indent=2) + "\n"


def _write_markers(path: Path, sections: Sequence[Section], tempo: float) -> None:
    import mido  # takes a while to import, and most runs have no MIDI file

    file, beat_us = mido.MidiFile(type=1, ticks_per_beat=_TICKS_PER_BEAT), mido.bpm2tempo(tempo)
    track, last = file.add_track("Sections"), 0
    track.append(mido.MetaMessage("set_tempo", tempo=beat_us))
    events = [(start, mido.MetaMessage("marker", text=label)) for start, _, label in sections]
    for at_s, message in (*events, (sections[-1].end_s, mido.MetaMessage("end_of_track"))):
        tick = mido.second2tick(at_s, _TICKS_PER_BEAT, beat_us)
        track.append(message.copy(time=tick - last))
        last = tick
    with replacing(path) as temporary:
        file.save(temporary)


def read_sections(path: Path, duration_s: float) -> list[Section]:
    """From JAMS, or from rows of start, end and label. One with no end lasts until the next."""
    marks = sorted(_jams_marks(path) if path.suffix.lower() == ".jams" else _table_marks(path))
    following = [*(mark.start_s for mark in marks[1:]), duration_s]
    sections = [
        mark if mark.end_s > mark.start_s else mark._replace(end_s=next_s)
        for mark, next_s in zip(marks, following, strict=False)
        if mark.end_s > mark.start_s or next_s > mark.start_s + 0.1
    ]
    if not sections:
        raise StreamsepError(f"{path} holds no sections")
    return sections


def _has_ends(rows: list[Row]) -> bool:
    """A second number with no label after it is itself a label, unless it is always the later."""
    first = rows[0].cells
    if len(first) < 2 or parse_time(first[1]) is None:
        return False
    return len(first) > 2 or all(
        (parse_time(cells[-1]) or 0) > (parse_time(cells[0]) or 0) for _, cells in rows
    )


def _table_marks(path: Path) -> list[Section]:
    rows, marks = timed_rows(path, _ENDS, _LABELS), []
    ended = _has_ends(rows)
    for row in rows:
        if row.cells[0] == "\\":  # Audacity's line for a label's frequency range
            continue
        start, end = time_in(path, row, 0), time_in(path, row, int(ended))
        if end < start:
            raise StreamsepError(f"{path} line {row.line}: the section ends before it starts")
        marks.append(Section(start, end, " ".join(row.cells[1 + ended :])))
    return marks


def _jams_marks(path: Path) -> list[Section]:
    return [Section(at, at + length, str(v)) for at, length, v in read_annotation(path, "segment")]
