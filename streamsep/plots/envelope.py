"""The outline of a stream of any length, in a fixed amount of memory."""

import numpy as np

from streamsep.kernels.types import Array


class Envelope:
    """The lowest and highest sample of each column. When the columns run out, neighbours merge."""

    def __init__(self, channels: int, columns: int = 4096) -> None:
        self.frames = 0
        self._step = 1  # frames in a column
        self._peaks = np.full((2, channels, columns), -np.inf, np.float32)  # of -x, and of x

    def add(self, block: Array) -> None:
        """Take (frames, channels) samples."""
        if not len(block):
            return
        columns = self._peaks.shape[2]
        while self.frames + len(block) > columns * self._step:
            merged = np.maximum(self._peaks[..., ::2], self._peaks[..., 1::2])
            self._peaks = np.concatenate([merged, np.full_like(merged, -np.inf)], axis=2)
            self._step *= 2
        first, filled = divmod(self.frames, self._step)
        starts = np.maximum(np.arange(-filled, len(block), self._step), 0)
        rows = np.ascontiguousarray(block.T)
        new = -np.minimum.reduceat(rows, starts, axis=1), np.maximum.reduceat(rows, starts, axis=1)
        touched = self._peaks[..., first : first + len(starts)]
        np.maximum(touched, new, out=touched)
        self.frames += len(block)

    def outline(self) -> tuple[Array, Array, Array]:
        """Each column's first frame, and the (channels, columns) lows and highs."""
        starts = np.arange(0, self.frames, self._step)
        below, above = np.nan_to_num(self._peaks[..., : len(starts)], posinf=0, neginf=0)
        return starts, -below, above
