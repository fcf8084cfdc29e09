"""Learn: the calibration notes, one by one, as the tracker measures them."""

import numpy as np

from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.learning.memory import KEPT_PARTIALS, NOTES_A_STRING, Memory, forget_notes
from streamsep.engine.tracking.partials import JUDGED_FRAMES
from streamsep.engine.tracking.string_sets import belief_start
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import (
    LEAST_STIFFNESS,
    SLOTS,
    SOUNDING,
    STIFFNESSES,
    Voices,
    clarity_of,
    mean_level,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats

VERDICTS = ("off", "play", "wrong note", "too loud", "done")
RESTING, WAITING, WRONG, CLIPPED, DONE = range(len(VERDICTS))

_FAINTEST = 0.15  # of the recent peak; less is a string that rings along, or a finger's noise
_TOGETHER_FRAMES = 12  # of notes that begin within this many, the loudest was the one played
_SHARPNESS = 3.0  # nats for each partial that meets a peak
_FULL_SCALE = 0.98


class Lesson(State):
    verdict: int
    since_s: float  # a note that began before this has been dealt with
    clipped_s: float


@kernel
def position(tracker: Tracker, place: int) -> tuple[int, int]:
    """The string (from 0) and the fret (from the capo) at a place in the sequence."""
    string = len(tracker.holder) - 1 - place // NOTES_A_STRING
    return string, CALIBRATION_FRETS[place % NOTES_A_STRING]


@kernel
def is_over(memory: Memory, tracker: Tracker) -> bool:
    return memory.lesson_place[0] >= NOTES_A_STRING * len(tracker.holder)


@kernel
def _pitch(tracker: Tracker, place: int) -> int:
    """-1 before the sequence, after it, and off the neck."""
    string, fret = position(tracker, place)
    if place < 0 or string < 0:
        return -1
    midi = tracker.table.lowest[string] + fret
    return midi if midi <= tracker.table.highest[string] else -1


@kernel
def watch_level(lesson: Lesson, tracker: Tracker, samples: Floats) -> None:
    for i in range(2, len(samples)):
        if abs(samples[i]) > _FULL_SCALE and samples[i] == samples[i - 1] == samples[i - 2]:
            lesson.clipped_s = tracker.now_s + HOP_S


@kernel
def _was_played(voices: Voices, slot: int) -> bool:
    for other in range(SLOTS):
        rival = voices.age[other] < voices.age[slot] + _TOGETHER_FRAMES
        if (
            voices.stage[other] == SOUNDING
            and rival
            and voices.loudest[other] > voices.loudest[slot]
        ):
            return False
    return voices.loudest[slot] > _FAINTEST and voices.heard_as[slot] == voices.midi[slot]


@kernel
def _measure(memory: Memory, note: int, voices: Voices, slot: int, usual: Floats) -> None:
    """`usual` is the chance of each stiffness at this position on any guitar. It tells against
    the exact harmonics that a pickup adds to a hard pluck, which fit a string with no stiffness."""
    fit, heard, top = voices.fit[slot], voices.heard[slot] + 1e-9, 0.0
    for step in range(STIFFNESSES):
        top = max(top, fit[step])
    mass, mean, square = 1e-30, 0.0, 0.0
    for step in range(STIFFNESSES):
        weight = usual[step] * np.exp((fit[step] - top) * _SHARPNESS / heard)
        mass, mean, square = mass + weight, mean + weight * step, square + weight * step * step
    spread = np.sqrt(max(square / mass - (mean / mass) ** 2, 0.0))
    memory.note_midi[note], memory.note_cents[note] = (
        voices.midi[slot],
        voices.mean_cents[slot] / heard,
    )
    memory.note_stiffness[note] = LEAST_STIFFNESS * 2 ** (mean / mass / 12)
    memory.note_stiffness_error[note] = spread * np.log(2) / 12
    for k in range(KEPT_PARTIALS):
        memory.note_levels[note, k] = mean_level(voices, slot, k)
        memory.note_clarity[note, k] = clarity_of(voices, slot, k)


@kernel
def _take(memory: Memory, tracker: Tracker, slot: int) -> bool:
    """It may be the wanted note, a second try at the last, or the 12th fret in place of the 5th."""
    wanted, midi = int(memory.lesson_place[0]), tracker.voices.midi[slot]
    for place in (wanted, wanted - 1, wanted + (wanted % NOTES_A_STRING == 1)):
        if _pitch(tracker, place) == midi:
            if not wanted:
                forget_notes(memory)
            string, fret = position(tracker, place)
            note = string * NOTES_A_STRING + place % NOTES_A_STRING
            start = belief_start(tracker.table, string, midi)
            usual = tracker.adaptation.sets.expected[string, start:]
            _measure(memory, note, tracker.voices, slot, usual)
            memory.note_fret[note] = tracker.table.capo + fret
            memory.learned_strings[0], memory.lesson_place[0] = len(tracker.holder), place + 1
            return True
    return False


@kernel
def follow_lesson(lesson: Lesson, memory: Memory, tracker: Tracker) -> None:
    """Call it a few times in every tenth of a second while Learn is on."""
    voices = tracker.voices
    for slot in range(SLOTS):
        onset_s = tracker.now_s - voices.age[slot] * HOP_S
        heard = voices.stage[slot] == SOUNDING and voices.age[slot] >= JUDGED_FRAMES
        if heard and onset_s >= lesson.since_s and _was_played(voices, slot):
            lesson.since_s = onset_s + _TOGETHER_FRAMES * HOP_S
            if lesson.clipped_s > max(onset_s - _TOGETHER_FRAMES * HOP_S, 0.0):
                lesson.verdict = CLIPPED
            else:
                lesson.verdict = WAITING if _take(memory, tracker, slot) else WRONG
    while not is_over(memory, tracker) and _pitch(tracker, int(memory.lesson_place[0])) < 0:
        memory.lesson_place[0] += 1
