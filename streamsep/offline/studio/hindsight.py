"""The pitch network with its second half, which reads the recording backwards."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import expit

from streamsep.engine.hearing.analysis import HOP, receive
from streamsep.engine.hearing.front_end import FrontEnd, listen
from streamsep.engine.tracking.pitch_features import build_pitch_features, describe_frame
from streamsep.engine.tracking.pitch_net import (
    HEAD,
    LEGATO,
    PitchNet,
    build_lstm,
    hear_pitches,
    step_lstm,
)
from streamsep.engine.tracking.weights import weights
from streamsep.kernels.types import Array
from streamsep.offline.studio.reading import CHUNK_FRAMES


def _revise(network: str, hidden: Array) -> Array:
    """(frames, HEAD + 1, pitches) in; the chances of sounding, starting and legato out."""
    lstm, arrays = build_lstm(network, "hindsight", hidden.shape[2]), weights(network)
    seen = np.empty((len(hidden), *lstm.inputs.shape), np.float32)
    for frame in reversed(range(len(hidden))):
        lstm.inputs[:HEAD] = hidden[frame, :HEAD]
        step_lstm(lstm)
        seen[frame] = lstm.inputs
    chances = expit(arrays["revise.weight"] @ seen + arrays["revise.bias"][:, None])
    return np.concatenate([chances, hidden[:, HEAD:]], axis=1)


def pitch_chances(
    front_end: FrontEnd, net: PitchNet, network: str, chunks: Iterable[Array]
) -> Iterator[Array]:
    """(3, pitches) for each frame but those of the last chunk, knowing the chunk that follows."""
    features, earlier = build_pitch_features(), None
    for chunk in chunks:
        hidden = np.empty((CHUNK_FRAMES, HEAD + 1, net.hidden.shape[1]), np.float32)
        for frame in range(CHUNK_FRAMES):
            receive(front_end.analyser, chunk[frame * HOP :], HOP)
            listen(front_end)
            describe_frame(features, front_end)
            hear_pitches(net, features.frame)
            hidden[frame, :HEAD], hidden[frame, HEAD] = net.hidden, net.chances[LEGATO]
        if earlier is not None:
            yield from _revise(network, np.concatenate([earlier, hidden]))[:CHUNK_FRAMES]
        earlier = hidden
