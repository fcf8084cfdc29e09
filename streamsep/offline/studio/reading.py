"""A recording as the studio's passes want it: clean, in even chunks, or a span at a time."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import soxr

from streamsep.engine.hearing.analysis import HOP, RATE
from streamsep.kernels.types import Array

CHUNK_FRAMES = 125
CHUNK = CHUNK_FRAMES * HOP


def cleaned(blocks: Iterable[Array]) -> Iterator[Array]:
    """Without NaN, infinity and denormals, as the live engine hears it."""
    for block in blocks:
        size = np.abs(block)
        yield np.where((size > 1e-15) & (size < 1e9), block, 0).astype(np.float32)


def analysis_chunks(blocks: Iterable[Array], sample_rate: int) -> Iterator[Array]:
    """CHUNK samples at a time at the analysis rate. The last chunk is silent."""
    stream, waiting = soxr.ResampleStream(sample_rate, RATE, 1), np.zeros(0, np.float32)
    for block in chain(cleaned(blocks), [None]):
        if block is None:
            fresh = np.pad(
                stream.resample_chunk(np.zeros(0, np.float32), last=True), (0, 2 * CHUNK)
            )
        else:
            fresh = stream.resample_chunk(block)
        waiting = np.concatenate([waiting, fresh])
        while len(waiting) >= CHUNK:
            yield waiting[:CHUNK]
            waiting = waiting[CHUNK:]


def spans(blocks: Iterable[Array], step: int, margin: int) -> Iterator[tuple[Array, int]]:
    """Each `step` samples with a margin on both sides, and how many of the step are real."""
    waiting = np.zeros(margin, np.float32)
    for block in cleaned(blocks):
        waiting = np.concatenate([waiting, block])
        while len(waiting) >= step + 2 * margin:
            yield waiting[: step + 2 * margin], step
            waiting = waiting[step:]
    while len(waiting) > margin:
        yield (
            np.pad(waiting, (0, step + 2 * margin - len(waiting))),
            min(step, len(waiting) - margin),
        )
        waiting = waiting[step:]
