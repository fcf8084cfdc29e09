"""Writing audio block by block. A file appears whole or not at all, and is never clipped."""

import re
import shutil
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from streamsep.errors import StreamsepError
from streamsep.files.atomic import reason_for, replacing
from streamsep.files.audio import MOST_CHANNELS, AudioReader, native_name
from streamsep.files.float_wav import FloatWav
from streamsep.kernels.types import Array

_WAV = (".wav", ".wave")
_OTHER_FORMATS = {
    ".flac": ("FLAC", "PCM_24"),
    ".aif": ("AIFF", "FLOAT"),
    ".aiff": ("AIFF", "FLOAT"),
    ".caf": ("CAF", "FLOAT"),
    ".w64": ("W64", "FLOAT"),
}
_MOST_FLAC_CHANNELS = 8
_MOST_AIFF_BYTES = 2**31 - 2**16  # its sizes are signed 32-bit numbers
_LONGEST_NAME_BYTES = 120


class AudioWriter:
    """A context manager that writes the format named by the suffix.

    With `frames`, the expected length, a file that cannot fit is refused before any work is done.
    """

    def __init__(
        self, path: Path | str, *, sample_rate: int, channels: int, frames: int | None = None
    ) -> None:
        self.path = Path(path)
        self._sample_rate, self._channels, self._expected = int(sample_rate), channels, frames or 0
        self._written = 0
        suffix = self.path.suffix.lower()
        if suffix not in (*_WAV, *_OTHER_FORMATS):
            raise self._refusal("name it .wav, .flac, .aiff, .caf or .w64")
        self._format, self._subtype = _OTHER_FORMATS.get(suffix, ("WAV", "FLOAT"))
        most = _MOST_FLAC_CHANNELS if self._format == "FLAC" else MOST_CHANNELS
        if channels > most:
            raise self._refusal(f"{channels} channels are more than its {most}; write to a folder")
        self._check_length(self._expected)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._temporary = stack.enter_context(replacing(self.path))
            needed = 0 if self._format == "FLAC" else 4 * self._channels * self._expected
            if needed and 0 < (free := shutil.disk_usage(self.path.parent).free) < needed:
                raise self._refusal(
                    f"it needs {needed / 1e6:.1f} MB and {free / 1e6:.1f} MB is free"
                )
            with self._explaining():
                self._file = self._create()
            stack.callback(self._abandon)
            self._stack = stack.pop_all()
        return self

    def write(self, block: Array) -> None:
        """Append (frames, channels) samples, or (frames,) if there is one channel."""
        if not len(block):
            return
        block = np.asarray(block, np.float32).reshape(len(block), self._channels)
        if self._format == "FLAC" and (peak := np.abs(block).max()) > 1:
            over = f"{20 * np.log10(peak):+.1f} dBFS"
            raise self._refusal(f"FLAC would clip a peak of {over}; write .wav, which cannot clip")
        self._written += len(block)
        self._check_length(self._written)
        with self._explaining():
            self._file.write(block)

    def finish(self) -> None:
        """Get everything onto the disk, still under the temporary name."""
        with self._explaining():
            self._file.close()
        if self._format != "WAV" and self._written and not self._reads_back():
            raise self._refusal("not all of it reached the disk; is the disk full?")

    def __exit__(self, *exception: Any) -> None:
        if exception[0] is None:
            with self._stack:
                self.finish()
        else:
            self._stack.__exit__(*exception)

    def _create(self) -> Any:
        if self._format == "WAV":
            return FloatWav(self._temporary, self._sample_rate, self._channels)
        self._temporary.touch()  # for the system's own reason, should it fail
        layout = self._sample_rate, self._channels, self._subtype
        return soundfile.SoundFile(native_name(self._temporary), "w", *layout, format=self._format)

    def _reads_back(self) -> bool:
        """libsndfile does not report a failure to write its last buffer."""
        with suppress(StreamsepError), AudioReader(self._temporary) as written:
            return written.frames == self._written
        return False

    def _abandon(self) -> None:
        with suppress(OSError, soundfile.LibsndfileError):
            self._file.close()

    def _check_length(self, frames: int) -> None:
        if self._format == "AIFF" and 4 * self._channels * frames > _MOST_AIFF_BYTES:
            raise self._refusal("AIFF holds 2 GiB at most; write .wav")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._refusal(reason_for(error)) from error
        except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile's short write
            raise self._refusal(f"the disk is full, or {self._format} cannot hold this") from error

    def _refusal(self, reason: str) -> StreamsepError:
        return StreamsepError(f"cannot write {self.path}: {reason}")


def write_audio(path: Path | str, samples: Array, sample_rate: int) -> None:
    """Write (frames,) or (frames, channels) samples."""
    channels = 1 if samples.ndim == 1 else samples.shape[1]
    with AudioWriter(path, sample_rate=sample_rate, channels=channels, frames=len(samples)) as file:
        file.write(samples)


def safe_name(name: str) -> str:
    """A user's text as part of a file name that is legal everywhere and stays in its folder."""
    printable = "".join(c if c.isprintable() else "_" for c in unicodedata.normalize("NFC", name))
    legal = re.sub(r'[<>:"/\\|?*]', "_", printable)
    return legal.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(". ") or "_"


def is_folder_name(out: Path) -> bool:
    """Whether an output is a folder: one that exists, or a name with nothing like an extension."""
    return out.is_dir() or not re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{1,3}", out.suffix)


def stem_paths(out: Path | str, names: Sequence[str]) -> list[Path]:
    """The files that a StemWriter makes. Numbers keep the order, and `e` apart from `E`."""
    out = Path(out)
    if not is_folder_name(out):
        return [out]
    width = len(str(len(names)))
    return [out / f"{n:0{width}}_{safe_name(name)}.wav" for n, name in enumerate(names, 1)]


def surround_remark(names: Sequence[str]) -> str:
    """What to tell of a file with these channels. Players guess its speakers from their count."""
    if not 6 <= len(names) <= 8:
        return ""
    return (
        f"Media players take {len(names)} channels for {len(names) - 1}.1 surround, "
        f"and drop the fourth ({names[3]}) as the subwoofer."
    )


@contextmanager
def output_folder(folder: Path) -> Iterator[Path]:
    """Make a folder, and take it away again if the block fails and leaves it empty."""
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StreamsepError(f"cannot make the folder {folder}: {error.strerror}") from error
    try:
        yield folder
    except BaseException:
        with suppress(OSError):
            for path in made:
                path.rmdir()
        raise


class StemWriter:
    """A context manager that writes sources as one file's channels, or as a folder's files."""

    def __init__(
        self, out: Path | str, names: Sequence[str], *, sample_rate: int, frames: int | None = None
    ) -> None:
        self.paths = stem_paths(out, names)
        self._folder = Path(out) if is_folder_name(Path(out)) else None
        channels = 1 if self._folder else len(names)
        self._writers = [
            AudioWriter(path, sample_rate=sample_rate, channels=channels, frames=frames)
            for path in self.paths
        ]

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._folder:
                stack.enter_context(output_folder(self._folder))
            for writer in self._writers:
                stack.enter_context(writer)
            self._stack = stack.pop_all()
        return self

    def write(self, block: Array) -> None:
        """Append (frames, sources) samples."""
        for writer, part in zip(self._writers, block.T if self._folder else [block], strict=True):
            writer.write(part)

    def __exit__(self, *exception: Any) -> None:
        if exception[0] is None:
            with self._stack:
                for writer in self._writers:  # all are complete before any replaces an older file
                    writer.finish()
        else:
            self._stack.__exit__(*exception)
