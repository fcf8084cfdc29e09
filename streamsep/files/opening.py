"""Opening an input, with the reason in plain words when that fails."""

import stat
from pathlib import Path
from typing import BinaryIO

from streamsep.errors import StreamsepError


def open_input(path: Path) -> BinaryIO:
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise StreamsepError(f"cannot read {path}: it is a folder")
        if not stat.S_ISREG(mode):
            raise StreamsepError(f"cannot read {path}: it is a pipe or a device; save it to a file")
        return path.open("rb")
    except FileNotFoundError:
        raise StreamsepError(f"cannot read {path}: there is no such file") from None
    except OSError as error:
        raise StreamsepError(f"cannot read {path}: {error.strerror}") from error


def read_bytes(path: Path, limit_mb: float) -> bytes:
    limit = int(limit_mb * 1e6)
    with open_input(path) as file:
        if path.stat().st_size > limit:
            raise StreamsepError(f"{path} is larger than {limit_mb:g} MB, the limit for its kind")
        return file.read()
