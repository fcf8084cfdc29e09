"""The resonators' tunings wait here for as long as look-ahead allows.

Meanwhile the decoder goes on. So when a tuning is played, each voice's sound goes to the sources
that it has by then, and a note's attack lands on a string that was told only later.
"""

import numpy as np

from streamsep.dsp.masks import apply_mask
from streamsep.dsp.resonators import LAGS, Resonators, silence
from streamsep.engine.separating.line_features import HALVES, ROWS
from streamsep.engine.tracking.voices import SLOTS, SOUNDING, Voices
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats2, Floats3, Ints, Ints2

EVEN = 0.01  # every source's claim on the direct sound
# The parts of a row's tuning, each of LANES resonators. There are LAGS gains, and as many losses.
TURNS, GAINS, LOSSES, PARTS = 0, 1, 1 + LAGS, 1 + 2 * LAGS
UNUSED, FRESH, KEPT = range(3)  # a fresh row starts from silence


class TuningQueue(State):
    """The first axis is a ring of frames."""

    written: int
    mask_kind: int
    tunings: Floats3  # (frames, ROWS, PARTS * LANES)
    uses: Ints2  # (frames, ROWS)
    direct: Floats2  # (frames, ROWS): each row's claim on the direct sound
    hurried: Ints  # whether a note was starting
    midi: Ints2  # (frames, SLOTS)
    numbers: Ints2  # of each slot's candidate, or -1 for a waiting voice
    shares: Floats3  # (frames, SLOTS, LANES)
    claims: Floats2  # (sources, SLOTS + 1): on each voice, and on the direct sound


def build_tuning_queue(*, frames: int, sources: int, mask_kind: int) -> TuningQueue:
    """One in which a tuning can wait for so many `frames`."""
    slots, rows = np.zeros((frames + 1, SLOTS)), np.zeros((frames + 1, ROWS))
    return TuningQueue(
        mask_kind=mask_kind,
        tunings=np.zeros((frames + 1, ROWS, PARTS * LANES)),
        uses=rows,
        direct=rows,
        hurried=np.zeros(frames + 1),
        midi=slots,
        numbers=slots,
        shares=np.zeros((frames + 1, SLOTS, LANES)),
        claims=np.zeros((sources, SLOTS + 1)),
    )


@kernel
def place_of(queue: TuningQueue, frames_ago: int) -> int:
    return (queue.written - frames_ago) % len(queue.hurried)


@kernel
def _revise_shares(queue: TuningQueue, voices: Voices, waited: int) -> None:
    """A candidate's shares hold for all its frames, and for those in which its voice waited."""
    for slot in range(SLOTS):
        now, sounding = place_of(queue, 0), voices.stage[slot] == SOUNDING
        number = voices.number[slot] if sounding else -1
        queue.midi[now, slot], queue.numbers[now, slot] = voices.midi[slot], number
        for ago in range(waited + 1 if sounding else 1):
            at = place_of(queue, ago)
            another = queue.numbers[at, slot] != number and queue.numbers[at, slot] >= 0
            if another or queue.midi[at, slot] != voices.midi[slot]:
                break
            store(queue.shares[at, slot], 0, load(voices.shares[slot], 0))


@kernel
def play_tuning(queue: TuningQueue, voices: Voices, waited: int, bank: Resonators) -> bool:
    """Give the resonators the tuning of so many frames ago. True if a note was starting then."""
    _revise_shares(queue, voices, waited)
    at, claims, direct = place_of(queue, waited), queue.claims, splat(EVEN)
    for row in range(ROWS):
        tuning, bank.used[row] = queue.tunings[at, row], queue.uses[at, row] != UNUSED
        if queue.uses[at, row] == FRESH:
            silence(bank, row)
        if bank.used[row]:
            direct += splat(queue.direct[at, row]) * load(queue.shares[at, row // HALVES], 0)
            store(bank.turns[row], 0, load(tuning, TURNS * LANES))
            for lag in range(LAGS):
                store(bank.gains[lag, row], 0, load(tuning, (GAINS + lag) * LANES))
                store(bank.losses[lag, row], 0, load(tuning, (LOSSES + lag) * LANES))
    store(bank.lanes, 0, direct)
    for source in range(len(claims)):
        claims[source, SLOTS] = bank.lanes[source]
        for slot in range(SLOTS):
            claims[source, slot] = queue.shares[at, slot, source]
    apply_mask(claims, queue.mask_kind)
    for source in range(len(claims)):
        bank.direct[source] = claims[source, SLOTS]
        for row in range(ROWS):
            bank.shares[row, source] = claims[source, row // HALVES]
    queue.written += 1
    return queue.hurried[at] > 0
