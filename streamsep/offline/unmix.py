"""N sources out of N channels: the work of `streamsep.unmix` and of the command."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from streamsep.errors import StreamsepError, check_choice
from streamsep.files.audio import ArrayReader, AudioReader
from streamsep.kernels.types import Array, Floats2
from streamsep.unmixing.choice import unmix_studio
from streamsep.unmixing.live import unmix_live
from streamsep.unmixing.paper.components import unmix_paper
from streamsep.unmixing.piece import PANNED, Piece
from streamsep.unmixing.separable import refuse_inseparable
from streamsep.unmixing.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Unmixed:
    sources: Floats2 = field(repr=False)  # (frames, sources)
    times_s: Array = field(
        repr=False
    )  # (steps,): the end of each step, a fraction of a second long
    directions: Array = field(repr=False)  # (steps, sources, channels): unit vectors of either sign
    heard: Array = field(repr=False)  # (steps, sources): measured there, or only carried on
    mix: str = PANNED  # or "room": the kind of mix that it was found to be
    separated: bool = True  # False if the sources are probably little better than the mix


def unmix(
    audio: ArrayLike,
    *,
    sample_rate: int,
    quality: str = "studio",
    method: str = "tracking",
    progress: Callable[[float], None] | None = None,
) -> Unmixed:
    """Separate (frames, channels) floats into as many sources, as `streamsep unmix` does."""
    file = ArrayReader(audio, sample_rate)
    verdict = Verdict(file.channels)
    pieces = start_unmix(file, quality, method, progress or (lambda _share: None), verdict)
    sources, directions, heard, *_ = zip(*pieces, strict=True)
    times_s = np.cumsum([len(part) for part in sources]) / file.sample_rate
    whole = np.concatenate(sources, dtype=np.float32)
    return Unmixed(
        whole, times_s, np.array(directions), np.array(heard), verdict.mix, verdict.separated
    )


def start_unmix(
    file: AudioReader,
    quality: str,
    method: str,
    progress: Callable[[float], None],
    verdict: Verdict,
) -> Iterator[Piece]:
    """Refuse at once what cannot be unmixed. The work is done as the pieces are taken."""
    check_choice("quality", quality, ("studio", "live"))
    check_choice("method", method, ("tracking", "paper"))
    if method == "paper" and quality == "live":
        raise StreamsepError("the paper's method needs the whole file; leave out --quality live")
    refuse_inseparable(file)
    run = unmix_paper if method == "paper" else unmix_live if quality == "live" else unmix_studio

    def pieces() -> Iterator[Piece]:
        done = 0
        for piece in run(file.blocks, channels=file.channels, sample_rate=file.sample_rate):
            yield verdict.add(piece)
            progress((done := done + len(piece.sources)) / file.frames)

    return pieces()
