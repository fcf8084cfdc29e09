"""What the models share: each is a function from a `Recording` to a `Decomposition`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamsep.bank.components import spectral_notes
from streamsep.bank.file import MAX_SOURCES
from streamsep.bank.model import Bank, Source
from streamsep.dsp.stft import Stft
from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader, MonoReader
from streamsep.kernels.types import Array

MOST_CELLS = 400_000_000  # 1.6 GB: an hour at 48 kHz
_CELLS_AT_ONCE = 4_000_000


class Recording:
    """A file under a transform. Its spectrum is computed when asked for, a block at a time."""

    def __init__(self, reader: AudioReader | MonoReader, window_ms: float) -> None:
        self.reader, self.stft = reader, Stft.lasting(window_ms / 1000, reader.sample_rate)
        if reader.frames < self.stft.size:
            raise StreamsepError(
                f"{reader.path} lasts {1000 * reader.frames / reader.sample_rate:.3g} ms, "
                f"which is shorter than one window of {window_ms:g} ms"
            )
        self.frames = self.stft.frames(reader.frames)
        self.hz = self.stft.frequencies(reader.sample_rate)
        self.hop_s = self.stft.hop / reader.sample_rate

    def runs(self, most_frames: int = 256) -> Iterator[tuple[slice, Array]]:
        """Which frames, and their complex (channels, bins, frames)."""
        start = 0
        for run in self.stft.analyse(b.reshape(len(b), -1) for b in self.reader.blocks()):
            for first in range(0, run.shape[2], most_frames):
                part = run[:, :, first : first + most_frames]
                yield slice(start, start := start + part.shape[2]), part

    def spectrum(
        self, *, power: bool = False, apart: bool = False, top_hz: float = np.inf
    ) -> Array:
        """Magnitudes or powers, (channels, bins, frames): the channels `apart`, or their mean."""
        shape = self.frames, self.reader.channels if apart else 1, int((self.hz <= top_hz).sum())
        if (cells := np.prod(shape)) > MOST_CELLS:
            minutes = int(self.frames * self.hop_s / 60 * MOST_CELLS / cells)
            raise StreamsepError(f"{self.reader.path} is too long; cut it to {minutes} minutes")
        values = np.empty(shape, np.float32)
        for frames, run in self.runs():
            levels = np.abs(run[:, : shape[2]]) ** (1 + power)
            values[frames] = (levels if apart else levels.mean(0, keepdims=True)).transpose(2, 0, 1)
        if not values.any():
            raise StreamsepError(f"{self.reader.path} is silent")
        return values.transpose(1, 2, 0)

    def spectral_bank(self, atoms: dict[str, Array], model: str) -> Bank:
        """A source for each name, from its magnitudes of (atoms, depth, bins).

        A bank has only so many sources, so where there are more, the last takes all the rest.
        """
        if len(atoms) > MAX_SOURCES:
            rest = np.concatenate(list(atoms.values())[MAX_SOURCES - 1 :])
            atoms = dict(list(atoms.items())[: MAX_SOURCES - 1]) | {"others": rest}
        return Bank(
            tuple(Source(name, spectral_notes(own)) for name, own in atoms.items()),
            spectrum_hz=self.hz.astype(np.float32),
            frame_s=self.hop_s,
            description=f"Found by {model} in one recording",
        )


@dataclass(frozen=True)
class Decomposition:
    names: Sequence[str]
    # From some frames to each part's claim on their cells: (parts, channels or 1, bins, frames).
    claims: Callable[[slice], Array]
    factors: dict[str, Any]
    summary: str
    bank: Bank | None = None
    extras: dict[str, Array] = field(default_factory=dict)  # more audio, by name
    remarks: Sequence[str] = ()


def component_names(count: int) -> list[str]:
    return [f"component{number}" for number in range(1, count + 1)]


def part_blocks(
    recording: Recording,
    found: Decomposition,
    progress: Callable[[float], None],
    watch: Callable[[slice, Array], None] | None = None,
) -> Iterator[Array]:
    """(frames, parts, channels). Each part takes its share of every cell, so they sum to the input.

    `watch` is shown which frames have been done, and their (parts, bins, frames) magnitudes.
    """
    cells = len(found.names) * recording.reader.channels * recording.stft.bins

    def spectra() -> Iterator[Array]:
        for frames, run in recording.runs(max(1, _CELLS_AT_ONCE // cells)):
            claims = found.claims(frames) + np.float32(1e-35)
            shares = (claims / claims.sum(axis=0)).astype(np.float32)
            if watch:
                watch(frames, (shares * np.abs(run)).mean(axis=1))
            yield shares * run
            progress(frames.stop / recording.frames)

    return recording.stft.synthesise(spectra(), recording.reader.frames)
