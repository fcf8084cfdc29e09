"""What is known of a guitar, in quantities that no network and no buffer layout has a part in.

Projects save them by name (`QUANTITIES`). If one changes its meaning or its size, rename it: a
name that a plugin does not know is skipped.
"""

from typing import NamedTuple

import numpy as np

from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.engine.learning.adaptation import colour_at
from streamsep.engine.splitter import Splitter
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.string_sets import OPEN
from streamsep.engine.tracking.voices import LEAST_STIFFNESS
from streamsep.engine.tuning.tuner import Tuner
from streamsep.guitar.instrument import MAX_FRETS
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2

STRINGS, NOTES_A_STRING = 8, len(CALIBRATION_FRETS)
NOTES, COLOURS, _PARTIALS = STRINGS * NOTES_A_STRING, 32, 32
KEPT_PARTIALS = min(_PARTIALS, PARTIALS)
_ENOUGH_NOTES = 8.0  # played on a string, before its stiffness is worth keeping


class Quantity(NamedTuple):
    shape: tuple[int, ...]
    low: float
    high: float


# Zeros are no knowledge. Notes come string by string, from string 1.
QUANTITIES = {
    "lesson_place": Quantity((1,), 0, NOTES),  # how many notes of the sequence Learn has passed
    "learned_strings": Quantity((1,), 0, STRINGS),  # of the instrument that played the notes
    "note_midi": Quantity((NOTES,), 0, 127),
    "note_fret": Quantity((NOTES,), 0, MAX_FRETS),  # from the nut
    "note_cents": Quantity((NOTES,), -200, 200),  # from A440
    "note_stiffness": Quantity((NOTES,), 0, 0.01),  # B
    "note_stiffness_error": Quantity((NOTES,), 0, 10),  # of its logarithm
    "note_levels": Quantity((NOTES, _PARTIALS), -30, 30),  # nepers, over the first 130 ms
    "note_clarity": Quantity((NOTES, _PARTIALS), 0, 1),  # how far each level is to be trusted
    "adapted_strings": Quantity((1,), 0, STRINGS),  # and of the one that has been played since
    "open_midi": Quantity((STRINGS,), 0, 127),  # the tuning that was found
    "tuning_cents": Quantity((1,), -100, 100),  # from A440
    "string_cents": Quantity((STRINGS,), -100, 100),  # beside that and the notes
    "string_stiffness": Quantity((STRINGS,), 0, 0.01),  # B, open and in standard tuning
    "string_timbre": Quantity((STRINGS, _PARTIALS), -4, 4),  # nepers, by partial
    "colour": Quantity((COLOURS,), -4, 4),  # nepers, at `colour_hz`
}


class Memory(State):
    lesson_place: Doubles
    learned_strings: Doubles
    note_midi: Doubles
    note_fret: Doubles
    note_cents: Doubles
    note_stiffness: Doubles
    note_stiffness_error: Doubles
    note_levels: Doubles2
    note_clarity: Doubles2
    adapted_strings: Doubles
    open_midi: Doubles
    tuning_cents: Doubles
    string_cents: Doubles
    string_stiffness: Doubles
    string_timbre: Doubles2
    colour: Doubles


def build_memory() -> Memory:
    return Memory(**{name: np.zeros(quantity.shape) for name, quantity in QUANTITIES.items()})


@kernel
def colour_hz(index: int) -> float:
    return 40 * 2 ** (index / 4)


@kernel
def count_notes(memory: Memory, strings: int) -> int:
    """How many notes were learned, if they are of an instrument with this many strings."""
    count = 0
    for note in range(NOTES if memory.learned_strings[0] == strings else 0):
        count += memory.note_midi[note] > 0
    return count


@kernel
def forget_notes(memory: Memory) -> None:
    memory.learned_strings[0] = 0
    for note in range(NOTES):
        memory.note_midi[note] = 0
        for k in range(_PARTIALS):
            memory.note_clarity[note, k] = 0


@kernel
def forget_playing(memory: Memory) -> None:
    memory.adapted_strings[0] = 0
    for string in range(STRINGS):
        memory.string_stiffness[string] = 0


@kernel
def remember(memory: Memory, splitter: Splitter, tuner: Tuner) -> None:
    """Take down what the engine has adapted to, once it has heard a note.

    Noise moves the tuning too, and some hosts probe a plugin with noise as they load it.
    """
    tracker, scout, played = splitter.transcriber.tracker, tuner.scout, False
    adaptation, strings = tracker.adaptation, len(tracker.holder)
    for string in range(strings):
        played |= tracker.committed_s[string] > 0
    if not played:
        return
    if memory.adapted_strings[0] != strings:
        forget_playing(memory)
    memory.adapted_strings[0], memory.tuning_cents[0] = strings, splitter.front_end.tuning.cents
    for index in range(COLOURS):
        memory.colour[index] = adaptation.colour[colour_at(adaptation, colour_hz(index))]
    for string in range(strings):
        memory.open_midi[string] = scout.tunings[scout.current, string]
        memory.string_cents[string] = adaptation.cents[string]
        for k in range(KEPT_PARTIALS):
            memory.string_timbre[string, k] = adaptation.timbre[string, k]
        if adaptation.sets.notes[string] > _ENOUGH_NOTES:
            belief, moment, mass = adaptation.sets.belief[string], 0.0, 1e-30
            for step in range(len(belief)):
                weight = np.float64(belief[step]) ** 4  # its peak, not its tails
                moment, mass = moment + weight * (step - OPEN), mass + weight
            memory.string_stiffness[string] = LEAST_STIFFNESS * 2 ** (moment / mass / 12)
