"""The pitch network with its second half, which reads the recording backwards."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from streamsep.engine.hearing.pitch_net import (
    HEAD,
    HINDSIGHT,
    OUTPUTS,
    YOUNG,
    Lstm,
    build_lstm,
    step_lstm,
)
from streamsep.engine.networks.weights import Network, weights
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Array, Floats3
from streamsep.offline.studio.tape import Reel, copy_lanes

LATE_FRAMES = 3  # by which the decoder is given these chances late, as it is given the live ones


@kernel
def _read_backwards(lstm: Lstm, hidden: Floats3, seen: Floats3) -> None:
    for frame in range(len(hidden) - 1, -1, -1):
        copy_lanes(hidden[frame], 0, lstm.inputs, 0, hidden[frame].size)
        step_lstm(lstm)
        copy_lanes(lstm.inputs, 0, seen[frame], 0, lstm.inputs.size)


def revised_chances(network: Network, hidden: Array, following: Array) -> Array:
    """(frames, OUTPUTS, pitches), knowing the frames that follow.

    In place of youth it has the chance of an onset, which lasts three frames.
    """
    lstm = build_lstm(network, "hindsight", HEAD, HINDSIGHT, hidden.shape[2])
    seen = np.empty((max(len(hidden), len(following)), *lstm.inputs.shape), np.float32)
    _read_backwards(lstm, following, seen)
    _read_backwards(lstm, hidden, seen)
    revise = weights(network, "revise.weight", len(OUTPUTS), HEAD + HINDSIGHT)
    logits = revise @ seen[: len(hidden)] + weights(network, "revise.bias", len(OUTPUTS))[:, None]
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def with_hindsight(network: Network, reels: Iterable[Reel]) -> Iterator[Reel]:
    """Each reel but the last, with revised chances in a form that the decoder can take."""
    carried = None
    for reel, following in pairwise(reels):
        chances = revised_chances(network, reel.hidden, following.hidden)
        chances[:, YOUNG] **= 0.5  # an onset is much briefer than youth, and so less certain
        late = np.concatenate([0 * chances[:LATE_FRAMES] if carried is None else carried, chances])
        carried = late[-LATE_FRAMES:]
        yield reel._replace(chances=late[:-LATE_FRAMES])
