"""Opening an input, with the reason in plain words when that fails."""

import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from streamsep.errors import StreamsepError

_inputs: dict[object, Path] | None = None  # by identity; None while inputs are not protected


def protect_inputs(protected: bool = True) -> None:
    """From now on no output may replace a file that has been opened as an input.

    That suits a command, which reads and then writes. It does not suit a program that opens a
    file, changes it and saves it again.
    """
    global _inputs
    _inputs = {} if protected else None


def identity(path: Path) -> object:
    """Equal for all the names of one file."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def input_at(path: Path) -> Path | None:
    """The protected input that this is, under any name."""
    found = _inputs.get(identity(path)) if _inputs else None
    # A file that has been removed since passes its identity on to a new one.
    return found if found and identity(found) == identity(path) else None


def note_input(path: Path) -> None:
    """For a reader that does not use `open_input`."""
    if _inputs is not None:
        _inputs[identity(path)] = path


def open_input(path: Path) -> BinaryIO:
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise StreamsepError(f"cannot read {path}: it is a folder")
        if not stat.S_ISREG(mode):
            raise StreamsepError(f"cannot read {path}: it is a pipe or a device; save it to a file")
        note_input(path)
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
