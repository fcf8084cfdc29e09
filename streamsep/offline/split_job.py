"""One input of `split`, from its file to all its outputs. Other commands can run one too."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from streamsep.bank.file import save_bank
from streamsep.errors import StreamsepError
from streamsep.files.audio import BLOCK_FRAMES, AudioReader, MonoReader
from streamsep.files.audio_out import StemWriter, refuse_overwrite, stem_paths
from streamsep.files.channels import channel_numbers
from streamsep.files.notes import check_notes_name, read_notes, write_notes
from streamsep.kernels.types import Array
from streamsep.offline.separation import Separation
from streamsep.plots.strings import StringsPicture, check_picture_name
from streamsep.settings.setup import Setup
from streamsep.unmixing.separable import refuse_inseparable

_READING = 0.7  # of the progress bar, if it reads ahead; each pass takes half of what is left
_DRAWING = threading.Lock()  # matplotlib's fonts are not safe in two threads at once


@dataclass(frozen=True)
class SplitJob:
    source: Path
    out: Path
    setup: Setup
    way: str = "studio"  # or "live" or "paper"
    channel: str | None = None
    notes: Path | None = None
    notes_out: Path | None = None
    plot: Path | None = None
    bank_out: Path | None = None
    keep: tuple[Path, ...] = ()  # other files that must not be written over

    def run(
        self,
        report: Callable[[float], None] = lambda _share: None,
        remark: Callable[[str], None] = lambda _message: None,
    ) -> None:
        setup = self.setup
        tuning = setup.bank.instrument.tuning if setup.bank and setup.bank.instrument else None
        self._check_names()
        given = read_notes(self.notes, tuning) if self.notes else None
        mono = setup.inputs == 1
        with MonoReader(self.source, self.channel) if mono else AudioReader(self.source) as reader:
            rate, frames = reader.sample_rate, reader.frames
            columns = slice(None) if mono else self._unmixed_columns(reader.channels)
            if isinstance(reader, AudioReader) and not self.channel:
                refuse_inseparable(reader)
            if reader.remark:
                remark(f"{self.source}: {reader.remark}")
            reading, done = 0.0 if self.way == "live" else _READING, 0.0

            def advance(share: float) -> None:
                nonlocal done
                report(done := done + share)

            def blocks(size: int = BLOCK_FRAMES) -> Iterator[Array]:
                nonlocal reading
                reading = share = reading / 2
                for block in reader.blocks(size):
                    yield block[..., columns]
                    advance(share * len(block) / frames)

            writing = 1 - reading
            separation = Separation(setup, blocks, sample_rate=rate, given=given)
            picture = StringsPicture(setup.source_names, rate)
            with StemWriter(self.out, setup.output_labels, sample_rate=rate, frames=frames) as out:
                for piece in getattr(separation, self.way)():
                    out.write(piece.outputs)
                    advance(writing * len(piece.outputs) / frames)
                    if self.plot:
                        picture.add(piece.sources)
                if self.plot:
                    with _DRAWING:
                        picture.save(self.plot, separation.notes, tuning, self.source.name)
                if self.notes_out:
                    write_notes(self.notes_out, separation.notes, tuning)
                if self.bank_out:
                    save_bank(separation.adapted_bank(), self.bank_out)

    def _check_names(self) -> None:
        extras = [path for path in (self.notes_out, self.plot, self.bank_out) if path]
        if not self.setup.bank and (self.notes or self.notes_out or self.bank_out):
            raise StreamsepError(f"{self.setup.path.stem} only unmixes, so it has no notes or bank")
        if self.notes_out:
            check_notes_name(self.notes_out)
        if self.plot:
            check_picture_name(self.plot)
        for path in extras:
            if not path.parent.is_dir() and path.parent != self.out:
                raise StreamsepError(f"cannot write {path}: there is no folder {path.parent}")
        inputs = [self.source, self.notes, self.setup.path, self.setup.bank_path, *self.keep]
        refuse_overwrite([*stem_paths(self.out, self.setup.output_labels), *extras], inputs)

    def _unmixed_columns(self, channels: int) -> list[int]:
        chosen = channel_numbers(self.channel) or range(1, channels + 1)
        if max(chosen) > channels:
            raise StreamsepError(f"{self.source} has no channel {max(chosen)}")
        if len(set(chosen)) != self.setup.inputs or len(chosen) != self.setup.inputs:
            advice = "choose them with --channel, such as 1,2"
            if channels < self.setup.inputs:
                advice = "unmixing needs a channel for each source"
            raise StreamsepError(
                f"{self.setup.path.stem} unmixes {self.setup.inputs} channels, and {self.source} "
                f"gives {len(set(chosen))}; {advice}"
            )
        return [channel - 1 for channel in chosen]
