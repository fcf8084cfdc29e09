"""A recording split into its sources: the work of `streamsep.split` and of the command."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamsep.bank.model import Bank
from streamsep.errors import StreamsepError, check_choice
from streamsep.files.audio import BLOCK_FRAMES, ArrayReader, AudioReader, MonoReader
from streamsep.files.channels import channel_numbers
from streamsep.files.notes import PlayedNote, read_notes
from streamsep.files.tab import Tab
from streamsep.files.table import Table
from streamsep.kernels.types import Array, Floats2
from streamsep.offline.following import follow_tab
from streamsep.offline.guidance import UNGUIDED, Guidance, read_guidance
from streamsep.offline.separation import Piece, Separation
from streamsep.score.reading import is_tab, read_tab
from streamsep.settings.setup import PresetChoice, Setup, load_setup
from streamsep.settings.tuned import Asked
from streamsep.unmixing.separable import refuse_inseparable

_READING = 0.7  # of the progress, if it reads ahead; each pass takes half of what is left


@dataclass(frozen=True, eq=False)
class Split:
    """The audio is float32, as long as the input and in time with it."""

    outputs: Floats2 = field(repr=False)  # (frames, outputs), as the preset routes the sources
    sources: Floats2 = field(repr=False)  # (frames, sources), which add up to the input
    notes: list[PlayedNote] = field(repr=False)
    output_names: tuple[str, ...]
    source_names: tuple[str, ...]
    tuning: tuple[int, ...] | None  # the open strings as MIDI numbers, given or found
    remarks: list[str]
    _start: Callable[..., tuple[Separation, Iterator[Piece]]] = field(repr=False)
    _separation: Separation | None = field(repr=False)

    def adapted_bank(self) -> Bank:
        """The bank as the live engine has it after this recording."""
        if not (separation := self._separation):
            separation, pieces = self._start(progress=lambda _: None, remark=lambda _: None)
            for _ in pieces:
                pass
        return separation.adapted_bank()

    def __getstate__(self) -> dict[str, Any]:
        """An engine cannot leave its process, so a copy splits again if `adapted_bank` needs it."""
        return vars(self) | {"_separation": None}


def split(
    audio: ArrayLike,
    *,
    sample_rate: int,
    quality: str = "studio",
    preset: PresetChoice = "hex",
    bank: str | Path | Bank | None = None,
    tuning: str | None = None,
    capo: int | None = None,
    notes: str | Path | Iterable[PlayedNote] | None = None,
    track: int | str | None = None,
    corrections: Table | None = None,
    frets: str | tuple[int, int] | None = None,
    channel: int | str | None = None,
    mask: str | None = None,
    method: str = "streamsep",
    progress: Callable[[float], None] | None = None,
) -> Split:
    """Split (frames,) or (frames, channels) floats into strings, as `streamsep split` does.

    `notes` is what was played, if that is known: a note file, or the notes themselves. `track`
    chooses the guitar in a file with several instruments. `corrections` are only the notes that
    were heard wrongly, and `frets` is where the hand was.
    """
    file = ArrayReader(audio, sample_rate)
    setup, way = plan_split(
        preset, bank, quality=quality, method=method, mask=mask, tuning=tuning, capo=capo
    )
    remarks = [setup.remark] if setup.remark else []
    given = read_given(notes, None if track is None else str(track), setup, remarks.append)
    start = partial(
        start_split,
        *(file, setup, way, None if channel is None else str(channel), given),
        guidance=read_guidance(corrections, frets, remarks.append),
    )
    separation, pieces = start(progress=progress or (lambda _share: None), remark=remarks.append)
    outputs = np.empty((file.frames, len(setup.output_names)), np.float32)
    sources, done = np.empty((file.frames, len(setup.source_names)), np.float32), 0
    for piece in pieces:
        span = slice(done, done := done + len(piece.outputs))
        outputs[span], sources[span] = piece.outputs, piece.sources
    names = setup.output_names, setup.source_names
    return Split(
        outputs, sources, separation.notes, *names, separation.tuning, remarks, start, separation
    )


def plan_split(
    preset: PresetChoice,
    bank: str | Path | Bank | None,
    *,
    quality: str,
    method: str,
    mask: str | None,
    tuning: str | None,
    capo: int | None,
) -> tuple[Setup, str]:
    """The setup, and the way to run it: live, studio or paper."""
    check_choice("quality", quality, ("studio", "live"))
    check_choice("method", method, ("streamsep", "paper"))
    if method == "paper" and quality == "live":
        raise StreamsepError("the paper's method reads ahead, so it has no live quality")
    setup = load_setup(preset, bank, Asked(tuning, capo))
    if mask is not None:
        setup = replace(setup, options=replace(setup.options, mask=mask.lower()))
    return setup, "paper" if method == "paper" else quality


def start_split(
    file: AudioReader,
    setup: Setup,
    way: str,
    channel: str | None,
    given: Sequence[PlayedNote] | Tab | None,
    *,
    guidance: Guidance = UNGUIDED,
    progress: Callable[[float], None],
    remark: Callable[[str], None],
) -> tuple[Separation, Iterator[Piece]]:
    """The separation, and its result piece by piece. The work is done as the pieces are taken."""
    if guidance and not setup.bank:
        raise StreamsepError(f"{setup.path.stem} only unmixes, so it has no notes to correct")
    if guidance and way == "live":
        raise StreamsepError("--corrections and --frets need studio quality, which reads ahead")
    mono = setup.inputs == 1
    reader = MonoReader(file, channel) if mono else file
    columns = slice(None) if mono else _unmixed_columns(file, setup, channel)
    if not mono and not channel and not file.inputs:
        refuse_inseparable(file)
    if reader.remark:
        remark(f"{file.path}: {reader.remark}")
    reading, done = 0.0 if way == "live" else _READING, 0.0
    writing = 1 - reading

    def advance(share: float, frames: int) -> None:
        nonlocal done
        progress(done := min(done + share * frames / file.frames, 1.0))

    def blocks(size: int = BLOCK_FRAMES) -> Iterator[Array]:
        nonlocal reading
        reading = share = reading / 2
        for block in reader.blocks(size):
            yield block[..., columns]
            advance(share, len(block))

    def pieces() -> Iterator[Piece]:
        for piece in getattr(separation, way)():
            yield piece
            advance(writing, len(piece.outputs))
        advance(1, file.frames)
        for text in separation.remarks:
            remark(f"{file.path}: {text}")

    if isinstance(given, Tab):
        setup, given = follow_tab(given, setup, blocks, sample_rate=file.sample_rate, remark=remark)
    separation = Separation(
        setup, blocks, sample_rate=file.sample_rate, given=given, guidance=guidance
    )
    return separation, pieces()


def _unmixed_columns(file: AudioReader, setup: Setup, channel: str | None) -> list[int]:
    chosen = channel_numbers(channel) or range(1, (file.inputs or file.channels) + 1)
    if max(chosen) > file.channels:
        raise StreamsepError(f"{file.path} has no channel {max(chosen)}")
    if len(set(chosen)) != setup.inputs or len(chosen) != setup.inputs:
        advice = "choose them with --channel, such as 1,2"
        if file.channels < setup.inputs:
            advice = "unmixing needs a channel for each source"
        raise StreamsepError(
            f"{setup.path.stem} unmixes {setup.inputs} channels, and {file.path} "
            f"gives {len(set(chosen))}; {advice}"
        )
    return [number - 1 for number in chosen]


def read_given(
    notes: str | Path | Iterable[PlayedNote] | None,
    track: str | None,
    setup: Setup,
    remark: Callable[[str], None],
) -> list[PlayedNote] | Tab | None:
    if track is not None and not isinstance(notes, str | PathLike):
        raise StreamsepError("track chooses a track of a note file, and notes names none")
    if notes is None:
        return None
    if not setup.bank:
        raise StreamsepError(f"{setup.path.stem} only unmixes, so it takes no notes")
    if isinstance(notes, str | PathLike):
        tuning = setup.bank.instrument.tuning if setup.bank.instrument else None
        read = read_tab if is_tab(Path(notes)) else read_notes
        return read(Path(notes), tuning, track=track, remark=remark)
    given = list(notes)
    for note in given:
        if not isinstance(note, PlayedNote):
            raise StreamsepError(f"a note is a streamsep.PlayedNote, not {note!r:.60}")
        times = note.onset_s, note.duration_s
        if not all(0 <= time < math.inf for time in times) or not math.isfinite(note.midi):
            raise StreamsepError(f"a note needs a pitch, and times from 0 on, unlike {note}")
    return sorted(given, key=lambda note: (note.onset_s, note.string or 0, note.midi))
