"""Plain-text tablature, with bar lines, chord names and marks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import DEAD, HARMONIC, PlayedNote, fret_of
from streamsep.files.tab import Bar, Tab, TabNote

_WIDTH = 80
_DASHES_A_QUARTER = 4


class _Column(NamedTuple):
    labels: dict[int | None, str]  # by string
    width: int
    above: str = ""
    muted: bool = False


def note_label(note: PlayedNote | TabNote, tuning: Sequence[int] | None) -> str:
    """The fret, or else the note's name, or `x` for a sound with no pitch."""
    fret = fret_of(note.midi, note.string, tuning) if note.fret is None else note.fret
    if fret is not None:
        return str(fret)
    return pitch_name(note.midi) if note.midi >= 0 else "x"


def clock(seconds: float, decimals: int = 0) -> str:
    """`1:05`, `1:05.2` or `1:01:05`."""
    minutes, rest = divmod(round(seconds, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"


def _label(note: TabNote, capo: int) -> str:
    """Such as `7b9r7~`, and then the sign of a link to the next note."""
    if note.fret is None:
        return "" if note.tied else note_label(note, None)
    fret, marks, text = note.fret - capo, note.marks, ""
    if not note.tied:
        text = {HARMONIC: f"<{fret}>", DEAD: "x"}.get(marks.technique, str(fret))
        for move, (old, new) in enumerate(pairwise((0, *marks.bend))):
            sign = "r" if new < old else "b" if move else "pb"
            text += "" if new == old else sign + (str(fret + int(new)) if new % 1 == 0 else "")
        text += "~" * marks.vibrato
    after = note.following
    if after and after.marks.link:
        text += {"slur": "ph", "slide": "\\/"}[after.marks.link][after.midi > note.midi]
    return text


def _column(notes: Sequence[TabNote], capo: int, *, least: int, last: bool) -> _Column:
    """Linked notes touch, as in `5h7`."""
    labels: dict[int | None, str] = {}
    for note in notes:
        labels[note.string] = "+".join(filter(None, (labels.get(note.string), _label(note, capo))))
    longest = max(map(len, labels.values()), default=0)
    # A number at the full width would run into the next one on its string.
    parted = all(
        len(label) < longest or not label[-1].isdigit() for label in labels.values() if label
    )
    linked = any(note.following and note.following.marks.link for note in notes)
    touching = linked and parted and not last
    return _Column(labels, longest if touching else max(least, longest + (longest > 0)))


def _columns(bar: Bar, capo: int, dots: Sequence[int | None]) -> Iterator[_Column]:
    """A dash is a sixteenth, where there is room. A repeat has its dots on the strings `dots`."""
    if bar.opens:
        yield _Column(dict.fromkeys(dots, ":"), 1)
    yield _Column({}, 1)
    owed = 0
    for beat in bar.beats:
        for graces in beat.graces:
            yield _column(graces, capo, least=0, last=False)._replace(muted=beat.is_palm_muted)
        owed += round(_DASHES_A_QUARTER * beat.length)
        column = _column(beat.notes, capo, least=owed, last=beat is bar.beats[-1])
        owed = max(owed - column.width, 0)
        yield column._replace(above=str(beat.chord or ""), muted=beat.is_palm_muted)
    if bar.plays > 1:
        yield _Column(dict.fromkeys(dots, ":"), 1)


def _heading(bar: Bar, before: Bar | None) -> list[str]:
    """What is new in this bar."""
    words = [f"{tempo:g} bpm" for tempo in bar.tempos.values()]
    words += ["{}/{}".format(*bar.metre)] * (not before or bar.metre != before.metre)
    words += ["swing" if bar.swing else "straight"] * (bar.swing != bool(before and before.swing))
    return words


class _Staff:
    def __init__(self, heading: str, names: dict[int | None, str]) -> None:
        margin = max(map(len, names.values()))
        self.heading, self.counts, self.chords, self.mutes = heading, "", "", ""
        self.lines = {string: f"{name:{margin}}|" for string, name in names.items()}
        self.width, self._muting = margin + 1, False

    def add(self, column: _Column) -> None:
        if column.above:
            self.chords = self.chords.ljust(self.width - 1) + " " + column.above
        if any(label[:1].isalnum() or label[:1] == "<" for label in column.labels.values()):
            if column.muted and self._muting:
                self.mutes = self.mutes.ljust(self.width + 1, "-")
            elif column.muted:
                self.mutes = self.mutes.ljust(self.width) + "PM"
            self._muting = column.muted
        for string in self.lines:
            self.lines[string] += column.labels.get(string, "").ljust(column.width, "-")
        self.width += column.width

    def close_bar(self, plays: int) -> None:
        if plays > 2:
            self.counts = self.counts.ljust(self.width - 1) + f"x{plays}"
        self.add(_Column(dict.fromkeys(self.lines, "|"), 1))

    def __str__(self) -> str:
        above = self.heading, self.counts, self.chords, self.mutes
        return "\n".join(filter(None, (*above, *self.lines.values())))


def tablature_text(tab: Tab) -> str:
    """Staves of at most 80 characters, each under the time at which it starts."""
    tab, names = tab.with_pickup, _line_names(tab)
    dots = list(names)[(len(names) - 1) // 2 :][:2]
    staves: list[_Staff] = []
    for bar, before in zip(tab.bars, [None, *tab.bars], strict=False):
        columns, news = list(_columns(bar, tab.capo, dots)), _heading(bar, before)
        if news or staves[-1].width + sum(column.width for column in columns) >= _WIDTH - 1:
            staves.append(_Staff("  ".join([clock(max(bar.start_s, 0), 1), *news]), names))
        for column in columns:
            if staves[-1].width + column.width >= _WIDTH - 1:  # a bar that is wider than the page
                staves.append(_Staff("", names))
            staves[-1].add(column)
        staves[-1].close_bar(bar.plays)
    head = [f"Title: {tab.printable_title}"] * bool(tab.title)
    head += [f"Tuning: {' '.join(map(pitch_name, reversed(tab.tuning)))}"] if tab.tuning else []
    head += [f"Capo {tab.capo}; frets count from the capo"] * bool(tab.capo)
    return "\n\n".join(filter(None, ["\n".join(head), *map(str, staves)])) + "\n"


def _line_names(tab: Tab) -> dict[int | None, str]:
    letters, notes = [pitch_name(midi, octave=False) for midi in tab.tuning or ()], tab.notes
    if letters and letters[0] in letters[1:]:
        letters[0] = letters[0].lower()
    fretted = 6 if not tab.tuning and any(note.fret is not None for note in notes) else 1
    count = max(len(letters), fretted, *(note.string or 0 for note in notes))
    names: dict[int | None, str] = {n: str(n) for n in range(1, count + 1)}
    names.update(enumerate(letters, 1))
    if any(note.string is None for note in notes):
        names[None] = "?"
    return names
