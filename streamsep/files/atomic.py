"""The one way to write an output. It appears whole or not at all, and never replaces an input."""

import errno
import os
import re
import secrets
import socket
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.opening import identity, input_at

# Machine, process and a random part. Releases up to 0.2.0 wrote the random part alone.
_PARTIAL = re.compile(r"\.streamsep-(?:([0-9a-f]{8})-(\d{1,9})-)?[0-9a-f]{8}(\.[^.]*)?")
_ABANDONED_S = 86_400  # untouched, where it cannot be told whether its writer still runs


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name with the same suffix, which becomes `path` if the block succeeds."""
    with _explaining(path):
        _check_name(path)
        _remove_abandoned(path.parent)
        name = f".streamsep-{_machine()}-{os.getpid()}-{secrets.token_hex(4)}{path.suffix}"
        temporary = path.with_name(name)
        try:
            yield temporary
            _refuse_input(path, input_at(path))  # it may have been opened since
            temporary.replace(path)
        finally:
            with suppress(OSError):
                temporary.unlink()


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None] = (), folder: Path | None = None
) -> None:
    """Raise now, before the work, what would stop these files from being written.

    `inputs` are those that have not been opened yet, and `folder` is one that will be made if it
    is missing. None is skipped.
    """
    unread = {identity(Path(path)): path for path in inputs if path is not None}
    written = set()
    for path in map(Path, filter(None, outputs)):
        _refuse_input(path, unread.get(identity(path)))
        if identity(path) in written:
            raise StreamsepError(f"{path} would be written twice; give each output its own name")
        written.add(identity(path))
        with _explaining(path):
            home = path.parent
            if folder and identity(home) == identity(folder) and not home.exists():
                home = next(parent for parent in home.absolute().parents if parent.exists())
            else:
                _check_name(path)
            with tempfile.TemporaryFile(dir=home, buffering=0) as trial:
                trial.write(b"\0")


def reason_for(error: OSError) -> str:
    """Why writing failed, in plain words."""
    if error.errno == errno.ENOSPC:
        return "the disk is full"
    return os.strerror(error.errno) if error.errno else str(error)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StreamsepError(f"cannot write {path}: {reason_for(error)}") from error


def _refuse_input(path: Path, same: Path | None) -> None:
    if same is not None:
        raise StreamsepError(f"{path} would overwrite the input {same}; name another")


def _check_name(path: Path) -> None:
    if path.is_dir():
        raise StreamsepError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise StreamsepError(f"cannot write {path}: it is a pipe or a device; name a file")
    if not path.parent.is_dir():
        raise StreamsepError(f"cannot write {path}: there is no folder {path.parent}")
    _refuse_input(path, input_at(path))


@cache
def _machine() -> str:
    """Where a process's number means something: a computer, or a container in one."""
    container = ""
    with suppress(OSError):
        container = str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(socket.gethostname() + container)):08x}"


def _remove_abandoned(folder: Path) -> None:
    """A run that is killed, or loses its power, cannot take its partial files away itself."""
    for path in folder.glob(".streamsep-*"):
        with suppress(OSError):
            if (named := _PARTIAL.fullmatch(path.name)) and _is_abandoned(path, *named.group(1, 2)):
                path.unlink()


def _is_abandoned(path: Path, machine: str | None, process: str) -> bool:
    if machine != _machine() or os.name != "posix":
        return path.stat().st_mtime < time.time() - _ABANDONED_S
    try:
        os.kill(int(process), 0)  # sends nothing, and only asks whether it is there
    except ProcessLookupError:
        return True
    return False
