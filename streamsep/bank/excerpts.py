"""Listen to an instrument's recordings, and keep a bounded sample of their frames, by pitch."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from streamsep.dsp.periodicity import track_pitch
from streamsep.dsp.stft import Stft
from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader, MonoReader
from streamsep.files.pitch_names import parse_pitch, pitch_name
from streamsep.kernels.types import Array

RATE = 16_000
STFT = Stft(1280, 256)  # 80 ms: three periods of a bass's low E
FRAME_S = STFT.hop / RATE

_AUDIBLE = 10 ** (-35 / 10)  # of the loudest frame's power; below it are tails, hum and hiss
_SHORTEST_NOTE = 6  # frames, about 0.1 s
_LONGEST_RUN = 64  # frames, about 1 s
_FRAMES_A_PITCH, _FRAMES_OF_ANY = 400, 4000  # all that is kept, however long the recordings
_SINGLE_NOTE_SHARE = 0.8  # of a file's pitched frames, on one pitch or its octaves
_NAMED_PITCH = re.compile(r"(?<![^\W_])[A-Ga-g](?:[#♯s♭b]|sharp|flat)?\d(?!\d)")


class Run(NamedTuple):
    """Consecutive frames."""

    magnitudes: Array  # (frames, bins)
    midi: Array  # (frames,), NaN where there is no pitch
    lot: float  # drawn at random; the lowest lots are kept


@dataclass
class Excerpts:
    """Runs under their MIDI note, and under None runs of anything audible."""

    runs: dict[int | None, list[Run]] = field(default_factory=dict)
    audible: int = 0  # frames heard, kept or not
    pitched: Counter[int] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)

    def keep(self, pitch: int | None, runs: Iterable[Run]) -> None:
        ranked = sorted([*self.runs.get(pitch, ()), *runs], key=lambda run: run.lot)
        ends = np.cumsum([len(run.midi) for run in ranked])
        most = _FRAMES_OF_ANY if pitch is None else _FRAMES_A_PITCH
        self.runs[pitch] = ranked[: np.searchsorted(ends, most) + 1]

    def merge(self, other: "Excerpts") -> None:
        for pitch, runs in other.runs.items():
            self.keep(pitch, runs)
        self.audible += other.audible
        self.pitched += other.pitched
        self.remarks += other.remarks


def pitch_in_name(path: Path) -> int | None:
    """The note in a name like `Bb3.wav` or `violin_As4_forte.flac`."""
    if names := _NAMED_PITCH.findall(path.stem):
        with suppress(StreamsepError):
            return parse_pitch(names[-1])
    return None


def _magnitudes(reader: MonoReader) -> Iterator[Array]:
    """(frames, bins) at RATE, some seconds at a time, without DC or rumble."""
    resampler = soxr.ResampleStream(reader.sample_rate, RATE, 1)

    def resampled() -> Iterator[Array]:
        offset = None
        for block in reader.blocks(8 * reader.sample_rate):
            offset = block.mean() if offset is None else offset  # or the file starts with a step
            yield resampler.resample_chunk(block - offset)
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)

    for spectrum in STFT.analyse(resampled()):
        magnitudes = np.abs(spectrum.T)
        magnitudes[:, :2] = 0
        yield magnitudes


def _steady_spans(midi: Array) -> Iterator[slice]:
    """Stretches that hold one note, whose pitch may waver."""
    start, centre = 0, np.nan
    for frame, pitch in enumerate([*midi.tolist(), np.nan]):
        if abs(pitch - centre) < 0.6 and frame - start < _LONGEST_RUN:
            centre += (pitch - centre) / (frame - start + 1)
            continue
        if frame - start >= _SHORTEST_NOTE:
            yield slice(start, frame)
        start, centre = frame, pitch


def _hear(reader: MonoReader, loudest: float, seed: Array, near: int | None = None) -> Excerpts:
    heard, random = Excerpts(), np.random.default_rng(seed)
    for magnitudes in _magnitudes(reader):
        magnitudes /= np.sqrt(loudest)
        audible = (magnitudes**2).sum(axis=1) > _AUDIBLE
        midi = np.where(audible, track_pitch(magnitudes, STFT, RATE, near=near), np.nan)
        heard.audible += int(audible.sum())
        spans: list[tuple[int | None, slice]] = [
            (round(np.median(midi[span])), span) for span in _steady_spans(midi)
        ]
        for start in range(0, len(midi), _LONGEST_RUN):
            if len(loud := start + np.flatnonzero(audible[start : start + _LONGEST_RUN])):
                spans.append((None, slice(loud[0], loud[-1] + 1)))
        for pitch, span in spans:
            heard.keep(pitch, [Run(magnitudes[span].copy(), midi[span], random.random())])
            if pitch is not None:
                heard.pitched[pitch] += span.stop - span.start
    return heard


def _single_note(pitched: Counter[int]) -> int | None:
    for top, _ in pitched.most_common(1):
        share = sum(count for pitch, count in pitched.items() if (pitch - top) % 12 == 0)
        if share >= _SINGLE_NOTE_SHARE * pitched.total():
            return top
    return None


def listen(
    source: Path | AudioReader, *, channel: int | str | None = None, seed: Iterable[int] = (0,)
) -> Excerpts:
    """Sample one file, a single note or a whole performance. An unusable one raises.

    A note in the file's name settles a pitch that is unclear or heard in two octaves. Where the
    sound plainly differs, as with transposing instruments or another octave numbering, it wins.
    """
    lots = np.array([*seed])
    with MonoReader(source, channel) as reader:
        path = reader.path
        if reader.frames * RATE < STFT.size * reader.sample_rate:
            raise StreamsepError(f"{path} is shorter than one window, {STFT.size / RATE} s")
        loudest = max(float((part**2).sum(axis=1).max()) for part in _magnitudes(reader))
        if loudest < 1e-7:
            raise StreamsepError(f"{path} is silent")
        heard = _hear(reader, loudest, lots)
        named = pitch_in_name(source) if isinstance(source, Path) else None
        pitch = _single_note(heard.pitched)
        if named is not None and pitch != named:
            guided = _hear(reader, loudest, lots, near=named)
            unclear = guided.pitched[named] > 2 * heard.pitched.total()
            if unclear or (pitch is not None and 5 * heard.pitched[named] > heard.pitched.total()):
                heard, pitch = guided, named
            elif pitch is not None:
                heard.remarks.append(
                    f"{path}: named {pitch_name(named)} but sounds like {pitch_name(pitch)}; "
                    "going by the sound"
                )
        if pitch is not None and pitch == named:
            heard.runs = {key: runs for key, runs in heard.runs.items() if key in (None, pitch)}
            heard.pitched = Counter({pitch: heard.pitched.total()})
        if reader.remark:
            heard.remarks.append(f"{path}: {reader.remark}")
    return heard
