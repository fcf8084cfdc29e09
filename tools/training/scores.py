"""What is played in training: real scores, varied, and generated ones for what they lack."""

from pathlib import Path

import numpy as np

from streamsep.files.notes import PlayedNote, read_notes
from streamsep.guitar.instrument import Instrument

Score = list[PlayedNote]  # `midi` holds only the intonation, in semitones, until it is performed

# Frets from string 1 to 6 of the common chord shapes; -1 is not played.
SHAPES = (
    *((0, 0, 1, 2, 2, 0), (0, 0, 0, 2, 2, 0), (0, 0, 1, 0, 2, 0), (0, 2, 2, 2, 0, -1)),
    *((0, 1, 2, 2, 0, -1), (0, 2, 0, 2, 0, -1), (0, 1, 0, 2, 3, -1), (3, 0, 0, 0, 2, 3)),
    *((2, 3, 2, 0, -1, -1), (1, 3, 2, 0, -1, -1), (-1, -1, -1, 2, 2, 0), (-1, -1, 2, 2, 0, -1)),
    *((0, 1, 0, 2, 0, -1), (3, 3, 0, 0, 2, 3), (0, 0, 0, 0, 0, 0), (2, 0, 2, 1, 2, -1)),
)


def read_score(path: Path) -> Score:
    notes = [note for note in read_notes(path) if note.fret is not None]
    return [note._replace(midi=note.midi - round(note.midi), velocity=0.8) for note in notes]


def varied(score: Score, rng: np.random.Generator, *, often: float = 0.6) -> Score:
    """The same playing at another tempo and, where no open string prevents it, position."""
    frets = np.array([note.fret for note in score])
    shift, stretch = 0, np.exp(rng.uniform(-0.3, 0.5))
    if rng.random() < often and np.mean(frets == 0) < 0.04:
        shift = int(rng.choice([-3, -2, -2, -1, -1, 1, 1, 2, 2, 3, 4, 5, 7, 9]))
        shift = int(np.clip(shift, 1 - np.quantile(frets, 0.05, method="lower"), 21 - frets.max()))
    return [
        n._replace(
            onset_s=n.onset_s * stretch, duration_s=n.duration_s * stretch, fret=fret + shift
        )
        for n, fret in zip(score, frets, strict=True)
        if fret + shift >= 0 and (fret or not shift)
    ]


def ringing(score: Score, rng: np.random.Generator, longest_s: float) -> Score:
    """Let each note ring until its string is needed again."""
    result, needed = [], dict.fromkeys(range(1, 13), np.inf)
    for note in sorted(score, key=lambda note: -note.onset_s):
        free = needed[note.string] - note.onset_s - rng.uniform(0.001, 0.03)
        needed[note.string] = note.onset_s
        if free > 0.04:
            result.append(note._replace(duration_s=min(free, max(longest_s, note.duration_s))))
    return result[::-1]


def chords(rng: np.random.Generator, length_s: float) -> Score:
    """Strummed or picked chords, left to ring."""
    score, time, step = [], rng.uniform(0, 0.4), np.exp(rng.uniform(-1.9, 1.0))
    picked, barre = rng.random() < 0.4, int(rng.choice([0, 0, rng.integers(1, 15)]))
    while time < length_s:
        barre = int(np.clip(barre + rng.integers(-3, 4), 1, 16)) if barre else 0
        shape = SHAPES[rng.integers(6 if barre and rng.random() < 0.7 else len(SHAPES))]
        held = [(string, fret + barre) for string, fret in enumerate(shape, 1) if fret >= 0][::-1]
        bar = []
        for stroke in range(rng.integers(4, 9) if picked else rng.integers(1, 5)):
            order = held if stroke % 2 == 0 else held[::-1][: rng.integers(3, 7)]
            order = [held[rng.integers(len(held)) if stroke else 0]] if picked else order
            gap = np.exp(rng.uniform(-5.8, -3.6))
            bar += [PlayedNote(time + gap * i, 0.0, s, f, 0.0) for i, (s, f) in enumerate(order)]
            time += (min(step, 0.45) if picked else step) * rng.uniform(0.9, 1.1)
        score += [note._replace(duration_s=time - note.onset_s - 0.04) for note in bar]
    return ringing(score, rng, 0.0)


def melody(rng: np.random.Generator, instrument: Instrument, length_s: float) -> Score:
    """A line that wanders over the whole neck."""
    score, time, step = [], rng.uniform(0, 0.4), np.exp(rng.uniform(-2.2, -0.6))
    strings, top = len(instrument.tuning), instrument.frets - 3
    string, hand = int(rng.integers(strings)) + 1, int(rng.integers(top))
    while time < length_s:
        if rng.random() < 0.1:
            hand = int(np.clip(hand + rng.integers(-4, 5), 0, top))
        string = int(np.clip(string + rng.choice([-2, -1, -1, 0, 0, 0, 0, 1, 1, 2]), 1, strings))
        length = step * rng.choice([1, 1, 1, 1, 2, 2, 4, 6])
        score.append(
            PlayedNote(
                time, length * rng.choice([0.7, 1, 1]), string, hand + int(rng.integers(4)), 0.0
            )
        )
        time += length
    return ringing(score, rng, 0.0)


def lone_notes(rng: np.random.Generator, instrument: Instrument, length_s: float) -> Score:
    """A note at a time with silence between, as a player tries a sound or a string."""
    score, time = [], rng.uniform(0.1, 0.6)
    while time < length_s:
        string = int(rng.integers(len(instrument.tuning))) + 1
        fret = int(rng.integers(rng.choice([1, 6, 6, 13, instrument.frets + 1])))
        score.append(PlayedNote(time, rng.uniform(0.2, 0.8), string, fret, 0.0))
        time += score[-1].duration_s + rng.uniform(0.15, 0.7)
    return score


def four_parts(rng: np.random.Generator, length_s: float) -> Score:
    """Block harmony with passing notes, for ENSEMBLE: each "string" is a player."""
    score, beat, key = [], rng.uniform(0.35, 1.1), rng.integers(12)
    scale = np.array([0, 2, 4, 5, 7, 9, 11])
    frets = rng.integers(5, 16, 4)
    for time in np.arange(0.2, length_s, beat):
        chord = (key + scale[(rng.integers(7) + np.array([0, 2, 4])) % 7]) % 12
        for part, lowest in enumerate(ENSEMBLE.tuning):
            choices = [fret for fret in range(21) if (lowest + fret) % 12 in chord]
            frets[part] = min(choices, key=lambda fret: abs(fret - frets[part]) + rng.uniform(0, 5))
            start, fret = time + rng.normal(0, 0.02), int(frets[part])
            if rng.random() < 0.93:
                length_s = beat * rng.choice([0.85, 1.05, 1.05, 2])
                score.append(PlayedNote(start, length_s, part + 1, fret, 0.0))
            if rng.random() < 0.2:
                passing = abs(fret + int(rng.choice([-2, -1, 1, 2])))
                score.append(PlayedNote(start + beat / 2, beat / 2, part + 1, passing, 0.0))
    return ringing(score, rng, 0.0)


ENSEMBLE = Instrument(tuning=(61, 55, 49, 38), frets=24, strings="nylon")
