"""A song's bars and sections: the work of `streamsep.sections` and of `streamsep structure`."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from streamsep.errors import StreamsepError
from streamsep.files.audio import ArrayReader, MonoReader
from streamsep.files.downbeats import read_downbeats
from streamsep.files.sections import Section
from streamsep.kernels.types import Array
from streamsep.structure.bars import BarHints, Bars, Metre, find_bars
from streamsep.structure.features import prepare
from streamsep.structure.form import FormOptions, find_form

Downbeats = str | Path | ArrayLike  # a file, or the seconds at which bars start


def sections(
    audio: ArrayLike,
    *,
    sample_rate: int,
    downbeats: Downbeats | None = None,
    tempo: float | None = None,
    metre: str | None = None,
    first_downbeat: float | None = None,
    feature: str = FormOptions.feature,
    beta: float = FormOptions.beta,
    core: tuple[int, int, int] = FormOptions.ranks,
    iterations: int = FormOptions.iterations,
    segmenter: str = FormOptions.segmenter,
    seed: int = FormOptions.seed,
    channel: int | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Section]:
    """A song's sections from start to end, with one label for repeats."""
    options = FormOptions(feature, beta, core, iterations, segmenter, seed)
    reader = MonoReader(ArrayReader(audio, sample_rate, "the song"), channel)
    samples, bars = read_song(reader, downbeats, tempo, metre, first_downbeat)
    return find_form(samples, bars.edges_s, options, progress).sections


def read_song(
    reader: MonoReader,
    downbeats: Downbeats | None,
    tempo: float | None,
    metre: str | None,
    first_downbeat: float | None,
) -> tuple[Array, Bars]:
    """The prepared samples, and their bars."""
    hints = BarHints(
        None if downbeats is None else _times(downbeats),
        tempo,
        None if metre is None else Metre.parse(str(metre)),
        first_downbeat,
    )
    try:
        samples = prepare(reader.blocks(), reader.sample_rate)
        return samples, find_bars(samples, hints)
    except StreamsepError as error:
        raise StreamsepError(f"{reader.path}: {error}") from error


def _times(downbeats: Downbeats) -> Array:
    if isinstance(downbeats, str | PathLike):
        return read_downbeats(Path(downbeats))
    times = np.asarray(downbeats)
    if times.ndim != 1 or times.dtype.kind not in "fiu" or not np.all(times >= 0):
        raise StreamsepError("the downbeats are a list of seconds, from 0 on")
    return np.unique(times.astype(float))
