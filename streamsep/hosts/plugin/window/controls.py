"""How the controls look: dials, faders, buttons, menus and meters.

Only what changes is drawn here. What lies still beneath it is artwork (layout.py).
"""

import math

from streamsep.hosts.plugin.window.canvas import (
    ARC,
    BLUR,
    FIRST,
    LAST,
    LINE,
    LOWER,
    RADIUS,
    Canvas,
    add_box,
    add_shape,
    amend,
    faded,
)
from streamsep.hosts.plugin.window.model import (
    AMBER,
    AUTO,
    BLACK,
    COLOUR,
    COUNT,
    DEFAULT,
    EDGE,
    FAINT,
    HEIGHT,
    HIGH,
    IN_USE,
    INK,
    KIND,
    KNOB,
    LABELS,
    LEVEL,
    LOW,
    MENU_ROW,
    OFF,
    PRESET_MENU,
    PRESET_STEP,
    RED,
    STAR,
    STRING,
    TEXT,
    TUNING,
    UNIT,
    VALUE,
    WELL,
    WIDTH,
    Window,
    X,
    Y,
    finds_tuning,
    item_place,
    item_under_mouse,
    of_string,
    role,
    value_of,
)
from streamsep.hosts.plugin.window.mouse import CAP_HEIGHT, SAME
from streamsep.hosts.plugin.window.pen import (
    ABOUT,
    CENTRED,
    FLUSH_LEFT,
    STRONG,
    put_letter,
    put_number,
    put_phrase,
    write,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Doubles

DIAL_RADIUS, DIAL_TURN = 19.0, 0.75 * math.pi  # and how far it turns each way from the top
METER_DB, SEGMENT = 60.0, 6.0  # what a meter spans, and points for each of its lamps
_RAISED, _HOVERED, _SUNK = float(0x403D39), float(0x524E48), float(0x292725)
_HOT_DB, _CLIPPED_DB = -9.0, -2.0


@kernel
def add_line(
    canvas: Canvas, x: float, y: float, run: float, fall: float, radius: float, colour: float
) -> None:
    add_shape(canvas, LINE, x, y, x + run, y + fall, colour)
    amend(canvas, RADIUS, radius)


@kernel
def _share(about: Doubles, value: float) -> float:
    return (value - about[LOW]) / (about[HIGH] - about[LOW])


@kernel
def _put_value(window: Window, knob: int, value: float) -> None:
    about, pen = window.knobs[knob], window.pen
    if about[LABELS]:
        put_phrase(pen, int(about[LABELS] + value - about[LOW]))
    elif value == about[LOW] == about[DEFAULT]:
        put_phrase(pen, OFF)
    else:
        put_number(pen, value, about[LOW] < 0)
        put_phrase(pen, int(about[UNIT]))


@kernel
def _write_reading(window: Window, widget: Doubles, y: float, room: float) -> None:
    value, mixed = value_of(window, widget)
    about = window.knobs[int(widget[KNOB])]
    if mixed:
        put_letter(window.pen, ABOUT)
        value = float(round(value)) if about[HIGH] - about[LOW] > 2 else value
    _put_value(window, int(widget[KNOB]), value)
    rests = abs(value - about[DEFAULT]) < SAME and not mixed
    colour, style = (FAINT, CENTRED) if rests else (widget[COLOUR], CENTRED + STRONG)
    write(window.pen, window.canvas, (widget[X] + widget[WIDTH] / 2, y, room), 10.5, colour, style)


@kernel
def draw_dial(window: Window, widget: Doubles, hovered: bool) -> None:
    canvas, about = window.canvas, window.knobs[int(widget[KNOB])]
    x, y, r = widget[X] + widget[WIDTH] / 2, widget[Y] + widget[HEIGHT] / 2, DIAL_RADIUS
    angle = (2 * _share(about, value_of(window, widget)[0]) - 1) * DIAL_TURN
    rest = (2 * _share(about, about[DEFAULT]) - 1) * DIAL_TURN
    if abs(angle - rest) > SAME:
        add_shape(canvas, ARC, x - r, y - r, x + r, y + r, widget[COLOUR])
        amend(canvas, RADIUS, 1.5)
        amend(canvas, FIRST, min(angle, rest))
        amend(canvas, LAST, max(angle, rest))
    if hovered:
        add_box(canvas, x - 14, y - 14, 28.0, 28.0, 14.0, faded(INK, 0.12))
    run, fall = math.sin(angle), -math.cos(angle)
    add_line(canvas, x + 4 * run, y + 4 * fall, 8 * run, 8 * fall, 1.1, INK)
    _write_reading(window, widget, y + r + 4, widget[WIDTH] - 2)


@kernel
def draw_fader(window: Window, widget: Doubles, hovered: bool) -> None:
    canvas, x, width = window.canvas, widget[X], widget[WIDTH]
    share = _share(window.knobs[int(widget[KNOB])], value_of(window, widget)[0])
    y = widget[Y] + round((1 - share) * (widget[HEIGHT] - CAP_HEIGHT))
    add_box(canvas, x, y + 4, width, CAP_HEIGHT, 5.0, faded(BLACK, 0.8))
    amend(canvas, BLUR, 7.0)
    add_box(canvas, x, y, width, CAP_HEIGHT, 4.0, BLACK)
    upper = float(0x77726A) if hovered else float(0x605C55)
    add_box(canvas, x + 1, y + 1, width - 2, CAP_HEIGHT - 2, 3.0, upper)
    amend(canvas, LOWER, _SUNK)
    add_box(canvas, x + 1, y + CAP_HEIGHT / 2 - 1, width - 2, 2.0, 0.0, widget[COLOUR])
    _write_reading(window, widget, widget[Y] + widget[HEIGHT] + 10, width + 16)


@kernel
def draw_meter(window: Window, widget: Doubles) -> None:
    level_db, lamps = -METER_DB, int(widget[HEIGHT] / SEGMENT)
    for string in range(int(widget[STRING]), int(widget[STRING] + widget[COUNT])):
        level_db = max(level_db, float(of_string(window, LEVEL, string)))
    for lamp in range(lamps):
        lamp_db = METER_DB * (lamp / lamps - 1)
        colour = RED if lamp_db > _CLIPPED_DB else AMBER if lamp_db > _HOT_DB else widget[COLOUR]
        y = widget[Y] + widget[HEIGHT] - (lamp + 1) * SEGMENT
        colour = faded(colour, 1.0 if level_db > lamp_db else 0.08)
        add_box(window.canvas, widget[X], y, widget[WIDTH], SEGMENT - 2, 0.0, colour)


@kernel
def _draw_key(canvas: Canvas, widget: Doubles, upper: float, lower: float) -> None:
    x, y, width, height = widget[X], widget[Y], widget[WIDTH], widget[HEIGHT]
    add_box(canvas, x, y, width, height, 6.0, BLACK)
    add_box(canvas, x + 1, y + 1, width - 2, height - 2, 5.0, upper)
    amend(canvas, LOWER, lower)


@kernel
def draw_button(window: Window, widget: Doubles, hovered: bool) -> None:
    """A switch, an option, or an arrow beside the presets."""
    canvas, is_arrow = window.canvas, widget[KIND] == PRESET_STEP
    x, y = widget[X] + widget[WIDTH] / 2, widget[Y] + widget[HEIGHT] / 2
    lit = not is_arrow and value_of(window, widget)[0] == widget[VALUE]
    if lit:
        _draw_key(canvas, widget, widget[COLOUR], faded(widget[COLOUR], 0.8))
    else:
        _draw_key(canvas, widget, _HOVERED if hovered else _RAISED, _SUNK)
    if is_arrow:
        for fall in (-5.0, 5.0):
            add_line(canvas, x + 2.5 * widget[VALUE], y, -5 * widget[VALUE], fall, 1.1, INK)
    put_phrase(window.pen, int(widget[TEXT]))
    size, colour = 12.0 if widget[HEIGHT] > 27 else 10.5, WELL if lit else INK
    write(window.pen, canvas, (x, y, widget[WIDTH] - 8), size, colour, CENTRED + STRONG)


@kernel
def draw_menu(window: Window, widget: Doubles, hovered: bool) -> None:
    """As it is while closed."""
    canvas, pen, knob = window.canvas, window.pen, int(widget[KNOB])
    y, right = widget[Y] + widget[HEIGHT] / 2, widget[X] + widget[WIDTH]
    _draw_key(canvas, widget, float(0x24211D) if hovered else WELL, WELL)
    for run in (-3.5, 3.5):
        add_line(canvas, right - 12, y + 2, run, -3.5, 0.9, widget[COLOUR])
    if widget[KIND] == PRESET_MENU:
        _put_value(window, knob, float(window.preset))
        if window.edited:
            put_phrase(pen, STAR)
    elif knob == window.roles[TUNING] and finds_tuning(window) and role(window, IN_USE):
        put_phrase(pen, AUTO)
        _put_value(window, knob, float(role(window, IN_USE)))
    else:
        _put_value(window, knob, window.values[knob])
    size = 16.0 if widget[KIND] == PRESET_MENU else 12.0 if widget[HEIGHT] > 27 else 11.0
    write(pen, canvas, (widget[X] + 9, y, widget[WIDTH] - 29), size, widget[COLOUR], FLUSH_LEFT)


@kernel
def draw_open_menu(window: Window) -> None:
    canvas, widget = window.canvas, window.widgets[window.menu]
    knob, under = int(widget[KNOB]), item_under_mouse(window)
    chosen = float(window.preset) if widget[KIND] == PRESET_MENU else window.values[knob]
    left, top, width = item_place(window, 0)
    wide = tall = 0.0
    for item in range(window.item_count):
        x, y, _ = item_place(window, item)
        wide, tall = max(wide, x + width - left), max(tall, y + MENU_ROW - top)
    add_box(canvas, left - 8, top - 2, wide + 16, tall + 18, 12.0, faded(BLACK, 0.8))
    amend(canvas, BLUR, 20.0)
    add_box(canvas, left - 5, top - 5, wide + 10, tall + 10, 8.0, _HOVERED)
    add_box(canvas, left - 4, top - 4, wide + 8, tall + 8, 7.0, float(0x1A1917))
    for item in range(window.item_count):
        x, y, _ = item_place(window, item)
        if item == under:
            add_box(canvas, x, y, width, MENU_ROW, 4.0, EDGE)
        _put_value(window, knob, window.items[item])
        colour, style = (AMBER, STRONG) if window.items[item] == chosen else (INK, FLUSH_LEFT)
        write(window.pen, canvas, (x + 8, y + MENU_ROW / 2, width - 14), 12.0, colour, style)
