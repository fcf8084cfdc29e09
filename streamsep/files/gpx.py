"""Unpack a `.gpx` of Guitar Pro 6: a small file system, as a rule compressed.

Its maker has not published the layout. These facts are those that the alphaTab project found.
"""

from pathlib import Path

from streamsep.errors import StreamsepError

_COMPRESSED, _PLAIN = HEADS = b"BCFZ", b"BCFS"
_LARGEST_COMPRESSED_MB = 4  # which bounds the time that unpacking takes
_SECTOR, _FILE = 4096, 2  # bytes; and the number with which a file's entry starts
_NAME, _SIZE, _SECTORS = 4, 140, 148  # where an entry has these


def _integer(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little")


def _expand(data: bytes, size: int) -> bytes:
    """A stream of bits. A 0 starts up to three plain bytes, and a 1 a copy of earlier ones, whose
    distance and length are as wide as the next four bits say. Counts have their low bit first."""
    bits, at, out = f"{int.from_bytes(data):0{8 * len(data)}b}", 0, bytearray()
    while len(out) < size and at + 3 <= len(bits):
        if bits[at] == "0":
            count, at = int(bits[at + 2 : at : -1], 2), at + 3
            out += int(bits[at : at + 8 * count].ljust(8 * count, "0") or "0", 2).to_bytes(count)
            at += 8 * count
        else:
            width, at = int(bits[at + 1 : at + 5], 2), at + 5
            both = int(bits[at : at + 2 * width][::-1] or "0", 2)
            length, distance = divmod(both, 1 << width)
            first = max(len(out) - distance, 0)
            out += out[first : first + min(distance, length)]
            at += 2 * width
    return bytes(out)


def unpack_score(path: Path, data: bytes, limit_mb: float) -> bytes:
    too_large = f"{path} unpacks to more than {limit_mb:g} MB, the limit for its kind"
    if data.startswith(_COMPRESSED):
        if len(data) > _LARGEST_COMPRESSED_MB * 1e6:
            raise StreamsepError(
                f"{path} is larger than {_LARGEST_COMPRESSED_MB} MB, the limit for its kind"
            )
        if _integer(data, 4) > limit_mb * 1e6:
            raise StreamsepError(too_large)
        data = _expand(data[8:], _integer(data, 4))
    disk = data[len(_PLAIN) :]
    for entry in range(_SECTOR, len(disk), _SECTOR):
        if _integer(disk, entry) == _FILE and disk.startswith(b"score.gpif\0", entry + _NAME):
            if (size := _integer(disk, entry + _SIZE)) > limit_mb * 1e6:
                raise StreamsepError(too_large)
            listed = (entry + _SECTORS + 4 * index for index in range(-(-size // _SECTOR)))
            starts = [_SECTOR * _integer(disk, at) for at in listed]
            if all(0 < start < len(disk) for start in starts):
                return b"".join(disk[start : start + _SECTOR] for start in starts)[:size]
    raise StreamsepError(f"{path} is a damaged, cut or locked Guitar Pro file")
