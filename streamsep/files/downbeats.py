"""Lists of downbeats, as beat trackers and label editors write them."""

from pathlib import Path

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.text import Row, parse_number
from streamsep.files.timed_table import parse_time, time_in, timed_rows
from streamsep.kernels.types import Doubles


def read_downbeats(path: Path) -> Doubles:
    """A time a row. Bar numbers may come first; if beats' places in the bar follow, 1 counts."""
    rows = timed_rows(path, ("beat", "barbeat", "position", "label"))
    if len(rows) == 1:  # all on one line
        rows = [Row(rows[0].line, [cell]) for cell in rows[0].cells]
    column = int(_counts_up(rows) and all(len(r.cells) > 1 for r in rows) and _rises(rows, 1))
    times = np.array([time_in(path, row, column) for row in rows])
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        row = rows[back[0] + 1]
        raise StreamsepError(f"{path} line {row.line}: the time is earlier than the one before")
    if (starts := _bar_starts([row.cells[-1] for row in rows])) is not None:
        times = times[starts]
    return np.unique(times)


def _counts_up(rows: list[Row]) -> bool:
    first = int(rows[0].cells[0] != "0")
    return all(row.cells[0] == str(number) for number, row in enumerate(rows, first))


def _rises(rows: list[Row], column: int) -> bool:
    times = [parse_time(row.cells[column]) for row in rows]
    return None not in times and bool(np.all(np.diff(np.array(times)) > 0))


def _bar_starts(labels: list[str]) -> list[bool] | None:
    """Which rows start a bar, if the labels count beats as 1 2 3 4 1 2 or as 7.1 7.2 7.3 8.1."""
    places = [parse_number(label) for label in labels]
    if places.count(1) > 1 and 2 in places and all(p in range(17) for p in places):
        return [place == 1 for place in places]
    bars, beats = zip(*(label.partition(".")[::2] for label in labels), strict=True)
    counted = set(beats) <= set("123456789") and beats.count("1") > 1 and "2" in beats
    after = zip(bars, beats, bars[1:], beats[1:], strict=False)
    if counted and all(b == "1" if m != n else int(b) == int(a) + 1 for m, a, n, b in after):
        return [beat == "1" for beat in beats]
    return None
