"""A 32-bit float WAV that becomes RF64 (EBU Tech 3306) if it outgrows 4 GiB.

libsndfile must be told which of the two beforehand, labels six channels of RF64 as 5.1 (so a
player would treat string 4 as the subwoofer), and stamps each file with the time.
"""

import struct
from pathlib import Path

import numpy as np

from streamsep.files.audio_header import TAKE_CHUNK, TAKE_VERSION
from streamsep.kernels.types import Floats2

_LARGEST_SIZE = 0xFFFF_FFFF
_IEEE_FLOAT = 3


def _chunk(name: bytes, layout: str, *values: int) -> bytes:
    return name + struct.pack(f"<I{layout}", struct.calcsize(f"<{layout}"), *values)


def header(sample_rate: int, channels: int, frames: int, inputs: int = 0) -> bytes:
    """Always the same length: a JUNK chunk keeps the place of RF64's ds64.

    A live recording is marked with how many of its first channels are `inputs`.
    """
    step = 4 * channels
    data = frames * step
    form = _chunk(
        b"fmt ", "HHIIHHH", _IEEE_FLOAT, channels, sample_rate, sample_rate * step, step, 32, 0
    )
    form += _chunk(b"fact", "I", min(frames, _LARGEST_SIZE))
    if inputs:
        form += _chunk(TAKE_CHUNK, "HHH", TAKE_VERSION, inputs, channels)
    sizes = _chunk(b"JUNK", "28x")
    magic, total = b"RIFF", len(b"WAVE" + sizes + form) + 8 + data
    if total >= _LARGEST_SIZE:
        sizes = _chunk(b"ds64", "QQQI", total, data, frames, 0)
        magic, total, data = b"RF64", _LARGEST_SIZE, _LARGEST_SIZE
    opening = magic + struct.pack("<I", total) + b"WAVE"
    return opening + sizes + form + b"data" + struct.pack("<I", data)


class FloatWav:
    def __init__(self, path: Path, sample_rate: int, channels: int) -> None:
        self._format = sample_rate, channels
        self._frames = 0
        self._file = path.open("wb")
        self._file.write(header(*self._format, 0))

    def write(self, block: Floats2) -> None:
        self._file.write(np.ascontiguousarray(block, "<f4").data)
        self._frames += len(block)

    def close(self) -> None:
        if not self._file.closed:
            with self._file as file:
                file.seek(0)
                file.write(header(*self._format, self._frames))
