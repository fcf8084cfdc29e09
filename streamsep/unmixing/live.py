"""A recording through the streaming unmixer, exactly as a live host would play it."""

from collections.abc import Iterator

import numpy as np

from streamsep.unmixing.piece import Blocks, Piece
from streamsep.unmixing.stream import build_unmixer, unmix_block


def unmix_live(blocks: Blocks, *, channels: int, sample_rate: float) -> Iterator[Piece]:
    unmixer = build_unmixer(channels=channels, sample_rate=sample_rate)
    tracks = unmixer.tracks
    for block in blocks(4 * unmixer.window.hop):
        inputs = np.array(block.T, np.float32, order="C")
        sources = np.empty_like(inputs)
        unmix_block(unmixer, inputs, len(block), sources)
        yield Piece(sources.T, tracks.direction.copy(), tracks.used > 0)
