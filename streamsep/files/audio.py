"""Reading audio block by block, as float32 at the file's own rate and level."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from streamsep.errors import StreamsepError
from streamsep.files import ffmpeg, mp3_length
from streamsep.files.audio_header import Header, read_header
from streamsep.files.channels import FRAME_S, chosen_weights, describe, find_weights
from streamsep.files.opening import open_input
from streamsep.kernels.types import Array, Floats, Floats2

MOST_CHANNELS = 256
LOWEST_RATE, HIGHEST_RATE = 1_000, 768_000
MOST_SAMPLES_AT_ONCE = 500_000_000  # 2 GB as float32; there is no limit on reading in blocks
BLOCK_FRAMES = 65_536
SUFFIXES = frozenset(
    (
        *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".au"),
        *(".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wma", ".wv", ".webm"),
    )
)
_UNKNOWN_FRAMES = 2**62
_COUNTING_FRAMES = 4096  # a damaged stream loses at most this much before the damage


def native_name(path: Path) -> str | bytes:
    """A name that soundfile can open even if it is not valid in the locale's encoding."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


class _Stream(soundfile.SoundFile):
    """soundfile seeks after each read, which garbles MP3 and fails on FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


class AudioReader:
    """An audio file whose `frames` is the number that can really be read.

    `remark` is empty, or a line for the user about a flaw that was worked around.
    """

    inputs = 0  # in a live recording, so many channels come before those of the outputs

    def __init__(self, path: Path | str) -> None:
        self.path = self._source = Path(path)
        self.remark = ""
        self._raw_format: dict[str, Any] = {}
        with ExitStack() as self._cleanup:
            try:
                self._inspect()
            except soundfile.LibsndfileError as error:
                raise self._refusal(f"it is damaged ({error.error_string.strip('.')})") from error
            except OSError as error:
                raise self._refusal(error.strerror or str(error)) from error
            self._cleanup = self._cleanup.pop_all()

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[Floats2]:
        """(frames, channels) blocks from the start, the last shorter. NaN and infinity are 0."""
        try:
            with self._open() as stream:
                for start in range(0, self.frames, frames):
                    wanted = min(frames, self.frames - start)
                    block = stream.read(wanted, dtype="float32", always_2d=True)
                    if len(block) < wanted:
                        raise self._refusal(f"it is damaged {self._at(start + len(block))}")
                    block[~np.isfinite(block)] = 0
                    yield block
        except soundfile.LibsndfileError as error:
            raise self._refusal(f"it is damaged ({error.error_string.strip('.')})") from error

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _inspect(self) -> None:
        with open_input(self.path) as file:
            head = file.read(16)
            header = read_header(file)
        if not head:
            raise self._refusal("it is empty")
        self.inputs = header.inputs if header else 0
        try:
            stream = self._open()
        except soundfile.LibsndfileError as error:
            self._convert(head, header, error)
            stream = self._open()
        with stream:
            self.sample_rate: int = stream.samplerate
            self.channels: int = stream.channels
            self.frames: int = stream.frames
            self._check_limits()
            if header and header.unfinished:
                self._recover(stream, header)
            elif stream.format in ("MP3", "OGG") or not _reaches_its_end(stream):
                self.frames = self._count_frames()
            stated = stream.format == "FLAC" or (stream.format == "MP3" and self._measure_mp3())
            short = stated and self.frames < stream.frames < _UNKNOWN_FRAMES
        if not self.frames:
            raise self._refusal("it holds no samples")
        if short or (header and header.cut_short):
            self.remark = f"the file is cut short {self._at(self.frames)}; using what is there"

    def _check_limits(self) -> None:
        if self.channels > MOST_CHANNELS:
            raise self._refusal(f"it has {self.channels} channels; the limit is {MOST_CHANNELS}")
        if not LOWEST_RATE <= self.sample_rate <= HIGHEST_RATE:
            limits = f"{LOWEST_RATE} to {HIGHEST_RATE} Hz"
            raise self._refusal(f"its sample rate is {self.sample_rate} Hz, outside {limits}")

    def _convert(self, head: bytes, header: Header | None, error: Any) -> None:
        if header and header.bits > 32:
            raise self._refusal(
                f"it has {header.bits}-bit integer samples; export it as 24-bit or as float"
            )
        self._source = self._scratch_file()
        if ffmpeg.decode(self.path, head, self._source):
            return
        if head.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM")):
            raise self._refusal(
                f"its header is damaged or unusual ({error.error_string.strip('.')})"
            )
        raise self._refusal("it is not audio in a known format (WAV, AIFF, FLAC, Ogg, MP3, M4A)")

    def _recover(self, stream: _Stream, header: Header) -> None:
        """Read all that follows the header as bare samples."""
        if not soundfile.check_format("RAW", stream.subtype):
            return
        self._source = self._scratch_file()
        with open_input(self.path) as file, self._source.open("wb") as bare:
            file.seek(header.start)
            shutil.copyfileobj(file, bare)
        self._raw_format = {
            "format": "RAW",
            "subtype": stream.subtype,
            "endian": header.byte_order,
            "samplerate": self.sample_rate,
            "channels": self.channels,
        }
        with self._open() as recovered:
            self.frames = recovered.frames
        self.remark = "the header does not give the length; reading to the end of the file"

    def _measure_mp3(self) -> bool:
        """Whether the file states its length. If not, get past libsndfile's guess."""
        with open_input(self.path) as file:
            if mp3_length.states_length(first := mp3_length.seek_first_frame(file)):
                return True
            self._source = self._scratch_file()
            with self._source.open("wb") as copy:
                copy.write(mp3_length.endless_frame(first, self.sample_rate))
                shutil.copyfileobj(file, copy)
        with suppress(soundfile.LibsndfileError):
            if (frames := self._count_frames()) > self.frames:
                self.frames = frames
                return False
        self._source = self.path
        return False

    def _count_frames(self) -> int:
        count = 0
        with self._open() as stream, suppress(soundfile.LibsndfileError):
            while read := len(stream.read(_COUNTING_FRAMES, dtype="float32")):
                count += read
        return count

    def _open(self) -> _Stream:
        if self._source.suffix.lower() == ".raw":
            raise self._refusal("a raw file does not say its rate or format; export it as WAV")
        return _Stream(native_name(self._source), **self._raw_format)

    def _scratch_file(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="streamsep-", ignore_cleanup_errors=True)
        return Path(self._cleanup.enter_context(folder)) / "audio"

    def _at(self, frame: int) -> str:
        return f"at {frame / self.sample_rate:.2f} s"

    def _refusal(self, reason: str) -> StreamsepError:
        return StreamsepError(f"cannot read {self.path}: {reason}")


def _reaches_its_end(stream: _Stream) -> bool:
    try:
        stream.seek(stream.frames - 1)
        return len(stream.read(1)) == 1
    except soundfile.LibsndfileError:
        return False


class ArrayReader(AudioReader):
    """Audio in memory, read as a file would be. `name` takes the path's place in messages."""

    def __init__(self, audio: ArrayLike, sample_rate: int, name: str = "the audio") -> None:
        self.path, self.remark, self._cleanup = Path(name), "", ExitStack()
        shapes = "an array of (frames,) or (frames, channels)"
        try:
            samples = np.asarray(audio)
        except ValueError:
            raise self._refusal(f"its rows differ in length; it should be {shapes}") from None
        if samples.ndim not in (1, 2):
            found = f"has the shape {samples.shape}" if samples.ndim else f"is {audio!r:.60}"
            raise self._refusal(f"it {found}; it should be {shapes}")
        if samples.dtype.kind != "f":
            raise self._refusal(f"it should hold floats, with full scale at 1, not {samples.dtype}")
        if not samples.size:
            raise self._refusal("it holds no samples")
        if not isinstance(sample_rate, int | float | np.number) or sample_rate % 1 != 0:
            raise self._refusal(f"its sample rate is {sample_rate!r}, not a whole number of hertz")
        self._samples: Array = samples.reshape(len(samples), -1)
        self.sample_rate = int(sample_rate)
        self.frames, self.channels = self._samples.shape
        if self.channels > MOST_CHANNELS:
            raise self._refusal(f"it has the shape {samples.shape}; frames come first, so use .T")
        self._check_limits()

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[Floats2]:
        for start in range(0, self.frames, frames):
            with np.errstate(over="ignore"):
                block = np.array(self._samples[start : start + frames], np.float32, order="C")
            block[~np.isfinite(block)] = 0
            yield block


class MonoReader:
    """The instrument in a file, as one channel. `remark` says which channels that took.

    `channel` is a number from 1, `left`, `right` or `mix`. With None, the file is read once to
    find the channels in use; of a live recording, only the input is taken. A reader that is given
    in place of a path is left open.
    """

    channels = 1

    def __init__(self, source: Path | str | AudioReader, channel: int | str | None = None) -> None:
        with ExitStack() as opened:
            if not isinstance(source, AudioReader):
                source = opened.enter_context(AudioReader(source))
            self._file = file = source
            self.path, self.sample_rate, self.frames = file.path, file.sample_rate, file.frames
            if channel is not None or 1 in (file.channels, file.inputs):
                self.weights = chosen_weights(
                    1 if channel is None else channel, file.channels, file.path
                )
            else:
                frames, heard = file.blocks(round(FRAME_S * file.sample_rate)), file.inputs or None
                found = find_weights((frame[:, :heard] for frame in frames), heard or file.channels)
                self.weights = np.pad(found, (0, file.channels - len(found)))
            remarks = (file.remark, describe(self.weights) if file.channels > 1 else "")
            self.remark = "; ".join(filter(None, remarks))
            self._cleanup = opened.pop_all()

    def blocks(self, frames: int = BLOCK_FRAMES) -> Iterator[Floats]:
        used = np.flatnonzero(self.weights)
        for block in self._file.blocks(frames):
            # Not a matrix product, whose rounding could depend on the block's size.
            mono = block[:, used[0]] * self.weights[used[0]]
            for channel in used[1:]:
                mono += block[:, channel] * self.weights[channel]
            yield mono

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


def read_whole(reader: AudioReader | MonoReader) -> Floats | Floats2:
    """All of an open reader's blocks as one array."""
    if reader.frames * reader.channels > MOST_SAMPLES_AT_ONCE:
        minutes = MOST_SAMPLES_AT_ONCE / reader.channels / reader.sample_rate / 60
        raise StreamsepError(
            f"{reader.path} is too long to hold in memory; cut it to {int(minutes)} minutes or less"
        )
    columns = () if isinstance(reader, MonoReader) else (reader.channels,)
    samples = np.empty((reader.frames, *columns), np.float32)
    for index, block in enumerate(reader.blocks(BLOCK_FRAMES)):
        samples[index * BLOCK_FRAMES :][: len(block)] = block
    return samples


def read_audio(path: Path | str) -> tuple[Floats2, int]:
    """(frames, channels) samples and their rate."""
    with AudioReader(path) as reader:
        return read_whole(reader), reader.sample_rate


def read_mono(path: Path | str, channel: int | str | None = None) -> tuple[Floats, int]:
    with MonoReader(path, channel) as reader:
        return read_whole(reader), reader.sample_rate


def audio_files(folder: Path | str) -> list[Path]:
    """The audio files directly in a folder, `2` before `10`, without hidden ones like `._a.wav`."""
    try:
        paths = list(Path(folder).iterdir())
    except OSError as error:
        raise StreamsepError(f"cannot read the folder {folder}: {error.strerror}") from error
    audio = (p for p in paths if p.suffix.lower() in SUFFIXES and not p.name.startswith("."))
    return sorted((path for path in audio if not path.is_dir()), key=_natural_order)


def _natural_order(path: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name.casefold()), path.name
