"""What `structure` and `decompose --model ntd` share: from their options to a song's bars."""

from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.audio import MonoReader
from streamsep.files.downbeats import read_downbeats
from streamsep.kernels.types import Array
from streamsep.structure.bars import BarHints, Bars, Metre, find_bars
from streamsep.structure.features import prepare


def read_song(
    reader: MonoReader,
    downbeats: Path | None,
    tempo: float | None,
    metre: str | None,
    first_downbeat: float | None,
) -> tuple[Array, Bars]:
    """The prepared samples, and their bars."""
    hints = BarHints(
        None if downbeats is None else read_downbeats(downbeats),
        tempo,
        None if metre is None else Metre.parse(metre),
        first_downbeat,
    )
    try:
        samples = prepare(reader.blocks(), reader.sample_rate)
        bars = find_bars(samples, hints)
    except StreamsepError as error:
        raise StreamsepError(f"{reader.path}: {error}") from error
    return samples, bars
