"""The source `lowest`: whichever of some others plays the lowest note.

While none of them has a note it is their sum. So a pluck out of silence is heard from its first
sample, and not only once the tracker has named it.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats2, Ints

_NEW_NOTE_S = 0.003  # the fade to a note that has just begun
_LEFT_OVER_S = 0.08  # and to one that rings on, which as a chord is lifted is about to end too


class Lowest(State):
    quick_step: float
    slow_step: float
    step: float
    followed: Ints  # a switch for each source
    pitches: Ints  # as they were last told
    chosen: int  # the last to have had the lowest note
    alone: int  # it still has
    shares: Doubles


def build_lowest(sources: int, sample_rate: float) -> Lowest:
    zeros = np.zeros(sources)
    return Lowest(
        quick_step=1 / (_NEW_NOTE_S * sample_rate),
        slow_step=1 / (_LEFT_OVER_S * sample_rate),
        step=1,
        followed=zeros,
        pitches=zeros - 1,
        shares=zeros,
    )


@kernel
def choose_lowest(lowest: Lowest, pitches: Ints, shifts: Doubles) -> None:
    """`pitches` are the MIDI numbers that the first sources play, or -1."""
    best, least, step = -1, 1e9, lowest.slow_step
    for source in range(len(pitches)):
        pitch = pitches[source]
        if lowest.followed[source] and pitch >= 0 and pitch + shifts[source] <= least:
            best, least = source, pitch + shifts[source]
            step = lowest.slow_step if pitch == lowest.pitches[source] else lowest.quick_step
        lowest.pitches[source] = pitch
    if best != (lowest.chosen if lowest.alone else -1):
        lowest.alone, lowest.step = best >= 0, step
        lowest.chosen = best if best >= 0 else lowest.chosen


@kernel
def lowest_block(lowest: Lowest, rows: Floats2, frames: int) -> None:
    """Make the last of the rows from the others."""
    made = rows[len(lowest.shares)]
    for time in range(frames):
        made[time] = 0
    for source in range(len(lowest.shares)):
        wanted = source == lowest.chosen if lowest.alone else lowest.followed[source] != 0
        share, step = lowest.shares[source], lowest.step if wanted else -lowest.step
        for time in range(frames if wanted or share else 0):
            share = min(max(share + step, 0.0), 1.0)
            made[time] += rows[source, time] * (share * share * (3 - 2 * share))
        lowest.shares[source] = share
