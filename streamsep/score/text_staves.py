"""Find the staves of a text tab among its lyrics, chord names and remarks."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

# What word processors and web pages make of a staff's characters.
_PLAIN = str.maketrans("‐‑‒–—―−─━" + "│┃¦‖├┤┼" + "♭♯", "-" * 9 + "|" * 7 + "b#")
_TAGS = re.compile(r"\[/?(?:tab|ch)\]|</?pre>|^(?:> ?)+")  # of tab sites, and of quoted mail
_LINE = re.compile(
    r"""\s*(?:
        (?P<name>(?:[1-9][ .]?)?[A-Ha-h][#b]?\d?|[1-9](?=\s?[|:)\]])|\?)\s*(?:[|:\[\])]|(?=[-\d]))
        |\||(?=-))""",
    re.VERBOSE,
)
_STAFF_SIGNS = re.compile(r"[-|\d]")
_LONGEST_LINE = 20_000
_FEWEST_DASHES, _STAFF_SHARE = 2, 0.55  # of a line's signs, those that are dashes, bars or digits
_MOST_STRINGS = 9
_LINES_ABOVE = 4


class Line(NamedTuple):
    number: int  # in the file, from 1
    name: str  # of its string, or ""
    margin: int  # where the body starts
    body: str
    after: str  # such as "x2"


class Staff(NamedTuple):
    lines: list[Line]
    above: list[str]  # the lines of text just over it, the nearest last
    below: str  # a line of text that stands under it and over no other staff


def plain_lines(text: str) -> list[str]:
    lines = text.translate(_PLAIN).split("\n")
    return [_TAGS.sub("", line[:_LONGEST_LINE]).expandtabs().rstrip() for line in lines]


def _string_line(number: int, text: str) -> Line | None:
    if not (start := _LINE.match(text)):
        return None
    rest = text[start.end() :]
    # A remark follows the last bar line, or stands apart from the dashes.
    end = len(rest)
    if gap := re.search(r"(?<=[-|])\s+(?=[^-|]*(?:\w-\w[^-|]*)*$)|(?<=\|)(?=[^-|]*$)", rest[-200:]):
        end = max(len(rest) - 200, 0) + gap.start()
    body = rest[:end]
    if not (start["name"] and "|" in start[0]):  # then only its signs tell it from words
        signs, words = len(_STAFF_SIGNS.findall(body)), re.search(r"[^\W\dhpbrxXsv]{3}", body)
        if words or body.count("-") < _FEWEST_DASHES or signs < _STAFF_SHARE * len(body):
            return None
    return Line(number, start["name"] or "", start.end(), body, rest[end:].strip())


def _is_rule(line: Line) -> bool:
    return not line.name and not line.body.strip("-")


def _staves_of_run(run: list[Line]) -> Iterator[list[Line]]:
    """Lines that follow each other may be several staves, and may have rules drawn beside them."""
    if sum(bool(line.name) for line in run) >= max(len(run) / 2, 2):
        run = [line for line in run if line.name]
    elif any("|" in line.body for line in run):
        run = [line for line in run if not _is_rule(line)]
    names = [line.name for line in run]
    sizes = (n for n in (6, 7, 8, 4, 5) if len(run) > n and names == names[:n] * (len(run) // n))
    size = next(sizes, len(run)) if len(run) > _MOST_STRINGS or any(names) else len(run)
    for first in range(0, len(run), size or 1):
        yield run[first : first + size]


def _runs(found: Sequence[Line], lines: Sequence[str]) -> list[list[Line]]:
    """In a tab that was pasted with a blank line after each line, one blank line parts nothing."""
    gaps = [b.number - a.number for a, b in pairwise(found)]
    step = 2 if gaps.count(2) > 3 * gaps.count(1) else 1
    runs: list[list[Line]] = []
    for line, gap in zip(found, [0, *gaps], strict=False):
        if gap == 1 or (gap == step and not lines[line.number - 2]):
            runs[-1].append(line)
        else:
            runs.append([line])
    return runs


def find_staves(lines: Sequence[str]) -> list[Staff]:
    found = [line for number, text in enumerate(lines, 1) if (line := _string_line(number, text))]
    staves, free = [], 0
    for own in (staff for run in _runs(found, lines) for staff in _staves_of_run(run)):
        dashes = sum(line.body.count("-") for line in own)
        if all(map(_is_rule, own)) or dashes < len(own) or (len(own) < 2 and not own[0].name):
            continue  # such as a table
        first, last = own[0].number - 1, own[-1].number
        above = list(lines[max(first - _LINES_ABOVE, free) : first])
        while "" in above[:-1]:
            del above[0]
        below = [*lines[last : last + 2], "", ""]
        staves.append(Staff(own, above, below[0] * (not below[1])))
        free = last
    return staves
