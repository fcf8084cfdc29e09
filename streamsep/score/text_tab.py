"""Read a plain text tab, as tab sites have them and as streamsep prints them.

Such a tab has no rhythm. Its spacing is kept as a hint, and the alignment finds the true times.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import HARMONICS, Bar, Beat, Link, Marks, Tab, TabNote, Track
from streamsep.files.text import read_text
from streamsep.score.text_neck import (
    find_capo,
    find_tuning,
    high_string_first,
    is_bass_staff,
    strings_of,
)
from streamsep.score.text_staves import Line, Staff, find_staves, plain_lines

LIMIT_MB = 1
_FRET = r"(?:2[0-4]|1\d|\d)"  # so `57` is two notes
_NOTE = re.compile(
    rf"""<(?P<touched>\d\d?)(?:\.\d)?>|\[(?P<squared>\d\d?)\]|(?P<dead>x)
    |r-?\(?{_FRET}\)?  # the end of a release, which is no note
    |(?P<fret>{_FRET})(?P<bend>(?:(?:p?b|r|\^(?=\())(?:\(?(?:\d/\d|full|{_FRET})\)?)?)*)
        (?:<(?P<overtone>\d\d)>)?""",
    re.VERBOSE,
)
_LINKS: dict[str, Link] = {"h": "slur", "p": "slur", "^": "slur"}
_LINKS |= {"/": "slide", "\\": "slide", "s": "slide"}
_PALM_MUTE = re.compile(r"(?i)\bP\.? ?M(?![a-z])\.?(?P<span>(?: ?[-._])*\|?)")
_TIMES = re.compile(r"(?i)(?<![\w-])(?:[x×] ?([2-9]|[1-9]\d)|([2-9]|[1-9]\d) ?[x×])(?![\w-])")
_DASHES_A_QUARTER = 4


class _Found(NamedTuple):
    columns: range
    string: int
    fret: int  # from the capo
    semitones: int  # that sound, above the capo
    marks: Marks


def has_staves(path: Path) -> bool:
    staves = find_staves(plain_lines(read_text(path)[: LIMIT_MB * 10**6]))
    return any(len(staff.lines) > 1 for staff in staves)


def read_text_tab(path: Path, remark: Callable[[str], None]) -> list[Track]:
    """Staves of four or five strings beside a guitar's are a bass, and a track of their own."""
    lines = plain_lines(read_text(path, limit_mb=LIMIT_MB))
    staves = [high_string_first(staff) for staff in find_staves(lines)]
    staves = [staff for staff in staves if staff.lines]
    within = {line.number for staff in staves for line in staff.lines}
    words = [line for number, line in enumerate(lines, 1) if line and number not in within]
    title = next((line[6:].strip() for line in words if line.lower().startswith("title:")), "")
    words = [line[:200] for line in words if not line.lower().startswith("title:")]
    tracks: list[Track] = []
    for is_bass in (False, True):
        if own := [staff for staff in staves if is_bass_staff(staff) == is_bass]:
            tuning = find_tuning(path, own, words, is_bass, remark)
            tab = Tab([], tuning, 0 if tracks else find_capo(words), title, timed=False)
            _add_bars(path, tab, own, remark)
            tracks.append(Track("Bass" if is_bass else "Guitar", tab.program, False, tab))
    return tracks


def _bend(text: str, fret: int) -> tuple[float, ...]:
    """`b9r7` on fret 7 is (0, 2, 0). A bend that names no fret is taken for a whole tone."""
    levels = [0.0]
    for sign, target in re.findall(r"(pb|[br^])\(?([\d/]*)", text):
        level = 0 if sign == "r" else 1 if target == "1/2" else 2
        level = int(target) - fret if target.isdecimal() and int(target) >= fret else level
        levels = [level] if sign == "pb" else [*levels, level]
    return tuple(levels) if any(levels) else ()


def _notes(line: Line, string: int, shift: int) -> Iterator[_Found]:
    body, end = line.body.lower(), None
    for match in _NOTE.finditer(body):
        touched = match["touched"] or match["squared"]
        if not (touched or match["fret"] or match["dead"]):
            continue
        fret = int(touched or match["fret"] or 0)
        semitones = HARMONICS.get(fret, fret) if touched else fret
        if match["overtone"]:  # as in `5<17>`
            semitones += HARMONICS.get(int(match["overtone"]) - fret, 12)
        between = "" if end is None else body[end : match.start()]
        link = next((_LINKS[sign] for sign in between if sign in _LINKS), None)
        technique = DEAD if match["dead"] else HARMONIC * bool(touched or match["overtone"])
        vibrato = body[match.end() : match.end() + 1] in ("~", "v")
        marks = Marks(link, _bend(match["bend"] or "", fret), vibrato, technique)
        first, last = match.span("fret") if match["fret"] else match.span()
        first -= body[first - 1 : first] == "("
        yield _Found(range(shift + first, shift + last), string, fret, semitones, marks)
        end = match.end()


def _strokes(found: Sequence[_Found]) -> list[list[_Found]]:
    """Notes that share a column are one chord, so a 9 may stand over either digit of a 10."""
    strokes: list[list[_Found]] = []
    for note in sorted(found, key=lambda note: (note.columns.start, -len(note.columns))):
        last = strokes[-1] if strokes else []
        free = all(other.string != note.string for other in last)
        if last and free and note.columns.start in last[0].columns:
            last.append(note)
        else:
            strokes.append([note])
    return strokes


def _palm_muted(staff: Staff) -> set[int]:
    """The columns that a `PM---` over or under the staff reaches."""
    marks = (mark for text in (*staff.above, staff.below) for mark in _PALM_MUTE.finditer(text))
    return {c for m in marks for c in range(m.start(), m.end() if m["span"] else m.start() + 2)}


def _shifts(staff: Staff) -> list[int]:
    """Where each body starts. A longer name, as in `Eb|` over `F|`, may push its line out."""
    margins = [line.margin for line in staff.lines]
    lined_up = len({line.margin + len(line.body) for line in staff.lines}) == 1
    return margins if lined_up else [margins[0]] * len(margins)


def _count(texts: Sequence[str]) -> int | None:
    return next((int(m[1] or m[2]) for text in texts if (m := _TIMES.search(text))), None)


def _staff_bars(staff: Staff, strings: Sequence[int], tab: Tab) -> list[Bar]:
    """With a dash as a sixteenth."""
    assert tab.tuning
    shifts, muted = _shifts(staff), _palm_muted(staff)
    rows = [" " * shift + line.body for shift, line in zip(shifts, staff.lines, strict=True)]
    found = [n for each in zip(staff.lines, strings, shifts, strict=True) for n in _notes(*each)]
    lines = Counter(mark.start() for row in rows for mark in re.finditer(r"\|", row))
    inner = (column for column, count in lines.items() if 2 * count > len(rows))
    edges = sorted({min(shifts) - 1, *inner, max(map(len, rows))})
    strokes, bars = _strokes(found)[::-1], []
    for left, right in pairwise(edges):
        own = []
        while strokes and strokes[-1][0].columns.start < right:
            own.append(strokes.pop())
        if not own and right - left <= 2:
            continue  # within a double bar line
        bar = Bar((4, 4), Fraction(max(right - left - 2, 1), _DASHES_A_QUARTER))
        starts = [Fraction(max(s[0].columns.start - left - 2, 0), _DASHES_A_QUARTER) for s in own]
        starts = [max(start, Fraction(index, 64)) for index, start in enumerate(starts)]
        bar.length = max([bar.length, *(start + Fraction(1, 8) for start in starts[-1:])])
        for stroke, (start, end) in zip(own, pairwise([*starts, bar.length]), strict=True):
            bar.beats.append(beat := Beat(start, end - start))
            for note in sorted(stroke, key=lambda note: note.string):
                technique = note.marks.technique or PALM_MUTED * (stroke[0].columns.start in muted)
                midi = tab.tuning[note.string - 1] + tab.capo + note.semitones
                marks = note.marks._replace(technique=technique)
                beat.notes.append(TabNote(note.string, tab.capo + note.fret, midi, marks=marks))
        bar.opens = any(row[left + 1 : left + 2] in (":", "*", "o") for row in rows)
        if any(
            row[right - 1 : right] in (":", "*", "o") and row[right - 2] in "-:*o" for row in rows
        ):
            near = [text[max(right - 5, left) : right + 3] for text in staff.above]
            bar.plays = _count(near + [line.after for line in staff.lines] * (not strokes)) or 2
        bars.append(bar)
    times = _count([line.after for line in staff.lines])
    if bars and times and not any(bar.plays > 1 for bar in bars):
        bars[0].opens, bars[-1].plays = True, times
    return bars


def _stretch(bar: Bar, length: Fraction) -> None:
    for beat in bar.beats:
        beat.start, beat.length = (x * length / bar.length for x in (beat.start, beat.length))
    bar.length = length


def _add_bars(path: Path, tab: Tab, staves: Sequence[Staff], remark: Callable[[str], None]) -> None:
    """Under a heading such as `120 bpm  4/4`, each bar gets the length of its metre."""
    assert tab.tuning
    metre, unfinished, passed = None, False, []
    for staff in staves:
        if not (strings := strings_of(staff, tab.tuning)):
            if len(staff.lines) > 1 and any(re.search(r"\d", line.body) for line in staff.lines):
                passed.append(staff.lines[0].number)
            continue
        bars, heading = _staff_bars(staff, strings, tab), "  ".join(staff.above)
        if metre and unfinished and bars and tab.bars:  # a bar that is wider than the page
            last, rest = tab.bars[-1], bars.pop(0)
            for beat in rest.beats:
                beat.start += last.length
            last.beats, last.length = last.beats + rest.beats, last.length + rest.length
            last.plays = rest.plays
        if found := re.search(r"(?:^|\s\s|bpm )([1-9]\d?)/(2|4|8|16)(?:$|\s\s)", heading):
            metre = int(found[1]), int(found[2])
        if bars and (found := re.search(r"(?i)\b([1-9]\d\d?) ?bpm\b", heading)):
            bars[0].tempos[Fraction(0)] = int(found[1])
        for bar in bars:
            bar.metre = metre or bar.metre
        tab.bars += bars
        unfinished = not staff.lines[0].body.endswith("|")
    for bar in tab.bars:
        _stretch(bar, Fraction(4 * bar.metre[0], bar.metre[1]) if metre else bar.length)
    if passed:
        remark(
            f"{path} line {passed[0]}: passed over a staff whose lines are not the "
            f"{len(tab.tuning)} strings" + f", and {len(passed) - 1} more" * (len(passed) > 1)
        )
