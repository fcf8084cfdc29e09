"""Reading an instrument's tuning, and its number of strings, from the notes that calibrate it."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from streamsep.bank.train_notes import Position
from streamsep.guitar.instrument import HIGHEST_MIDI, LOWEST_MIDI, Instrument
from streamsep.guitar.tunings import MOST_DOWN, MOST_UP, NAMED, Tuning

# What a note counts for if it is so many semitones above what it seemed. Pitch finders err low.
MISHEARD = {0: 1.0, -12: 0.8, 12: 0.8, 19: 0.4, 24: 0.4, 28: 0.4, 31: 0.4}
_OWN_STRING = 1.5  # notes that must say so before a string is taken to be in no named tuning
_MOST_BASS_STRINGS = 5
_STEPS = range(2, 10)  # semitones from one string to the next
_HIGHER = 2  # semitones that a player who is asked for an open string may have it above the usual


def _is_on_neck(instrument: Instrument, tuning: Tuning) -> bool:
    return min(tuning) >= LOWEST_MIDI and max(tuning) + instrument.frets <= HIGHEST_MIDI


def rivals(instrument: Instrument) -> list[Instrument]:
    """The instrument, then its kind in each named tuning, the commonest first."""
    strings = len(instrument.tuning)
    return [instrument] + [
        replace(instrument, tuning=named.tuning)
        for named in sorted(NAMED, key=lambda named: named.rarity)
        if (len(named.tuning) > _MOST_BASS_STRINGS) == (strings > _MOST_BASS_STRINGS)
        and (len(named.tuning) == strings or not instrument.gauges_in)
        and _is_on_neck(instrument, named.tuning)
    ]


def with_string(instrument: Instrument, string: int, midi: int) -> Instrument:
    """`string` counts from 1."""
    tuning = instrument.tuning
    return replace(instrument, tuning=(*tuning[: string - 1], midi, *tuning[string:]))


def best_tuned(instrument: Instrument, fit: Callable[[Instrument], float]) -> Instrument:
    """The named tuning that fits best, and then each string where it fits clearly better.

    `fit` counts the notes that an instrument explains.
    """
    best = max(rivals(instrument), key=fit)
    for string, named in enumerate(best.tuning, 1):
        near = range(named - MOST_DOWN, named + MOST_UP + 1)
        tries = [with_string(best, string, m) for m in near if _is_on_neck(best, (m,))]
        if fit(other := max(tries, key=fit)) >= fit(best) + _OWN_STRING:
            best = other
    return best


def tuned_to_positions(instrument: Instrument, seen: Iterable[tuple[Position, int]]) -> Instrument:
    """From notes whose string and fret are known, each with the pitch that it seems to have."""
    opens = Counter((string, midi - fret) for (string, fret), midi in seen)

    def fit(rival: Instrument) -> float:
        explained = sum(
            count * MISHEARD.get(rival.tuning[string - 1] - midi, 0)
            for (string, midi), count in opens.items()
            if 1 <= string <= len(rival.tuning)
        )
        return explained + (rival == instrument) * _OWN_STRING

    return best_tuned(instrument, fit)


def expected_after(instrument: Instrument, opens: Sequence[int]) -> Instrument:
    """The likeliest instrument whose lowest open strings, rising, are these."""

    def apart(rival: Instrument) -> int:
        return sum(abs(a - b) for a, b in zip(rival.tuning[::-1], opens, strict=False))

    best = min((r for r in rivals(instrument) if len(r.tuning) >= len(opens)), key=apart)
    return replace(best, tuning=(*best.tuning[: len(best.tuning) - len(opens)], *opens[::-1]))


def possible_after(instrument: Instrument, opens: Sequence[int]) -> list[int]:
    """What the next open string may be. Anything else is a wrong note."""
    usual = [r.tuning[::-1][len(opens)] for r in rivals(instrument) if len(r.tuning) > len(opens)]
    return [
        midi
        for midi in range(min(usual), max(usual) + _HIGHER + 1)
        if (not opens or midi - opens[-1] in _STEPS) and _is_on_neck(instrument, (midi,))
    ]
