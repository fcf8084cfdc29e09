"""The files of a take that has been edited. Each is made when it is first asked for."""

import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.audio import BLOCK_FRAMES, AudioReader
from streamsep.files.audio_out import AudioWriter, StemWriter
from streamsep.files.edits import SILENT_DB
from streamsep.kernels.types import Array
from streamsep.offline.edit.patches import Patches
from streamsep.offline.edit.recording import open_original
from streamsep.offline.separation import Separation
from streamsep.offline.tab import Tablature, bar_hints
from streamsep.panel.editor.history import Hints
from streamsep.panel.editor.results import Result, Score, score_of
from streamsep.panel.editor.revision import Revision
from streamsep.panel.takes import Take
from streamsep.structure.bars import BarHints

GUITAR = "edited.wav"
_PREFIX = ".edited-"


def hints_for(hints: Hints, result: Result) -> BarHints:
    """A first downbeat needs a tempo, and the one that was found will do."""
    found = None if hints.first_downbeat_s is None else result.score.tempo or 120
    tempo = found if hints.tempo is None else hints.tempo
    return bar_hints(tempo, hints.metre, hints.first_downbeat_s)


def clear_leftovers(take: Take) -> None:
    for folder in take.folder.glob(f"{_PREFIX}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _sources(patches: Patches, frames: int) -> Iterator[Array]:
    for start in range(0, frames, BLOCK_FRAMES):
        yield patches.sources(start, min(start + BLOCK_FRAMES, frames))


def _in_turns(blocks: Iterator[Array], turn: AbstractContextManager[object]) -> Iterator[Array]:
    while True:
        with turn:
            block = next(blocks, None)
        if block is None:
            return
        yield block


class Exports:
    """`turn` is held for one block of sound at a time, so editing goes on during a download."""

    def __init__(
        self,
        revision: Revision,
        take: Take,
        turn: AbstractContextManager[object],
        earlier: "Exports | None" = None,
    ) -> None:
        self._revision, self._take, self._turn = revision, take, turn
        self._result, self._making = revision.hearing.result, threading.RLock()
        self.stems = [file for _, file in self._result.stems]
        self._folder: Path | None = None
        self._tab: Tablature | None = None
        self._score: Score | None = None
        # A tab shows neither cents nor levels, so most edits leave it as it was.
        shown = revision.sounding, revision.hints
        if shown == (revision.hearing.notes, Hints()):
            self._score = self._result.score
        elif earlier and shown == (earlier._revision.sounding, earlier._revision.hints):
            self._score = earlier._score

    def path(self, name: str) -> Path:
        """Of GUITAR, of a stem or of the score."""
        with self._making:
            if name not in (GUITAR, *self.stems) and name not in dict(self.score().files).values():
                raise StreamsepError("the take has no such file")
            if name != GUITAR and not self._revision.is_edited:
                assert self._take.result
                return self._take.result / name
            if (path := self._own_folder() / name).exists():
                return path
            if name == GUITAR:
                self._write_guitar()
            elif name in self.stems:
                self._write_stems()
            else:
                self._tablature().save(path)
            return path

    def score(self) -> Score:
        with self._making:
            if not self._score:
                whole, first = score_of(self._tablature()), self._result.score
                self._score = whole._replace(  # less any format that cannot hold this guitar
                    files=[file for file in whole.files if file in (first.files or whole.files)],
                    remarks=first.remarks,
                )
            return self._score

    def _own_folder(self) -> Path:
        """It goes when nobody has this revision any more."""
        if not self._folder:
            self._folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=self._take.folder))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        return self._folder

    def _tablature(self) -> Tablature:
        if self._tab:
            return self._tab
        revision, turn = self._revision, self._turn
        written = {  # the tab is deaf to the rest, and tuning a whole take makes many of those
            note: change
            for note, change in revision.changes.items()
            if abs(change.shift) >= 0.5 or change.move_s or change.gain_db <= SILENT_DB
        }
        patches, frames = revision.patches(written), self._result.frames
        separation = Separation(
            revision.hearing.setup,
            lambda: (block.sum(axis=1) for block in _in_turns(_sources(patches, frames), turn)),
            sample_rate=self._result.sample_rate,
        )
        separation.notes = revision.sounding
        hints = hints_for(revision.hints, self._result)
        self._tab = Tablature(separation, hints, self._take.details.name)
        return self._tab

    def _write_stems(self) -> None:
        result, names = self._result, [name for name, _ in self._result.stems]
        layout = {"sample_rate": result.sample_rate, "frames": result.frames}
        with StemWriter(self._own_folder(), names, **layout) as stems:
            for block in _in_turns(_sources(self._revision.edited, result.frames), self._turn):
                stems.write(block)

    def _write_guitar(self) -> None:
        """With the recording's channels; of one that the panel made, only those of the input."""
        revision, take = self._revision, self._take
        with AudioReader(take.audio) as file, open_original(file, take.channel) as original:
            channels = file.inputs or len(take.channels) or file.channels
            layout = {"sample_rate": file.sample_rate, "frames": file.frames}
            with AudioWriter(self._own_folder() / GUITAR, channels=channels, **layout) as out:
                patches = revision.patches(revision.changes, original.spread)
                for block in _in_turns(original.patched(patches), self._turn):
                    out.write(block[:, :channels])
