"""The picture of a decomposition: who owns each cell, and each part's spectrum and level."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from streamsep.kernels.types import Array

_COLUMNS, _BANDS, _MOST_ROWS = 1000, 300, 48
_LOWEST_HZ, _RANGE_DB = 50.0, 55.0
_TICKS_HZ = {100: "100", 300: "300", 1000: "1k", 3000: "3k", 10_000: "10k"}


def _height(magnitudes: Array) -> Array:
    """0 to 1 over the top _RANGE_DB."""
    return (1 + 20 * np.log10(magnitudes / (magnitudes.max() + 1e-30) + 1e-9) / _RANGE_DB).clip(0)


class PartsPicture:
    """Takes the parts a run of frames at a time, and keeps no more than it will show."""

    def __init__(self, names: Sequence[str], hz: Array, frames: int, hop_s: float) -> None:
        self._names, self._seconds = names, frames * hop_s
        self._edges_hz = np.geomspace(max(_LOWEST_HZ, hz[1]), hz[-1], _BANDS + 1)
        self._first_bins = np.rint(self._edges_hz[:-1] / hz[1]).astype(int)
        columns = min(frames, _COLUMNS)
        self._columns = np.arange(frames) * columns // frames
        if len(names) <= 10:
            self._colours = colormaps["tab10"](np.arange(len(names)))[:, :3]
        else:
            self._colours = 0.85 * colormaps["hsv"](np.arange(len(names)) * 0.382 % 1)[:, :3]
        self._ink = np.zeros((columns, _BANDS, 4))  # colours weighted by power, and the power
        self._spectra, self._levels = (
            np.zeros((len(names), _BANDS)),
            np.zeros((columns, len(names))),
        )

    def add(self, frames: slice, magnitudes: Array) -> None:
        """`magnitudes` are (parts, bins, frames)."""
        power = np.maximum.reduceat(magnitudes, self._first_bins, axis=1).astype(float) ** 2
        inks = np.column_stack([self._colours, np.ones(len(power))])
        np.add.at(self._ink, self._columns[frames], power.T @ inks)
        np.maximum.at(self._levels, self._columns[frames], np.linalg.norm(magnitudes, axis=1).T)
        self._spectra += power.sum(axis=2)

    def save(self, path: Path, title: str) -> None:
        rows = min(len(self._names), _MOST_ROWS)
        tall = float(np.clip(0.5 * rows, 1.5, 9))
        figure = Figure((12, 4 + tall), layout="constrained")
        axes = figure.subplot_mosaic(
            [[".", "cells"], ["spectra", "levels"]], width_ratios=(1, 3), height_ratios=(3.2, tall)
        )
        cells, spectra, levels = axes["cells"], axes["spectra"], axes["levels"]
        power = self._ink[..., 3:] + 1e-60
        depth = _height(np.sqrt(power / np.bincount(self._columns)[:, None, None]))
        image = (1 - depth * (1 - self._ink[..., :3] / power)).clip(0, 1).transpose(1, 0, 2)
        span = np.log(self._edges_hz[[0, -1]])
        cells.imshow(
            image, origin="lower", aspect="auto", extent=(0, self._seconds, span[0], span[1])
        )
        ticks = {hz: text for hz, text in _TICKS_HZ.items() if span[0] <= np.log(hz) <= span[1]}
        cells.set_yticks(np.log(list(ticks)), ticks.values())
        cells.set_ylabel("Hz")
        shown = "" if rows == len(self._names) else f" (the first {rows} below)"
        cells.set_title(title.encode(errors="replace").decode() + shown, parse_math=False)
        seconds = np.linspace(0, self._seconds, len(self._levels))
        for row, colour in enumerate(self._colours[:rows]):
            level = self._levels[:, row] / (self._levels[:, row].max() + 1e-30)
            spectrum = _height(np.sqrt(self._spectra[row]))
            levels.fill_between(seconds, -row, 0.9 * level - row, color=colour, lw=0)
            spectra.fill_between(
                self._edges_hz[:-1], -row, 0.9 * spectrum - row, color=colour, lw=0
            )
        limits = (1 - rows, 1)
        levels.set(xlim=(0, self._seconds), ylim=limits, yticks=[], xlabel="level over seconds")
        spectra.set(xscale="log", xlim=np.exp(span), ylim=limits, xlabel="spectrum in dB over Hz")
        spectra.set_xticks(list(ticks), ticks.values())
        spectra.xaxis.set_minor_locator(NullLocator())
        labels = [name[:24] for name in self._names[:rows]]
        spectra.set_yticks(0.4 - np.arange(rows), labels, parse_math=False, fontsize=9)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            figure.savefig(path, dpi=100)
