"""Generated scores of strummed chords."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import Instrument
from tools.training.scores import SHAPES, Score, ringing

Shape = tuple[int, ...]  # frets from string 1 to 6; -1 is not played

# The strokes of a bar of eight steps: down, up, a scratch on damped strings, or none.
_PATTERNS = (
    *("D-------", "D-------", "D---D---", "D-D-D-D-", "DUDUDUDU", "DUDUDUDU", "DDDDDDDD"),
    *("D-DU-UDU", "D-DU-UDU", "D-D-DUDU", "D--U-UD-", "DUxUDUxU", "D-xxD-xU", "xxDxxUxD"),
)
_PLAIN = ("major", "minor")
_COMMON = (*_PLAIN, "7", "m7", "maj7", "sus2", "sus4", "add9", "6", "9")
_TUNING = Instrument().tuning


def read_shapes(paths: Sequence[Path]) -> list[Shape]:
    """From files in the format of David Rubert's chords-db. Common chords are listed more often."""
    shapes = []
    for path in paths:
        try:
            chords = [c for key in json.loads(path.read_bytes())["chords"].values() for c in key]
            for chord in chords:
                often = 1 + 5 * (chord["suffix"] in _COMMON) + 30 * (chord["suffix"] in _PLAIN)
                for position in chord["positions"]:
                    base, frets = position["baseFret"] - 1, position["frets"][::-1]
                    shapes += [tuple(f + base if f > 0 else f for f in frets)] * often
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise StreamsepError(f"{path} is not a file of chords-db's shapes") from error
    return shapes


def _shape(rng: np.random.Generator, shapes: Sequence[Shape], near: float) -> Shape:
    """Of a few drawn at random, the one that lies nearest to a fret."""

    def draw() -> Shape:
        if shapes and rng.random() < 0.6:
            return shapes[rng.integers(len(shapes))]
        barre = int(rng.choice([0, rng.integers(1, 11)]))
        shape = SHAPES[rng.integers(6 if barre else len(SHAPES))]
        lowest = barre if barre and rng.random() < 0.3 else -1  # the barre's own note, struck too
        return tuple(fret + barre if fret >= 0 else lowest for fret in shape)

    return min((draw() for _ in range(3)), key=lambda shape: abs(max(shape) - near))


def _chord(rng: np.random.Generator, shape: Shape, triads: bool) -> list[PlayedNote]:
    """From the lowest string up. A third is often weak, since its finger half damps it."""
    held = [(string, fret) for string, fret in enumerate(shape, 1) if fret >= 0][::-1]
    held = held[rng.integers(max(len(held) - 2, 1)) :][:3] if triads else held
    root, notes = _TUNING[held[0][0] - 1] + held[0][1], []
    for string, fret in held:
        third = (_TUNING[string - 1] + fret - root) % 12 in (3, 4)
        weak_db = rng.uniform(3, 11) * (rng.random() < (0.35 if third else 0.06))
        notes.append(PlayedNote(0.0, 0.0, string, fret, 0.0, 0.8 * 10 ** (-weak_db / 20)))
    return notes


def _stroke(
    rng: np.random.Generator, chord: list[PlayedNote], at_s: float, sweep_s: float, partial: float
) -> Score:
    """`chord` is in the order in which the pick meets it. A partial stroke stops short."""
    struck = chord[: rng.integers(3, 6)] if rng.random() < partial else chord
    gaps_s = sweep_s * np.exp(rng.normal(0, 0.25) + rng.normal(0, 0.25, len(struck)))
    gains = 10 ** (np.linspace(-1, 1, len(struck)) * rng.normal(0, 2.5) / 20)
    return [
        note._replace(onset_s=at_s + late_s, velocity=note.velocity * gain)
        for note, late_s, gain in zip(struck, gaps_s.cumsum() - gaps_s[0], gains, strict=True)
    ]


def strumming(
    rng: np.random.Generator, shapes: Sequence[Shape], length_s: float
) -> tuple[Score, list[float]]:
    """A rhythm part, and the times of its scratches. Notes ring until they are struck again."""
    pattern, step_s = _PATTERNS[rng.integers(len(_PATTERNS))], np.exp(rng.uniform(-2.05, -0.9))
    sweep_s = min(np.exp(rng.uniform(-6.1, -3.9)), step_s / 8) * (1 + 2 * (pattern[1:] == "-" * 7))
    triads, near, partial = rng.random() < 0.15, rng.choice([2, 3, 3, 5, 8, 11]), rng.random() ** 2
    choked_s = rng.choice([np.inf, np.inf, np.inf, rng.uniform(0.09, 0.4)])
    score, scratches, time = [], [], rng.uniform(0.05, 0.5)
    while time < length_s:
        chord, steps = _chord(rng, _shape(rng, shapes, near), triads), rng.choice([4, 8, 8, 16])
        steps = 8 if pattern[1:] == "-" * 7 else steps
        change_s = time + steps * step_s - rng.uniform(0.02, min(0.12, 0.4 * step_s))
        bar = (pattern * 2)[:steps]
        for step, stroke in enumerate(bar):
            at_s, damped = time + (step + rng.normal(0, 0.03)) * step_s, bar.find("x", step)
            end_s = min(at_s + choked_s, time + damped * step_s - 0.03 if damped > 0 else change_s)
            scratches += [at_s] * (stroke == "x")
            if stroke in "DU":
                order, odds = (chord, partial / 3) if stroke == "D" else (chord[::-1], partial)
                notes = _stroke(rng, order, at_s, sweep_s, odds)
                score += [n._replace(duration_s=max(end_s - n.onset_s, 0.05)) for n in notes]
        time += steps * step_s
    return ringing(score, rng, 0.0), scratches
