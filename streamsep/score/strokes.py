"""Notes that were struck together, such as a strum, as one event."""

from collections.abc import Iterable, Sequence

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array

Stroke = Sequence[PlayedNote]
FAINT = 0.25  # a note whose velocity is this far under its stroke's loudest is 12 dB softer
_TOGETHER_S = 0.04  # notes that follow each other this closely on different strings are a chord...
_SLOW_STRUM_S = 0.065  # ...and so are these, if the pick moves on across strings that ring
_RINGING_S = 0.1
_LONGEST_STRUM_S = 0.25


def _joins(note: PlayedNote, stroke: list[PlayedNote]) -> bool:
    last, gap_s = stroke[-1], note.onset_s - stroke[-1].onset_s
    if note.onset_s - stroke[0].onset_s > _LONGEST_STRUM_S:
        return False
    if note.string is not None and any(other.string == note.string for other in stroke):
        return False
    onward = (note.midi - last.midi) * (last.midi - stroke[0].midi) >= 0
    ringing = last.duration_s > gap_s + _RINGING_S
    return gap_s <= (_SLOW_STRUM_S if onward and ringing else _TOGETHER_S)


def strokes(notes: Iterable[PlayedNote]) -> list[list[PlayedNote]]:
    groups: list[list[PlayedNote]] = []
    for note in sorted(notes, key=lambda note: note.onset_s):
        if groups and _joins(note, groups[-1]):
            groups[-1].append(note)
        else:
            groups.append([note])
    return groups


def stroke_times(groups: Iterable[Stroke]) -> Array:
    return np.array([sum(note.onset_s for note in stroke) / len(stroke) for stroke in groups])
