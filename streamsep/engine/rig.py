"""The whole audio step behind one pointer: inputs, unmixer, splitter, routing, outputs and MIDI.

Files, JACK, PortAudio and plugins are hosts around `step`. A copy of a new rig's bytes resets it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types

from streamsep.dsp.jit import kernel
from streamsep.dsp.native import c_function
from streamsep.dsp.state import State, pointer_cast
from streamsep.dsp.types import Array, Floats2
from streamsep.engine.midi_in import MidiIn, build_midi_in, obey
from streamsep.engine.midi_out import MidiOut, build_midi_out, send_notes, start_block
from streamsep.engine.note_log import NoteLog, build_note_log, log_notes
from streamsep.engine.routing import Routing, build_routing, route_block
from streamsep.engine.splitter import Splitter, build_splitter, frames_until_update, split_block
from streamsep.files.played_note import PlayedNote
from streamsep.unmix.stream import Unmixer, build_unmixer, unmix_block

if TYPE_CHECKING:
    from streamsep.engine.plan import Plan

_CHANNELS = types.CPointer(types.CPointer(types.float32))
STEP = types.int32(types.voidptr, _CHANNELS, _CHANNELS, types.int64)
_CHUNK = 512  # frames; a longer block is taken in pieces


class _Absent(State):
    """Takes the place of a stage that the preset does not use."""


class Rig(State):
    sample_rate: float
    latency_samples: int
    tracked: int  # sources that come from the splitter; unmixed ones follow them
    split_input: int
    tapped: int  # if set, the host has a channel for each source after those for the outputs
    frames: int
    # The analysis starts with the first sound, so the result does not depend on how much digital
    # silence a host sent before it. Until then this is -1.
    first_sound: int
    inputs: Floats2
    unmixed: Floats2
    delays: Floats2  # keep the sources that are not split in time with those that are
    sources: Floats2
    outputs: Floats2
    midi_in: MidiIn
    midi_out: MidiOut
    log: NoteLog
    routing: Routing
    unmixer: Unmixer
    splitter: Splitter


as_rig = pointer_cast(Rig)


def build_rig(
    plan: "Plan",
    *,
    sample_rate: int,
    notes: Sequence[PlayedNote] | None = None,
    capacity: int = 0,
) -> Rig:
    """A rig with room for `capacity` outputs if more may come while it runs."""
    splitter: Any = _Absent()
    unmixer: Any = _Absent()
    tracked = latency = 0
    if plan.bank:
        splitter = build_splitter(
            plan.bank, sample_rate=sample_rate, options=plan.options, notes=notes
        )
        tracked, latency = len(plan.bank.sources), splitter.latency_samples
    if plan.inputs > 1:
        unmixer = build_unmixer(channels=plan.inputs, sample_rate=sample_rate)
    routing = build_routing(plan.mix, sample_rate=sample_rate, capacity=capacity)
    return Rig(
        sample_rate=sample_rate,
        latency_samples=latency,
        tracked=tracked,
        split_input=plan.split_input,
        first_sound=-1 if notes is None else 0,  # given notes are timed from the very start
        inputs=np.zeros((plan.inputs, _CHUNK)),
        unmixed=np.zeros((plan.inputs, _CHUNK)),
        delays=np.zeros((len(plan.source_names) - tracked, latency + 1)),
        sources=np.zeros((len(plan.source_names), _CHUNK)),
        outputs=np.zeros((len(routing.sends), _CHUNK)),
        midi_in=build_midi_in(plan.midi_map),
        midi_out=build_midi_out(tracked, plan.midi_layout),
        log=build_note_log(tracked),
        routing=routing,
        unmixer=unmixer,
        splitter=splitter,
    )


def step_address() -> int:
    """`int step(void *rig, float **inputs, float **outputs, int64_t frames)`, for C."""
    return c_function(step, STEP).address


def row_addresses(channels: Array) -> Array:
    """The rows of a (channels, frames) array, as `step` takes them."""
    return channels.ctypes.data + channels.strides[0] * np.arange(len(channels), dtype=np.int64)


@kernel
def _silence_ahead(rig: Rig, inputs: Any, start: int, frames: int) -> int:
    for frame in range(frames):
        for channel in range(len(rig.inputs)):
            if inputs[channel][start + frame] != 0:
                return frame
    return frames


@kernel
def _delay_the_others(rig: Rig, frames: int) -> None:
    for other in range(len(rig.delays)):
        line = rig.delays[other]
        samples = rig.unmixed[other + 1 if 0 <= rig.split_input <= other else other]
        for frame in range(frames):
            line[(rig.frames + frame) % len(line)] = samples[frame]
            rig.sources[rig.tracked + other, frame] = line[(rig.frames + frame + 1) % len(line)]


@kernel
def _deliver(rig: Rig, outputs: Any, start: int, frames: int) -> None:
    routed = rig.routing.outputs
    for channel in range(routed + rig.tapped * len(rig.sources)):
        samples = rig.outputs[channel] if channel < routed else rig.sources[channel - routed]
        for frame in range(frames):
            outputs[channel][start + frame] = samples[frame]


def step(pointer: int, inputs: Any, outputs: Any, frames: int) -> int:
    """Process a block of any length, in place or not, and return 1.

    It obeys `midi_in.events[:midi_in.count]`, which are in order of time, and leaves what it sends
    in `midi_out.events[:midi_out.count]`. It is not a kernel with a wrapper around it, because
    each layer above the splitter compiles the whole splitter again.
    """
    rig, done, obeyed = as_rig(pointer), types.int64(0), 0
    splitter, midi_in, splitting = rig.splitter, rig.midi_in, rig.tracked > 0
    start_block(rig.midi_out, done)
    while done < frames:
        while obeyed < midi_in.count and min(midi_in.events[obeyed, 0], frames - 1) <= done:
            obey(midi_in, midi_in.events[obeyed], rig.routing, splitter, splitting)
            obeyed += 1
        count = min(frames - done, _CHUNK)
        if obeyed < midi_in.count:
            count = min(count, min(midi_in.events[obeyed, 0], frames - 1) - done)
        if rig.first_sound < 0:
            count = _silence_ahead(rig, inputs, done, count)
            if not count:
                rig.first_sound = rig.frames
                continue
        else:
            until_update = frames_until_update(splitter) if splitting else _CHUNK
            count = min(count, until_update)
            for channel in range(len(rig.inputs)):
                for frame in range(count):
                    rig.inputs[channel, frame] = inputs[channel][done + frame]
            heard = rig.inputs
            if len(rig.inputs) > 1:
                heard = rig.unmixed
                unmix_block(rig.unmixer, rig.inputs, count, heard)
                _delay_the_others(rig, count)
            if splitting:
                split_block(splitter, heard[rig.split_input], count, rig.sources)
            if splitting and count == until_update:
                send_notes(rig.midi_out, done + count - 1, splitter.report)
                log_notes(rig.log, splitter.report, rig.first_sound / rig.sample_rate)
        route_block(rig.routing, rig.sources, count, rig.outputs)
        _deliver(rig, outputs, done, count)
        rig.frames += count
        done += count
    midi_in.count = 0
    return 1
