"""An MP3 states its length in an optional first frame, tagged Xing or Info.

Without one, libsndfile guesses from the first frame's bit rate and stops reading at its guess,
which at a variable bit rate can be a fraction of the file.
"""

from typing import BinaryIO

_ENDLESS_FRAMES = 2**24  # days of sound
_LAYER_3 = 1


def seek_first_frame(file: BinaryIO) -> bytes:
    """Go past any ID3 tag and its padding, and return the start of the frame there."""
    file.seek(0)
    tag, start = file.read(10), 0
    if tag.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
    file.seek(start)
    head = file.read(65_536)
    skipped = max(head.find(b"\xff"), 0)
    file.seek(start + skipped)
    return head[skipped : skipped + 48]


def states_length(frame: bytes) -> bool:
    return b"Xing" in frame or b"Info" in frame


def endless_frame(first: bytes, sample_rate: int) -> bytes:
    """A Xing frame to put before `first`, claiming more than any file holds."""
    if len(first) < 4 or first[1] >> 1 & 3 != _LAYER_3:
        return b""
    mpeg_1, mono = sample_rate >= 32_000, first[3] >> 6 == 3
    # No checksum, no padding, and bit rate number 9: 128 kbit/s in MPEG-1, else 80.
    header = bytes((0xFF, first[1] | 1, 9 << 4 | first[2] & 0x0C, first[3]))
    size = (144 * 128_000 if mpeg_1 else 72 * 80_000) // sample_rate
    side_info = (17 if mono else 32) if mpeg_1 else (9 if mono else 17)
    only_frames = (1).to_bytes(4)
    tag = b"Xing" + only_frames + _ENDLESS_FRAMES.to_bytes(4)
    return (header + bytes(side_info) + tag).ljust(size, b"\0")
