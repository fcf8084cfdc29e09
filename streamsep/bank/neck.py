"""A calibration: which notes it asks for, and what they say of the rest of the neck.

`calibrate` and `train notes` measure the notes from recordings, and a plugin's Learn measures them
with the running tracker. From there on both use these kernels.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Doubles2, Floats, Floats3, Ints, Ints2

CALIBRATION_FRETS = (0, 5, 12)  # from the capo
PARTIALS = 32  # of a note, whose levels are compared
COLOUR_HZ = 40 * 2 ** (np.arange(32) / 4)  # the bands of a body's or a pickup's colour

_LEAST_ERROR = 0.05  # of a note's log stiffness, since frets are not perfect
_AGREEING_STEPS = 3.0  # a note whose stiffness is further from its string's others is astray
_MOST_CENTS, _MOST_LOG_GAIN = 50.0, 2.0
_COLOUR_DOUBT = 3.0  # partials' worth of belief that a band has no colour
_FRETS_A_STRING, _NEAREST = 7, 0.7  # how far apart two positions are for their timbre
_OWN_SHARE = 0.8  # of a note's timbre, and of what is left of that a fret further on


class Examples(State):
    """The notes that were measured, with each string's in the order of their frets."""

    count: int
    string: Ints  # from 0
    fret: Ints  # counted from the first fret that the tables of `fill_neck` hold
    cents: Doubles  # from A440
    steps: Doubles  # stiffness in twelfths of an octave, without what the fret adds
    stiffness_error: Doubles  # of its logarithm
    levels: Doubles2  # (notes, PARTIALS): nepers above the built-in bank's, at any overall level
    clarity: Doubles2  # how far each level is to be trusted, from 0 to 1
    band: Ints2  # of the colour, for each partial
    colour: Doubles  # found by `fill_neck`: nepers in each band
    colour_weight: Doubles


def build_examples(room: int) -> Examples:
    shapes = dict.fromkeys(("levels", "clarity", "band"), (room, PARTIALS))
    colours = {name: np.zeros(len(COLOUR_HZ)) for name in ("colour", "colour_weight")}
    names = [name for name in Examples.__annotations__ if name not in ("count", *colours)]
    return Examples(**{name: np.zeros(shapes.get(name, room)) for name in names}, **colours)


def colour_bands(hz: Array) -> Array:
    """The index of the nearest of COLOUR_HZ."""
    bands = np.rint(4 * np.log2(hz / COLOUR_HZ[0] + 1e-9))
    return np.clip(bands, 0, len(COLOUR_HZ) - 1).astype(int)


@kernel
def string_steps(examples: Examples, string: int) -> float:
    """A string's stiffness by those of its notes that agree, or NaN if it has none."""
    result, most = np.nan, 0.0
    for centre in range(examples.count):
        moment = mass = 0.0
        for note in range(examples.count):
            if examples.string[note] == examples.string[centre] == string:
                apart = (examples.steps[note] - examples.steps[centre]) / _AGREEING_STEPS
                weight = 1 / (examples.stiffness_error[note] + _LEAST_ERROR) ** 2 / (1 + apart**4)
                moment, mass = moment + weight * examples.steps[note], mass + weight
        if mass > most:
            result, most = moment / mass, mass
    return result


@kernel
def _median_cents(examples: Examples) -> float:
    result, least = 0.0, np.inf
    for centre in range(examples.count):
        distance = 0.0
        for note in range(examples.count):
            distance += abs(examples.cents[note] - examples.cents[centre])
        if distance < least:
            result, least = examples.cents[centre], distance
    return result


@kernel
def _cents_at(examples: Examples, string: int, fret: int, usual: float) -> float:
    """Between the string's notes on either side, and counted from the `usual`."""
    cents, before = usual, -1
    for note in range(examples.count):
        if examples.string[note] == string and before < fret:
            span = max(examples.fret[note] - before, 1)
            part = 1.0 if before < 0 else min((fret - before) / span, 1.0)
            cents, before = cents + part * (examples.cents[note] - cents), examples.fret[note]
    return min(max(cents - usual, -_MOST_CENTS), _MOST_CENTS)


@kernel
def _find_colour(examples: Examples) -> None:
    """What the notes have in common at each frequency, as a body or a pickup gives them.

    What is left in `levels` follows the partial's number, as the notches of a pick do.
    """
    colour, weight = examples.colour, examples.colour_weight
    for band in range(len(colour)):
        colour[band], weight[band] = 0.0, _COLOUR_DOUBT
    for note in range(examples.count):
        levels, clarity, level, mass = examples.levels[note], examples.clarity[note], 0.0, 1e-9
        for k in range(PARTIALS):
            level, mass = level + clarity[k] * levels[k], mass + clarity[k]
        for k in range(PARTIALS):
            levels[k] = min(max(levels[k] - level / mass, -_MOST_LOG_GAIN), _MOST_LOG_GAIN)
            band = examples.band[note, k]
            colour[band] += clarity[k] * levels[k]
            weight[band] += clarity[k]
    for band in range(len(colour)):
        colour[band] /= weight[band]
    for note in range(examples.count):
        for k in range(PARTIALS):
            examples.levels[note, k] -= colour[examples.band[note, k]]


@kernel
def _distance(examples: Examples, note: int, string: int, fret: int) -> int:
    return abs(examples.fret[note] - fret) + _FRETS_A_STRING * abs(examples.string[note] - string)


@kernel
def fill_neck(examples: Examples, strings: int, cents: Floats, log_gains: Floats3) -> float:
    """Give each position its string's intonation, and the timbre of the notes that are near it.

    The two tables have a row for each fret of each string. `cents` is replaced, and counts from the
    whole guitar's tuning, which is returned. `log_gains` is (rows, ages, PARTIALS), and is added
    to. The colour is not in it, and is left in `examples`.
    """
    frets, usual = len(cents) // strings, _median_cents(examples)
    _find_colour(examples)
    for row in range(len(cents)):
        string, fret, mass = row // frets, row % frets, 0.0
        cents[row] = _cents_at(examples, string, fret, usual)
        for note in range(examples.count):
            mass += 1 / (_distance(examples, note, string, fret) + _NEAREST) ** 2
        for note in range(examples.count):
            apart = _distance(examples, note, string, fret)
            share = _OWN_SHARE ** (1 + apart) / (apart + _NEAREST) ** 2 / mass
            levels, clarity = examples.levels[note], examples.clarity[note]
            for age in range(log_gains.shape[1]):
                for k in range(PARTIALS):
                    log_gains[row, age, k] += share * clarity[k] * levels[k]
    return usual
