"""The picture of a split: the input, each string's waveform, and the tablature."""

import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.notes import PlayedNote
from streamsep.files.pitch_names import pitch_name
from streamsep.files.tablature import clock
from streamsep.kernels.types import Array
from streamsep.plots.envelope import Envelope
from streamsep.plots.staff import comfortable_length_s, draw_staff

_COLOURS = ("#d1344b", "#d9730d", "#2f9145", "#0b8fa3", "#3562d4", "#8447c9", "#b83f9b", "#7d5a3c")
_INK, _FAINT, _INPUT = "#20242b", "#6b7280", "#7c8491"
_WIDTH_IN, _RIGHT_IN, _GAP_IN = 12.0, 0.3, 0.62
_LANE_IN, _LINE_IN, _NECK_IN = 0.52, 0.22, 1.7
_MOST_STAFF_LINES = 36  # six staves of a guitar; beyond them, the notes are shown as dots
_ONE_STAFF_S = 16.0  # up to here the tablature lines up with the waveforms, however busy it is
_MOST_LANES_IN = 24.0
_LONGEST_NAME = 16
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Yu Gothic", "Arial Unicode MS")
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


def check_picture_name(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise StreamsepError(f"cannot write {path}: name it .png, .svg, .pdf or .jpg")


class StringsPicture:
    """Give it the sources block by block, then save it with the notes."""

    def __init__(self, names: Sequence[str], sample_rate: float) -> None:
        self.rename(names)
        self._colours = [_COLOURS[index % len(_COLOURS)] for index in range(len(names))]
        self._sample_rate = sample_rate
        self._envelope = Envelope(1 + len(names))

    def rename(self, names: Sequence[str]) -> None:
        self._names = [
            n if len(n) <= _LONGEST_NAME else f"{n[: _LONGEST_NAME - 1]}…" for n in names
        ]

    def add(self, block: Array) -> None:
        """Take (frames, sources) samples."""
        self._envelope.add(np.vstack([block.sum(axis=1), block.T]).T)

    def save(
        self,
        path: Path | str,
        notes: Iterable[PlayedNote],
        tuning: Sequence[int] | None = None,
        title: str = "",
    ) -> None:
        check_picture_name(path := Path(path))
        duration_s = max(self._envelope.frames, 1) / self._sample_rate
        placed = (n for n in notes if n.string and n.string <= len(self._names))
        played = sorted((n for n in placed if n.onset_s < duration_s), key=lambda n: n.onset_s)
        page = _Page(title, left_in=0.32 + 0.1 * max(5, *map(len, self._names)))
        self._draw_waveforms(page, duration_s)
        if played:
            self._draw_notes(page, played, tuning, duration_s)
        page.save(path)

    def _draw_waveforms(self, page: "_Page", duration_s: float) -> None:
        starts, lows, highs = self._envelope.outline()
        height_in = min(_LANE_IN * len(lows), _MOST_LANES_IN)
        axes = page.panel(height_in, (0, duration_s), "")
        # The sources share one scale, so that their levels can be compared; the input has its own.
        peaks = np.maximum(-lows, highs).max(axis=1, initial=1e-12)
        peaks[1:] = peaks[1:].max()
        rows, colours = [-1.25, *range(len(self._names))], [_INPUT, *self._colours]
        for row, low, high, peak, colour in zip(rows, lows, highs, peaks, colours, strict=True):
            edges = row - 0.52 * low / peak, row - 0.52 * high / peak
            axes.fill_between(starts / self._sample_rate, *edges, color=colour, linewidth=0.5)
        _label_rows(axes, rows, ["input", *self._names], colours)

    def _draw_notes(
        self,
        page: "_Page",
        notes: list[PlayedNote],
        tuning: Sequence[int] | None,
        duration_s: float,
    ) -> None:
        fretted = tuning is not None or any(note.fret is not None for note in notes)
        caption, lines = "Tablature" if fretted else "Notes", len(self._names)
        length_s = comfortable_length_s(notes, tuning, page.panel_width_in)
        staves, start_s = math.ceil(duration_s / length_s - 0.25) or 1, 0.0
        if duration_s <= _ONE_STAFF_S:
            staves = 1
        if staves <= (most := max(1, _MOST_STAFF_LINES // lines)):
            length_s = duration_s / staves
        else:
            self._draw_dots(page, notes, duration_s)
            staves, start_s = max(1, most // 2), max(0, math.floor(notes[0].onset_s - 0.1))
            caption += f" from {clock(start_s)} to {clock(start_s + staves * length_s)}"
        for staff in range(staves):
            span_s = start_s + staff * length_s, start_s + (staff + 1) * length_s
            axes = page.panel(_LINE_IN * (lines + 0.2), span_s, "" if staff else caption)
            draw_staff(axes, notes, tuning, self._colours, span_s, page.panel_width_in)
            _label_rows(axes, range(lines), self._names, self._colours)

    def _draw_dots(self, page: "_Page", notes: list[PlayedNote], duration_s: float) -> None:
        fretted = all(note.fret is not None for note in notes)
        axes = page.panel(
            _NECK_IN, (0, duration_s), "Every note's " + ("fret" if fretted else "pitch")
        )
        rows = np.array([(note.string or 1) - 1 for note in notes])
        heights = np.array([note.fret if fretted else note.midi for note in notes], float)
        heights += 0.7 * (
            0.5 - (rows + 0.5) / len(self._names)
        )  # or one string would hide the rest
        size = float(np.clip(20_000 / len(notes), 1, 10))
        onsets, colours = [note.onset_s for note in notes], np.array(self._colours)[rows]
        axes.scatter(onsets, heights, size, colours, linewidths=0, rasterized=True)
        axes.locator_params("y", integer=True, nbins=6)
        if not fretted:
            axes.yaxis.set_major_formatter(lambda midi, _: pitch_name(midi))


def _users_text() -> dict[str, Any]:
    """Text properties under which a `$` stays a `$`, and Japanese shows if a font has it."""
    from matplotlib.font_manager import get_font_names

    installed = [name for name in _FALLBACK_FONTS if name in get_font_names()]
    return {"parse_math": False, "family": ["DejaVu Sans", *installed]}


def _label_rows(axes: Any, rows: Sequence[float], names: list[str], colours: list[str]) -> None:
    axes.set_ylim(rows[-1] + 0.6, rows[0] - 0.6)
    axes.set_yticks(rows, names, weight="bold", fontsize=10, **_users_text())
    for label, colour in zip(axes.get_yticklabels(), colours, strict=True):
        label.set_color(colour)


class _Page:
    """Panels with a time axis, stacked downwards. Their heights decide the page's."""

    def __init__(self, title: str, left_in: float) -> None:
        from matplotlib.figure import Figure

        self._figure, self._left_in = Figure(facecolor="white"), left_in
        self._title = "".join(c if c.isprintable() else " " for c in title)
        self._panels: list[tuple[Any, float, float]] = []
        self._used_in = 0.55 if title else 0.15
        self.panel_width_in = _WIDTH_IN - left_in - _RIGHT_IN

    def panel(self, height_in: float, span_s: tuple[float, float], caption: str) -> Any:
        axes = self._figure.add_axes((0, 0, 1, 1), xlim=span_s, frameon=False)
        axes.tick_params(length=0, labelsize=8, colors=_FAINT)
        axes.tick_params("y", pad=13)
        axes.grid(axis="x", color="#e8eaee", linewidth=0.7)
        axes.set_axisbelow(True)
        if (length_s := span_s[1] - span_s[0]) >= 3:
            step = next((s for s in _TICK_STEPS_S if length_s / s <= 16), length_s // 12)
            axes.set_xticks(np.arange(math.ceil(span_s[0] / step) * step, span_s[1] + 1e-6, step))
        axes.xaxis.set_major_formatter(lambda s, _: clock(s) if length_s >= 3 else f"{s:g} s")
        if caption:
            axes.set_title(caption, loc="left", fontsize=10, color=_INK, pad=4)
        elif self._panels:
            self._used_in -= 0.22
        self._panels.append((axes, self._used_in, height_in))
        self._used_in += height_in + _GAP_IN
        return axes

    def save(self, path: Path) -> None:
        page_in = self._used_in - _GAP_IN / 2
        self._figure.set_size_inches(_WIDTH_IN, page_in)
        left, width = self._left_in / _WIDTH_IN, self.panel_width_in / _WIDTH_IN
        for axes, top_in, height_in in self._panels:
            axes.set_position(
                (left, 1 - (top_in + height_in) / page_in, width, height_in / page_in)
            )
        style: Any = {"fontsize": 13, "weight": "bold", "color": _INK, **_users_text()}
        self._figure.text(left, 1 - 0.38 / page_in, self._title, **style)
        with replacing(path) as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
            self._figure.savefig(temporary, dpi=125)
