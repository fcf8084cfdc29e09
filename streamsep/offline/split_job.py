"""One input of `split`, from its file to all its outputs. Other commands can run one too."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from streamsep.bank.file import save_bank
from streamsep.errors import StreamsepError
from streamsep.files.atomic import check_outputs
from streamsep.files.audio import AudioReader
from streamsep.files.audio_out import StemWriter, stem_paths
from streamsep.guitar.instrument import Instrument
from streamsep.offline.guidance import read_guidance
from streamsep.offline.split import read_given, start_split
from streamsep.offline.tab import Tablature, check_writable
from streamsep.plots.strings import StringsPicture, check_picture_name
from streamsep.settings.setup import Setup
from streamsep.structure.bars import BarHints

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
    track: str | None = None  # of `notes`
    hints: BarHints = BarHints()  # for `notes_out`  # noqa: RUF009
    keep: tuple[Path, ...] = ()  # other files that must not be written over
    corrections: Path | None = None
    frets: str | None = None

    def run(
        self,
        report: Callable[[float], None] = lambda _share: None,
        remark: Callable[[str], None] = lambda _message: None,
    ) -> None:
        setup = self.setup
        tuning = setup.bank.instrument.tuning if setup.bank and setup.bank.instrument else None
        self._check_names()
        given = read_given(self.notes, self.track, setup, remark)
        guidance = read_guidance(self.corrections, self.frets, remark)
        with AudioReader(self.source) as file:
            rate, frames = file.sample_rate, file.frames
            check_writable(self.notes_out, setup, self.hints, file)
            separation, pieces = start_split(
                *(file, setup, self.way, self.channel, given),
                guidance=guidance,
                progress=report,
                remark=remark,
            )
            picture = StringsPicture(setup.source_names, rate)
            with StemWriter(self.out, setup.output_labels, sample_rate=rate, frames=frames) as out:
                for piece in pieces:
                    out.write(piece.outputs)
                    if self.plot:
                        picture.add(piece.sources)
                if separation.tuning and separation.tuning != tuning:
                    tuning = separation.tuning
                    strings = Instrument(tuning, frets=0).string_names
                    picture.rename([*strings, *setup.source_names[len(strings) :]])
                if self.plot:
                    with _DRAWING:
                        picture.save(self.plot, separation.notes, tuning, self.source.name)
                if self.notes_out:
                    tablature = Tablature(separation, self.hints, self.source.stem)
                    tablature.save(self.notes_out)
                    for text in tablature.remarks:
                        remark(text)
                if self.bank_out:
                    save_bank(separation.adapted_bank(), self.bank_out)

    def _check_names(self) -> None:
        extras = [path for path in (self.notes_out, self.plot, self.bank_out) if path]
        if not self.setup.bank and (self.notes or self.notes_out or self.bank_out):
            raise StreamsepError(f"{self.setup.path.stem} only unmixes, so it has no notes or bank")
        if self.plot:
            check_picture_name(self.plot)
        inputs = [self.source, self.notes, self.corrections, self.setup.path, self.setup.bank_path]
        inputs += self.keep
        check_outputs([*stem_paths(self.out, self.setup.output_labels), *extras], inputs, self.out)
