"""Pieces whose written rhythm is known, and a player who is no machine."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, cycle, pairwise
from typing import NamedTuple

import numpy as np

from streamsep.files.played_note import STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Bar, Beat, Tab, TabNote

# Frets from string 1; None is not played.
CHORDS = {
    "C": (0, 1, 0, 2, 3, None),
    "G": (3, 0, 0, 0, 2, 3),
    "Am": (0, 1, 2, 2, 0, None),
    "F": (1, 1, 2, 3, 3, 1),
    "Em": (0, 0, 0, 2, 2, 0),
    "Dm": (1, 3, 2, 0, None, None),
    "G7": (1, 0, 0, 0, 2, 3),
    "E7": (0, 0, 1, 0, 2, 0),
    "Cmaj7": (0, 0, 0, 2, 3, None),
    "Am7": (0, 1, 0, 2, 0, None),
}
# A letter a step: Down and Up strums, the Bass, the Top strings, a Power chord, a string by its
# number, or a hold. With each, the metre, whether it swings, and its tempos in quarter notes.
_PATTERNS = (
    ("D-DU-UDU", (4, 4), False, 85, 150),
    ("D-D-DUDU", (4, 4), False, 85, 150),
    ("D--D--D-", (4, 4), False, 90, 150),
    ("B-TUB-TU", (4, 4), False, 90, 150),
    ("D---D--U-UD-D-DU", (4, 4), False, 66, 100),
    ("D-DUD-DUD-DUDUDU", (4, 4), False, 70, 110),
    ("B3231323", (4, 4), False, 75, 130),
    ("B32B32B3", (4, 4), False, 85, 140),
    ("D-DU-UDU", (4, 4), True, 90, 150),
    ("B-TUB-TU", (4, 4), True, 90, 160),
    ("B-UD-UB-UDUD", (4, 4), False, 60, 95),
    ("B-T-T-", (3, 4), False, 90, 160),
    ("D-DUDU", (3, 4), False, 85, 140),
    ("B32123", (6, 8), False, 80, 120),
    ("D-UD-U", (6, 8), False, 90, 150),
    ("D---DUD-DUDU", (6, 8), False, 70, 100),
)
_RARER_PATTERNS = (
    ("B-T-T-T-", (4, 4), False, 70, 180),
    ("B-T-T-", (3, 4), False, 70, 200),
    ("B-T-T-", (3, 4), False, 70, 200),
    ("B-TUT-", (3, 4), False, 80, 170),
    ("B-T-T-T-T-", (5, 4), False, 90, 180),
    ("D-DU-UD-DU", (5, 4), False, 90, 170),
    ("B-T-T-T-T-T-T-", (7, 4), False, 100, 190),
    ("B32D23B32D23", (4, 4), False, 50, 80),
    ("D-UD-UD-UDUD", (4, 4), False, 55, 90),
    ("PPPPPPPP", (4, 4), False, 100, 190),
    ("PBBPBBPB", (4, 4), False, 100, 180),
    ("P-PP-PP-", (4, 4), False, 100, 180),
)
_SHUFFLES = tuple(
    (steps, (4, 4), False, 52, 95)
    for steps in ("D-UD-UD-UD-U", "B-TB-TB-TB-T", "DUDUDUDUDUDU", "B32123B32123", "D--D-UD-UD-U")
)
_ALL_PATTERNS = (*_PATTERNS, *_RARER_PATTERNS, *_SHUFFLES)
# What a melody does in a beat, in twelfths of it, and how often. A first 0 is left out in a hold.
_CELLS = {
    "straight": {
        **{(0,): 5, (0, 6): 8, (): 2, (6,): 1.5, (0, 3, 6, 9): 1.5, (0, 6, 9): 1, (0, 3, 6): 0.7},
        **{(0, 9): 0.7, (0, 3, 9): 0.3, (0, 4, 8): 0.8},
    },
    "swing": {(0,): 4, (0, 6): 8, (): 2, (6,): 2, (0, 4, 8): 1.5},
    "compound": {(0,): 3, (0, 8): 4, (0, 4, 8): 6, (): 0.7, (0, 6, 8): 1, (0, 4, 6, 8): 0.5},
}
_SCALE = [midi for midi in range(52, 77) if midi % 12 in (0, 2, 4, 5, 7, 9, 11)]


class Written(NamedTuple):
    place: Fraction  # in quarter notes from the start of the first bar
    length: Fraction
    string: int
    fret: int
    delay: int = 0  # how many strings the pick has crossed before this one


class Piece(NamedTuple):
    name: str
    notes: list[Written]
    metre: tuple[int, int]
    tempo: float
    swing: bool = False
    chords: tuple[str, ...] = ()  # one a bar

    @property
    def bar(self) -> Fraction:
        return Fraction(4 * self.metre[0], self.metre[1])


def _progression(rng: np.random.Generator, bars: int) -> list[str]:
    four = rng.choice(list(CHORDS), 4, replace=False).repeat(rng.choice([1, 1, 2]))
    return np.resize(four, bars).tolist()


def accompaniment(rng: np.random.Generator, bars: int = 12, pattern: int | None = None) -> Piece:
    """Strummed or picked chords, in one pattern with the odd stroke left out."""
    chosen = rng.integers(len(_PATTERNS)) if pattern is None else pattern
    steps, metre, swing, *tempos = _ALL_PATTERNS[chosen]
    piece = Piece(steps, [], metre, rng.uniform(*tempos), swing, (*_progression(rng, bars),))
    for bar, chord in enumerate(piece.chords):
        held = [(s, fret) for s, fret in enumerate(CHORDS[chord], 1) if fret is not None]
        ways = {"D": held[::-1], "U": held[:4], "B": held[-1:], "T": held[2::-1], "-": []}
        ways["P"] = held[:-3:-1]
        for step, letter in enumerate(steps[: 1 if bar == bars - 1 else None]):
            start = Fraction(step, len(steps)) * piece.bar
            struck = ways[letter] if letter in ways else [held[int(letter) - 1]]
            for delay, place in enumerate(struck if not step or rng.random() > 0.05 else []):
                piece.notes.append(
                    Written(bar * piece.bar + start, piece.bar - start, *place, delay)
                )
    return piece


def _fingered(place: Fraction, length: Fraction, midi: int) -> Written:
    """In about the fifth position."""
    string = next((s for s, low in enumerate(STANDARD_TUNING, 1) if midi - low >= 4), 6)
    return Written(place, length, string, midi - STANDARD_TUNING[string - 1])


def melody(rng: np.random.Generator, bars: int = 12) -> Piece:
    """Phrases of two bars that come to rest on a chord note, with pickups, triplets and rests."""
    feel = rng.choice(list(_CELLS), p=[0.6, 0.25, 0.15])
    metre = (6, 8) if feel == "compound" else (3, 4) if rng.random() < 0.2 else (4, 4)
    beats, beat = (2, Fraction(3, 2)) if feel == "compound" else (metre[0], Fraction(1))
    cells, odds = list(_CELLS[feel]), np.array(list(_CELLS[feel].values()))
    motifs = rng.choice(len(cells), (3, 2 * beats), p=odds / odds.sum())
    chords, degree, played = _progression(rng, bars), 7, []
    for count in range(beats - 1 if rng.random() < 0.3 else beats, (bars - 1) * beats + 1):
        phrase, step = divmod(count - beats, 2 * beats)
        cell = cells[motifs[(0, 1, 0, 2)[phrase % 4], step]]
        if step == beats or (step == 0 and not cell):
            cell = (0,)
        elif step == beats + 1 and phrase % 2:
            cell = ()
        shape = zip(STANDARD_TUNING, CHORDS[chords[count // beats]], strict=True)
        tones = {(low + fret) % 12 for low, fret in shape if fret is not None}
        for twelfth in cell:
            near = np.exp(-np.abs(np.arange(len(_SCALE)) - degree) / 1.2)
            near[degree] *= 0.2
            near *= [(6 if twelfth == 0 else 1.5) if m % 12 in tones else 1 for m in _SCALE]
            degree = rng.choice(len(_SCALE), p=near / near.sum())
            played.append(((count + Fraction(twelfth, 12)) * beat, _SCALE[degree]))
    ends = [*(place for place, _ in played[1:]), played[-1][0] + 2]
    notes = [_fingered(p, min(end - p, 2), m) for (p, m), end in zip(played, ends, strict=True)]
    return Piece(f"{feel} melody", notes, metre, rng.uniform(75, 140), feel == "swing")


def made_up(seed: int, count: int, bars: int = 12) -> list[Piece]:
    rng = np.random.default_rng(seed)
    return [(melody if index % 2 else accompaniment)(rng, bars) for index in range(count)]


def with_pickup(piece: Piece, rng: np.random.Generator) -> Piece:
    """An accompaniment that is led into by one or two notes, or by the end of its own first bar."""
    lead, step = Fraction(int(rng.choice([1, 2, 2])), 2), Fraction(int(rng.choice([1, 2])), 2)
    notes = [note for note in piece.notes if piece.bar - lead <= note.place < piece.bar]
    if not notes or rng.random() < 0.6:
        places = (piece.bar - lead + index * step for index in range(max(lead // step, 1)))
        string = int(rng.integers(4, 7))
        notes = [Written(at, min(step, lead), string, int(rng.integers(4))) for at in places]
    notes += [note._replace(place=note.place + piece.bar) for note in piece.notes]
    return piece._replace(notes=notes, chords=piece.chords[:1] + piece.chords)


def varied(seed: int, count: int) -> Iterator[Piece]:
    """Accompaniments of 6 to 16 bars in many patterns, of which a third have a pickup."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        pattern = index % (len(_PATTERNS) + len(_RARER_PATTERNS))
        piece = accompaniment(rng, int(rng.integers(6, 17)), pattern)
        yield with_pickup(piece, rng) if rng.random() < 1 / 3 else piece


def shuffles(seed: int, count: int) -> Iterator[Piece]:
    """Slow accompaniments with three notes to a beat, which differ from 6/8 by their chords."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        pattern = _ALL_PATTERNS.index(_SHUFFLES[index % len(_SHUFFLES)])
        yield accompaniment(rng, int(rng.integers(5, 11)), pattern)


def waltzes(seed: int, count: int) -> Iterator[Piece]:
    """Short accompaniments of a bass note and its chords, mostly in three. They have few strokes,
    so that each bar must speak for itself, as it must where the metre changes."""
    rng, numbers = np.random.default_rng(seed), {p[0]: n for n, p in enumerate(_ALL_PATTERNS)}
    for index in range(count):
        steps = "B-" + "T-" * (2, 2, 2, 3, 2, 4)[index % 6]
        piece = accompaniment(rng, int(rng.integers(4, 8)), numbers[steps])
        yield with_pickup(piece, rng) if rng.random() < 1 / 3 else piece


def riffs(seed: int, count: int) -> Iterator[Piece]:
    """Two riffs of power chords, each of one or two bars and played again and again. The chords
    change within the bar, often off the beat. Most are in eighths, and some in triplets."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        steps, *tempos = ((8, 100, 190), (12, 60, 120), (16, 70, 115))[
            rng.choice([0, 0, 0, 0, 1, 2])
        ]
        piece, start, step = Piece("riff", [], (4, 4), rng.uniform(*tempos)), 0, Fraction(4, steps)
        for bars in rng.choice([1, 2, 2], 2).tolist():
            on_beat = np.arange(bars * steps) % (steps // 4) == 0
            struck = np.flatnonzero(rng.random(bars * steps) < np.where(on_beat, 0.85, 0.7))
            struck = np.union1d(struck, [0])
            changes = rng.random(len(struck)) < np.where(on_beat[struck], 0.45, 0.3)
            frets = rng.integers(8, size=len(struck) + 1)[changes.cumsum()].tolist()
            lengths = np.diff(struck, append=bars * steps).tolist()
            for _ in range(rng.integers(2, 5) * (3 - bars)):
                for at, length, fret in zip(struck.tolist(), lengths, frets, strict=True):
                    place = start + at * step
                    piece.notes.append(Written(place, length * step, 6, fret))
                    piece.notes.append(Written(place, length * step, 5, fret + 2, 1))
                start += 4 * bars
        yield with_pickup(piece, rng) if rng.random() < 1 / 3 else piece


def bass_and_chords(
    plan: Sequence[tuple[int, float]], start_s: float = 0.5
) -> tuple[list[PlayedNote], list[float]]:
    """A bar for each pair of beats and tempo, played exactly. Also returns when each bar starts."""
    notes, bars_s = [], []
    for (beats, tempo), chord in zip(plan, cycle(("C", "Am", "Dm", "G7", "Em"))):
        bars_s.append(start_s)
        held = [(s, fret) for s, fret in enumerate(CHORDS[chord], 1) if fret is not None]
        for beat in range(beats):
            length_s = 60 / tempo * (0.7 if beat else min(beats - 0.2, 2.5))
            for index, (string, fret) in enumerate(held[2::-1] if beat else held[-1:]):
                midi = STANDARD_TUNING[string - 1] + fret
                notes.append(PlayedNote(start_s + 0.01 * index, length_s, string, fret, midi))
            start_s += 60 / tempo
    return notes, bars_s


def folk_songs(seed: int, book: str) -> Iterator[Piece]:
    """Those in 3/4, 4/4 or 6/8 of a book of the Essen collection that comes with music21."""
    from music21 import converter, corpus

    rng = np.random.default_rng(seed)
    text = corpus.getWork(f"essenFolksong/{book}").read_text("utf-8", "replace")
    tunes = [t for t in re.split(r"(?m)^(?=X:)", text) if re.search(r"M: ?([34]/4|6/8)\s", t)]
    for index in rng.permutation(len(tunes)):
        score = converter.parse(tunes[index], format="abc")
        bars = [
            Fraction(m.duration.quarterLength)
            for m in score.recurse().getElementsByClass("Measure")
        ]
        upper, lower = map(int, re.findall(r"M: ?(\d)/(\d)", tunes[index])[0])
        bar, sung = Fraction(4 * upper, lower), score.stripTies().flatten().notes
        pitches = np.array([note.pitch.midi for note in sung])
        if set(bars[1:-1]) == {bar} and np.ptp(pitches) < 24:
            notes = [
                _fingered(-bars[0] % bar + Fraction(n.offset), Fraction(n.quarterLength), midi)
                for n, midi in zip(sung, (pitches - pitches.min() + 53).tolist(), strict=True)
            ]
            yield Piece(str(score.metadata.title), notes, (upper, lower), rng.uniform(80, 135))


def perform(
    piece: Piece, rng: np.random.Generator, *, pace: float = 1.0, click: bool = False
) -> list[PlayedNote]:
    """The piece's notes in their order, with 12 to 25 ms of scatter, a tempo that wanders by about
    3% unless there is a `click`, strums that take time, uneven swing and slight accents."""
    quarters = int(max(note.place + note.length for note in piece.notes)) + 2
    wave = np.sin(2 * np.pi * (np.arange(quarters) / rng.uniform(16, 48) + rng.random()))
    slower = (0.03 * wave + rng.normal(0, 0.004, quarters).cumsum()) * (not click)
    beats_s = np.r_[0, np.cumsum(60 / (pace * piece.tempo) * np.exp(slower - slower.mean()))]
    swung, scatter_s = rng.uniform(0.6, 0.68), rng.uniform(0.012, 0.025)
    scatter_s *= rng.random() if click else 1

    def time_s(place: Fraction) -> float:
        at = place // 1 + swung if piece.swing and place % 1 == Fraction(1, 2) else float(place)
        return float(np.interp(at, np.arange(len(beats_s)), beats_s))

    start_s, notes = rng.uniform(0.3, 1.5) - time_s(piece.notes[0].place), []
    for note in piece.notes:
        if not note.delay:
            late_s, sweep_s = rng.normal(0, scatter_s), rng.uniform(0.003, 0.014)
            strength = 0.7 + 0.03 * (note.place % piece.bar == 0) + rng.normal(0, 0.05)
        onset_s = time_s(note.place) + late_s + sweep_s * note.delay
        length_s = (time_s(note.place + note.length) - onset_s) * rng.uniform(0.85, 1)
        midi = STANDARD_TUNING[note.string - 1] + note.fret
        notes.append(PlayedNote(start_s + onset_s, length_s, *note[2:4], midi, strength))
    needed_s: dict[int | None, float] = {}
    for index, note in sorted(enumerate(notes), key=lambda pair: -pair[1].onset_s):
        free_s = needed_s.get(note.string, np.inf) - note.onset_s - 0.02
        notes[index] = note._replace(duration_s=max(min(note.duration_s, free_s), 0.04))
        needed_s[note.string] = note.onset_s
    return notes


def as_tab(piece: Piece) -> Tab:
    """As a player would have it from a book: with no ringing notes and no marks."""
    places = sorted({note.place for note in piece.notes})
    count = places[-1] // piece.bar + 1
    bars = [Bar(piece.metre, piece.bar, swing=piece.swing) for _ in range(count)]
    bars[0].tempos[Fraction(0)] = round(piece.tempo)
    beats = {}
    for place, following in pairwise([*places, count * piece.bar]):
        number, start = divmod(place, piece.bar)
        beats[place] = Beat(start, min(following - place, piece.bar - start))
        bars[number].beats.append(beats[place])
    for place, _, string, fret, _ in piece.notes:
        beats[place].notes.append(TabNote(string, fret, STANDARD_TUNING[string - 1] + fret))
    return Tab(bars, STANDARD_TUNING, title=piece.name)


def on_their_beat(
    piece: Piece, played: list[PlayedNote], tab: Tab, *, in_bar: bool = True
) -> float:
    """The share of the played notes that the tab has at their written place in the bar. Without
    `in_bar` the bar lines may be elsewhere, and all the values halved or doubled."""
    times_s, places, starts = [], [], []
    for bar, first in zip(
        tab.bars, accumulate((b.length for b in tab.bars), initial=0), strict=False
    ):
        for beat in (b for b in bar.beats if any(not note.tied for note in b.notes)):
            times_s.append(bar.start_s + (bar.end_s - bar.start_s) * beat.start / bar.length)
            places.append(first + beat.start)
            starts.append(beat.start if bar.length == piece.bar else None)
    # A strum is where its first note is, and a swung eighth is heard later than it is written.
    struck_s = {w.place: n.onset_s for w, n in zip(piece.notes, played, strict=True) if not w.delay}
    late = {p: piece.swing * (p % 1 == Fraction(1, 2)) * 8 / piece.tempo for p in struck_s}
    nearest = {p: np.abs(np.array(times_s) - t + late[p]).argmin() for p, t in struck_s.items()}
    if in_bar:
        return float(
            np.mean([starts[nearest[n.place]] == n.place % piece.bar for n in piece.notes])
        )
    offsets = (
        Counter(places[nearest[n.place]] * scale - n.place for n in piece.notes)
        for scale in (1, 2, Fraction(1, 2))
    )
    return max(max(counts.values()) for counts in offsets) / len(piece.notes)
