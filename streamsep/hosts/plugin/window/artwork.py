"""The parts of the window that never move, as the canvas's shapes. They follow the panel's look."""

from itertools import pairwise

import numpy as np

from streamsep.hosts.plugin.window.canvas import ARC, BOX, LINE
from streamsep.hosts.plugin.window.controls import DIAL_RADIUS, DIAL_TURN
from streamsep.hosts.plugin.window.model import BLACK, EDGE, GREEN, WELL
from streamsep.hosts.plugin.window.mouse import CAP_HEIGHT

Shape = tuple[float, ...]  # a row of the canvas
COLOURS = (0xFF8A76, 0xFFB454, 0xE3DD62, 0x6FDC9B, 0x62C6F5, 0xB9A1FF, 0xF79AD3, 0x9FE0D8)
FRETS = 24
INLAYS = (3, 5, 7, 9, 12, 15, 17, 19, 21, 24)
_OPEN = 40  # points before the nut
_FRETS_AN_OCTAVE = 17  # for their spacing; a true 12 leaves the top ones too narrow to read
_WOUND_BELOW = 55  # MIDI


def box(
    x: float,
    y: float,
    width: float,
    height: float,
    radius: float,
    upper: float,
    lower: float | None = None,
    blur: float = 0,
) -> Shape:
    lower = upper if lower is None else lower
    return BOX, x, y, x + width, y + height, radius, blur, upper, lower, 0, 0


def disc(
    x: float, y: float, radius: float, upper: float, lower: float | None = None, blur: float = 0
) -> Shape:
    return box(x - radius, y - radius, 2 * radius, 2 * radius, radius, upper, lower, blur)


def plate(x: float, y: float, width: float, height: float, top: float = 0x3A3835) -> list[Shape]:
    """`top` is the colour of its upper edge."""
    return [
        box(x, y, width, height, 10, BLACK),
        box(x + 1, y + 1, width - 2, 24, 9, top),
        box(x + 1, y + 2.5, width - 2, height - 3.5, 9, 0x282623, 0x1E1C1A),
    ]


def logo(x: float, y: float) -> list[Shape]:
    """One line that fans out into six, as in the panel's icon. It is 30 points wide."""
    shapes: list[Shape] = []
    t = np.linspace(0, 1, 10)[:, None]
    for string, colour in enumerate(COLOURS[:6]):
        end = 5 * string - 12.5
        points = 3 * t * (1 - t) ** 2 * [13, 0] + 3 * t**2 * (1 - t) * [11, end] + t**3 * [28, end]
        points += x, y
        shapes += [(LINE, *a, *b, 1.2, 0, colour, colour, 0, 0) for a, b in pairwise(points)]
    return shapes


def dial(x: float, y: float) -> list[Shape]:
    r = DIAL_RADIUS
    return [
        (ARC, x - r, y - r, x + r, y + r, 1.5, 0, WELL, WELL, -DIAL_TURN, DIAL_TURN),
        disc(x, y + 2, 15, 0x40000000, blur=4),
        disc(x, y, 15, BLACK),
        disc(x, y, 14, 0x6A665F, 0x23211F),
        disc(x, y, 13, 0x4B4843, 0x292725),
    ]


def fader(x: float, y: float, width: float, height: float) -> list[Shape]:
    ticks = np.linspace(y + CAP_HEIGHT / 2, y + height - CAP_HEIGHT / 2, 8).round()
    return [
        *(box(x + 3, at, width - 6, 1, 0, EDGE) for at in ticks),
        box(x + width / 2 - 2, y + 4, 4, height - 8, 2, BLACK),
    ]


def tuner_scale(x: float, y: float, width: float, height: float) -> list[Shape]:
    ticks = np.linspace(x + 4, x + width - 4, 11).round()
    return [
        box(x, y, width, height, 3, WELL),
        *(box(at - 1, y + height / 2 - 3, 1, 6, 0, 0x4A463F) for at in ticks[1:-1]),
        box(x + width / 2 - 0.5, y, 1, height, 0, 0x70000000 + GREEN),
    ]


def _wires(x: float, width: float) -> list[float]:
    along = 1 - 2 ** (-np.append(np.arange(FRETS + 1), FRETS + 0.3) / _FRETS_AN_OCTAVE)
    return list((x + _OPEN + (width - _OPEN) * along[:-1] / along[-1]).round())


def fingers(x: float, width: float) -> list[float]:
    """Where each fret is played, from the open string on."""
    return [x + _OPEN / 2 - 3, *((a + b) / 2 for a, b in pairwise(_wires(x, width)))]


def neck(x: float, y: float, width: float, height: float, tuning: list[int]) -> list[Shape]:
    (nut, *wires), middle, wood = _wires(x, width), y + height / 2, width - _OPEN
    shapes = [
        box(nut, y, wood, height, 3, 0xD9D0B8),
        box(nut, y + 2, wood, height / 2 - 1, 0, 0x2B1A14, 0x442A1F),
        box(nut, middle, wood, height / 2 - 2, 0, 0x442A1F, 0x2B1A14),
    ]
    for fret in INLAYS:
        for down in (0,) if fret % 12 else (-height / 6, height / 6):
            shapes.append(disc(fingers(x, width)[fret], middle + down, 6, 0xB9B4AA, 0x8E887E))
    for wire in wires:
        shapes += [box(wire - 1, y + 2, 4, height - 4, 0, 0x90000000)]
        shapes += [box(wire - 1, y + 2, 2, height - 4, 0, 0xC4BFB4, 0x9A958B)]
    shapes.append(box(nut - 4, y, 8, height, 2, 0xF1EAD6, 0xCFC6AE))
    for string, midi in enumerate(tuning):
        at, gauge = y + (string + 0.5) * height / len(tuning), 1 + (64 - midi) / 11
        colours = (0xE0CB96, 0x7D6C44) if midi < _WOUND_BELOW else (0xD8D4CB, 0xA8A49B)
        shapes += [box(nut, at + gauge / 2, wood, 2, 0, 0xA0000000)]
        shapes += [box(x, at - gauge / 2, width, gauge, 0, *colours)]
    return shapes
