"""Text: a line is put together from phrases and numbers, and then written on the canvas."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from streamsep.hosts.plugin.window.canvas import FIRST, GLYPH, Canvas, add_shape, amend
from streamsep.hosts.plugin.window.font import (
    BASELINE,
    BOLD,
    CELL,
    EM,
    MARGIN,
    letters_of,
    render_font,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Ints

# A style is the sum of a side and, if wanted, STRONG.
FLUSH_LEFT, CENTRED, FLUSH_RIGHT, STRONG = 0, 1, 2, 4
SPACE, ZERO, POINT, PLUS, MINUS, ABOUT, CENT, TICK = letters_of(" 0.+−≈¢✓")
_LONGEST_LINE = 200
_CAPITAL = 0.73  # of an em
_NARROWEST = 0.8  # of its own width; a line that still does not fit is made smaller


class Pen(State):
    letters: Ints  # of all the phrases
    starts: Ints  # of each phrase, and the end of the last
    widths: Doubles  # of each glyph, in ems
    length: int
    line: Ints


def build_pen(phrases: Sequence[str]) -> Pen:
    return Pen(
        letters=list(chain(*map(letters_of, phrases))),
        starts=np.cumsum([0, *map(len, phrases)]),
        widths=render_font()[1],
        line=np.zeros(_LONGEST_LINE),
    )


@kernel
def put_letter(pen: Pen, letter: int) -> None:
    if pen.length < _LONGEST_LINE:
        pen.line[pen.length] = letter
        pen.length += 1


@kernel
def put_phrase(pen: Pen, phrase: int) -> None:
    for at in range(pen.starts[phrase], pen.starts[phrase + 1]):
        put_letter(pen, pen.letters[at])


@kernel
def put_number(pen: Pen, number: float, signed: bool) -> None:
    """With two decimals at most. If `signed`, a positive one gets a plus."""
    hundredths, place = round(abs(number) * 100), 100
    if hundredths and (signed or number < 0):
        put_letter(pen, MINUS if number < 0 else PLUS)
    while place * 10 <= hundredths:
        place *= 10
    while place >= 100 or (place and hundredths % (10 * place)):
        if place == 10:
            put_letter(pen, POINT)
        put_letter(pen, ZERO + hundredths // place % 10)
        place //= 10


@kernel
def write(
    pen: Pen, canvas: Canvas, at: tuple[float, float, float], size: float, colour: float, style: int
) -> None:
    """Write the line and start a new one. `at` is x, the capitals' middle, and the widest it may
    be. `style` says which part of it lies at x."""
    x, y, room = at
    weight, ems = BOLD if style & STRONG else 0, 1e-9
    for i in range(pen.length):
        ems += pen.widths[pen.line[i] + weight]
    wide = min(size, room / ems)
    tall = min(size, wide / _NARROWEST)
    x -= ems * wide * (style & 3) / 2
    baseline = round((y + tall * _CAPITAL / 2) * canvas.scale) / canvas.scale
    top, bottom = baseline - tall * BASELINE / EM, baseline + tall * (CELL - BASELINE) / EM
    for i in range(pen.length):
        glyph, left = pen.line[i] + weight, x - wide * MARGIN / EM
        if pen.line[i] != SPACE:
            add_shape(canvas, GLYPH, left, top, left + wide * CELL / EM, bottom, colour)
            amend(canvas, FIRST, float(glyph))
        x += wide * pen.widths[glyph]
    pen.length = 0
