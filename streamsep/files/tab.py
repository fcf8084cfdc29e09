"""Written music, which every tablature format is read into and written from.

Places and lengths are in quarter notes. Frets count from the nut, with or without a capo.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

Link = Literal["slur", "slide"]  # a slur is a hammer-on or a pull-off
# Semitones above the open string, for the fret over which a natural harmonic is touched.
HARMONICS = {12: 12, 7: 19, 19: 19, 5: 24, 24: 24, 4: 28, 9: 28, 16: 28, 3: 31}


def spelled(midi: int, fifths: int) -> str:
    """A pitch's letter and accidental, as a key with so many sharps has it."""
    lowest = min(max(fifths - 3, -6), 0)  # on the line of fifths, from C; no F flat or B sharp
    sharps, letter = divmod(lowest + (7 * midi - lowest) % 12 + 1, 7)
    return "FCGDAEB"[letter] + "#" * sharps + "b" * -sharps


class Marks(NamedTuple):
    link: Link | None = None  # how the note is reached from the last one on its string
    bend: tuple[float, ...] = ()  # semitones above the fret, at the start and after each move
    vibrato: bool = False
    harmonic: bool = False


@dataclass
class TabNote:
    string: int | None
    fret: int | None
    midi: int
    velocity: float = 0.8
    marks: Marks = Marks()  # noqa: RUF009
    onset_s: float = 0.0  # when the note of a recording was played
    tied: bool = False  # it only prolongs the note before
    rings: bool = False  # it sounds on under the notes that follow
    grace: "TabNote | None" = None  # a quick note just before, on the same string
    following: "TabNote | None" = None  # the next on its string, if this is tied or linked to it


class ChordName(NamedTuple):
    root: str  # such as Eb
    kind: str  # such as m7
    bass: str = ""
    frets: tuple[int | None, ...] = ()  # as it was held, from string 1

    def __str__(self) -> str:
        return self.root + self.kind + f"/{self.bass}" * bool(self.bass)


@dataclass
class Beat:
    """A note, a chord or, with no notes, a rest."""

    start: Fraction  # in its bar
    length: Fraction
    notes: list[TabNote] = field(default_factory=list)
    chord: ChordName | None = None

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
    signs: set[str] = field(default_factory=set)  # "segno", "coda", "fine", "to coda"
    jump: str | None = None  # at its end, to the "start" or the "segno"


@dataclass
class Tab:
    bars: list[Bar]
    tuning: tuple[int, ...] | None = None  # of the open strings with no capo, the highest first
    capo: int = 0
    title: str = ""
    fifths: int = 0  # the key's sharps, or its flats negated

    @property
    def notes(self) -> list[TabNote]:
        """Each note that is struck, in order."""
        heads = (n for bar in self.bars for beat in bar.beats for n in beat.notes if not n.tied)
        return [note for head in heads for note in (head.grace, head) if note]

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
