"""The offline short-time Fourier transform and its inverse, on whole arrays or block by block."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from streamsep.errors import StreamsepError
from streamsep.kernels.types import Array

_FRAMES_AT_ONCE = 256  # bounds the temporary arrays


@dataclass(frozen=True)
class Stft:
    """A Hann-windowed transform whose frame `t` is centred on sample `t * hop`.

    Samples are (length,) or (length, channels); their complex64 spectrum is (bins, frames) or
    (channels, bins, frames). The inverse is exact for a hop of up to half the size.
    """

    size: int
    hop: int

    def __post_init__(self) -> None:
        if self.size < 4 or self.size % 2 or not 1 <= self.hop <= self.size:
            raise StreamsepError(f"a window of {self.size} samples cannot hop by {self.hop}")

    @classmethod
    def lasting(cls, window_s: float, sample_rate: float, *, overlap: int = 4) -> "Stft":
        """The quick transform nearest above `window_s` long, with `overlap` hops to a window."""
        hop = scipy.fft.next_fast_len(max(2, round(window_s * sample_rate / overlap)), real=True)
        return cls(hop * overlap + hop * overlap % 2, hop)

    @property
    def bins(self) -> int:
        return self.size // 2 + 1

    @property
    def window(self) -> Array:
        return np.hanning(self.size + 1)[:-1].astype(np.float32)

    def frequencies(self, sample_rate: float) -> Array:
        return np.arange(self.bins) * sample_rate / self.size

    def frames(self, length: int) -> int:
        return -(-length // self.hop) + 1

    def forward(self, samples: Array) -> Array:
        parts = [part.mT for part in self.analyse([samples])]
        return np.concatenate(parts, axis=-2).mT

    def inverse(self, spectrum: Array, length: int) -> Array:
        starts = range(0, spectrum.shape[-1], _FRAMES_AT_ONCE)
        parts = (spectrum[..., start : start + _FRAMES_AT_ONCE] for start in starts)
        return np.concatenate(list(self.synthesise(parts, length)))

    def analyse(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """`forward` for a stream: the same frames, a run at a time."""
        window, waiting, length = self.window, None, 0
        for block in chain(blocks, [None]):
            if block is not None:
                fresh = np.moveaxis(np.asarray(block, np.float32), 0, -1)
                length += len(block)
                if waiting is None:
                    waiting = np.zeros((*fresh.shape[:-1], self.size // 2), np.float32)
            elif waiting is None:
                return
            else:
                tail = self.size // 2 + -length % self.hop
                fresh = np.zeros((*waiting.shape[:-1], tail), np.float32)
            waiting = np.concatenate([waiting, fresh], axis=-1)
            while waiting.shape[-1] >= self.size:
                frames = sliding_window_view(waiting, self.size, axis=-1)
                frames = frames[..., : _FRAMES_AT_ONCE * self.hop : self.hop, :]
                yield scipy.fft.rfft(np.multiply(frames, window, order="C")).mT
                waiting = waiting[..., frames.shape[-2] * self.hop :]

    def synthesise(self, spectra: Iterable[Array], length: int) -> Iterator[Array]:
        """`inverse` for runs of frames: blocks of samples, `length` of them in all."""
        window, position = self.window, -(self.size // 2)
        sound, weight = np.zeros(0, np.float32), np.zeros(0, np.float32)
        for spectrum in chain(spectra, [None]):
            ready = len(weight)
            if spectrum is not None:
                frames = scipy.fft.irfft(spectrum.mT, self.size) * window
                sound = self._overlap_add(frames, sound)
                weight = self._overlap_add(np.broadcast_to(window**2, frames.shape[-2:]), weight)
                ready = frames.shape[-2] * self.hop
            wanted = slice(min(ready, max(0, -position)), min(ready, max(0, length - position)))
            yield np.moveaxis(sound[..., wanted] / np.maximum(weight[wanted], 1e-12), -1, 0)
            sound, weight, position = sound[..., ready:], weight[ready:], position + ready

    def _overlap_add(self, frames: Array, carried: Array) -> Array:
        *channels, count, _ = frames.shape
        hops = -(-self.size // self.hop)
        total = np.zeros((*channels, count + hops - 1, self.hop), np.float32)
        for index in range(hops):
            piece = frames[..., index * self.hop : (index + 1) * self.hop]
            total[..., index : index + count, : piece.shape[-1]] += piece
        flat = total.reshape(*channels, -1)
        flat[..., : carried.shape[-1]] += carried
        return flat
