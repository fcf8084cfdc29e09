"""All that a plugin does around the step: jacks, knobs, readouts, calibration and memory.

The step is called through its address, so it is the very code that `split` runs, and nothing here
costs another host any time.
"""

import numpy as np
from numba import types

from streamsep.engine.learning.lesson import (
    DONE,
    RESTING,
    WAITING,
    Lesson,
    follow_lesson,
    is_over,
    position,
    watch_level,
)
from streamsep.engine.learning.memory import (
    Memory,
    build_memory,
    count_notes,
    forget_notes,
    forget_playing,
    remember,
)
from streamsep.engine.learning.recall import Recall, build_recall, recall
from streamsep.engine.refit import lower_rate, set_latency
from streamsep.engine.step import Engine, as_engine
from streamsep.hosts.plugin.jacks import CHUNK, Jacks, give_output, take_input
from streamsep.hosts.plugin.steering import (
    LEARNED,
    PLAY_FRET,
    PLAY_STRING,
    STATUS,
    Steering,
    read_mixer,
    read_strings,
    steer,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.native import address_of, call_for_int
from streamsep.kernels.state import State, pointer_cast
from streamsep.kernels.types import Ints
from streamsep.settings.parameters import BYPASS, FORGET, FREEZE, INPUT, LEARN

PLAY = types.int32(types.voidptr, types.int64)
_SHOWN_S = 0.05  # between readouts


class Rack(State):
    """The host writes the first five, and in `jacks` the rate and the channels.

    To reset, it copies a new rack over all but `memory`, and a new engine over the old.
    """

    step: int  # addresses
    engine: int
    latency: int
    stale: int  # a knob was turned
    news: int  # a readout or a knob has changed by itself; the host clears this
    spent: int  # the memory has changed, so that the host has to reset
    shown: int  # the frame of the last readouts
    input_addresses: Ints
    output_addresses: Ints
    jacks: Jacks
    steering: Steering
    lesson: Lesson
    recall: Recall
    memory: Memory


as_rack = pointer_cast(Rack)


def build_rack(jacks: Jacks, steering: Steering) -> Rack:
    return Rack(
        input_addresses=np.zeros(len(jacks.inputs)),
        output_addresses=np.zeros(len(jacks.outputs)),
        jacks=jacks,
        steering=steering,
        lesson=Lesson(),
        recall=build_recall(),
        memory=build_memory(),
    )


@kernel
def _start(rack: Rack, engine: Engine) -> None:
    jacks = rack.jacks
    for channel in range(len(jacks.inputs)):
        rack.input_addresses[channel] = address_of(jacks.inputs[channel])
    for channel in range(len(jacks.outputs)):
        rack.output_addresses[channel] = address_of(jacks.outputs[channel])
    engine.routing.outputs = len(jacks.outputs)
    if engine.tracked:
        lower_rate(engine.splitter, jacks.sample_rate)
    if rack.steering.general:
        rack.steering.pick_closing = engine.pick.closing
        if rack.steering.controls[FORGET] < 0.5:
            recall(rack.recall, rack.memory, engine.splitter, engine.tuner)
    rack.stale = 1


@kernel
def _switch_lesson(rack: Rack, engine: Engine) -> None:
    """How far a lesson has come is in the memory, so a project that was saved in the middle of
    one does not start it again."""
    lesson, memory, tracker = rack.lesson, rack.memory, engine.splitter.transcriber.tracker
    if rack.steering.controls[FORGET] >= 0.5:
        rack.spent |= memory.learned_strings[0] > 0 or memory.adapted_strings[0] > 0
        forget_notes(memory)
        forget_playing(memory)
        memory.lesson_place[0], lesson.verdict = 0, RESTING
    elif rack.steering.controls[LEARN] < 0.5:
        if memory.lesson_place[0] > 0 and not is_over(memory, tracker):
            forget_playing(memory)
            rack.spent = 1
        memory.lesson_place[0], lesson.verdict = 0, RESTING
    elif lesson.verdict == RESTING:
        lesson.verdict = DONE if is_over(memory, tracker) else WAITING
        lesson.since_s = tracker.now_s


@kernel
def _show(rack: Rack, engine: Engine) -> None:
    readouts, tracker = rack.steering.readouts, engine.splitter.transcriber.tracker
    string, fret = position(tracker, int(rack.memory.lesson_place[0]))
    asking = RESTING < rack.lesson.verdict < DONE
    readouts[STATUS], readouts[LEARNED] = (
        rack.lesson.verdict,
        count_notes(rack.memory, engine.tracked),
    )
    readouts[PLAY_STRING] = string + 1 if asking else 0
    readouts[PLAY_FRET] = tracker.table.capo + fret if asking else -1
    read_strings(rack.steering, engine)
    rack.news, rack.shown = 1, rack.jacks.frames


@kernel
def _listen(rack: Rack, engine: Engine) -> None:
    """At the end of each chunk, wherever the host's blocks end."""
    lesson, memory, tracker = rack.lesson, rack.memory, engine.splitter.transcriber.tracker
    if RESTING < lesson.verdict < DONE:
        follow_lesson(lesson, memory, tracker)
        if is_over(memory, tracker):
            forget_playing(memory)
            lesson.verdict, rack.spent = DONE, 1
    if rack.spent or rack.jacks.frames - rack.shown >= _SHOWN_S * rack.jacks.sample_rate:
        _show(rack, engine)
        learns = rack.steering.controls[FORGET] < 0.5 and rack.steering.master[FREEZE] < 0.5
        if learns and not rack.spent:
            remember(memory, engine.splitter, engine.tuner)


def play(pointer: int, frames: int) -> int:
    """Play some of the frames, and return how many: none if the host has to reset first, and -1
    if the step failed. The engine's MIDI is for these frames."""
    rack = as_rack(pointer)
    engine, jacks, steering = as_engine(rack.engine), rack.jacks, rack.steering
    if not rack.input_addresses[0]:
        _start(rack, engine)
    if rack.stale:
        rack.stale = 0
        steer(steering, engine)
        if steering.general:
            _switch_lesson(rack, engine)
    if rack.spent:
        return 0
    if rack.latency != engine.latency_samples:
        engine.latency_samples = rack.latency
        set_latency(engine.splitter, rack.latency)
    count, hears_midi = min(frames, CHUNK - jacks.frames % CHUNK), engine.midi_in.count > 0
    take_input(jacks, count, int(steering.controls[INPUT]))
    inputs, outputs = address_of(rack.input_addresses), address_of(rack.output_addresses)
    if not call_for_int(rack.step, (rack.engine, inputs, outputs, count)):
        return -1
    give_output(jacks, count, steering.controls[BYPASS] >= 0.5, rack.latency)
    if hears_midi:
        read_mixer(steering, engine)
        rack.news = 1
    if RESTING < rack.lesson.verdict < DONE:
        watch_level(rack.lesson, engine.splitter.transcriber.tracker, jacks.inputs[0, :count])
    if steering.general and not jacks.frames % CHUNK:
        _listen(rack, engine)
    return count
