"""From a list of shapes to pixels, at any scale.

The whole picture is listed anew for each frame. It is cut into a grid of cells, and only a cell
whose shapes have changed is painted again. Places are in points, which are pixels at scale 1.
A colour is 0xTTRRGGBB, where TT is how transparent it is.
"""

import math

import numpy as np

from streamsep.hosts.plugin.window.font import CELL, SPREAD
from streamsep.kernels.jit import kernel
from streamsep.kernels.native import bytes_at
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Bytes2, Doubles, Doubles2, Floats, Floats2, Ints2

BOX, LINE, ARC, GLYPH = range(4)
# A shape's row. A line goes from its first corner to its second. RADIUS rounds a box, and is half
# the thickness of a line or an arc. The colour goes from UPPER to LOWER. An arc goes clockwise
# from the angle FIRST to LAST, with 0 at the top. A glyph's number is its FIRST.
KIND, LEFT, TOP, RIGHT, BOTTOM, RADIUS, BLUR, UPPER, LOWER, FIRST, LAST = range(SHAPE_FIELDS := 11)
COLUMNS, ROWS = 40, 24
LARGEST_CELL = 120  # pixels a side, which limits the window's size
_MOST_SHAPES = 6000
_HASH_FACTOR, _HASH_MASK = 1_000_003, (1 << 42) - 1
_INK_WEIGHT = 0.06  # pixels that a letter is thickened by, since it is light on dark


class Canvas(State):
    pixels: int  # the address of rows of blue, green, red and a spare byte
    width: int
    height: int
    scale: float
    stale: int  # paint every cell
    count: int
    shapes: Doubles2
    reach: Ints2  # each shape's pixels: left, top, right and bottom
    glyphs: Bytes2
    hashes: Ints2  # of each cell's shapes...
    painted: Ints2  # ...and of those that it shows
    cell: Floats2  # the one that is being painted: its blue, green and red
    cover: Floats  # how much of each pixel of a row a shape covers
    patch_count: int
    patches: Ints2  # what the last `paint` has changed: x, y, width and height


def build_canvas(glyphs: Array) -> Canvas:
    return Canvas(
        shapes=np.zeros((_MOST_SHAPES, SHAPE_FIELDS)),
        reach=np.zeros((_MOST_SHAPES, 4)),
        glyphs=glyphs,
        hashes=np.zeros((ROWS, COLUMNS)),
        painted=np.zeros((ROWS, COLUMNS)),
        cell=np.zeros((3, LARGEST_CELL**2)),
        cover=np.zeros(LARGEST_CELL),
        patches=np.zeros((ROWS * COLUMNS, 4)),
    )


@kernel
def add_shape(
    canvas: Canvas, kind: int, left: float, top: float, right: float, bottom: float, colour: float
) -> None:
    """Its other fields are 0."""
    shape = canvas.shapes[min(canvas.count, _MOST_SHAPES - 1)]
    canvas.count = min(canvas.count + 1, _MOST_SHAPES)
    shape[KIND], shape[UPPER], shape[LOWER] = kind, colour, colour
    shape[LEFT], shape[TOP], shape[RIGHT], shape[BOTTOM] = left, top, right, bottom
    shape[RADIUS] = shape[BLUR] = shape[FIRST] = shape[LAST] = 0.0


@kernel
def amend(canvas: Canvas, field: int, value: float) -> None:
    """Set a field of the shape that was added last."""
    canvas.shapes[canvas.count - 1, field] = value


@kernel
def add_box(
    canvas: Canvas, x: float, y: float, width: float, height: float, radius: float, colour: float
) -> None:
    add_shape(canvas, BOX, x, y, x + width, y + height, colour)
    amend(canvas, RADIUS, radius)


@kernel
def add_disc(canvas: Canvas, x: float, y: float, radius: float, colour: float) -> None:
    add_box(canvas, x - radius, y - radius, 2 * radius, 2 * radius, radius, colour)


@kernel
def faded(colour: float, opacity: float) -> float:
    return colour + float(round(255 * (1 - opacity)) << 24)


@kernel
def _unit(value: np.float32) -> np.float32:
    return min(max(value, np.float32(0)), np.float32(1))


@kernel
def _cover_box(shape: Doubles, scale: float, left: int, y: float, cover: Floats) -> None:
    """Like the next three, it fills `cover` for the pixels from `left` on, in the row at `y`."""
    half_x, half_y = (shape[RIGHT] - shape[LEFT]) / 2, (shape[BOTTOM] - shape[TOP]) / 2
    radius = min(shape[RADIUS], half_x, half_y)
    start = np.float32(left + 0.5 - (shape[LEFT] + half_x) * scale)
    straight, corner = np.float32((half_x - radius) * scale), np.float32(radius * scale)
    down = np.float32(abs(y - (shape[TOP] + half_y) * scale) - (half_y - radius) * scale)
    sharpness, zero = np.float32(1 / (1 + shape[BLUR] * scale)), np.float32(0)
    below = max(down, zero)
    for i in range(len(cover)):
        across = abs(start + np.float32(i)) - straight
        beside = max(across, zero)
        outside = np.sqrt(beside * beside + below * below) + min(max(across, down), zero) - corner
        cover[i] = _unit(np.float32(0.5) - outside * sharpness)
    for i in range(len(cover) if shape[BLUR] else 0):
        cover[i] *= cover[i]


@kernel
def _cover_line(shape: Doubles, scale: float, left: int, y: float, cover: Floats) -> None:
    run, fall = (shape[RIGHT] - shape[LEFT]) * scale, (shape[BOTTOM] - shape[TOP]) * scale
    down = y - shape[TOP] * scale
    for i in range(len(cover)):
        across = left + i + 0.5 - shape[LEFT] * scale
        along = (across * run + down * fall) / (run * run + fall * fall + 1e-9)
        along = min(max(along, 0.0), 1.0)
        apart = math.sqrt((across - along * run) ** 2 + (down - along * fall) ** 2)
        cover[i] = _unit(np.float32(0.5 + shape[RADIUS] * scale - apart))


@kernel
def _cover_arc(shape: Doubles, scale: float, left: int, y: float, cover: Floats) -> None:
    half = (shape[RIGHT] - shape[LEFT]) / 2
    up = (shape[TOP] + half) * scale - y
    for i in range(len(cover)):
        across = left + i + 0.5 - (shape[LEFT] + half) * scale
        out = math.sqrt(across * across + up * up)
        outside = abs(out - (half - shape[RADIUS]) * scale) - shape[RADIUS] * scale
        if outside < 0.5:
            angle = math.atan2(across, up)
            outside = max(outside, (shape[FIRST] - angle) * out, (angle - shape[LAST]) * out)
        cover[i] = _unit(np.float32(0.5 - outside))


@kernel
def _cover_glyph(canvas: Canvas, shape: Doubles, left: int, y: float, cover: Floats) -> None:
    scale, field, last = canvas.scale, canvas.glyphs[int(shape[FIRST])], CELL - 1.001
    step_x = CELL / ((shape[RIGHT] - shape[LEFT]) * scale)  # the glyph's pixels in one of ours
    step_y = CELL / ((shape[BOTTOM] - shape[TOP]) * scale)
    row = min(max((y - shape[TOP] * scale) * step_y - 0.5, 0.0), last)
    for i in range(len(cover)):
        column = min(max((left + i + 0.5 - shape[LEFT] * scale) * step_x - 0.5, 0.0), last)
        at, right, lower = int(row) * CELL + int(column), column - int(column), row - int(row)
        above = field[at] * (1 - right) + field[at + 1] * right
        below = field[at + CELL] * (1 - right) + field[at + CELL + 1] * right
        inside = (above + lower * (below - above) - 128) * (SPREAD / 128) / step_y
        cover[i] = _unit(np.float32(0.5 + _INK_WEIGHT + 1.15 * inside))


@kernel
def _part(shape: Doubles, byte: int, down: float) -> np.float32:
    upper, lower = int(shape[UPPER]) >> 8 * byte & 255, int(shape[LOWER]) >> 8 * byte & 255
    return np.float32(upper + down * (lower - upper))


@kernel
def _lay(canvas: Canvas, index: int, x: int, y: int, width: int, height: int) -> None:
    """Lay a shape over the cell that has these pixels."""
    shape, reach, scale = canvas.shapes[index], canvas.reach[index], canvas.scale
    left, right = max(reach[0], x), min(reach[2], x + width)
    cover = canvas.cover[: right - left]
    for row in range(max(reach[1], y), min(reach[3], y + height)):
        middle, start = row + 0.5, (row - y) * width + left - x
        if shape[KIND] == BOX:
            _cover_box(shape, scale, left, middle, cover)
        elif shape[KIND] == GLYPH:
            _cover_glyph(canvas, shape, left, middle, cover)
        elif shape[KIND] == LINE:
            _cover_line(shape, scale, left, middle, cover)
        else:
            _cover_arc(shape, scale, left, middle, cover)
        down = (middle - reach[1]) / (reach[3] - reach[1])
        opacity = np.float32(1) - _part(shape, 3, down) / np.float32(255)
        for byte in range(3):
            line, level = canvas.cell[byte, start:], _part(shape, byte, down)
            for i in range(len(cover)):
                line[i] += cover[i] * opacity * (level - line[i])


@kernel
def _paint_cell(canvas: Canvas, x: int, y: int, width: int, height: int) -> None:
    reach, cell = canvas.reach, canvas.cell
    for index in range(canvas.count):
        beside = reach[index, 2] <= x or reach[index, 0] >= x + width
        if not (beside or reach[index, 3] <= y or reach[index, 1] >= y + height):
            _lay(canvas, index, x, y, width, height)
    for row in range(height):
        pixels = bytes_at(canvas.pixels + 4 * ((y + row) * canvas.width + x))
        for i in range(width):
            for byte in range(3):
                pixels[4 * i + byte] = np.uint8(cell[byte, row * width + i] + np.float32(0.5))
            pixels[4 * i + 3] = 255


@kernel
def _hash_cells(canvas: Canvas, width: int, height: int) -> None:
    """Find each shape's reach too. The cells are `width` by `height` pixels."""
    hashes, scale = canvas.hashes, canvas.scale
    for row in range(ROWS):
        for column in range(COLUMNS):
            hashes[row, column] = 0
    for index in range(canvas.count):
        shape, reach, own = canvas.shapes[index], canvas.reach[index], 0
        margin = shape[BLUR] / 2 + (shape[RADIUS] if shape[KIND] == LINE else 0.0)
        for axis in range(2):
            first, second = shape[LEFT + axis], shape[RIGHT + axis]
            reach[axis] = max(int((min(first, second) - margin) * scale), 0)
            reach[2 + axis] = int((max(first, second) + margin) * scale + 1)
        for field in range(SHAPE_FIELDS):
            own = (own * _HASH_FACTOR + int(shape[field] * 256)) & _HASH_MASK
        for row in range(reach[1] // height, min((reach[3] - 1) // height + 1, ROWS)):
            for column in range(reach[0] // width, min((reach[2] - 1) // width + 1, COLUMNS)):
                hashes[row, column] = (hashes[row, column] * _HASH_FACTOR + own) & _HASH_MASK


@kernel
def paint(canvas: Canvas) -> None:
    """Bring the pixels up to date with the shapes, of which the first must cover them all."""
    cell_width, cell_height = -(-canvas.width // COLUMNS), -(-canvas.height // ROWS)
    _hash_cells(canvas, cell_width, cell_height)
    canvas.patch_count = 0
    for row in range(-(-canvas.height // cell_height)):
        y, adjoins = row * cell_height, False
        height = min(cell_height, canvas.height - y)
        for column in range(-(-canvas.width // cell_width)):
            changed = canvas.stale != 0 or canvas.hashes[row, column] != canvas.painted[row, column]
            if changed:
                x = column * cell_width
                width = min(cell_width, canvas.width - x)
                _paint_cell(canvas, x, y, width, height)
                canvas.painted[row, column] = canvas.hashes[row, column]
                if not adjoins:
                    patch = canvas.patches[canvas.patch_count]
                    patch[0], patch[1], patch[2], patch[3] = x, y, 0, height
                    canvas.patch_count += 1
                canvas.patches[canvas.patch_count - 1, 2] += width
            adjoins = changed
    canvas.stale = 0
