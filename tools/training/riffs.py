"""Generated scores for what electric guitarists play, which GuitarSet's scores lack."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import Instrument
from tools.training.scores import Score, ringing

Stroke = tuple[list[tuple[int, int]], float]  # positions as (string, fret), and steps to the next
Phrase = Callable[[np.random.Generator, tuple[int, ...]], Iterator[Stroke]]

_SCALES = ((0, 3, 5, 7, 10), (0, 3, 5, 6, 7, 10), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 5, 7, 9, 11))
_LENGTHS = (1, 1, 1, 1, 1, 2, 2, 3, 4, 8)  # in steps


def _key(rng: np.random.Generator) -> set[int]:
    root = rng.integers(12)
    return {(root + step) % 12 for step in _SCALES[rng.integers(len(_SCALES))]}


def _hand(rng: np.random.Generator) -> int:
    """The first finger's fret, which is seldom past the twelfth."""
    return int(rng.choice([0, 2, 3, 5, 5, 7, 12, *rng.integers(13, size=5), rng.integers(12, 21)]))


def power_chords(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    """Roots and fifths, with the lowest string chugging between them."""
    low, size, chugs = len(tuning), rng.choice([1, 2, 2, 3, 3]), rng.choice([0, 0, 2, 4])
    bar, fret = [], int(rng.integers(8))
    for _ in range(rng.integers(2, 7)):
        string = low - int(rng.choice([0, 0, 0, 1, 1, 2]))
        fret = int(np.clip(fret + rng.integers(-4, 5), 0, 10))
        root = tuning[string - 1] + fret
        chord = [
            (string - i, root + up - tuning[string - 1 - i]) for i, up in enumerate((0, 7, 12))
        ]
        bar += [(chord[:size], rng.choice([1, 1, 2, 3]))] * rng.choice([1, 1, 2, 4])
        bar += [([(low, 0)], 1)] * rng.integers(chugs + 1)
    return cycle(bar)


def box(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    """Runs and licks in one position of a scale, with double stops."""
    key, hand, pitch = _key(rng), _hand(rng), None
    while True:
        under = {
            tuning[string - 1] + fret: (string, fret)
            for string in range(len(tuning), 0, -1)
            for fret in range(hand + 3, max(hand - 2, -1), -1)
            if (tuning[string - 1] + fret) % 12 in key and (fret >= hand or rng.random() < 0.3)
        }
        pitches = np.array(sorted(under))
        at = len(pitches) * rng.random() ** 0.6 if pitch is None else pitches.searchsorted(pitch)
        way = rng.choice([-1, 1])
        for _ in range(rng.integers(6, 30)):
            way *= rng.choice([1, 1, -1])
            at = int(np.clip(at + way * rng.choice([0, 1, 1, 1, 1, 1, 2, 3]), 0, len(pitches) - 1))
            pitch, length = pitches[at], rng.choice(_LENGTHS)
            first, second = under[pitch], under[pitches[max(at - 2, 0)]]
            double = first[0] != second[0] and rng.random() < 0.06
            yield [second, first] if double else [first], length
        hand = int(np.clip(hand + rng.choice([-5, -3, -2, 0, 0, 2, 3, 5]), 0, 20))


def _frets(rng: np.random.Generator, open_midi: int, top: int) -> list[int]:
    key = _key(rng)
    return [fret for fret in range(top + 1) if (open_midi + fret) % 12 in key]


def one_string(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    """A line along one string, which may return to the open string between its notes."""
    string, pedal = int(rng.integers(len(tuning))) + 1, rng.choice([0, 0, 0, 0.6])
    frets = _frets(rng, tuning[string - 1], rng.choice([12, 12, 15, 22]))
    at, way = rng.integers(len(frets)), 1
    while True:
        way *= rng.choice([1, 1, 1, -1])
        at += way * rng.choice([0, 1, 1, 1, 1, 2])
        way, at = way if 0 <= at < len(frets) else -way, np.clip(at, 0, len(frets) - 1)
        yield [(string, frets[at])], 1 if pedal else rng.choice(_LENGTHS)
        if rng.random() < pedal:
            yield [(string, 0)], 1


def tremolo(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    """Each note picked many times."""
    for positions, _ in (box if rng.random() < 0.5 else one_string)(rng, tuning):
        yield from [(positions, 1)] * rng.choice([2, 4, 8, 16])


def tapping(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    string = int(rng.integers(min(len(tuning), 5))) + 1
    while True:
        low = int(rng.choice([0, rng.integers(1, 10), rng.integers(1, 10)]))
        frets = [low + rng.choice([7, 7, 8, 9, 12]), low, low + rng.choice([2, 3, 4, 5])]
        frets += frets[1:2] * rng.integers(2)
        yield from [([(string, int(fret))], 1) for fret in frets] * rng.integers(2, 7)


def harmonics(rng: np.random.Generator, tuning: tuple[int, ...]) -> Iterator[Stroke]:
    """A natural harmonic has the pitch and stiffness of fret 12, 19 or 24."""
    string, fret = int(rng.integers(len(tuning))) + 1, 12
    while True:
        string = int(np.clip(string + rng.choice([-1, 0, 0, 1]), 1, len(tuning)))
        fret = int(rng.choice([fret, fret, 12, 19, 24]))
        yield [(string, fret)], rng.choice([1, 1, 2, 4])


# How often each is played, and its quickest and slowest step in seconds.
PHRASES: dict[Phrase, tuple[float, float, float]] = {
    power_chords: (0.28, 0.09, 0.3),
    box: (0.28, 0.07, 0.35),
    one_string: (0.17, 0.08, 0.5),
    tremolo: (0.15, 0.055, 0.13),
    tapping: (0.07, 0.06, 0.2),
    harmonics: (0.05, 0.25, 0.9),
}


def riff(rng: np.random.Generator, instrument: Instrument, length_s: float) -> tuple[Score, Phrase]:
    phrase = list(PHRASES)[rng.choice(len(PHRASES), p=[odds for odds, _, _ in PHRASES.values()])]
    step_s = np.exp(rng.uniform(*np.log(PHRASES[phrase][1:])))
    held = 1.0 if phrase is tapping else rng.choice([1, 1, 1, rng.uniform(0.3, 0.9)])
    score, time = [], rng.uniform(0.05, 0.4)
    for positions, steps in phrase(rng, instrument.tuning):
        if time > length_s:
            break
        gap_s, held_s = np.exp(rng.uniform(-6.2, -4.2)), max(held * steps * step_s, 0.06)
        for index, (string, fret) in enumerate(positions):
            if 0 <= fret <= instrument.frets:
                score.append(PlayedNote(time + index * gap_s, held_s, string, fret, 0.0))
        time += steps * step_s * rng.uniform(0.93, 1.07)
        time += rng.exponential(0.8) * (steps > 3) * (rng.random() < 0.4)
    return ringing(score, rng, 2.0 * (phrase is harmonics)), phrase
