"""The last stage of the routing: each output is blended with its dry sound, and set to its level.

An output's dry sound is the sources that are sent to it, as they were played and in the centre.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles2, Floats, Floats2, Ints
from streamsep.settings.wiring import MONO

_CENTRE = 0.5**0.5  # the gain on each side of a stereo output


class Master(State):
    glide_frames: int
    gliding: int  # frames to go
    # (outputs, sources + 1): the weight of each dry source, and last that of the wet sound
    origins: Floats2
    targets: Floats2


def build_master(outputs: int, sources: int, glide_frames: int) -> Master:
    weights = np.zeros((outputs, sources + 1))
    return Master(glide_frames=glide_frames, origins=weights, targets=weights)


@kernel
def _weight(master: Master, output: int, column: int, frames_left: int) -> np.float32:
    origin, target = master.origins[output, column], master.targets[output, column]
    left = np.float32(frames_left / master.glide_frames)
    left *= np.float32(0.5) + left * (np.float32(1.5) - left)  # the routing's curve
    return target + (origin - target) * left


@kernel
def aim_master(
    master: Master, level: float, wet: float, sends: Doubles2, sides: Ints, glides: bool
) -> None:
    """`level` is linear, and `wet` runs from 0 to 1."""
    sources, moved = master.targets.shape[1] - 1, False
    for output in range(len(sides)):
        dry = level * (1 - wet) * (1.0 if sides[output] == MONO else _CENTRE)
        for column in range(sources + 1):
            target = np.float32(level * wet if column == sources else dry * sends[output, column])
            master.origins[output, column] = _weight(master, output, column, master.gliding)
            master.targets[output, column] = target
            moved |= master.origins[output, column] != target
    master.gliding = master.glide_frames if glides and moved else 0


@kernel
def _blend(master: Master, output: int, sources: Floats2, samples: Floats) -> None:
    targets, gliding = master.targets[output], min(master.gliding, len(samples))
    wet = len(targets) - 1
    for time in range(gliding):
        mixed = samples[time] * _weight(master, output, wet, master.gliding - time)
        for source in range(wet):
            mixed += sources[source, time] * _weight(master, output, source, master.gliding - time)
        samples[time] = mixed
    rest, weight = samples[gliding:], targets[wet]
    for time in range(len(rest) if weight != 1 else 0):
        rest[time] *= weight
    for source in range(wet):
        dry, weight = sources[source, gliding:], targets[source]
        for time in range(len(rest) if weight else 0):
            rest[time] += weight * dry[time]


@kernel
def master_block(master: Master, sources: Floats2, frames: int, outputs: Floats2) -> None:
    """Work on `outputs[:, :frames]` in place. All wet and at 0 dB, they stay as they are."""
    for output in range(len(outputs)):
        _blend(master, output, sources, outputs[output, :frames])
    master.gliding = max(master.gliding - frames, 0)
