"""The note that every note file is read into and written from."""

from collections.abc import Sequence
from typing import NamedTuple

STANDARD_TUNING = (64, 59, 55, 50, 45, 40)
HIGHEST_FRET = 36
LATEST_S = 1e6


class PlayedNote(NamedTuple):
    onset_s: float
    duration_s: float
    string: int | None  # the source, counted from 1; string 1 is the highest
    fret: int | None
    midi: float
    velocity: float = 0.8  # 0 to 1


def fret_of(midi: float, string: int | None, tuning: Sequence[int] | None) -> int | None:
    """None if the string is unknown or cannot play the pitch."""
    if tuning is None or string is None or not 1 <= string <= len(tuning):
        return None
    fret = round(midi) - tuning[string - 1]
    return fret if 0 <= fret <= HIGHEST_FRET else None
