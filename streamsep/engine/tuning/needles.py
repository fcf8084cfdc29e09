"""The tuner that a player reads: a needle for each string, in the panel and in the plugins.

It listens to the input itself, since the tracker takes a string that is far out for a fretted note.
It is no part of the step. A host calls `hear` with its input, which costs next to nothing, and
`move_needles` from the thread that shows them. The two may run at the same time.
"""

from collections.abc import Sequence

import numpy as np

from streamsep.engine.tuning.open_notes import (
    MOST_NOTES,
    SIZE,
    TOP_HZ,
    OpenNotes,
    build_open_notes,
    find_notes,
)
from streamsep.guitar.instrument import MAX_STRINGS
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Floats, Ints

UNHEARD, STALE, OFF, IN_TUNE = range(4)  # what a needle shows
ANY_STRING = -1
IN_TUNE_CENTS = 3.0
FRESH_S = 8.0  # long enough to pluck six strings in turn, and see them all
_REACH = 3.5  # semitones from a string's pitch, within which a note may be that string
_CHOSEN_REACH = 7.5  # and if the player has said which string it is
_SURELY_IT = 0.5  # a note further than this from its string may be the next string instead
_LOWEST_RATE = 8000  # after decimation
_TAPS_A_STEP = 16
_HOP_S = 0.06
_RISING = 1.2  # times the power of the hop before
_AGREEING, _AGREEMENT = 3, 0.3  # readings in a row, and the semitones within which they must lie
# The quietest that the input has been lately is its hum. These are powers; full scale is 1.
_LEAST_FLOOR, _MOST_FLOOR, _FLOOR_RISE_DB_A_S, _ABOVE_FLOOR = 1e-10, 1e-5, 1.0, 2.0


class Needles(State):
    # The host sets these three at any time.
    strings: int
    targets: Doubles  # the MIDI pitch of each open string, with the capo, from string 1
    chosen: int  # the string that is being tuned, from 0, or ANY_STRING
    # And it shows these.
    shown: Ints  # UNHEARD, STALE, OFF or IN_TUNE
    cents: Doubles  # sharp of the target
    ages_s: Doubles  # since the string was last heard
    loudest: float  # the MIDI pitch of the loudest note that rings, or 0

    read_for: Doubles  # the target that each reading belongs to
    recent: Doubles2  # (strings, _AGREEING) pitches
    run: Ints  # how many hops in a row each string has been heard
    pitches: Doubles  # of this hop's notes, falling
    costs: Doubles2
    rising: int  # a pluck is only entering the window, where its peaks are still smeared
    floor: float
    taps: Floats
    step: int
    history: Floats  # a ring of the host's samples
    received: int
    ring: Floats  # and one of the decimated
    analysed: int  # the count of those at the last hop
    notes: OpenNotes


def build_needles(sample_rate: int, targets: Sequence[float] = ()) -> Needles:
    step = max(int(sample_rate // _LOWEST_RATE), 1)
    lags = np.arange(_TAPS_A_STEP * step + 1) - _TAPS_A_STEP * step / 2
    taps = np.sinc(lags * 2.2 * TOP_HZ / sample_rate) * np.kaiser(len(lags), 6)
    return Needles(
        strings=len(targets),
        targets=np.pad(targets, (0, MAX_STRINGS - len(targets))),
        chosen=ANY_STRING,
        **dict.fromkeys(("shown", "cents", "ages_s", "read_for", "run"), np.zeros(MAX_STRINGS)),
        recent=np.zeros((MAX_STRINGS, _AGREEING)),
        pitches=np.zeros(MOST_NOTES),
        costs=np.zeros((MAX_STRINGS + 1, MOST_NOTES + 1)),
        floor=_MOST_FLOOR,
        taps=taps / taps.sum(),
        step=step,
        history=np.zeros(1 << len(taps).bit_length()),
        ring=np.zeros(2 * SIZE),
        notes=build_open_notes(sample_rate / step),
    )


@kernel
def hear(needles: Needles, samples: Floats, count: int) -> None:
    history, mask = needles.history, len(needles.history) - 1
    for i in range(count):
        at = needles.received + 1
        history[at & mask] = samples[i] if abs(samples[i]) < np.inf else 0.0
        if at % needles.step == 0:
            value = 0.0
            for tap in range(len(needles.taps)):
                value += needles.taps[tap] * history[(at - tap) & mask]
            needles.ring[(at // needles.step - 1) % len(needles.ring)] = value
        needles.received = at


@kernel
def _hz(midi: float) -> float:
    return 440 * 2 ** ((midi - 69) / 12)


@kernel
def _is_left_ringing(needles: Needles, pitch: float) -> bool:
    """Whether it is a string that was tuned just before the chosen one."""
    for string in range(needles.strings if needles.chosen != ANY_STRING else 0):
        tuned = string != needles.chosen and needles.shown[string] == IN_TUNE
        if tuned and abs(pitch - needles.targets[string]) < _AGREEMENT:
            return True
    return False


@kernel
def _list_pitches(needles: Needles, passed_s: float) -> int:
    """Those that stand above the hum. It returns their count."""
    notes, count, most = needles.notes, 0, 0.0
    needles.loudest = 0.0
    for note in range(notes.notes):
        if notes.note_power[note] > _ABOVE_FLOOR * needles.floor:
            pitch, at = 69 + 12 * np.log2(notes.note_hz[note] / 440), count
            while at and needles.pitches[at - 1] < pitch:
                needles.pitches[at] = needles.pitches[at - 1]
                at -= 1
            needles.pitches[at] = pitch
            count += 1
            if notes.note_power[note] > most and not _is_left_ringing(needles, pitch):
                needles.loudest, most = pitch, notes.note_power[note]
    if needles.analysed >= len(notes.window):
        risen = needles.floor * 10 ** (_FLOOR_RISE_DB_A_S * min(passed_s, 1.0) / 10)
        needles.floor = max(min(risen, notes.power, _MOST_FLOOR), _LEAST_FLOOR)
    return count


@kernel
def _read(needles: Needles, string: int, pitch: float) -> None:
    """The needle goes to the median of the last three pitches, if they agree."""
    recent = needles.recent[string]
    recent[0], recent[1], recent[2] = recent[1], recent[2], pitch
    needles.run[string] = abs(needles.run[string]) + 1
    low, high = min(recent[0], recent[1], recent[2]), max(recent[0], recent[1], recent[2])
    if needles.run[string] < _AGREEING or high - low > _AGREEMENT or needles.rising:
        return
    off = recent[0] + recent[1] + recent[2] - low - high - needles.targets[string]
    needles.cents[string], needles.ages_s[string] = 100 * off, 0.0
    needles.shown[string] = IN_TUNE if abs(100 * off) < IN_TUNE_CENTS + 0.5 else OFF
    if abs(off) > _SURELY_IT and needles.chosen == ANY_STRING:
        for other in range(needles.strings):
            may_be_it = abs(pitch - needles.targets[other]) <= _REACH
            if may_be_it and needles.shown[other] == IN_TUNE and needles.ages_s[other] > 3 * _HOP_S:
                needles.shown[other] = STALE


@kernel
def _match(needles: Needles, count: int) -> None:
    """Give notes to strings in the order of their pitch: as many as can be, then the nearest."""
    costs, strings = needles.costs, needles.strings
    for string in range(strings + 1):
        for note in range(count + 1):
            costs[string, note] = 0.0
            if string and note:
                best = min(costs[string - 1, note], costs[string, note - 1])
                off = abs(needles.pitches[note - 1] - needles.targets[string - 1])
                if off <= _REACH:
                    best = min(best, costs[string - 1, note - 1] + off - 2 * _REACH)
                costs[string, note] = best
    string, note = strings, count
    while string and note:
        if costs[string, note] == costs[string - 1, note]:
            string -= 1
        elif costs[string, note] == costs[string, note - 1]:
            note -= 1
        else:
            string, note = string - 1, note - 1
            _read(needles, string, needles.pitches[note])


@kernel
def move_needles(needles: Needles) -> None:
    """Bring them up to what has been heard. Call it twenty times a second or more."""
    end, strings, chosen = needles.received // needles.step, needles.strings, needles.chosen
    passed_s = (end - needles.analysed) / needles.notes.sample_rate
    if passed_s < _HOP_S or not strings:
        return
    needles.analysed, low, high = end, np.inf, -np.inf
    for string in range(strings):
        target = needles.targets[string]
        low, high = min(low, target), max(high, target)
        needles.ages_s[string] += passed_s
        # Until `_read` makes it positive again, the run has not gone on into this hop.
        needles.run[string] = -max(needles.run[string], 0)
        if target != needles.read_for[string]:
            needles.read_for[string], needles.shown[string], needles.run[string] = (
                target,
                UNHEARD,
                0,
            )
        elif needles.shown[string] != UNHEARD and needles.ages_s[string] > FRESH_S:
            needles.shown[string] = STALE
    reach = _CHOSEN_REACH if 0 <= chosen < strings else _REACH
    before = needles.notes.power
    find_notes(needles.notes, needles.ring, end, _hz(low - reach), _hz(high + reach))
    needles.rising = needles.notes.power > _RISING * before
    count = _list_pitches(needles, passed_s)
    if not 0 <= chosen < strings:
        _match(needles, count)
    elif count and abs(needles.loudest - needles.targets[chosen]) <= reach:
        _read(needles, chosen, needles.loudest)
