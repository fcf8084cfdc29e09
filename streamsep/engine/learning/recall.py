"""Give a new engine on the built-in bank what is remembered, as a calibrated bank would have.

What was learned goes into the tables from which adaptation counts, so it never leaks away.
"""

import numpy as np

from streamsep.bank.neck import Examples, build_examples, fill_neck, string_steps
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
from streamsep.kernels.types import Doubles, Ints

_ADAPTED_ODDS = 3.0  # that the guitar still has the strings that it was last played with
_FOUND_LEAD = 14.0  # nats, of a tuning that was found before


class Recall(State):
    """Room to work in."""

    examples: Examples
    known: Doubles  # each string's stiffness


def build_recall() -> Recall:
    return Recall(examples=build_examples(NOTES), known=np.zeros(STRINGS))


@kernel
def _step(stiffness: float) -> float:
    return 12 * np.log2(max(stiffness, LEAST_STIFFNESS / 16) / LEAST_STIFFNESS)


@kernel
def _gather_examples(examples: Examples, memory: Memory, tracker: Tracker, tuning: Ints) -> None:
    """The lesson's notes. The stiffness is the string's, when open and at its usual pitch."""
    table = tracker.table
    frets, examples.count = len(table.cents) // len(table.lowest), 0
    for note in range(NOTES_A_STRING * len(table.lowest)):
        if memory.note_midi[note] > 0:
            row, string, fret = examples.count, note // NOTES_A_STRING, int(memory.note_fret[note])
            examples.string[row], examples.fret[row] = string, fret
            examples.cents[row] = memory.note_cents[note]
            tighter = memory.note_midi[note] - fret - tuning[string]
            shorter = STEPS_A_FRET * (fret - tighter)
            examples.steps[row] = _step(memory.note_stiffness[note]) - shorter
            examples.stiffness_error[row] = memory.note_stiffness_error[note]
            built_in = table.log_gains[string * frets + min(fret, frets - 1), 0]
            first_hz = 440 * 2 ** ((memory.note_midi[note] - 69) / 12)
            for k in range(KEPT_PARTIALS):
                examples.band[row, k] = colour_at(tracker.adaptation, first_hz * (k + 1))
                examples.levels[row, k] = memory.note_levels[note, k] - built_in[k]
                examples.clarity[row, k] = memory.note_clarity[note, k]
            examples.count += 1


@kernel
def _recall_notes(examples: Examples, memory: Memory, tracker: Tracker) -> float:
    """Returns the guitar's tuning, in cents."""
    table, adaptation = tracker.table, tracker.adaptation
    usual_cents = fill_neck(examples, len(table.lowest), table.cents, table.log_gains)
    for band in range(len(adaptation.colour)):
        adaptation.colour[band] = examples.colour[band]
    know_pickup(adaptation.combs, memory.note_fret, memory.note_levels, memory.note_clarity)
    table.calibrated = 1
    return usual_cents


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
        _gather_examples(work.examples, memory, tracker, tuner.pegs.tuning)
        tuning.cents = _recall_notes(work.examples, memory, tracker)
    if adapted:
        tuning.cents = memory.tuning_cents[0]
        _recall_playing(memory, tracker)
        _recall_tuning(memory, tuner.scout)
    angle, weight = 2 * np.pi * tuning.cents / 100, np.hypot(tuning.real, tuning.imaginary)
    tuning.real, tuning.imaginary = weight * np.cos(angle), weight * np.sin(angle)
    equalise(tracker.adaptation, splitter.front_end.equaliser)
    any_known = False
    for string in range(strings):
        step = string_steps(work.examples, string) if learned else np.nan
        if np.isnan(step) and adapted and memory.string_stiffness[string] > 0:
            step = _step(memory.string_stiffness[string])
        work.known[string] = step
        any_known |= not np.isnan(step)
    if any_known:
        odds = CALIBRATED_ODDS if learned else _ADAPTED_ODDS
        know_stiffness(tracker.adaptation.sets, work.known, odds)
