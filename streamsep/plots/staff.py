"""One staff of tablature, drawn against time."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from streamsep.files.notes import PlayedNote
from streamsep.files.tablature import note_label
from streamsep.score.strokes import strokes

_DIGIT_IN = 0.085  # the width of one character of a label
_STAFF_S = (6.0, 20.0)
_RULE = "#b9bec7"


def comfortable_length_s(
    notes: Sequence[PlayedNote], tuning: Sequence[int] | None, width_in: float
) -> float:
    """How much time a staff can hold while three labels in four clear the one before."""
    by_string = sorted(notes, key=lambda note: (note.string, note.onset_s))
    seconds_per_inch = [
        (second.onset_s - first.onset_s) / _room_in(note_label(first, tuning))
        for first, second in pairwise(by_string)
        if first.string == second.string
    ]
    return float(np.clip(width_in * np.quantile(seconds_per_inch or [99], 0.25), *_STAFF_S))


def draw_staff(
    axes: Any,
    notes: Sequence[PlayedNote],
    tuning: Sequence[int] | None,
    colours: Sequence[Any],
    span_s: tuple[float, float],
    width_in: float,
) -> None:
    """String 1 is at y = 0. A bar shows how long each note rings, and a strum is one column.

    A note with no room for its label, mostly a repeat of the one before, is a dot.
    """
    start, end = span_s
    seconds_per_inch = (end - start) / width_in
    axes.hlines(range(len(colours)), start, end, color=_RULE, linewidth=0.7)
    free_from, shown = [-np.inf] * len(colours), [""] * len(colours)
    for chord in strokes(
        [n for n in notes if n.onset_s < end and n.onset_s + n.duration_s > start]
    ):
        for note in chord:
            row, label = (note.string or 1) - 1, note_label(note, tuning)
            ring = note.onset_s, note.onset_s + note.duration_s
            axes.plot(ring, (row, row), color=colours[row], lw=4, alpha=0.45, solid_capstyle="butt")
            at, room = chord[0].onset_s, _room_in(label) * seconds_per_inch
            wait = max(free_from[row] - (at - room / 2), 0)
            if note.onset_s < start:
                continue
            if wait > room or (wait > room / 6 and label == shown[row]):
                axes.plot(at, row, "o", color=colours[row], markersize=3.5, zorder=2.5)
                continue
            free_from[row], shown[row] = at + wait + room / 2, label
            backing = {"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none"}
            style = {"fontsize": 9, "weight": "bold", "color": colours[row], "bbox": backing}
            axes.text(at + wait, row, label, ha="center", va="center_baseline", **style)


def _room_in(label: str) -> float:
    return _DIGIT_IN * (len(label) + 0.8)
