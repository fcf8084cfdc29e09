"""How likely a position is to be played next, given where the hand has been.

Everything is measured from the candidate position (so many strings and frets away, so long ago), so
one model, learned from guitarists' scores, serves any tuning, capo and number of strings.
"""

from itertools import accumulate

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, larger, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Bytes, Bytes2, Doubles, Floats, Floats2, Ints

MEMORY = 32  # notes, kept in a ring
NOWHERE = 255  # the string of a note that is taken to be false
HIDDEN = 3 * LANES
MOST_GUESSES = 96  # that are scored at once

_STRUM_S = 0.06
# How an earlier note bears on the next one.
_BEARINGS = ("in the strum", "ringing", "previous", "recent", "lately", "under a finger")
_IN_STRUM, _RINGING, _PREVIOUS, _RECENT, _LATELY, _UNDER_FINGER = range(len(_BEARINGS))
# The groups of features and their sizes: those of the position, then those of each bearing.
_OWN = {"fret": 25, "string from the top": 6, "from the bottom": 6, "region": 48, "pause": 8}
_PAIR = {"reach": 18, "across": 11, "unison": 2, "shape": 140}
GROUPS = _OWN | {f"{bearing}: {name}": _PAIR[name] for bearing in _BEARINGS for name in _PAIR}
_FRET, _FROM_TOP, _FROM_BOTTOM, _REGION, _PAUSE, _PAIRS = accumulate(_OWN.values(), initial=0)
_REACH, _ACROSS, _UNISON, _SHAPE, _PAIR_SIZE = accumulate(_PAIR.values(), initial=0)
FEATURES = sum(GROUPS.values())


class History(State):
    """The last notes. Their strings are kept apart, since there are many guesses at those."""

    count: int
    midi: Ints
    onset_s: Doubles
    end_s: Doubles  # infinite while it sounds
    bearings: Floats2  # (MEMORY, 6) on the note being placed, newest first
    pause_s: float


class Fingering(State):
    open_midi: Ints  # at the capo
    found: int  # the features of one position, as a sparse vector
    index: Ints
    value: Floats
    table: Floats2  # (FEATURES, HIDDEN)
    readout: Floats
    hidden: Floats2  # these three are scratch: each guess's hidden layer...
    terms: Floats2  # ...what one earlier note adds to it, on each string, held or lifted...
    seen: Ints  # ...and the strings on which each guess has a later note, a bit each


def build_history() -> History:
    ring = np.zeros(MEMORY)
    return History(midi=ring, onset_s=ring, end_s=ring, bearings=np.zeros((MEMORY, 6)))


def build_fingering(open_midi: Array, table: Array, readout: Array) -> Fingering:
    room = np.zeros(MEMORY * 24 + 8)
    return Fingering(
        open_midi=open_midi,
        index=room,
        value=room,
        table=table,
        readout=readout,
        hidden=np.zeros((MOST_GUESSES, HIDDEN)),
        terms=np.zeros((2 * len(open_midi), HIDDEN)),
        seen=np.zeros(MOST_GUESSES),
    )


@kernel
def remember(history: History, midi: int, onset_s: float, end_s: float) -> None:
    at = history.count % MEMORY
    history.midi[at], history.onset_s[at], history.end_s[at] = midi, onset_s, end_s
    history.count += 1


@kernel
def look_back(history: History, now_s: float) -> None:
    """Weigh the earlier notes for one that starts now."""
    history.pause_s = 10.0
    for back in range(min(history.count, MEMORY)):
        at, bearing = (history.count - 1 - back) % MEMORY, history.bearings[back]
        ago = max(now_s - history.onset_s[at], 0.0)
        history.pause_s = min(history.pause_s, ago)
        strum = min(1.0, max(0.0, 2 - 1.5 * ago / _STRUM_S))
        bearing[_IN_STRUM] = strum
        bearing[_RINGING] = (1 - strum) * (history.end_s[at] > now_s)
        bearing[_PREVIOUS] = (1 - strum) * 0.5**back * np.exp(-min(ago, 99) / 4) if back < 3 else 0
        bearing[_RECENT] = 0.6 * np.exp(-ago / 0.6) if ago < 1.5 else 0
        bearing[_LATELY] = 0.3 * np.exp(-ago / 4) if ago < 12 else 0
        bearing[_UNDER_FINGER] = np.exp(-min(ago, 40.0) / 2)


@kernel
def _add(model: Fingering, index: int, value: float) -> None:
    model.index[model.found], model.value[model.found] = index, value
    model.found += 1


@kernel
def _describe_own(model: Fingering, history: History, string: int, fret: int) -> None:
    last = len(model.open_midi) - 1
    _add(model, _FRET + min(fret, 24), 1.0)
    _add(model, _FROM_TOP + min(string, 5), 1.0)
    _add(model, _FROM_BOTTOM + min(last - string, 5), 1.0)
    _add(
        model, _REGION + (10 * string + last) // max(2 * last, 1) * 8 + min((fret + 1) // 2, 7), 1.0
    )
    _add(model, _PAUSE + min(int(np.log1p(history.pause_s / 0.02) * 1.6), 7), 1.0)


@kernel
def _describe_pair(
    model: Fingering, history: History, back: int, other: int, lifted: int, string: int, fret: int
) -> None:
    """How an earlier note on string `other` bears on a position.

    It is `lifted` if that string has had another note since.
    """
    open_midi, midi = model.open_midi, history.midi[(history.count - 1 - back) % MEMORY]
    held, across = midi - open_midi[other], other - string
    reach = min(max(held - fret, -7), 7) + 7
    if held == 0 or fret == 0:  # an open string says nothing of the hand
        reach = 14 + (held == 0) + 2 * (fret == 0)
    shape = -1
    if abs(across) <= 3 and (3 <= reach <= 11 or reach > 14):
        uneven = open_midi[string] - open_midi[other] != 5 * across  # as from G to B
        shape = 70 * uneven + 10 * (across + 3) + min(reach - 3, 9)
    for bearing in range(len(_BEARINGS)):
        weight, start = history.bearings[back, bearing], _PAIRS + bearing * _PAIR_SIZE
        if weight == 0 or (bearing == _UNDER_FINGER and lifted):
            continue
        _add(model, start + _REACH + reach, weight)
        if bearing != _LATELY:
            _add(model, start + _ACROSS + min(max(across, -5), 5) + 5, weight)
        if midi == open_midi[string] + fret:
            _add(model, start + _UNISON + (across == 0), weight)
        if shape >= 0:
            _add(model, start + _SHAPE + shape, weight)


@kernel
def describe_position(
    model: Fingering, history: History, strings: Bytes, string: int, fret: int
) -> None:
    """`strings` is one guess at the strings of the notes in `history`."""
    model.found = seen = 0
    _describe_own(model, history, string, fret)
    for back in range(min(history.count, MEMORY)):
        other = int(np.int64(strings[(history.count - 1 - back) % MEMORY]))
        if other != NOWHERE:
            _describe_pair(model, history, back, other, seen >> other & 1, string, fret)
            seen |= 1 << other


@kernel
def _sum_features(model: Fingering, hidden: Floats) -> None:
    table = model.table
    a = b = c = splat(0)
    for i in range(model.found):
        row, value = model.index[i] * HIDDEN, splat(model.value[i])
        a, b = a + value * load(table, row), b + value * load(table, row + LANES)
        c += value * load(table, row + 2 * LANES)
    for part, value in enumerate((a, b, c)):
        store(hidden, part * LANES, value)


@kernel
def _read_out(model: Fingering, hidden: Floats) -> float:
    score = splat(0)
    for i in range(0, HIDDEN, LANES):
        score += larger(load(hidden, i), splat(0)) * load(model.readout, i)
    return total(score) + model.readout[HIDDEN]


@kernel
def score_features(model: Fingering) -> float:
    _sum_features(model, model.hidden[0])
    return _read_out(model, model.hidden[0])


@kernel
def position_score(
    model: Fingering, history: History, strings: Bytes, string: int, fret: int
) -> float:
    """The log probability that this position, of all on the neck, comes next."""
    describe_position(model, history, strings, string, fret)
    return score_features(model)


@kernel
def position_scores(
    model: Fingering, history: History, guesses: Bytes2, string: int, fret: int, scores: Floats
) -> None:
    """`position_score` for many guesses. Most agree on most notes, so they share the work."""
    hidden, terms, seen = model.hidden, model.terms, model.seen
    model.found = 0
    _describe_own(model, history, string, fret)
    for guess in range(len(guesses)):
        _sum_features(model, hidden[guess])
        seen[guess] = 0
    for back in range(min(history.count, MEMORY)):
        at, known = (history.count - 1 - back) % MEMORY, 0
        for guess in range(len(guesses)):
            other = int(np.int64(guesses[guess, at]))
            if other == NOWHERE:
                continue
            lifted = seen[guess] >> other & 1
            term = 2 * other + lifted
            if not known >> term & 1:
                model.found, known = 0, known | 1 << term
                _describe_pair(model, history, back, other, lifted, string, fret)
                _sum_features(model, terms[term])
            seen[guess] |= 1 << other
            for i in range(0, HIDDEN, LANES):
                own = guess * HIDDEN + i
                store(hidden, own, load(hidden, own) + load(terms, term * HIDDEN + i))
    for guess in range(len(guesses)):
        scores[guess] = _read_out(model, hidden[guess])
