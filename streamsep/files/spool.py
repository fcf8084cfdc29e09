"""Audio between two stages, kept in a temporary file because it may not fit in memory."""

import os
import tempfile
from collections.abc import Iterator
from typing import Self

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.kernels.types import Floats2

_BLOCK_FRAMES = 65_536


class Spool:
    def __init__(self, channels: int) -> None:
        self._channels, self._frames = channels, 0

    def __enter__(self) -> Self:
        self._file = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._file.close()

    def append(self, block: Floats2) -> None:
        try:
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.asarray(block, np.float32).tobytes())
        except OSError as error:
            folder = tempfile.gettempdir()
            raise StreamsepError(f"cannot write in {folder}: {error.strerror}") from error
        self._frames += len(block)

    def read(self, start: int, frames: int) -> Floats2:
        self._file.seek(4 * self._channels * start)
        data = bytearray(self._file.read(4 * self._channels * frames))
        return np.frombuffer(data, np.float32).reshape(-1, self._channels)

    def blocks(self) -> Iterator[Floats2]:
        return (self.read(start, _BLOCK_FRAMES) for start in range(0, self._frames, _BLOCK_FRAMES))
