"""What the front end and the pitch network make of a recording, to be played to the tracker.

They cost three times what the tracker does, and every pass would get the same from them. So the
start of the tape is kept, and only what follows is heard again.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import BINS, HOP, MID, kept_spectrum, receive
from streamsep.engine.hearing.front_end import FrontEnd, listen
from streamsep.engine.hearing.pitch_features import (
    FRAME_SIZE,
    PitchFeatures,
    build_pitch_features,
    describe_frame,
)
from streamsep.engine.hearing.pitch_net import PitchNet, hear_pitches
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2, Floats3, Ints2
from streamsep.offline.studio.reading import CHUNK_FRAMES
from streamsep.offline.studio.threads import map_ahead

KEPT_CHUNKS = 40  # of a second and 5 MB each


class Reel(NamedTuple):
    """One chunk, frame by frame."""

    front: Floats2  # for `play_frame`
    chances: Floats3  # (frames, 3, pitches)
    hidden: Floats3  # (frames, HEAD, pitches): the network's last layer


class Head(NamedTuple):
    """The words of a front end that the tracker reads."""

    words: Floats  # the whole state, as if it were floats
    spans: Ints2  # (start, length)


def head_of(front_end: FrontEnd) -> Head:
    def numbers(state: State) -> Array:
        return state.image[: 8 * state._words]

    analyser = front_end.analyser
    parts = [numbers(analyser), analyser.magnitudes, front_end.activations.values]
    parts += [front_end.peaks.image, front_end.tuning.image]
    spans = [(part.ctypes.data - front_end.address, part.nbytes) for part in parts]
    whole = [(start // 4, padded(size // 4)) for start, size in spans]  # fields are aligned so
    return Head(front_end.image.view(np.float32), np.array(whole, np.int64))


@kernel
def copy_lanes(source: Array, start: int, target: Array, to: int, count: int) -> None:
    for i in range(0, count, LANES):
        store(target, to + i, load(source, start + i))


@kernel
def play_frame(front_end: FrontEnd, words: Floats, spans: Ints2, row: Floats) -> None:
    """Put a front end as it was in one frame. `words` and `spans` are its `Head`."""
    at = 2 * BINS
    for span in range(len(spans)):
        copy_lanes(row, at, words, spans[span, 0], spans[span, 1])
        at += spans[span, 1]
    spectrum = front_end.analyser.spectra[kept_spectrum(front_end.analyser, MID, 0)]
    copy_lanes(row, 0, spectrum, 0, 2 * BINS)


@kernel
def _record(
    front_end: FrontEnd,
    words: Floats,
    spans: Ints2,
    features: PitchFeatures,
    chunk: Floats,
    rows: Floats2,
    described: Floats2,
) -> None:
    for frame in range(CHUNK_FRAMES):
        receive(front_end.analyser, chunk[frame * HOP :], HOP)
        listen(front_end)
        describe_frame(features, front_end)
        copy_lanes(features.frame, 0, described[frame], 0, FRAME_SIZE)
        spectrum = front_end.analyser.spectra[kept_spectrum(front_end.analyser, MID, 0)]
        copy_lanes(spectrum, 0, rows[frame], 0, 2 * BINS)
        at = 2 * BINS
        for span in range(len(spans)):
            copy_lanes(words, spans[span, 0], rows[frame], at, spans[span, 1])
            at += spans[span, 1]


@kernel
def _run_network(net: PitchNet, described: Floats2, chances: Floats3, hidden: Floats3) -> None:
    for frame in range(CHUNK_FRAMES):
        hear_pitches(net, described[frame])
        copy_lanes(net.chances, 0, chances[frame], 0, net.chances.size)
        copy_lanes(net.hidden, 0, hidden[frame], 0, net.hidden.size)


def _listen(front_end: FrontEnd, features: PitchFeatures, chunk: Array) -> tuple[Array, Array]:
    head = head_of(front_end)
    rows = np.empty((CHUNK_FRAMES, 2 * BINS + head.spans[:, 1].sum()), np.float32)
    described = np.empty((CHUNK_FRAMES, FRAME_SIZE), np.float32)
    _record(front_end, *head, features, chunk, rows, described)
    return rows, described


def _hear(net: PitchNet, listened: tuple[Array, Array]) -> Reel:
    chances, hidden = (
        np.empty((CHUNK_FRAMES, *like.shape), np.float32) for like in (net.chances, net.hidden)
    )
    _run_network(net, listened[1], chances, hidden)
    return Reel(listened[0], chances, hidden)


class Tape:
    """Each call of `chunks` gives the recording's analysis chunks from its start."""

    def __init__(
        self, front_end: FrontEnd, net: PitchNet, chunks: Callable[[], Iterable[Array]]
    ) -> None:
        self._chunks, self._states = chunks, (front_end.copy(), build_pitch_features(), net.copy())
        self._kept: list[Reel] = []
        self._ended = False

    def __iter__(self) -> Iterator[Reel]:
        yield from self._kept
        if self._ended:
            return
        chunks = islice(self._chunks(), len(self._kept), None)
        if not self._kept:
            states, kept = self._copied_states(), []
            for reel in _reels(*states, islice(chunks, KEPT_CHUNKS)):
                kept.append(reel)
                yield reel
            self._states, self._kept, self._ended = states, kept, len(kept) < KEPT_CHUNKS
        yield from _reels(*self._copied_states(), chunks)

    def _copied_states(self) -> tuple[FrontEnd, PitchFeatures, PitchNet]:
        front_end, features, net = self._states
        return front_end.copy(), features.copy(), net.copy()


def _reels(
    front_end: FrontEnd, features: PitchFeatures, net: PitchNet, chunks: Iterable[Array]
) -> Iterator[Reel]:
    return map_ahead(partial(_hear, net), map_ahead(partial(_listen, front_end, features), chunks))
