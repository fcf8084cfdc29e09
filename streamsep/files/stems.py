"""Sources read from one file's channels, or from a folder with a file each."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.audio import MOST_CHANNELS, AudioReader, audio_files
from streamsep.files.audio_out import safe_name
from streamsep.kernels.types import Floats2


class StemReader:
    """A folder's file counts as one source, the average of its channels.

    `names` come from a folder's files, and are empty for channels. `frames` is the longest length.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._folder = self.path.is_dir()
        paths = audio_files(path) if self._folder else [self.path]
        if not 0 < len(paths) <= MOST_CHANNELS:
            raise StreamsepError(f"{path} holds {len(paths)} audio files, not 1 to {MOST_CHANNELS}")
        with ExitStack() as opened:
            self._files = [opened.enter_context(AudioReader(file)) for file in paths]
            for file in self._files:
                check_same_rate(self._files[0], file)
            self._opened = opened.pop_all()
        self.sample_rate = self._files[0].sample_rate
        self.frames = max(file.frames for file in self._files)
        self.sources = len(paths) if self._folder else self._files[0].channels
        self.names = [_source_name(file) for file in paths if self._folder]
        self.remarks = [f"{file.path}: {file.remark}" for file in self._files if file.remark]

    def blocks(self, frames: int, total: int) -> Iterator[Floats2]:
        """(frames, sources) blocks up to `total` frames, with silence after a file's end."""
        streams = [file.blocks(frames) for file in self._files]
        for start in range(0, total, frames):
            block = np.zeros((min(frames, total - start), self.sources), np.float32)
            for index, stream in enumerate(streams):
                part = next(stream, block[:0])[: len(block)]
                if self._folder:
                    block[: len(part), index] = part.mean(axis=1)
                else:
                    block[: len(part)] = part
            yield block

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._opened.close()


def _source_name(path: Path) -> str:
    return safe_name(re.sub(r"^\d+[-_ .]+(?=.)", "", path.stem))


def check_same_rate(first: AudioReader | StemReader, second: AudioReader | StemReader) -> None:
    if first.sample_rate != second.sample_rate:
        raise StreamsepError(
            f"{first.path} is at {first.sample_rate} Hz and {second.path} is at "
            f"{second.sample_rate} Hz; resample one of them"
        )
