"""What a WAV or AIFF header claims, for the files that libsndfile misjudges or turns down."""

import os
import re
from typing import BinaryIO, Literal, NamedTuple

# Marks a live recording. It holds three 16-bit numbers: its version, how many of the first channels
# are inputs, and how many channels there are. A later version may only add to them.
TAKE_CHUNK, TAKE_VERSION = b"ssep", 1
_MOST_CHUNKS = 1000
_UNKNOWN_SIZE = 0x7F00_0000  # writers that cannot seek back put about 2^31 or 2^32 in its place


class Header(NamedTuple):
    byte_order: Literal["little", "big"]
    bits: int  # of a WAV sample; 0 if not stated
    start: int  # where the samples begin
    unfinished: bool  # the stated length is a placeholder: the samples run to the end of the file
    cut_short: bool
    inputs: int  # of a live recording, whose other channels are outputs; else 0


def read_header(file: BinaryIO) -> Header | None:
    """None if this is neither WAV nor AIFF, or if its samples cannot be found."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    magic = file.read(12)[:4]
    if magic not in (b"RIFF", b"RIFX", b"RF64", b"FORM"):
        return None
    order: Literal["little", "big"] = "big" if magic in (b"RIFX", b"FORM") else "little"
    samples_order, bits, long_size, position = order, 0, None, 12
    channels = inputs = marked_channels = 0
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        chunk = file.read(40)
        name, size, body = chunk[:4], int.from_bytes(chunk[4:8], order), chunk[8:]
        if len(chunk) < 8:
            break
        if name == b"fmt ":
            channels, bits = int.from_bytes(body[2:4], order), int.from_bytes(body[14:16], order)
        elif name == TAKE_CHUNK:
            inputs, marked_channels = (int.from_bytes(body[at : at + 2], order) for at in (2, 4))
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], order)
        elif name == b"COMM" and body[18:22] == b"sowt":
            samples_order = "little"
        elif name in (b"data", b"SSND"):
            skipped = 8 + int.from_bytes(body[:4], order) if name == b"SSND" else 0
            start = position + 8 + skipped
            claimed, held = (size if long_size is None else long_size) - skipped, end - start
            file.seek(start)
            unfinished = (
                (claimed <= 0 < held and not _is_chunk(file.read(8), held, order))
                or (long_size is None and _UNKNOWN_SIZE <= claimed > held)
                or (long_size is None and held >= 2**32)
            )
            if not inputs < marked_channels == channels:  # an editor has changed the channels
                inputs = 0
            cut_short = claimed > held and not unfinished
            return Header(samples_order, bits, start, unfinished, cut_short, inputs)
        position += 8 + size + size % 2
    return None


def _is_chunk(head: bytes, room: int, order: Literal["little", "big"]) -> bool:
    return bool(re.match(rb"[\w ]{4}", head)) and int.from_bytes(head[4:], order) <= room - 8
