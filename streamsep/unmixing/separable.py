"""Whether a recording has what unmixing needs: channels that hear the sources differently."""

from itertools import combinations

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader
from streamsep.unmixing.stream import MOST_CHANNELS

_SILENT = 1e-9  # of the loudest channel's power
_COPY = 2e-5  # the share of a channel's power that another does not explain: sources 0.5 deg apart
_NEEDS = "Unmixing needs as many channels as sources, each with its own balance of them"


def refuse_inseparable(reader: AudioReader) -> None:
    """Raise, with the reason, for mono, too many channels, a silent channel, or copies."""

    def refusal(reason: str) -> StreamsepError:
        return StreamsepError(f"cannot unmix {reader.path}: {reason}")

    one_channel = "for one channel try `streamsep split` or `streamsep decompose`"
    if reader.channels == 1:
        raise refusal(f"it is mono. {_NEEDS}; {one_channel}")
    if reader.channels > MOST_CHANNELS:
        raise refusal(f"it has {reader.channels} channels, and the limit is {MOST_CHANNELS}")
    products = np.zeros((reader.channels, reader.channels))
    for block in reader.blocks():
        centred = block - block.mean(axis=0, dtype=float)
        products += centred.T @ centred
    powers = products.diagonal()
    if not powers.any():
        raise refusal("it is silent")
    advice = one_channel if reader.channels == 2 else "leave that channel out"
    for channel in np.flatnonzero(powers < _SILENT * powers.max()):
        raise refusal(f"channel {channel + 1} is silent. {_NEEDS}; {advice}")
    for a, b in combinations(range(reader.channels), 2):
        if products[a, b] ** 2 > (1 - _COPY) * powers[a] * powers[b]:
            raise refusal(
                f"channel {b + 1} is a copy of channel {a + 1}, apart from level or polarity, "
                f"so it says nothing new about the sources. {_NEEDS}; {advice}"
            )
