"""The playing level, and the gate that is set against it.

Guitars arrive anywhere from -50 to 0 dBFS. Thresholds and drive count from the playing level, so a
preset sounds the same at any of them.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats

FLOOR = 1e-12  # envelopes stop here, far above the denormals
PLUCK_RATIO = 1.5  # an envelope this far above its own average is a pluck
HYSTERESIS = 0.5  # an open gate closes 6 dB below its threshold, so that it does not chatter


@dataclass(frozen=True)
class Timing:
    envelope_s: float = 0.05  # bridges the cycles of a bass's lowest note
    average_s: float = 0.2  # longer than a pluck's attack
    forget_s: float = 2.0  # of time spent in plucks: the level follows about the last twenty
    level_s: float = 0.002  # rounds the level's steps, which the drive passes on to its output
    open_s: float = 0.001  # keeps the pick's attack
    close_s: float = 0.08  # heard as a note that ends, not as a cut


class Level(State):
    """The peak of recent playing. It falls only in plucks, so a pause does not lift the hiss."""

    release: float
    averaging: float
    forgetting: float
    smoothing: float
    envelope: float
    average: float
    peak: float
    value: float


class Gate(State):
    release: float
    open_step: float
    close_step: float
    envelopes: Doubles
    directions: Doubles  # open_step or close_step
    gains: Doubles


def build_level(sample_rate: float, timing: Timing = Timing()) -> Level:
    return Level(
        release=math.exp(-1 / (timing.envelope_s * sample_rate)),
        averaging=1 / (timing.average_s * sample_rate),
        forgetting=1 / (timing.forget_s * sample_rate),
        smoothing=1 / (timing.level_s * sample_rate),
        peak=FLOOR,
        value=FLOOR,
    )


def build_gate(sources: int, sample_rate: float, timing: Timing = Timing()) -> Gate:
    open_step = 1 / (timing.open_s * sample_rate)
    return Gate(
        release=math.exp(-1 / (timing.envelope_s * sample_rate)),
        open_step=open_step,
        close_step=-1 / (timing.close_s * sample_rate),
        envelopes=np.zeros(sources),
        directions=np.full(sources, open_step),
        gains=np.ones(sources),
    )


@kernel
def follow_level(level: Level, sample: float) -> float:
    envelope = level.envelope = max(abs(sample), level.envelope * level.release, FLOOR)
    level.average += level.averaging * (envelope - level.average)
    if envelope >= level.peak:
        level.peak = envelope
    elif envelope > PLUCK_RATIO * level.average:
        level.peak *= 1 + level.forgetting * math.log(envelope / level.peak)
    level.value += level.smoothing * (level.peak - level.value)
    return level.value


@kernel
def gate_frame(gate: Gate, frame: Floats, thresholds: Floats, level: float) -> int:
    """Gate one sample of each source in place. A threshold of 0 leaves its source untouched.

    Returns 0 once every gate is off and open.
    """
    busy = 0
    for source in range(len(gate.gains)):
        envelope = max(abs(frame[source]), gate.envelopes[source] * gate.release, FLOOR)
        gate.envelopes[source] = envelope
        threshold = thresholds[source] * level
        if envelope > threshold:
            gate.directions[source] = gate.open_step
        elif envelope < HYSTERESIS * threshold:
            gate.directions[source] = gate.close_step
        gain = gate.gains[source] = min(max(gate.gains[source] + gate.directions[source], 0.0), 1.0)
        if gain < 1:
            frame[source] *= gain * gain * (3 - 2 * gain)
        busy |= gain < 1 or threshold > 0
    return busy
