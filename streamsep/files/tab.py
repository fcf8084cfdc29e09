"""Written music, which every tablature format is read into and written from.

Places and lengths are in quarter notes. Frets count from the nut, with or without a capo.
"""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import takewhile
from typing import Literal, NamedTuple

from streamsep.files.played_note import PALM_MUTED

Link = Literal["slur", "slide"]  # a slur is a hammer-on or a pull-off
# A harmonic's semitones above its string, by the frets up the string at which it is touched.
# Of the places that give one harmonic, the one that players use comes first.
HARMONICS = {12: 12, 7: 19, 19: 19, 5: 24, 24: 24, 4: 28, 9: 28, 16: 28, 3: 31}
HARMONICS |= {6: 34, 10: 34, 14: 34, 15: 34, 2: 36, 8: 36, 17: 36, 21: 36, 22: 36}
DIAGRAM_FRETS = 5


def spelled(midi: int, fifths: int) -> str:
    """A pitch's letter and accidental, as a key with so many sharps has it."""
    lowest = min(max(fifths - 3, -6), 0)  # on the line of fifths, from C; no F flat or B sharp
    sharps, letter = divmod(lowest + (7 * midi - lowest) % 12 + 1, 7)
    return "FCGDAEB"[letter] + "#" * sharps + "b" * -sharps


class Marks(NamedTuple):
    link: Link | None = None  # how the note is reached from the last one on its string
    bend: tuple[float, ...] = ()  # semitones above the fret, at the start and after each move
    vibrato: bool = False
    technique: str = ""  # as in a PlayedNote


@dataclass
class TabNote:
    string: int | None
    fret: int | None  # of a natural harmonic, the one that is touched
    midi: int  # as it sounds
    velocity: float = 0.8
    marks: Marks = Marks()  # noqa: RUF009
    onset_s: float = 0.0  # when the note of a recording was played
    tied: bool = False  # it only prolongs the note before
    rings: bool = False  # it sounds on under the notes that follow
    following: "TabNote | None" = None  # the next on its string, if this is tied or linked to it


class ChordName(NamedTuple):
    root: str  # such as Eb
    kind: str  # such as m7
    bass: str = ""
    frets: tuple[int | None, ...] = ()  # as it was held, from string 1

    def diagram(self, capo: int) -> tuple[int, list[int | None]]:
        """The first fret that a diagram shows, and the frets, all counted from the capo."""
        frets = [None if fret is None else fret - capo for fret in self.frets]
        stopped = [fret for fret in frets if fret]
        return (min(stopped) if max(stopped, default=0) > DIAGRAM_FRETS else 1), frets

    def __str__(self) -> str:
        return self.root + self.kind + f"/{self.bass}" * bool(self.bass)


@dataclass
class Beat:
    """A note, a chord or, with no notes, a rest."""

    start: Fraction  # in its bar
    length: Fraction
    notes: list[TabNote] = field(default_factory=list)
    chord: ChordName | None = None
    graces: list[list[TabNote]] = field(default_factory=list)  # quick strokes just before, in order

    @property
    def all_notes(self) -> list[TabNote]:
        return [note for stroke in (*self.graces, self.notes) for note in stroke]

    @property
    def is_palm_muted(self) -> bool:
        return any(note.marks.technique == PALM_MUTED for note in self.notes)

    @property
    def value(self) -> tuple[int, bool, bool]:
        """The note value (4 is a quarter), whether it is dotted, and whether it is a triplet."""
        triplet = self.length.denominator % 3 == 0
        written = self.length * (Fraction(3, 2) if triplet else 1)
        dotted = written.numerator % 3 == 0
        return int(4 / (written * (Fraction(2, 3) if dotted else 1))), dotted, triplet


@dataclass
class Bar:
    metre: tuple[int, int]
    length: Fraction  # less than the metre's in a pickup
    beats: list[Beat] = field(default_factory=list)
    tempos: dict[Fraction, float] = field(default_factory=dict)  # quarters a minute, from there on
    swing: bool = False  # eighths are played long and short
    start_s: float = 0.0  # when the bar of a recording began, which may be before 0
    end_s: float = 0.0
    opens: bool = False  # a repeat
    plays: int = 1  # how often the repeat that it closes is played
    endings: frozenset[int] = frozenset()  # the only passes that play it, from 1
    # "segno", "coda", "to coda" and "fine". A name may follow, as in "to coda double".
    signs: set[str] = field(default_factory=set)
    jump: str | None = None  # at its end, to the "start" or to a segno
    until: str | None = None  # the one "to coda" or "fine" that the jump names, if it names one

    @property
    def is_short(self) -> bool:
        return self.length < Fraction(4 * self.metre[0], self.metre[1])


@dataclass
class Tab:
    bars: list[Bar]
    tuning: tuple[int, ...] | None = None  # of the open strings with no capo, the highest first
    capo: int = 0
    title: str = ""
    fifths: int = 0  # the key's sharps, or its flats negated
    timed: bool = True  # a text tab has only the order of its notes, and a hint of their spacing

    @property
    def notes(self) -> list[TabNote]:
        """Each note that is struck, in order."""
        return [n for bar in self.bars for beat in bar.beats for n in beat.all_notes if not n.tied]

    @property
    def with_pickup(self) -> "Tab":
        """For the formats that allow a short first bar: without the rests that lead to a pickup."""
        first, *others = self.bars
        rests = list(takewhile(lambda beat: not beat.notes, first.beats))
        while rests and (rests[-1].start + rests[-1].length).denominator % 3 == 0:
            rests.pop()  # a triplet stays whole
        cut = sum((rest.length for rest in rests), Fraction(0))
        if not others or first.opens or not first.length / 4 <= cut < first.length:
            return self
        beats = [replace(beat, start=beat.start - cut) for beat in first.beats[len(rests) :]]
        start_s = first.start_s + (first.end_s - first.start_s) * cut / first.length
        pickup = replace(first, length=first.length - cut, beats=beats, start_s=start_s)
        return replace(self, bars=[pickup, *others])

    @property
    def printable_title(self) -> str:
        return "".join(letter if letter.isprintable() else " " for letter in self.title)

    @property
    def is_bass(self) -> bool:
        return bool(self.tuning) and max(self.tuning or ()) < 52

    @property
    def program(self) -> int:
        """General MIDI's fingered bass or steel guitar, counted from 0."""
        return 33 if self.is_bass else 25


class Track(NamedTuple):
    """One instrument of a file."""

    name: str
    program: int | None  # General MIDI's, from 0
    drums: bool
    tab: Tab
