"""A whole recording with its edits: the work of `streamsep.edit` and of the command."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamsep.bank.model import Bank
from streamsep.engine.tracking.note_table import is_trackable
from streamsep.errors import StreamsepError
from streamsep.files.audio import BLOCK_FRAMES, ArrayReader, AudioReader, MonoReader
from streamsep.files.edits import Edit, read_edits
from streamsep.files.played_note import PlayedNote
from streamsep.files.spool import Spool
from streamsep.files.table import Table
from streamsep.kernels.types import Array
from streamsep.offline.edit import changes as changing
from streamsep.offline.edit.patches import Patches
from streamsep.offline.edit.recent import add_piece
from streamsep.offline.edit.reshaping import in_channels
from streamsep.offline.edit.stretches import Separator, Sources
from streamsep.offline.edit.unheard import with_unheard
from streamsep.offline.guidance import Guidance, read_guidance
from streamsep.offline.naming import describe
from streamsep.offline.routed import PickTaker, Router
from streamsep.offline.split import read_given, start_split
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.settings.setup import PresetChoice, Setup, load_setup
from streamsep.settings.tuned import Asked

_HEARING = 0.6  # of the progress
_MOST_NAMED = 12


class Request(NamedTuple):
    """What is asked of `edit`."""

    setup: Setup
    routed: bool  # the output is the preset's, and not the guitar
    edits: Sequence[Edit]
    amount: float  # of tuning, from 0 to 1; or -1 for not even a report
    guidance: Guidance


def plan_edit(
    setup: Setup,
    *,
    routed: bool,
    edits: Table | None,
    tune: bool,
    amount: float | None,
    guidance: Guidance,
    remark: Callable[[str], None],
) -> Request:
    if edits is None and not tune:
        raise StreamsepError("there is nothing to change; give --edits FILE, --tune or both")
    if amount is not None and not tune:
        raise StreamsepError("--amount says how far --tune goes; give that too")
    if amount is not None and not (
        isinstance(amount, int | float | np.number) and 0 <= amount <= 1
    ):
        raise StreamsepError(f"--amount is a share from 0 to 1, such as 0.8, not {amount!r:.60}")
    if not setup.bank or setup.inputs > 1 or not is_trackable(setup.bank):
        raise StreamsepError("notes can be edited only with a pitched bank, and with no unmixing")
    rows = [] if edits is None else read_edits(edits, remark)
    return Request(
        setup, routed, rows, -1 if not tune else 1 if amount is None else amount, guidance
    )


class Original:
    """A recording that can be read at any place. It waits on the disk, beside its mono mix."""

    def __init__(self, file: AudioReader, reader: MonoReader, spool: Spool) -> None:
        self._file, self._spool, self._used = file, spool, np.flatnonzero(reader.weights)
        for mono, block in zip(reader.blocks(), file.blocks(), strict=True):
            spool.append(np.column_stack([mono, block]))

    def mono(self, start: int, frames: int) -> Array:
        return self._spool.read(start, frames)[:, 0]

    def spread(self, note: Array, start: int) -> Array:
        """A note of the mono mix, in each of the channels that the guitar is on."""
        if len(self._used) == 1:
            return note[:, None]
        heard = np.zeros((len(note), 1 + self._file.channels), np.float32)
        add_piece(heard, start, max(start, 0), self._spool.read(max(start, 0), len(note)))
        return in_channels(note, heard[:, 0], heard[:, 1 + self._used], self._file.sample_rate)

    def patched(self, patches: Patches) -> Iterator[Array]:
        """(frames, channels) blocks. The patches are `spread`."""
        for start in range(0, self._file.frames, BLOCK_FRAMES):
            block = self._spool.read(start, BLOCK_FRAMES)[:, 1:]
            for _, begin, patch in patches.within(start, start + len(block)):
                for channel, own in zip(self._used, patch.T, strict=True):
                    add_piece(block[:, channel], start, begin, own)
            yield block


@contextmanager
def open_original(file: AudioReader, channel: str | None) -> Iterator[Original]:
    with Spool(1 + file.channels) as spool:
        yield Original(file, MonoReader(file, channel), spool)


class Editing:
    """The recording is heard at once, and is changed as its `blocks` are taken."""

    def __init__(
        self,
        file: AudioReader,
        request: Request,
        channel: str | None,
        notes: str | Path | Iterable[PlayedNote] | None,
        track: str | None,
        *,
        progress: Callable[[float], None],
        remark: Callable[[str], None],
    ) -> None:
        self._file, self._request, self._channel, self._progress = file, request, channel, progress
        given = read_given(notes, track, request.setup, remark)
        self._separation = separation = start_split(
            *(file, request.setup, "studio", channel, given),
            guidance=request.guidance,
            progress=lambda share: progress(min(share, _HEARING)),
            remark=remark,
        )[0]
        separation.transcribe()
        for text in separation.remarks:
            remark(f"{file.path}: {text}")
        setup, blocks, rate = separation.heard
        assert setup.bank
        self._setup, self._played = (
            setup,
            with_unheard(
                separation.notes,
                request.edits,
                lambda: analysis_chunks(blocks(), rate),
                setup.bank,
                lambda text: remark(f"{file.path}: {text}"),
            ),
        )
        self._changes = changing.changes_of(request.edits, self._played, file.frames / rate)
        if 0 < len(self._changes) <= _MOST_NAMED:  # a chord may be heard on other strings
            remark(f"{file.path}: the rows name {'; '.join(map(describe, self._changes))}")
        if request.amount >= 0:
            neck = setup.bank.instrument
            names = neck.string_names if neck else setup.source_names
            remark(f"{file.path}: {changing.tuning_report(self._played, names)}")
            self._changes = changing.tuned(self._changes, self._played, request.amount)
        self.notes = changing.as_changed(self._played, self._changes, separation.tuning)
        self.string_cents = changing.string_cents(self._played)
        self.changed = sum(change != changing.UNCHANGED for change in self._changes.values())
        self.heard = len(self._played)

    def blocks(self) -> Iterator[Array]:
        """(frames, channels), or (frames, outputs) through the preset."""
        file, bank, done = self._file, self._setup.bank, 0
        studio = self._separation.hearer
        assert bank and studio
        with open_original(file, self._channel) as original:
            separator = Separator(
                lambda: studio,
                original.mono,
                sample_rate=file.sample_rate,
                sources=len(bank.sources),
            )
            given = Sources(separator, self._played), self._played, self._changes, bank
            if self._request.routed:
                blocks = self._routed(Patches(*given))
            else:
                blocks = original.patched(Patches(*given, spread=original.spread))
            for block in blocks:
                yield block
                done += len(block)
                self._progress(_HEARING + (1 - _HEARING) * done / file.frames)

    def _routed(self, patches: Patches) -> Iterator[Array]:
        rate, frames = self._file.sample_rate, self._file.frames
        router, pick = Router(self._setup.mix, rate), PickTaker(self._setup, rate)
        for start in range(0, frames, BLOCK_FRAMES):
            sources = patches.sources(start, min(start + BLOCK_FRAMES, frames))
            yield router.route(pick.take(sources, self.notes), self.notes)


@dataclass(frozen=True, eq=False)
class Edited:
    audio: Array = field(repr=False)  # float32, shaped as the input, or (frames, outputs)
    notes: list[PlayedNote] = field(repr=False)  # as they now sound
    string_cents: dict[int, float]  # how sharp each string was as a rule, by its number
    remarks: list[str]


def edit(
    audio: ArrayLike,
    *,
    sample_rate: int,
    edits: Table | None = None,
    tune: bool = False,
    amount: float | None = None,
    preset: PresetChoice | None = None,
    dry: bool = False,
    bank: str | Path | Bank | None = None,
    tuning: str | None = None,
    capo: int | None = None,
    notes: str | Path | Iterable[PlayedNote] | None = None,
    track: int | str | None = None,
    corrections: Table | None = None,
    frets: str | tuple[int, int] | None = None,
    channel: int | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Edited:
    """Change single notes of (frames,) or (frames, channels) floats, as `streamsep edit` does.

    `edits` is a file, or dicts such as `{"onset_s": 1.25, "string": 3, "shift": -0.35}`.
    """
    file, setup = (
        ArrayReader(audio, sample_rate),
        load_setup(preset or "hex", bank, Asked(tuning, capo)),
    )
    remarks = [setup.remark] if setup.remark else []
    request = plan_edit(
        setup,
        routed=preset is not None and not dry,
        edits=edits,
        tune=tune,
        amount=amount,
        guidance=read_guidance(corrections, frets, remarks.append),
        remark=remarks.append,
    )
    editing = Editing(
        *(file, request, None if channel is None else str(channel)),
        *(notes, None if track is None else str(track)),
        progress=progress or (lambda _share: None),
        remark=remarks.append,
    )
    columns = len(setup.output_names) if request.routed else file.channels
    result, done = np.empty((file.frames, columns), np.float32), 0
    for block in editing.blocks():
        result[done : (done := done + len(block))] = block
    flat = not request.routed and np.ndim(audio) == 1
    return Edited(result[:, 0] if flat else result, editing.notes, editing.string_cents, remarks)
