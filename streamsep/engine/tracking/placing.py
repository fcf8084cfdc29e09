"""Each candidate's chance of being on each source, before the beam has it and after."""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.hearing.pitch_net import DISTORTED, MUTED
from streamsep.engine.learning.adaptation import learn_from
from streamsep.engine.tracking.beam import (
    NONE,
    chances,
    clash,
    expect,
    extend,
    normalise,
    revise,
)
from streamsep.engine.tracking.note_table import is_playable
from streamsep.engine.tracking.string_net import (
    IMPOSSIBLE,
    allow_for_distortion,
    weigh_combs,
    weigh_sources,
)
from streamsep.engine.tracking.tracker import Tracker, is_a_part
from streamsep.engine.tracking.voices import SLOTS, SOUNDING, legato_of
from streamsep.guitar.fingering import MEMORY
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import exp
from streamsep.kernels.lanes import LANES, load, splat, store

_ONSET_FRAMES = 8  # over which a note's youth is summed
_CLASH_AFTER_FRAMES = 3  # for this long the windows still hold the string's last note
_EXPECTING_GUESSES = 6  # of the beam's, which say where a lone note is expected
_ADMITTED_A_FRAME = 2  # the rest of a strum waits a frame, which bounds the time that one takes


@kernel
def in_beam(tracker: Tracker, slot: int) -> bool:
    entry = tracker.voices.entry[slot]
    return entry >= 0 and entry >= tracker.beam.history.count - MEMORY


@kernel
def _is_placed_by_sound(tracker: Tracker, slot: int) -> bool:
    """Not so an ensemble's voice, nor a note that was given with its source."""
    return not is_a_part(tracker, slot) and not tracker.voices.named[slot]


@kernel
def is_real(tracker: Tracker, slot: int) -> bool:
    return 1 - tracker.voices.odds[slot, NONE] > tracker.rules.real


@kernel
def gather(tracker: Tracker, front_end: FrontEnd, slot: int) -> None:
    """Add this frame to what is known of a young note's sound, and judge it again."""
    voices, values, beam = tracker.voices, front_end.activations.values, tracker.beam
    for row in range(len(values)):
        if front_end.midi[row] == voices.midi[slot]:
            voices.activation[slot, front_end.source[row]] += values[row]
    age, signs = voices.age[slot], load(voices.mean_signs[slot], 0)
    voices.total_youth[slot] += voices.youth[slot] * (age < _ONSET_FRAMES)
    voices.mean_presence[slot] += (voices.presence[slot] - voices.mean_presence[slot]) / (age + 1)
    voices.signs_weight[slot] += voices.presence[slot] + 1e-3
    step = splat((voices.presence[slot] + 1e-3) / voices.signs_weight[slot])
    store(voices.mean_signs[slot], 0, signs + step * (load(voices.signs[slot], 0) - signs))
    if not _is_placed_by_sound(tracker, slot):
        return
    judge, table, adaptation = tracker.judge, tracker.table, tracker.adaptation
    weigh_combs(voices, slot, table, adaptation)
    weigh_sources(judge, voices, slot, table, adaptation, tracker.tuning_cents)
    if table.fretted:
        distorted = 1.0 * voices.mean_signs[slot, DISTORTED]
        allow_for_distortion(judge.evidence, table, voices.midi[slot], distorted)
    if voices.told[slot] >= 0:
        judge.evidence[NONE] = IMPOSSIBLE
    store(voices.evidence[slot], 0, load(judge.evidence, 0))
    if not in_beam(tracker, slot):
        return
    revise(beam, voices.entry[slot], judge.evidence)
    for other in range(SLOTS if age > _CLASH_AFTER_FRAMES else 0):
        older = voices.stage[other] == SOUNDING and voices.number[other] < voices.number[slot]
        if older and in_beam(tracker, other) and voices.heard_as[other] != voices.midi[slot]:
            both = (voices.presence[slot] * voices.presence[other]) ** 2
            clash(beam, voices.entry[other], voices.entry[slot], HOP_S * both)


@kernel
def mark_end(tracker: Tracker, slot: int, end_s: float) -> None:
    if in_beam(tracker, slot):
        tracker.beam.history.end_s[tracker.voices.entry[slot] % MEMORY] = end_s


@kernel
def awaits_beam(tracker: Tracker, slot: int) -> bool:
    voices = tracker.voices
    if voices.stage[slot] != SOUNDING or voices.entry[slot] >= 0:
        return False
    playable = is_playable(tracker.table, voices.midi[slot])
    return playable and _is_placed_by_sound(tracker, slot) and is_real(tracker, slot)


@kernel
def admit(tracker: Tracker, slot: int) -> None:
    voices, beam = tracker.voices, tracker.beam
    onset_s, legato = tracker.now_s - voices.age[slot] * HOP_S, legato_of(voices, slot)
    voices.entry[slot] = beam.history.count
    extend(beam, tracker.table, voices.midi[slot], onset_s, np.inf, legato, voices.evidence[slot])


@kernel
def _next_to_admit(tracker: Tracker) -> int:
    """The oldest real candidate, once it has been heard or is part of a chord; else -1.

    A lone note waits, since the beam would spend its width on strings that the sound will rule
    out. In a chord each note is needed at once, to tell the others where they cannot be.
    """
    voices, oldest, young = tracker.voices, -1, 0
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and is_real(tracker, slot):
            young += voices.age[slot] * HOP_S <= tracker.rules.heard_s
        if awaits_beam(tracker, slot):
            oldest = slot if oldest < 0 or voices.number[slot] < voices.number[oldest] else oldest
    heard = oldest >= 0 and voices.age[oldest] * HOP_S > tracker.rules.heard_s
    return oldest if heard or young > 1 else -1


@kernel
def _weigh_expected(tracker: Tracker, slot: int) -> None:
    """What the beam expects next, times the candidate's own evidence."""
    voices = tracker.voices
    odds = load(voices.expected[slot], 0) * exp(load(voices.evidence[slot], 0)) + splat(1e-20)
    store(voices.odds[slot], 0, odds)
    normalise(voices.odds[slot], len(tracker.holder))


@kernel
def place_candidates(tracker: Tracker) -> None:
    """Bring every sounding voice's `odds` up to date, and admit those that are ready."""
    voices, beam, table = tracker.voices, tracker.beam, tracker.table
    for slot in range(SLOTS):
        outside = voices.stage[slot] == SOUNDING and voices.entry[slot] < 0
        if outside and _is_placed_by_sound(tracker, slot):
            _weigh_expected(tracker, slot)
    for _ in range(_ADMITTED_A_FRAME):
        ready = _next_to_admit(tracker)
        if ready >= 0:
            admit(tracker, ready)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and in_beam(tracker, slot):
            chances(beam, voices.entry[slot], len(tracker.holder), voices.odds[slot])
        elif awaits_beam(tracker, slot) and voices.expected_after[slot] != beam.history.count:
            onset_s, legato = tracker.now_s - voices.age[slot] * HOP_S, legato_of(voices, slot)
            midi, expected = voices.midi[slot], voices.expected[slot]
            expect(beam, table, midi, onset_s, legato, _EXPECTING_GUESSES, expected)
            voices.expected_after[slot] = beam.history.count
            _weigh_expected(tracker, slot)


@kernel
def learn(tracker: Tracker, slot: int) -> None:
    """Let adaptation take in a note, as far as it was real and sounded like its string.

    The palm makes a string sharper, duller and seemingly stiffer. An amplifier hides its stiffness.
    """
    voices, signs = tracker.voices, tracker.voices.mean_signs[slot]
    if not is_playable(tracker.table, voices.midi[slot]):
        return
    odds = voices.shares[slot] if is_a_part(tracker, slot) else voices.odds[slot]
    clean = min(max(1.5 - 2 * signs[DISTORTED], 0.0), 1.0)  # a clean guitar's chance is under 1/4
    trust = (1 - odds[NONE]) * max(1 - 2 * signs[MUTED], 0.0) * clean
    for lane in range(LANES):
        tracker.odds[lane] = odds[lane] * trust
    learn_from(tracker.adaptation, tracker.table, voices, slot, tracker.odds, tracker.tuning_cents)
