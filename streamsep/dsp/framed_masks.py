"""Share a signal out by masks, frame by frame, with the kernels' own FFT."""

import numpy as np

from streamsep.dsp.gated_filters import (
    SMALLEST,
    add_filtered,
    build_gated_filters,
    find_powers,
    unweave,
    weave,
)
from streamsep.kernels.types import Array


class Frames:
    """Windows of about `window` samples over a signal of `length`, `overlap` (2 or 4) at a time."""

    def __init__(self, length: int, window: float, overlap: int) -> None:
        hop = 2 * max(round(window / overlap / 2), 1)
        width = hop * overlap
        self.size = max(1 << (width - 1).bit_length(), SMALLEST)
        shape = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** (overlap // 2)
        shape *= np.sqrt(hop / np.sum(shape**2))
        self._lead, self._length = width - hop, length
        starts = np.arange(0, self._lead + length, hop)
        self._tail = self.size + length % 2
        self._filters = build_gated_filters(starts, np.pad(shape, (0, self.size - width))[None])
        self.centres = starts - self._lead + width / 2

    def powers(self, samples: Array) -> Array:
        """(frames, size / 2 + 1)"""
        powers = np.empty_like(self._filters.gains)
        find_powers(self._filters, self._woven(samples), powers)
        return powers

    def add_shares(self, samples: Array, masks: Array, above: Array, result: Array) -> None:
        """Add to `result`, (sources, length), each source's share of `samples`.

        `masks` is (sources, frames, bins), and `above`, (sources, frames), serves all higher bins.
        """
        woven, gains = self._woven(samples), self._filters.gains
        for mask, top, sums in zip(masks, above, result, strict=True):
            gains[:, : mask.shape[1]], gains[:, mask.shape[1] :] = mask, top[:, None]
            share = np.zeros_like(woven)
            add_filtered(self._filters, woven, share)
            sums += unweave(share)[self._lead :][: self._length]

    def _woven(self, samples: Array) -> Array:
        return weave(np.pad(samples, (self._lead, self._tail)))
