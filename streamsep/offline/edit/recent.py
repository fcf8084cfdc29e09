"""A cache of the last few results, whose keys are worked out apart from the work itself."""

from collections.abc import Callable, Hashable

from streamsep.kernels.types import Array


class Recent:
    def __init__(self, size: int) -> None:
        self._size, self._kept = size, dict[Hashable, tuple[int, Array]]()

    def get(self, key: Hashable, make: Callable[[], tuple[int, Array]]) -> tuple[int, Array]:
        """A piece of audio, and the frame at which it starts."""
        self._kept[key] = piece = self._kept.pop(key, None) or make()
        if len(self._kept) > self._size:
            del self._kept[next(iter(self._kept))]
        return piece


def add_piece(target: Array, start: int, piece_start: int, piece: Array) -> None:
    """Add the part of a piece that lies in `target`, which begins at frame `start`."""
    first, last = max(start, piece_start), min(start + len(target), piece_start + len(piece))
    if first < last:
        target[first - start : last - start] += piece[first - piece_start : last - piece_start]
