"""The cabinet that a preset names: the built-in one, or an impulse response in a file."""

from pathlib import Path

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader, read_whole
from streamsep.files.text import quoted
from streamsep.settings.wiring import Cabinet

BUILT_IN = "built-in"
LONGEST_S = 3.0  # its cost grows with its length; a cabinet in a room is over in half of this
_UNHEARD = 1e-9  # of its energy: a tail with less is cut


def load_cabinet(wanted: bool | str, base: Path) -> list[Cabinet]:
    """One for each channel of the file, whose name counts from `base`."""
    if isinstance(wanted, bool) or wanted.lower() == BUILT_IN:
        return [Cabinet()]
    try:
        found = (path := base / Path(wanted).expanduser()).is_file()
    except (OSError, ValueError, RuntimeError):
        raise StreamsepError(f"{quoted(wanted)} cannot be the name of a file") from None
    if not found:
        raise StreamsepError(f"there is no file {path}; a cabinet is {BUILT_IN}, or an audio file")
    with AudioReader(path) as reader:
        rate, seconds = reader.sample_rate, reader.frames / reader.sample_rate
        if seconds > LONGEST_S:
            raise StreamsepError(
                f"{path} lasts {seconds:.1f} s; an impulse response lasts {LONGEST_S:g} s at most"
            )
        samples = read_whole(reader)
    left = np.cumsum(np.square(samples[::-1], dtype=float).sum(axis=1))
    if not samples.any():
        raise StreamsepError(f"{path} is silent")
    length = np.count_nonzero(left > _UNHEARD * left[-1])
    return [Cabinet(channel.copy(), rate) for channel in samples[:length].T if channel.any()]
