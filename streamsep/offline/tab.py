"""A recording written down: the work of `streamsep.tab`, of `tab` and of `--notes-out`."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from streamsep.bank.model import Bank
from streamsep.errors import StreamsepError
from streamsep.files.audio import ArrayReader, AudioReader
from streamsep.files.notes import check_notes_name, is_midi, is_table, write_notes
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Tab
from streamsep.files.tablature import tablature_text
from streamsep.files.table import Table
from streamsep.offline.guidance import UNGUIDED, Guidance, read_guidance
from streamsep.offline.separation import Separation
from streamsep.offline.split import read_given, start_split
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.score.counting import LONGEST_BAR
from streamsep.score.marks import Expression, express
from streamsep.score.notation import USUAL_STYLE, Style, notate
from streamsep.score.repeats import with_repeats
from streamsep.settings.setup import PresetChoice, Setup, load_setup
from streamsep.settings.tuned import Asked
from streamsep.structure.bars import BarHints, Metre


class Tablature:
    """A recording's notes, in bars. The recording is read again when they are first needed."""

    def __init__(
        self, separation: Separation, hints: BarHints, title: str, style: Style = USUAL_STYLE
    ) -> None:
        self._setup, self._blocks, self._sample_rate = separation.heard
        self._instrument = self._setup.bank.instrument if self._setup.bank else None
        self.notes: list[PlayedNote] = separation.notes
        self.remarks: list[str] = []
        self._hints, self._title, self._style = hints, title, style
        self._told_s = separation.told_s

    def __getstate__(self) -> dict[str, object]:
        """A copy gets all that is read from the recording, since it cannot read that itself."""
        read = {"_expression": self._expression, "_length_s": self._length_s}
        return vars(self) | read | {"_blocks": None}

    @cached_property
    def _length_s(self) -> float:
        return sum(map(len, self._blocks())) / self._sample_rate

    @cached_property
    def _expression(self) -> Expression:
        if not self._instrument or self._setup.inputs > 1:
            return Expression.plain(self.notes)
        chunks = analysis_chunks(self._blocks(), self._sample_rate)
        return express(self.notes, chunks, self._instrument)

    @cached_property
    def written(self) -> Tab:
        """With every bar written out."""
        marks, instrument = self._expression.marks, self._instrument
        if instrument:  # a given note may be off the neck
            marks = {
                n: m for n, m in marks.items() if n.fret is not None and n.fret >= instrument.capo
            }
        return notate(
            marks,
            instrument,
            hints=self._hints,
            title=self._title,
            length_s=self._length_s,
            style=self._style,
            certain_s=self._told_s,
        )

    @cached_property
    def _printed(self) -> Tab:
        """With repeat signs."""
        return with_repeats(self.written) if self._style.repeats else self.written

    @property
    def tempo(self) -> float:
        """Quarter notes a minute, at the start."""
        return float(*self.written.bars[0].tempos.values())

    @property
    def metre(self) -> str:
        return "{}/{}".format(*self.written.bars[0].metre)

    @property
    def downbeats_s(self) -> list[float]:
        """The first is negative if the recording starts within a bar."""
        return [float(bar.start_s) for bar in self.written.bars]

    @property
    def text(self) -> str:
        return tablature_text(self._printed)

    def save(self, path: str | Path) -> None:
        """Write the format that the suffix names: .gp, .gp5, .musicxml, .mid, .txt or .csv."""
        if is_table(path):
            write_notes(path, self.notes)
        else:
            write_notes(
                path,
                self.notes,
                tab=self.written if is_midi(path) else self._printed,
                bends=self._expression.bends,
                remark=self.remarks.append,
            )

    def summary(self) -> str:
        """Such as `230 notes in 16 bars of 4/4 and 3/4 at 96 and 126 bpm`."""
        bars, notes = self.written.bars, len(self.notes)
        metres = _listed("{}/{}".format(*bar.metre) for bar in bars)
        tempos = _listed(f"{tempo:g}" for bar in bars for tempo in bar.tempos.values())
        counts = f"{notes} note{'s' * (notes != 1)} in {len(bars)} bar{'s' * (len(bars) > 1)}"
        return f"{counts} of {metres} at {tempos} bpm{', swung' * bars[0].swing}"


def _listed(words: Iterable[str]) -> str:
    *first, last = dict.fromkeys(words)
    if len(first) > 2:
        first, last = first[:2], "more"
    return f"{', '.join(first)} and {last}" if first else last


def bar_hints(tempo: float | None, metre: str | None, first_downbeat: float | None) -> BarHints:
    hints = BarHints(
        None, tempo, None if metre is None else Metre.parse(str(metre)), first_downbeat
    )
    if hints.metre and hints.metre.upper > LONGEST_BAR:
        raise StreamsepError(f"a bar of tablature has {LONGEST_BAR} beats at most, unlike {metre}")
    return hints


def check_writable(path: Path | None, setup: Setup, hints: BarHints, file: AudioReader) -> None:
    """Raise now what would stop the notes from being written."""
    if path and setup.bank:
        check_notes_name(path, setup.bank.instrument.tuning if setup.bank.instrument else None)
    first_s = hints.first_downbeat_s
    if first_s is not None and not 0 <= first_s < file.frames / file.sample_rate:
        raise StreamsepError(f"the first downbeat, at {first_s:g} s, is outside the audio")


def write_down(
    file: AudioReader,
    setup: Setup,
    hints: BarHints,
    *,
    out: Path | None = None,
    channel: str | None,
    given: Sequence[PlayedNote] | Tab | None = None,
    guidance: Guidance = UNGUIDED,
    title: str,
    style: Style = USUAL_STYLE,
    progress: Callable[[float], None],
    remark: Callable[[str], None],
) -> Tablature:
    if not setup.bank or setup.inputs > 1:
        raise StreamsepError(f"{setup.path.stem} unmixes; use `split` with --notes-out for that")
    check_writable(out, setup, hints, file)
    separation, _ = start_split(
        file, setup, "studio", channel, given, guidance=guidance, progress=progress, remark=remark
    )
    separation.transcribe()
    for text in separation.remarks:
        remark(f"{file.path}: {text}")
    result = Tablature(separation, hints, title, style)
    remark(f"{file.path}: {result.summary()}")
    progress(1.0)
    return result


def tab(
    audio: ArrayLike,
    *,
    sample_rate: int,
    preset: PresetChoice = "hex",
    bank: str | Path | Bank | None = None,
    tuning: str | None = None,
    capo: int | None = None,
    tempo: float | None = None,
    metre: str | None = None,
    first_downbeat: float | None = None,
    title: str = "",
    chord_names: bool = True,
    repeats: bool = True,
    notes: str | Path | Iterable[PlayedNote] | None = None,
    track: int | str | None = None,
    corrections: Table | None = None,
    frets: str | tuple[int, int] | None = None,
    channel: int | str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tablature:
    """Write down (frames,) or (frames, channels) floats, as `streamsep tab` does."""
    setup = load_setup(preset, bank, Asked(tuning, capo))
    remarks = [setup.remark] if setup.remark else []
    result = write_down(
        *(ArrayReader(audio, sample_rate), setup, bar_hints(tempo, metre, first_downbeat)),
        channel=None if channel is None else str(channel),
        given=read_given(notes, None if track is None else str(track), setup, remarks.append),
        guidance=read_guidance(corrections, frets, remarks.append),
        title=str(title),
        style=Style(bool(chord_names), bool(repeats)),
        progress=progress or (lambda _share: None),
        remark=remarks.append,
    )
    result.remarks = remarks
    return result
