"""What the models of `decompose` share: the recording's spectrum in, and a folder of results out.

A model is a file `decompose_<model>.py` with a function from a `Recording` to a `Decomposition`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.bank.components import spectral_notes
from streamsep.bank.file import MAX_SOURCES, save_bank
from streamsep.bank.model import Bank, Source
from streamsep.cli.console import progress, say
from streamsep.cli.plots.parts import PartsPicture
from streamsep.dsp.stft import Stft
from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio import AudioReader, MonoReader
from streamsep.files.audio_out import AudioWriter, refuse_overwrite, stem_paths
from streamsep.kernels.types import Array

FORMAT, VERSION = "streamsep-factors", 1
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
    extras: dict[str, Array] = field(default_factory=dict)  # more audio, by file name


def component_names(count: int) -> list[str]:
    return [f"component{number}" for number in range(1, count + 1)]


def _parts(recording: Recording, found: Decomposition, picture: PartsPicture) -> Iterator[Array]:
    """Wiener filtering: each part takes its share of every cell, so the parts sum to the input."""
    cells = len(found.names) * recording.reader.channels * recording.stft.bins
    with progress("Writing") as advance:
        for frames, run in recording.runs(max(1, _CELLS_AT_ONCE // cells)):
            claims = found.claims(frames) + np.float32(1e-35)
            shares = (claims / claims.sum(axis=0)).astype(np.float32)
            picture.add(frames, (shares * np.abs(run)).mean(axis=1))
            yield shares * run
            advance(frames.stop / recording.frames)


def write_results(
    recording: Recording,
    found: Decomposition,
    model: str,
    *,
    folder: Path,
    bank_out: Path | None,
    inputs: Sequence[Path | None],
) -> None:
    """Nothing replaces an older file until all the work is done."""
    reader = recording.reader
    picture = PartsPicture(found.names, recording.hz, recording.frames, recording.hop_s)
    with ExitStack() as stack:
        paths = stem_paths(folder, found.names)
        factors, image = folder / "factors.npz", folder / "decomposition.png"
        extras = {folder / name: samples for name, samples in found.extras.items()}
        refuse_overwrite([*paths, factors, image, *extras, bank_out], inputs)

        def open_audio(path: Path, frames: int, channels: int) -> AudioWriter:
            layout = {"sample_rate": reader.sample_rate, "channels": channels, "frames": frames}
            return stack.enter_context(AudioWriter(path, **layout))

        writers = [open_audio(path, reader.frames, reader.channels) for path in paths]
        for block in recording.stft.synthesise(_parts(recording, found, picture), reader.frames):
            for part, writer in enumerate(writers):
                writer.write(block[:, part])
        for path, samples in extras.items():
            writers.append(open_audio(path, *samples.shape))
            writers[-1].write(samples)
        for writer in writers:
            writer.finish()
        about = {"format": FORMAT, "version": VERSION, "model": model, "names": found.names}
        arrays = {**about, "hz": recording.hz, "hop_s": recording.hop_s, **found.factors}
        np.savez(stack.enter_context(replacing(factors)), **arrays)
        picture.save(stack.enter_context(replacing(image)), f"{reader.path.name}: {found.summary}")
        if bank_out and found.bank:
            save_bank(found.bank, bank_out)
    numbered = (path for path in folder.glob("*.wav") if re.match(r"\d+_", path.name))
    if stale := sorted(set(numbered) - set(paths)):
        say(f"{folder} also holds older parts, such as {stale[0].name}")
    print(f"{found.summary}; wrote {len(paths)} parts, {factors.name} and {image.name} in {folder}")
