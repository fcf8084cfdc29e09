"""Plain-text tablature, with bar lines, chord names and marks."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote, fret_of
from streamsep.files.tab import Bar, Tab, TabNote

_WIDTH = 80
_DASHES_A_QUARTER = 4


class _Column(NamedTuple):
    labels: dict[int | None, str]  # by string
    width: int
    above: str = ""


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
        text = f"<{fret}>" if marks.harmonic else str(fret)
        for move, (old, new) in enumerate(pairwise((0, *marks.bend))):
            sign = "r" if new < old else "b" if move else "pb"
            text += "" if new == old else sign + (str(fret + int(new)) if new % 1 == 0 else "")
        text += "~" * marks.vibrato
    after = note.following
    if after and after.marks.link:
        text += {"slur": "ph", "slide": "\\/"}[after.marks.link][after.midi > note.midi]
    if note.grace:
        text = _label(note.grace, capo) + "-" * (not marks.link) + text
    return text


def _columns(bar: Bar, capo: int) -> Iterator[_Column]:
    """A dash is a sixteenth, where there is room. Linked notes touch, as in `5h7`."""
    yield _Column({}, 1)
    owed = 0
    for beat, following in zip(bar.beats, [*bar.beats[1:], None], strict=True):
        labels: dict[int | None, str] = {}
        for note in beat.notes:
            both = labels.get(note.string), _label(note, capo)
            labels[note.string] = "+".join(filter(None, both))
        longest = max(map(len, labels.values()), default=0)
        owed += round(_DASHES_A_QUARTER * beat.length)
        linked = any(note.following and note.following.marks.link for note in beat.notes)
        width = longest if linked and following else max(owed, longest + (longest > 0))
        owed = max(owed - width, 0)
        yield _Column(labels, width, str(beat.chord or ""))


def _heading(bar: Bar, before: Bar | None) -> list[str]:
    """What is new in this bar."""
    words = [f"{tempo:g} bpm" for tempo in bar.tempos.values()]
    words += ["{}/{}".format(*bar.metre)] * (not before or bar.metre != before.metre)
    words += ["swing" if bar.swing else "straight"] * (bar.swing != bool(before and before.swing))
    return words


class _Staff:
    def __init__(self, heading: str, names: dict[int | None, str]) -> None:
        margin = max(map(len, names.values()))
        self.heading, self.chords = heading, ""
        self.lines = {string: f"{name:{margin}}|" for string, name in names.items()}
        self.width = margin + 1

    def add(self, column: _Column) -> None:
        if column.above:
            self.chords = self.chords.ljust(self.width - 1) + " " + column.above
        for string in self.lines:
            self.lines[string] += column.labels.get(string, "").ljust(column.width, "-")
        self.width += column.width

    def __str__(self) -> str:
        return "\n".join(filter(None, (self.heading, self.chords, *self.lines.values())))


def tablature_text(tab: Tab) -> str:
    """Staves of at most 80 characters, each under the time at which it starts."""
    names = _line_names(tab)
    staves: list[_Staff] = []
    for bar, before in zip(tab.bars, [None, *tab.bars], strict=False):
        columns, news = list(_columns(bar, tab.capo)), _heading(bar, before)
        if news or staves[-1].width + sum(column.width for column in columns) >= _WIDTH:
            staves.append(_Staff("  ".join([clock(max(bar.start_s, 0), 1), *news]), names))
        for column in columns:
            if staves[-1].width + column.width >= _WIDTH:  # a bar that is wider than the page
                staves.append(_Staff("", names))
            staves[-1].add(column)
        staves[-1].add(_Column(dict.fromkeys(names, "|"), 1))
    head = [f"Tuning: {' '.join(map(pitch_name, reversed(tab.tuning)))}"] if tab.tuning else []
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
