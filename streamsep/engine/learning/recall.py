"""Give a new engine on the built-in bank what is remembered, as a calibrated bank would have.

What was learned goes into the tables from which adaptation counts, so it never leaks away.
"""

import numpy as np

from streamsep.engine.learning.adaptation import colour_at, equalise
from streamsep.engine.learning.memory import (
    COLOURS,
    KEPT_PARTIALS,
    NOTES,
    NOTES_A_STRING,
    STRINGS,
    Memory,
    colour_hz,
    count_notes,
)
from streamsep.engine.splitter import Splitter
from streamsep.engine.tracking.combs import know_pickup
from streamsep.engine.tracking.string_sets import CALIBRATED_ODDS, know_stiffness
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import LEAST_STIFFNESS, STEPS_A_FRET
from streamsep.engine.tuning.scout import Scout
from streamsep.engine.tuning.tuner import Tuner
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2

_ADAPTED_ODDS = 3.0  # that the guitar still has the strings that it was last played with
_LEAST_ERROR = 0.05  # of a note's log stiffness, since frets are not perfect
_AGREEING_STEPS = 3.0  # of the stiffness grid; a note that is further from the others is astray
_MOST_CENTS, _MOST_LOG_GAIN = 50.0, 2.0
_COLOUR_DOUBT = 3.0  # partials' worth of belief that a band has no colour
_FRETS_A_STRING, _NEAREST = 7, 0.7  # how far apart two positions are for their timbre
_OWN_SHARE = 0.8  # of a note's timbre, and of what is left of that a fret further on
_FOUND_LEAD = 14.0  # nats, of a tuning that was found before


class Recall(State):
    """Room to work in."""

    steps: Doubles  # each note's stiffness, and then each string's
    known: Doubles
    residuals: Doubles2  # (NOTES, partials): each note's levels beside the bank's
    sums: Doubles2  # (2, bands): of values and of weights


def build_recall() -> Recall:
    return Recall(
        steps=np.zeros(NOTES),
        known=np.zeros(STRINGS),
        residuals=np.zeros((NOTES, KEPT_PARTIALS)),
        sums=np.zeros((2, 256)),
    )


@kernel
def _step(stiffness: float) -> float:
    return 12 * np.log2(max(stiffness, LEAST_STIFFNESS / 16) / LEAST_STIFFNESS)


@kernel
def _string_step(work: Recall, memory: Memory, string: int, usual_midi: int) -> float:
    """Its stiffness, open and at its usual pitch, by the notes that agree; NaN if there is none."""
    first, result, most = string * NOTES_A_STRING, np.nan, 0.0
    for note in range(first, first + NOTES_A_STRING):
        tighter = memory.note_midi[note] - memory.note_fret[note] - usual_midi
        shorter = STEPS_A_FRET * (memory.note_fret[note] - tighter)
        work.steps[note] = _step(memory.note_stiffness[note]) - shorter
    for centre in range(first, first + NOTES_A_STRING):
        moment = mass = 0.0
        for note in range(first, first + NOTES_A_STRING):
            apart = (work.steps[note] - work.steps[centre]) / _AGREEING_STEPS
            error = memory.note_stiffness_error[note] + _LEAST_ERROR
            weight = (memory.note_midi[note] > 0) / error**2 / (1 + apart**4)
            moment, mass = moment + weight * work.steps[note], mass + weight
        if mass > most:
            result, most = moment / mass, mass
    return result


@kernel
def _usual_cents(memory: Memory) -> float:
    """The median of the notes'."""
    result, least = 0.0, np.inf
    for centre in range(NOTES):
        distance = 0.0
        for note in range(NOTES):
            apart = abs(memory.note_cents[note] - memory.note_cents[centre])
            distance += apart * (memory.note_midi[note] > 0)
        if memory.note_midi[centre] > 0 and distance < least:
            result, least = memory.note_cents[centre], distance
    return result


@kernel
def _cents_at(memory: Memory, string: int, fret: int, usual: float) -> float:
    """Between the string's notes on either side."""
    cents, before = usual, -1.0
    for note in range(string * NOTES_A_STRING, (string + 1) * NOTES_A_STRING):
        if memory.note_midi[note] > 0 and before < fret:
            span = max(memory.note_fret[note] - before, 1.0)
            part = 1.0 if before < 0 else min((fret - before) / span, 1.0)
            cents, before = cents + part * (memory.note_cents[note] - cents), memory.note_fret[note]
    return min(max(cents - usual, -_MOST_CENTS), _MOST_CENTS)


@kernel
def _band(memory: Memory, tracker: Tracker, note: int, k: int) -> int:
    hz = 440 * 2 ** ((memory.note_midi[note] - 69) / 12) * (k + 1)
    return colour_at(tracker.adaptation, hz)


@kernel
def _find_colour(work: Recall, memory: Memory, tracker: Tracker, frets: int) -> None:
    """What the notes have in common at each frequency. The rest is left in `residuals`."""
    table, colour, sums = tracker.table, tracker.adaptation.colour, work.sums
    for band in range(len(colour)):
        sums[0, band], sums[1, band] = 0.0, _COLOUR_DOUBT
    for note in range(NOTES_A_STRING * len(table.lowest)):
        fret = min(int(memory.note_fret[note]), frets - 1)
        gains, own = table.log_gains[note // NOTES_A_STRING * frets + fret, 0], work.residuals[note]
        clarity, level, mass = memory.note_clarity[note], 0.0, 1e-9
        for k in range(KEPT_PARTIALS):
            own[k] = memory.note_levels[note, k] - gains[k]
            level, mass = level + clarity[k] * own[k], mass + clarity[k]
        for k in range(KEPT_PARTIALS if memory.note_midi[note] > 0 else 0):
            own[k] = min(max(own[k] - level / mass, -_MOST_LOG_GAIN), _MOST_LOG_GAIN)
            sums[0, _band(memory, tracker, note, k)] += clarity[k] * own[k]
            sums[1, _band(memory, tracker, note, k)] += clarity[k]
    for band in range(len(colour)):
        colour[band] = sums[0, band] / sums[1, band]
    for note in range(NOTES_A_STRING * len(table.lowest)):
        for k in range(KEPT_PARTIALS):
            work.residuals[note, k] -= colour[_band(memory, tracker, note, k)]


@kernel
def _mend_timbre(work: Recall, memory: Memory, gains: Doubles2, string: int, fret: int) -> None:
    """Each position takes after the notes that are near it on the neck."""
    change, mass = work.sums[0], 0.0
    for k in range(KEPT_PARTIALS):
        change[k] = 0
    for note in range(NOTES):
        apart = abs(memory.note_fret[note] - fret)
        apart += _FRETS_A_STRING * abs(note // NOTES_A_STRING - string)
        weight = (memory.note_midi[note] > 0) / (apart + _NEAREST) ** 2
        share, mass = weight * _OWN_SHARE ** (1 + apart), mass + weight
        for k in range(KEPT_PARTIALS):
            change[k] += share * memory.note_clarity[note, k] * work.residuals[note, k]
    for age in range(len(gains)):
        for k in range(KEPT_PARTIALS):
            gains[age, k] += change[k] / mass


@kernel
def _recall_notes(work: Recall, memory: Memory, tracker: Tracker, usual_cents: float) -> None:
    table = tracker.table
    frets = len(table.cents) // len(table.lowest)
    _find_colour(work, memory, tracker, frets)
    for row in range(len(table.cents)):
        table.cents[row] = _cents_at(memory, row // frets, row % frets, usual_cents)
        _mend_timbre(work, memory, table.log_gains[row], row // frets, row % frets)
    know_pickup(tracker.adaptation.combs, memory.note_fret, memory.note_levels, memory.note_clarity)
    table.calibrated = 1


@kernel
def _recall_tuning(memory: Memory, scout: Scout) -> None:
    for tuning in range(1, len(scout.tunings)):
        same = scout.speaks_for[tuning] == tuning
        for string in range(scout.tunings.shape[1]):
            same &= scout.tunings[tuning, string] == memory.open_midi[string]
        if same:
            scout.current = tuning
            for other in range(len(scout.support)):
                scout.support[other] = -_FOUND_LEAD * (other != tuning)


@kernel
def _recall_playing(memory: Memory, tracker: Tracker) -> None:
    adaptation = tracker.adaptation
    for index in range(COLOURS):
        adaptation.colour[colour_at(adaptation, colour_hz(index))] = memory.colour[index]
    for string in range(len(tracker.holder)):
        adaptation.cents[string] = memory.string_cents[string]
        for k in range(KEPT_PARTIALS):
            adaptation.timbre[string, k] = memory.string_timbre[string, k]


@kernel
def recall(work: Recall, memory: Memory, splitter: Splitter, tuner: Tuner) -> None:
    """Call it once, before the first sample. The host then retunes to the scout's tuning."""
    tracker, tuning = splitter.transcriber.tracker, splitter.front_end.tuning
    strings = len(tracker.holder)
    learned, adapted = count_notes(memory, strings) > 0, memory.adapted_strings[0] == strings
    if not learned and not adapted:
        return
    if learned:
        tuning.cents = _usual_cents(memory)
        _recall_notes(work, memory, tracker, tuning.cents)
    if adapted:
        tuning.cents = memory.tuning_cents[0]
        _recall_playing(memory, tracker)
        _recall_tuning(memory, tuner.scout)
    angle, weight = 2 * np.pi * tuning.cents / 100, np.hypot(tuning.real, tuning.imaginary)
    tuning.real, tuning.imaginary = weight * np.cos(angle), weight * np.sin(angle)
    equalise(tracker.adaptation, splitter.front_end.equaliser)
    any_known = False
    for string in range(strings):
        step = _string_step(work, memory, string, tuner.pegs.tuning[string]) if learned else np.nan
        if np.isnan(step) and adapted and memory.string_stiffness[string] > 0:
            step = _step(memory.string_stiffness[string])
        work.known[string] = step
        any_known |= not np.isnan(step)
    if any_known:
        odds = CALIBRATED_ODDS if learned else _ADAPTED_ODDS
        know_stiffness(tracker.adaptation.sets, work.known, odds)
