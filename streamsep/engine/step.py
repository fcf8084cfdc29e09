"""The whole audio step behind one pointer: inputs, unmixer, splitter, routing, outputs and MIDI.

Files, JACK, PortAudio and plugins are hosts around `step`. A copy of a new one's bytes resets it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import types

from streamsep.engine.effects.routing import Routing, build_routing, hear_notes, route_block
from streamsep.engine.midi.early import EarlyNotes, build_early_notes, send_midi
from streamsep.engine.midi.incoming import MidiIn, build_midi_in, obey
from streamsep.engine.midi.outgoing import MidiOut, build_midi_out, repeat_set_up, start_block
from streamsep.engine.note_log import NoteLog, build_note_log, log_notes
from streamsep.engine.separating.pick import Pick, build_pick, open_strings, take_pick
from streamsep.engine.splitter import (
    RESTING,
    TRACKING,
    Splitter,
    build_splitter,
    frames_until_update,
    split_block,
)
from streamsep.engine.tuning.pegs import has_pegs
from streamsep.engine.tuning.tuner import Tuner, build_tuner, check_tuning
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.jit import kernel
from streamsep.kernels.native import c_function
from streamsep.kernels.state import State, pointer_cast
from streamsep.kernels.types import Array, Floats2
from streamsep.settings.parameters import FREEZE
from streamsep.unmixing.stream import Unmixer, build_unmixer, unmix_block

if TYPE_CHECKING:
    from streamsep.settings.setup import Setup

_CHANNELS = types.CPointer(types.CPointer(types.float32))
STEP = types.int32(types.voidptr, _CHANNELS, _CHANNELS, types.int64)
_CHUNK = 512  # frames; a longer block is taken in pieces
_UNMIXER_SHARE, _UNMIXER_MOST_MS = 1 / 3, 3.0  # of the look-ahead, if a splitter wants it too


class _Absent(State):
    """Takes the place of a stage that the preset does not use."""


class Engine(State):
    sample_rate: float
    latency_samples: int
    unmixer_latency: int  # the part of it by which the splitter hears its input late
    tracked: int  # sources that come from the splitter; unmixed ones follow them
    scouts: int  # whether it has a tuner
    adapts: int  # what the splitter learns while it is not frozen: the instrument...
    follows_pitch: int  # ...and how far it is from A440
    split_input: int
    tapped: int  # if set, the host has a channel for each source after those for the outputs
    frames: int
    # The work starts with the first sound, so the result does not depend on how much digital
    # silence a host sent before it. Until then this is -1.
    first_sound: int
    inputs: Floats2
    unmixed: Floats2
    delays: Floats2  # keep the sources that are not split in time with those that are
    sources: Floats2
    outputs: Floats2
    midi_in: MidiIn
    midi_out: MidiOut
    early: EarlyNotes
    log: NoteLog
    pick: Pick
    routing: Routing
    unmixer: Unmixer
    splitter: Splitter
    tuner: Tuner


as_engine = pointer_cast(Engine)


def build_engine(
    setup: "Setup",
    *,
    sample_rate: int,
    notes: Sequence[PlayedNote] | None = None,
    capacity: int = 0,
) -> Engine:
    """An engine with room for `capacity` outputs if more may come while it runs."""
    splitter: Any = _Absent()
    unmixer: Any = _Absent()
    tuner: Any = _Absent()
    tracked = latency = early = 0
    options = setup.options
    if setup.inputs > 1:
        whole = round(options.lookahead_ms * sample_rate / 1000)
        most = min(_UNMIXER_SHARE * whole, _UNMIXER_MOST_MS * sample_rate / 1000)
        early = round(most) if setup.bank else whole
        unmixer = build_unmixer(channels=setup.inputs, sample_rate=sample_rate, lookahead=early)
        options = replace(options, lookahead_ms=1000 * (whole - early) / sample_rate)
        notes = notes and [n._replace(onset_s=n.onset_s + early / sample_rate) for n in notes]
    if setup.bank:
        splitter = build_splitter(setup.bank, sample_rate=sample_rate, options=options, notes=notes)
        tracked, latency = len(setup.bank.sources), splitter.latency_samples
        if splitter.tracked and has_pegs(setup.bank) and notes is None:
            tuner = build_tuner(setup.bank, follows=setup.finds_tuning and setup.options.adapt)
    routing = build_routing(setup.mix, sample_rate=sample_rate, capacity=capacity)
    return Engine(
        sample_rate=sample_rate,
        latency_samples=early + latency,
        unmixer_latency=early,
        tracked=tracked,
        scouts=isinstance(tuner, Tuner),
        adapts=options.adapt,
        follows_pitch=tracked and splitter.front_end.follows_tuning,
        split_input=setup.split_input,
        first_sound=-1 if notes is None else 0,  # given notes are timed from the very start
        inputs=np.zeros((setup.inputs, _CHUNK)),
        unmixed=np.zeros((setup.inputs, _CHUNK)),
        delays=np.zeros((setup.inputs - bool(tracked), latency + 1)),
        sources=np.zeros((len(setup.source_names), _CHUNK)),
        outputs=np.zeros((len(routing.sends), _CHUNK)),
        midi_in=build_midi_in(setup.midi_map),
        midi_out=build_midi_out(tracked, setup.midi_layout, sample_rate),
        early=build_early_notes(tracked),
        log=build_note_log(tracked),
        pick=build_pick(tracked * setup.preset.pick, sample_rate),
        routing=routing,
        unmixer=unmixer,
        splitter=splitter,
        tuner=tuner,
    )


def step_address() -> int:
    """`int step(void *engine, float **inputs, float **outputs, int64_t frames)`, for C."""
    return c_function(step, STEP).address


def row_addresses(channels: Array) -> Array:
    """The rows of a (channels, frames) array, as `step` takes them."""
    return channels.ctypes.data + channels.strides[0] * np.arange(len(channels), dtype=np.int64)


@kernel
def _silence_ahead(engine: Engine, inputs: Any, start: int, frames: int) -> int:
    for frame in range(frames):
        for channel in range(len(engine.inputs)):
            if inputs[channel][start + frame] != 0:
                return frame
    return frames


@kernel
def _delay_the_others(engine: Engine, frames: int) -> None:
    for other in range(len(engine.delays)):
        line = engine.delays[other]
        samples = engine.unmixed[other + 1 if 0 <= engine.split_input <= other else other]
        for frame in range(frames):
            line[(engine.frames + frame) % len(line)] = samples[frame]
            engine.sources[engine.tracked + other, frame] = line[
                (engine.frames + frame + 1) % len(line)
            ]


@kernel
def _allow_learning(engine: Engine, allowed: bool) -> None:
    splitter = engine.splitter
    splitter.front_end.follows_tuning = engine.follows_pitch if allowed else 0
    splitter.transcriber.tracker.adaptation.adapts = engine.adapts if allowed else 0


@kernel
def _deliver(engine: Engine, outputs: Any, start: int, frames: int) -> None:
    routed = engine.routing.outputs
    for channel in range(routed + engine.tapped * len(engine.sources)):
        samples = engine.outputs[channel] if channel < routed else engine.sources[channel - routed]
        for frame in range(frames):
            outputs[channel][start + frame] = samples[frame]


def step(pointer: int, inputs: Any, outputs: Any, frames: int) -> int:
    """Process a block of any length, in place or not, and return 1.

    It obeys `midi_in.events[:midi_in.count]`, which are in order of time, and leaves what it sends
    in `midi_out.events[:midi_out.count]`.
    """
    engine, done, obeyed = as_engine(pointer), types.int64(0), 0
    splitter, midi_in, splitting = engine.splitter, engine.midi_in, engine.tracked > 0
    shifts = engine.routing.shifts
    start_block(engine.midi_out, done)
    while done < frames:
        while obeyed < midi_in.count and min(midi_in.events[obeyed, 0], frames - 1) <= done:
            obey(midi_in, midi_in.events[obeyed], engine.routing, splitter, splitting)
            obeyed += 1
        count = min(frames - done, _CHUNK)
        if obeyed < midi_in.count:
            count = min(count, min(midi_in.events[obeyed, 0], frames - 1) - done)
        if engine.first_sound < 0:
            count = _silence_ahead(engine, inputs, done, count)
            if not count:
                engine.first_sound = engine.frames
                continue
            repeat_set_up(engine.midi_out, done, count)
        else:
            until_update = frames_until_update(splitter) if splitting else _CHUNK
            count = min(count, until_update)
            repeat_set_up(engine.midi_out, done, count)
            for channel in range(len(engine.inputs)):
                for frame in range(count):
                    engine.inputs[channel, frame] = inputs[channel][done + frame]
            heard = engine.inputs
            if len(engine.inputs) > 1:
                heard = engine.unmixed
                unmix_block(engine.unmixer, engine.inputs, count, heard)
                _delay_the_others(engine, count)
            guitar, learns = heard[engine.split_input], engine.routing.master_values[FREEZE] < 0.5
            if splitting:
                _allow_learning(engine, learns)
            work = split_block(splitter, guitar, count, engine.sources) if splitting else -1
            take_pick(engine.pick, engine.sources, count)
            route_block(engine.routing, engine.sources, count, engine.outputs)
            if work == TRACKING:
                open_strings(engine.pick, splitter.report.clear)
                hear_notes(engine.routing, splitter.report.midi)
                send_midi(engine.midi_out, engine.early, done + count - 1, splitter, shifts)
                start = engine.first_sound - engine.unmixer_latency
                log_notes(engine.log, splitter.report, start / engine.sample_rate)
            if work == RESTING and engine.scouts and learns:
                check_tuning(engine.tuner, splitter)
        _deliver(engine, outputs, done, count)
        engine.frames += count
        done += count
    midi_in.count = 0
    return 1
