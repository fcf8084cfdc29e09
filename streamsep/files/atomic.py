"""Outputs appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamsep.errors import StreamsepError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name with the same suffix, which becomes `path` if the block succeeds."""
    if path.is_dir():
        raise StreamsepError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise StreamsepError(f"cannot write {path}: there is no folder {path.parent}")
    temporary = path.with_name(f".streamsep-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise StreamsepError(f"cannot write {path}: {reason}") from error
    finally:
        temporary.unlink(missing_ok=True)
