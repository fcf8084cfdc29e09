"""Which causes the error of a split comes from."""

import numpy as np

from streamsep import PlayedNote
from streamsep.kernels.types import Array

STEP_S, ONSET_S = 0.005, 0.04
CAUSES = {  # each moment's error goes to the first that applies then
    "string": "a note on the wrong string",
    "attack": "the first 40 ms of a note",
    "missed": "a missed note",
    "false": "a false note",
    "shared": "partials that strings share",
}


def roll(notes: list[PlayedNote], steps: int, strings: int) -> Array:
    """(steps, 128, strings): what is sounding."""
    sounding = np.zeros((steps, 128, strings), bool)
    for note in (note for note in notes if note.string and note.string <= strings):
        span = slice(round(note.onset_s / STEP_S), round((note.onset_s + note.duration_s) / STEP_S))
        sounding[span, round(note.midi), note.string - 1] = True
    return sounding


def causes(
    truth: Array, estimate: Array, rate: int, played: list[PlayedNote], found: list[PlayedNote]
) -> dict[str, float]:
    step = (np.arange(len(truth)) / rate / STEP_S).astype(int)
    error = np.bincount(step, ((truth - estimate) ** 2).sum(axis=1))
    wanted, got = (roll(notes, len(error), truth.shape[1]) for notes in (played, found))
    starts = roll(
        [note._replace(duration_s=ONSET_S) for note in played], len(error), truth.shape[1]
    )
    applies = {
        "string": (wanted.any(axis=2) & got.any(axis=2) & ~(wanted & got).any(axis=2)).any(axis=1),
        "attack": starts.any(axis=(1, 2)),
        "missed": (wanted.any(axis=2) & ~got.any(axis=2)).any(axis=1),
        "false": (got.any(axis=2) & ~wanted.any(axis=2)).any(axis=1),
        "shared": np.ones(len(error), bool),
    }
    first = np.argmax(list(applies.values()), axis=0)
    return dict(zip(applies, np.bincount(first, error, len(applies)) / error.sum(), strict=True))
