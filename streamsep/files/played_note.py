"""The note that every note file is read into and written from."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

STANDARD_TUNING = (64, 59, 55, 50, 45, 40)
HIGHEST_FRET = 36
LATEST_S = 1e6
PALM_MUTED, DEAD, HARMONIC = TECHNIQUES = "palm-muted", "dead", "harmonic"


class _Fields(NamedTuple):
    onset_s: float
    duration_s: float
    string: int | None  # the source, counted from 1; string 1 is the highest
    fret: int | None
    midi: float
    velocity: float = 0.8  # 0 to 1


class PlayedNote(_Fields):
    """A tuple of six fields, with three more attributes that say what else was heard.

    Programs unpack, compare and hash the six, so the others stay out of the tuple, as in
    `os.stat_result`. `_replace` sets and keeps all nine.
    """

    cents: float | None = None  # how sharp it is of `round(midi)` at A = 440 Hz, before any bend
    confidence: float | None = None  # the chance that it was played, and on this string
    technique: str = ""  # or one of TECHNIQUES

    def __new__(
        cls,
        onset_s: float,
        duration_s: float,
        string: int | None,
        fret: int | None,
        midi: float,
        velocity: float = 0.8,
        *,
        cents: float | None = None,
        confidence: float | None = None,
        technique: str = "",
    ) -> Self:
        note = super().__new__(cls, onset_s, duration_s, string, fret, midi, velocity)
        more = {"cents": cents, "confidence": confidence, "technique": technique}
        if known := {name: value for name, value in more.items() if value not in (None, "")}:
            vars(note).update(known)
        return note

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(self._asdict() | vars(self) | changes))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a note cannot be changed; use note._replace({name}=...)")

    def __repr__(self) -> str:
        more = "".join(f", {name}={value!r}" for name, value in vars(self).items())
        return f"{super().__repr__()[:-1]}{more})"


def fret_of(midi: float, string: int | None, tuning: Sequence[int] | None) -> int | None:
    """None if the string is unknown or cannot play the pitch."""
    if tuning is None or string is None or not 1 <= string <= len(tuning):
        return None
    fret = round(midi) - tuning[string - 1]
    return fret if 0 <= fret <= HIGHEST_FRET else None
