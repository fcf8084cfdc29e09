"""Prints a script's figures, and with --write puts them into the manual's tables.

A table that is written this way has `<!-- table: NAME -->` on the line before it. Only cells are
replaced, so the page keeps its own words, and shows the rows and columns that it chooses. A column
is known by its heading. A row is known by its first cell, or by a `<!-- ROW -->` inside that.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from streamsep.files.text import write_text

ROOT = Path(__file__).parents[2]
WRITE_HELP = "put the figures into the manual's tables"


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip()[1:-1].split("|")]


def _line(cells: list[str]) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)


def marked_rows(lines: list[str], table: str) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each row of the tables of this name: its line's index, its name, and its cells by heading."""
    for mark in (n for n, line in enumerate(lines) if line == f"<!-- table: {table} -->"):
        headings = _cells(lines[mark + 1])
        for index in range(mark + 3, len(lines)):
            if not lines[index].startswith("|"):
                break
            cells = _cells(lines[index])
            hidden = re.search(r"<!-- (.*?) -->", cells[0])
            name = hidden[1] if hidden else cells[0].strip("`")
            yield index, name, dict(zip(headings, cells, strict=True))


class Table:
    def __init__(self, name: str, *, write: bool) -> None:
        self._name, self._write, self._headings = name, write, list[str]()

    def add(self, row: str, cells: Mapping[str, str], *, label: str = "") -> None:
        """Print a row, and write it at once, so that an interrupted run loses nothing.

        An empty cell, or `-` for a figure that could not be had, leaves the page's as it is.
        """
        shown = {"row": row, **({"measure": label} if label else {}), **cells}
        if list(shown) != self._headings:
            self._headings = list(shown)
            print(f"{_line(self._headings)}\n|{'---|' * len(shown)}")
        print(_line(list(shown.values())), flush=True)
        for page in pages() if self._write else ():
            self._fill(page, row, {key: text for key, text in cells.items() if text.strip("-")})

    def _fill(self, page: Path, row: str, cells: Mapping[str, str]) -> None:
        before = page.read_text("utf-8").split("\n")
        lines = before[:]
        for index, name, old in marked_rows(before, self._name):
            if name == row:
                lines[index] = _line([cells.get(heading, text) for heading, text in old.items()])
        if lines != before:
            write_text(page, "\n".join(lines))
