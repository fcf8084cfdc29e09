"""From sources to outputs: shift, double, gate, drive, tone, gain and pan for each source, then any
mix on any output, its cabinet, and the master stage.

To change something while it runs, from any thread, write to `values`, `master_values`, `sends`,
`sides` or `cabinets.wanted` and then set `stale`. Every change glides, sample by sample. A stage
that is neutral for every source is skipped.
"""

import math

import numpy as np

from streamsep.engine.effects.cabinet import Cabinets, build_cabinets, cabinet_block
from streamsep.engine.effects.drive import Drive, build_drive, drive_frame
from streamsep.engine.effects.dynamics import (
    FLOOR,
    Gate,
    Level,
    build_gate,
    build_level,
    follow_level,
    gate_frame,
)
from streamsep.engine.effects.lowest import Lowest, build_lowest, choose_lowest, lowest_block
from streamsep.engine.effects.master import Master, aim_master, build_master, master_block
from streamsep.engine.effects.shifter import Shifter, aim_voices, build_shifter, shift_block
from streamsep.engine.effects.tone import Tone, build_tone, tone_controls, tone_frame
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, larger, largest, load, padded, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Floats, Floats2, Ints
from streamsep.settings.parameters import (
    ALL_DRIVE,
    ALL_SHIFT,
    DETUNING,
    DOUBLE,
    DRIVE,
    GAIN,
    GATE,
    INTERVAL,
    MUTE,
    OUTPUT,
    PAN,
    PARAMETERS,
    SHIFT,
    SOLO,
    TONE,
    WET,
)
from streamsep.settings.wiring import MONO, Mix

GLIDE_S = 0.03  # slow enough for no click on a low note, quick enough to feel immediate
_SILENT_DB, _UNGATED_DB = PARAMETERS[GAIN].low, PARAMETERS[GATE].low
_UNDOUBLED_DB = PARAMETERS[DOUBLE].low
_MOST_SHIFT, _MOST_DRIVE_DB = PARAMETERS[SHIFT].high, PARAMETERS[DRIVE].high
_PIECE = 256  # frames; a longer block is taken in pieces
_UNKNOWN_HZ = 70.0  # for a source with no pitches: its shifter reaches down to a bass's open A
# The rows of controls. There is one of weights for each output.
_THRESHOLD, _PUSH, _DRIVEN, _CORNER, _BAND, _HIGH, _WEIGHTS = range(7)


class Routing(State):
    values: Doubles2
    master_values: Doubles
    shifts: Doubles  # of each source but `lowest`, with the shift for all
    sends: Doubles2  # with spare rows, so that outputs can be added while it runs
    sides: Ints
    outputs: int  # how many are in use
    stale: int
    clock: int  # frames so far. What is set before the first applies at once
    glide_frames: int
    gliding: int  # frames to go
    following: int  # the last source is `lowest`
    gating: int
    driving: int
    toning: int
    origins: Floats2
    targets: Floats2
    controls: Floats2
    rows: Floats2  # a piece of each source
    together: Doubles  # their sum, before any effect
    meters: Doubles  # each source's recent peak, to be shown
    frame: Floats
    level: Level
    gate: Gate
    drive: Drive
    tone: Tone
    lowest: Lowest
    shifter: Shifter
    cabinets: Cabinets
    master: Master


def build_routing(mix: Mix, *, sample_rate: float, capacity: int = 0) -> Routing:
    """`capacity` is the most outputs that a later `set_mix` may bring, and may bring `lowest`."""
    given = mix.sends.shape[1] - bool(mix.followed)
    sources, capacity = given + bool(mix.followed or capacity), max(capacity, len(mix.sends))
    lowest_hz = [mix.lowest_hz.get(source, _UNKNOWN_HZ) for source in range(given)]
    lowest_hz += [min(mix.lowest_hz.values(), default=_UNKNOWN_HZ)] * (sources - given)
    controls = np.zeros((_WEIGHTS + capacity, padded(sources)))
    routing = Routing(
        values=np.zeros((len(PARAMETERS), sources)),
        master_values=mix.master,
        shifts=np.zeros(given),
        sends=np.zeros((capacity, sources)),
        sides=np.zeros(capacity),
        glide_frames=round(GLIDE_S * sample_rate),
        origins=controls,
        targets=controls,
        controls=controls,
        rows=np.zeros((sources, _PIECE + LANES)),
        together=np.zeros(_PIECE),
        meters=np.zeros(given),
        frame=controls[0],
        level=build_level(sample_rate),
        gate=build_gate(sources, sample_rate),
        drive=build_drive(sources),
        tone=build_tone(sources, sample_rate),
        lowest=build_lowest(given, sample_rate),
        shifter=build_shifter(lowest_hz, sample_rate),
        cabinets=build_cabinets([*map(mix.cabinets.get, range(capacity))], sample_rate, GLIDE_S),
        master=build_master(capacity, given, round(GLIDE_S * sample_rate)),
    )
    set_mix(routing, mix)
    return routing


def set_mix(routing: Routing, mix: Mix) -> None:
    """Outputs that the mix does not have fade out, and stay in use. Its `cabinet_files` must be
    those that the routing was built with."""
    spare, unused = np.subtract(routing.sends.shape, mix.sends.shape)
    defaults = [[parameter.default] * unused for parameter in PARAMETERS]
    routing.values = np.hstack([mix.values, defaults])
    routing.master_values = np.array(mix.master)
    routing.sends = np.pad(mix.sends, ((0, spare), (0, unused)))
    routing.sides = np.pad(mix.sides, (0, spare))
    routing.cabinets.wanted = np.isin(range(len(routing.sides)), list(mix.cabinets))
    if mix.followed:  # it stays, since it has to fade out
        routing.following = 1
        routing.lowest.followed = np.isin(range(len(routing.lowest.followed)), mix.followed)
    routing.outputs = max(routing.outputs, len(mix.sends))
    routing.stale = 1


@kernel
def _linear(decibels: float) -> float:
    return math.exp(decibels * (math.log(10) / 20))


@kernel
def _aim_shift(routing: Routing, source: int) -> None:
    values, lowest = routing.values, routing.lowest
    semitones, level_db = values[SHIFT, source], values[DOUBLE, source]
    if source == len(lowest.followed):  # it follows a retuned string to where that sounds
        semitones = semitones + routing.shifts[lowest.chosen] if routing.following else 0.0
    else:
        semitones += routing.master_values[ALL_SHIFT]
        routing.shifts[source] = semitones = min(max(semitones, -_MOST_SHIFT), _MOST_SHIFT)
    interval = values[INTERVAL, source] + values[DETUNING, source] / 100
    level = _linear(level_db) if level_db > _UNDOUBLED_DB else 0.0
    aim_voices(routing.shifter, source, semitones, interval, level, routing.clock)


@kernel
def hear_notes(routing: Routing, pitches: Ints) -> None:
    """Say which MIDI number each of the first sources plays from now on, or -1, for `lowest`."""
    choose_lowest(routing.lowest, pitches, routing.values[SHIFT])
    if routing.following:
        _aim_shift(routing, len(routing.lowest.followed))


@kernel
def _aim(routing: Routing) -> None:
    """Turn the parameters into the controls to glide to."""
    values, master, targets = routing.values, routing.master_values, routing.targets
    soloing = False
    for source in range(values.shape[1]):
        soloing |= values[SOLO, source] >= 0.5
    for source in range(values.shape[1]):
        gate_db, gain_db = values[GATE, source], values[GAIN, source]
        targets[_THRESHOLD, source] = _linear(gate_db) if gate_db > _UNGATED_DB else 0.0
        drive_db = values[DRIVE, source]
        if source < len(routing.shifts):  # `all` leaves `lowest` out
            drive_db = min(max(drive_db + master[ALL_DRIVE], 0.0), _MOST_DRIVE_DB)
        targets[_PUSH, source] = _linear(drive_db)
        targets[_DRIVEN, source] = 1.0 if drive_db > 0 else 0.0
        corner, band, high = tone_controls(routing.tone, values[TONE, source])
        targets[_CORNER, source], targets[_BAND, source], targets[_HIGH, source] = (
            corner,
            band,
            high,
        )
        _aim_shift(routing, source)
        heard = values[MUTE, source] < 0.5 and (values[SOLO, source] >= 0.5 or not soloing)
        gain = _linear(gain_db) if heard and gain_db > _SILENT_DB else 0.0
        for output in range(len(routing.sides)):
            weight = gain * routing.sends[output, source]
            if routing.sides[output] != MONO:  # constant power
                weight *= math.sin((1 + routing.sides[output] * values[PAN, source]) * math.pi / 4)
            targets[_WEIGHTS + output, source] = weight
    for at in range(0, targets.size, LANES):
        store(routing.origins, at, load(routing.controls, at))
    routing.gliding = routing.glide_frames if routing.clock else 1
    level = _linear(master[OUTPUT]) if master[OUTPUT] > _SILENT_DB else 0.0
    wet = 1.0 if master[WET] >= 100 else master[WET] / 100
    aim_master(routing.master, level, wet, routing.sends, routing.sides, routing.clock > 0)
    for output in range(len(routing.sides)):
        if not routing.clock:
            routing.cabinets.shares[output] = routing.cabinets.wanted[output]


@kernel
def _glide(routing: Routing) -> None:
    routing.gliding -= 1
    left = routing.gliding / routing.glide_frames
    # Half S-curve, half line: it starts gently, yet keeps up with automation that restarts it.
    left *= 0.5 + left * (1.5 - left)
    for at in range(0, (_WEIGHTS + routing.outputs) * len(routing.frame), LANES):
        target = load(routing.targets, at)
        store(routing.controls, at, target + (load(routing.origins, at) - target) * splat(left))
    routing.gating, routing.driving, routing.toning = 1, 0, 0
    for source in range(routing.values.shape[1]):
        routing.driving |= routing.controls[_DRIVEN, source] > 0
        routing.toning |= routing.controls[_HIGH, source] != 0


@kernel
def _take(routing: Routing, samples: Floats, source: int) -> None:
    """Copy a piece of a source to its row, add it to the sum, and move its meter."""
    row, together, peaks = routing.rows[source], routing.together, splat(FLOOR)
    for time in range(len(samples)):
        row[time] = samples[time]
        together[time] = samples[time] + (together[time] if source else 0.0)
    store(row, len(samples), splat(0.0))
    for at in range(0, len(samples), LANES):
        peaks = larger(peaks, larger(load(row, at), splat(0.0) - load(row, at)))
    fallen = routing.meters[source] / (1 + len(samples) * (1 - routing.gate.release))
    routing.meters[source] = max(largest(peaks), fallen)


@kernel
def _shape(routing: Routing, time: int, level: float) -> None:
    """Take one sample of each row through the stages that work on all of them at once."""
    frame, controls = routing.frame, routing.controls
    if routing.gliding:
        _glide(routing)
    for source in range(len(routing.rows)):
        frame[source] = routing.rows[source, time]
    if routing.gating:
        routing.gating = gate_frame(routing.gate, frame, controls[_THRESHOLD], level)
    if routing.driving:
        drive_frame(routing.drive, frame, controls[_PUSH], controls[_DRIVEN], level)
    if routing.toning:
        tone_frame(routing.tone, frame, controls[_CORNER], controls[_BAND], controls[_HIGH])


@kernel
def _route_rows(routing: Routing, start: int, frames: int, outputs: Floats2) -> None:
    frame, weights, shaped = routing.frame, routing.controls[_WEIGHTS:], 0
    for time in range(frames):
        level = follow_level(routing.level, routing.together[time])
        if routing.gliding | routing.gating | routing.driving | routing.toning:
            _shape(routing, time, level)
            shaped += 1
            for output in range(routing.outputs):
                mixed = splat(0.0)
                for at in range(0, len(frame), LANES):
                    mixed += load(frame, at) * load(weights, output * len(frame) + at)
                outputs[output, start + time] = total(mixed)
    for output in range(routing.outputs):  # the rest is only mixed
        rest = outputs[output, start + shaped : start + frames]
        for time in range(len(rest)):
            rest[time] = 0
        for source in range(len(routing.rows)):
            weight, samples = weights[output, source], routing.rows[source, shaped:]
            for time in range(len(rest) if weight else 0):
                rest[time] += weight * samples[time]


@kernel
def route_block(routing: Routing, sources: Floats2, frames: int, outputs: Floats2) -> None:
    """Write outputs[:routing.outputs, :frames]. Neutral settings copy a source exactly."""
    if routing.stale:
        routing.stale = 0
        _aim(routing)
    rows = routing.rows
    for start in range(0, frames, _PIECE):
        count = min(frames - start, _PIECE)
        for source in range(len(sources)):
            _take(routing, sources[source, start : start + count], source)
        if routing.following:
            lowest_block(routing.lowest, rows, count)
        for source in range(len(rows)):
            if routing.shifter.awake[source]:
                shift_block(routing.shifter, source, routing.clock, rows[source, :count])
        _route_rows(routing, start, count, outputs)
        routing.clock += count
    for output in range(routing.outputs):
        if routing.cabinets.wanted[output] or routing.cabinets.shares[output]:
            cabinet_block(routing.cabinets, output, outputs[output], frames)
    master_block(routing.master, sources, frames, outputs[: routing.outputs])
