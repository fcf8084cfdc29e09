"""The pitch network with its second half, which reads the recording backwards."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from streamsep.engine.hearing.pitch_net import (
    HEAD,
    HINDSIGHT,
    LEGATO,
    OUTPUTS,
    Lstm,
    build_lstm,
    step_lstm,
)
from streamsep.engine.networks.weights import Network, weights
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Array, Floats3
from streamsep.offline.studio.tape import Reel, copy_lanes


@kernel
def _read_backwards(lstm: Lstm, hidden: Floats3, seen: Floats3) -> None:
    for frame in range(len(hidden) - 1, -1, -1):
        copy_lanes(hidden[frame], 0, lstm.inputs, 0, hidden[frame].size)
        step_lstm(lstm)
        copy_lanes(lstm.inputs, 0, seen[frame], 0, lstm.inputs.size)


def pitch_chances(network: Network, reels: Iterable[Reel]) -> Iterator[Array]:
    """The chances of sounding, starting and legato, knowing the chunk that follows.

    They are (3, pitches), for each frame but those of the last chunk.
    """
    revise = weights(network, "revise.weight", len(OUTPUTS), HEAD + HINDSIGHT)[:2]
    bias = weights(network, "revise.bias", len(OUTPUTS))[:2, None]
    for reel, following in pairwise(reels):
        lstm = build_lstm(network, "hindsight", HEAD, HINDSIGHT, reel.hidden.shape[2])
        seen = np.empty((len(reel.hidden), *lstm.inputs.shape), np.float32)
        _read_backwards(lstm, following.hidden, seen)
        _read_backwards(lstm, reel.hidden, seen)
        logits = revise @ seen + bias
        chances = 0.5 + 0.5 * np.tanh(0.5 * logits)
        yield from np.concatenate([chances, reel.chances[:, LEGATO, None]], axis=1)
