"""The source `pick`, which takes what reaches a string while no note is known to be on it."""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints

_OPENING_S, _CLOSING_S = 0.001, 0.002  # quick, but with no click


class Pick(State):
    gains: Floats  # one a string; none if the preset has no `pick`
    wanted: Floats
    opening: float  # a sample
    closing: float


def build_pick(strings: int, sample_rate: int) -> Pick:
    return Pick(
        gains=np.zeros(strings),
        wanted=np.zeros(strings),
        opening=1 / (_OPENING_S * sample_rate),
        closing=1 / (_CLOSING_S * sample_rate),
    )


@kernel
def open_strings(pick: Pick, clear: Ints) -> None:
    for string in range(len(pick.gains)):
        pick.wanted[string] = clear[string]


@kernel
def take_pick(pick: Pick, sources: Floats2, frames: int) -> None:
    """Move sound from the strings to the last of the sources, so that they still add up."""
    rest, up, down = sources[len(sources) - 1], np.float32(pick.opening), np.float32(pick.closing)
    for string in range(len(pick.gains)):
        gain, wanted, samples = pick.gains[string], pick.wanted[string], sources[string]
        for frame in range(frames):
            gain = min(max(wanted, gain - down), gain + up)
            kept = gain * samples[frame]
            rest[frame] = (rest[frame] if string else np.float32(0)) + (samples[frame] - kept)
            samples[frame] = kept
        pick.gains[string] = gain
