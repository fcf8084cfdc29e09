"""From sources to outputs: gate, drive, gain and pan for each source, then any mix on any output.

To change something while it runs, from any thread, write to `values`, `sends` or `sides` and then
set `stale`. Every change glides, sample by sample.
"""

import math

import numpy as np

from streamsep.engine.effects.drive import Drive, build_drive, drive_frame
from streamsep.engine.effects.dynamics import (
    Gate,
    Level,
    build_gate,
    build_level,
    follow_level,
    gate_frame,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles2, Floats, Floats2, Ints
from streamsep.settings.parameters import DRIVE, GAIN, GATE, MUTE, PAN, PARAMETERS, SOLO
from streamsep.settings.wiring import MONO, Mix

GLIDE_S = 0.03  # slow enough for no click on a low note, quick enough to feel immediate
_SILENT_DB, _UNGATED_DB = PARAMETERS[GAIN].low, PARAMETERS[GATE].low
_THRESHOLD, _PUSH, _WET, _WEIGHTS = range(4)  # rows of controls; one of weights an output


class Routing(State):
    values: Doubles2
    sends: Doubles2  # with spare rows, so that outputs can be added while it runs
    sides: Ints
    outputs: int  # how many are in use
    stale: int
    started: int  # what is set before the first sample applies at once
    glide_frames: int
    gliding: int  # frames to go
    driving: int
    origins: Floats2
    targets: Floats2
    controls: Floats2
    frame: Floats
    level: Level
    gate: Gate
    drive: Drive


def build_routing(mix: Mix, *, sample_rate: float, capacity: int = 0) -> Routing:
    """`capacity` is the most outputs that a later `set_mix` may bring."""
    sources, capacity = mix.sends.shape[1], max(capacity, len(mix.sends))
    controls = np.zeros((_WEIGHTS + capacity, padded(sources)))
    routing = Routing(
        values=mix.values,
        sends=np.zeros((capacity, sources)),
        sides=np.zeros(capacity),
        glide_frames=round(GLIDE_S * sample_rate),
        origins=controls,
        targets=controls,
        controls=controls,
        frame=controls[0],
        level=build_level(sample_rate),
        gate=build_gate(sources, sample_rate),
        drive=build_drive(sources),
    )
    set_mix(routing, mix)
    return routing


def set_mix(routing: Routing, mix: Mix) -> None:
    """Outputs that the mix does not have fade out, and stay in use."""
    spare = len(routing.sends) - len(mix.sends)
    routing.values = mix.values
    routing.sends = np.pad(mix.sends, ((0, spare), (0, 0)))
    routing.sides = np.pad(mix.sides, (0, spare))
    routing.outputs = max(routing.outputs, len(mix.sends))
    routing.stale = 1


@kernel
def _linear(decibels: float) -> float:
    return math.exp(decibels * (math.log(10) / 20))


@kernel
def _aim(routing: Routing) -> None:
    """Turn the parameters into the controls to glide to."""
    values, targets = routing.values, routing.targets
    soloing = False
    for source in range(values.shape[1]):
        soloing |= values[SOLO, source] >= 0.5
    for source in range(values.shape[1]):
        gate_db, gain_db = values[GATE, source], values[GAIN, source]
        targets[_THRESHOLD, source] = _linear(gate_db) if gate_db > _UNGATED_DB else 0.0
        targets[_PUSH, source] = _linear(values[DRIVE, source])
        targets[_WET, source] = 1.0 if values[DRIVE, source] > 0 else 0.0
        heard = values[MUTE, source] < 0.5 and (values[SOLO, source] >= 0.5 or not soloing)
        gain = _linear(gain_db) if heard and gain_db > _SILENT_DB else 0.0
        for output in range(len(routing.sides)):
            weight = gain * routing.sends[output, source]
            if routing.sides[output] != MONO:  # constant power
                weight *= math.sin((1 + routing.sides[output] * values[PAN, source]) * math.pi / 4)
            targets[_WEIGHTS + output, source] = weight
    for at in range(0, targets.size, LANES):
        store(routing.origins, at, load(routing.controls, at))
    routing.gliding = routing.glide_frames if routing.started else 1


@kernel
def _glide(routing: Routing) -> None:
    routing.gliding -= 1
    left = routing.gliding / routing.glide_frames
    # Half S-curve, half line: it starts gently, yet keeps up with automation that restarts it.
    left *= 0.5 + left * (1.5 - left)
    for at in range(0, (_WEIGHTS + routing.outputs) * len(routing.frame), LANES):
        target = load(routing.targets, at)
        store(routing.controls, at, target + (load(routing.origins, at) - target) * splat(left))
    routing.driving = 0
    for source in range(routing.values.shape[1]):
        routing.driving |= routing.controls[_WET, source] > 0


@kernel
def route_block(routing: Routing, sources: Floats2, frames: int, outputs: Floats2) -> None:
    """Write outputs[:routing.outputs, :frames]. Neutral settings copy a source exactly."""
    if routing.stale:
        routing.stale = 0
        _aim(routing)
    routing.started = 1
    frame, controls = routing.frame, routing.controls
    for time in range(frames):
        if routing.gliding:
            _glide(routing)
        together = 0.0
        for source in range(len(sources)):
            frame[source] = sources[source, time]
            together += frame[source]
        level = follow_level(routing.level, together)
        gate_frame(routing.gate, frame, controls[_THRESHOLD], level)
        if routing.driving:
            drive_frame(routing.drive, frame, controls[_PUSH], controls[_WET], level)
        for output in range(routing.outputs):
            mixed = splat(0.0)
            for at in range(0, len(frame), LANES):
                mixed += load(frame, at) * load(controls[_WEIGHTS + output], at)
            outputs[output, time] = total(mixed)
