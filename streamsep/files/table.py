"""Tables whose columns are known by their headings: note lists, corrections and edits."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch
from streamsep.files.text import Row, find_column, parse_number, quoted, read_rows

# For each column its spellings, with everything but their letters removed. The earlier one wins.
Headings = Mapping[str, Sequence[str]]
Table = str | Path | Iterable[Mapping[str, object]]  # a file, or from Python its rows

_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "none", "null")


class Record(NamedTuple):
    where: str  # such as "edits.csv line 3"
    cells: dict[str, str]  # those that are not blank

    def number(self, name: str, lowest: float, highest: float) -> float:
        if name not in self.cells:
            raise StreamsepError(f"{name} is missing")
        cell = self.cells[name]
        number = parse_number(cell.removesuffix("s") if name.endswith("_s") else cell)
        if number is None or not lowest <= number <= highest:
            least = 0 if lowest == -1 else lowest  # a time or a pitch of -1 is only put up with
            span = f"from {least:g} to {highest:.0f}"
            raise StreamsepError(f"{name} should be a number {span}, not {quoted(cell)}")
        return number

    def whole(self, name: str, lowest: int, highest: int) -> int | None:
        if name not in self.cells:
            return None
        if not (number := self.number(name, lowest, highest)).is_integer():
            raise StreamsepError(f"{name} should be a whole number, not {quoted(self.cells[name])}")
        return int(number)

    def pitch(self, name: str) -> float | None:
        """A MIDI number, or a name such as Eb2. -1 is a sound with no pitch."""
        if name not in self.cells:
            return None
        cell = self.cells[name]
        return float(parse_pitch(cell)) if cell[0].isalpha() else self.number(name, -1, 127)


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Put a row's place in front of any error."""
    try:
        yield
    except StreamsepError as error:
        raise StreamsepError(f"{where}: {error}") from None


def _columns(cells: list[str], headings: Headings) -> dict[str, int]:
    found = {name: find_column(cells, spellings) for name, spellings in headings.items()}
    return {name: column for name, column in found.items() if column is not None}


def _find_header(
    path: Path, headings: Headings, usual: Sequence[str], *, optional: bool
) -> tuple[list[str], list[Row]]:
    """The header, below any title, and the rows under it."""
    rows = read_rows(path)
    for index, (line, cells) in enumerate(rows):
        columns = _columns(cells, headings)
        if "onset_s" in columns and len(columns) > 1:
            named = [cells[n].lower() for n in columns.values()]
            if twice := [name for name in named if [c.lower() for c in cells].count(name) > 1]:
                raise StreamsepError(f"{path} line {line}: two columns are called {twice[0]}")
            return cells, rows[index + 1 :]
        numeric = len(cells) == len(usual) and parse_number(cells[0]) is not None
        if optional and index == 0 and numeric:
            return list(usual), rows
    raise StreamsepError(f"{path} has no header row; it should be {','.join(usual)}")


def _record(where: str, cells: Mapping[str, str]) -> Record:
    return Record(where, {k: v for k, v in cells.items() if v.lower() not in _BLANKS})


def read_records(
    path: Path,
    headings: Headings,
    usual: Sequence[str],
    *,
    header_optional: bool = False,
    remark: Callable[[str], None] = lambda _message: None,
) -> list[Record]:
    """`usual` are the columns to suggest. `remark` is told of those that are not understood."""
    header, rows = _find_header(path, headings, usual, optional=header_optional)
    columns, records = _columns(header, headings), []
    for column, heading in enumerate(header):
        if heading and column not in columns.values():
            remark(f"{path}: the column {quoted(heading)} is not known, and is ignored")
    for line, cells in rows:
        if cells == header or cells[0].strip("([])") == "s":  # two tables joined, or the units
            continue
        if len(cells) > len(header):
            raise StreamsepError(
                f"{path} line {line}: {len(cells)} values under {len(header)} headings; "
                "with decimal commas, part the columns with semicolons"
            )
        named = {name: cells[n] for name, n in columns.items() if n < len(cells)}
        records.append(_record(f"{path} line {line}", named))
    return records


def table_records(
    table: Table, kind: str, headings: Headings, usual: Sequence[str], remark: Callable[[str], None]
) -> list[Record]:
    """Those of a file, or of a list of dicts. `kind` is what a row is called in a message."""
    if isinstance(table, str | PathLike):
        return read_records(Path(table), headings, usual, remark=remark)
    if isinstance(table, Mapping) or not isinstance(table, Iterable):
        raise StreamsepError(f"{kind}s are a file's path or a list of dicts, not {table!r:.60}")
    records = []
    for count, row in enumerate(table, 1):
        if not isinstance(row, Mapping):
            raise StreamsepError(f"{kind} {count} should be a dict of {', '.join(usual)}")
        if unknown := [name for name in row if name not in headings]:
            raise StreamsepError(
                f"{kind} {count} has the key {quoted(unknown[0])}; it may have {', '.join(usual)}"
            )
        records.append(_record(f"{kind} {count}", {k: str(v).strip() for k, v in row.items()}))
    return records
