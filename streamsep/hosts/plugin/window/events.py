"""The window's one entry: an event goes in, and edits and changed pixels come out."""

from numba import types

from streamsep.hosts.plugin.window.canvas import SHAPE_FIELDS, add_box, paint
from streamsep.hosts.plugin.window.controls import (
    draw_button,
    draw_dial,
    draw_fader,
    draw_menu,
    draw_meter,
    draw_open_menu,
)
from streamsep.hosts.plugin.window.guitar import (
    draw_neck,
    draw_note_name,
    draw_prompt,
)
from streamsep.hosts.plugin.window.model import (
    CALIBRATE,
    COLOUR,
    DESCRIPTION,
    DIAL,
    DONE,
    EDITED,
    FADER,
    HEIGHT,
    HELP,
    HINT,
    INSTRUMENT,
    KIND,
    MENU,
    METER,
    NECK,
    NEEDLE,
    NO_BASS,
    OPEN_NOTE,
    OPTION,
    PEG_MENU,
    PLAYED_NOTE,
    PRESET_MENU,
    PRESET_STEP,
    PROGRAM,
    PROMPT,
    ROUTE,
    STATUS,
    SWITCH,
    TEXT,
    USAGE,
    VALUE,
    WIDTH,
    Window,
    X,
    Y,
    item_under_mouse,
    role,
)
from streamsep.hosts.plugin.window.mouse import (
    SAME,
    is_sound,
    move,
    press,
    release,
    scroll,
    set_knob,
)
from streamsep.hosts.plugin.window.pen import put_phrase, write
from streamsep.hosts.plugin.window.tuner import draw_needle, follow_needles
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import pointer_cast
from streamsep.kernels.types import Doubles

RESPOND = types.int32(types.voidptr, *[types.int64] * 5)
EVENTS = ("FRAME", "MOVE", "PRESS", "RELEASE", "WHEEL_UP", "WHEEL_DOWN", "LEAVE")
FRAME, MOVE, PRESS, RELEASE, WHEEL_UP, WHEEL_DOWN, LEAVE = range(len(EVENTS))
_BACKGROUND = float(0x121110)

as_window = pointer_cast(Window)


@kernel
def _count_edits(window: Window, preset: int) -> int:
    edits = 0
    for knob in range(window.presets.shape[1]):
        differs = abs(window.presets[preset, knob] - window.values[knob]) > SAME
        edits += differs and is_sound(window, knob)
    return edits


@kernel
def _name_preset(window: Window) -> None:
    """The one that was chosen. If the format does not say, or that one is only an instrument, it is
    the one that the knobs are nearest to."""
    window.preset = chosen = role(window, PROGRAM)
    least = _count_edits(window, chosen) if window.descriptions[chosen] else len(window.values)
    if not (window.keeps_program and window.descriptions[chosen]):
        for preset in range(len(window.presets)):
            edits = _count_edits(window, preset)
            if window.descriptions[preset] and edits < least:
                window.preset, least = preset, edits
    window.edited = least > 0


@kernel
def _follow_knobs(window: Window) -> None:
    extras = 2 * role(window, ROUTE) + role(window, NO_BASS)
    page = window.page_numbers[role(window, INSTRUMENT), extras]
    if page != window.page:
        release(window)
        window.page, window.hovered, window.menu, window.pressed = page, -1, -1, -1
    if len(window.presets):
        _name_preset(window)
    if window.asking and role(window, CALIBRATE) and role(window, STATUS) == DONE:
        set_knob(window, window.roles[CALIBRATE], 0.0)
    window.asking = 0 < role(window, STATUS) < DONE


@kernel
def _draw_text(window: Window, widget: Doubles) -> None:
    phrase, item = int(widget[TEXT]), item_under_mouse(window)
    if widget[KIND] == DESCRIPTION:
        phrase = EDITED if window.edited else window.descriptions[window.preset]
    elif widget[KIND] == HINT and item >= 0 and window.widgets[window.menu, KIND] == PRESET_MENU:
        phrase = window.descriptions[int(window.items[item])]
    elif widget[KIND] == HINT:
        shown = max(window.hovered, window.menu)
        phrase = int(window.widgets[shown, HELP]) if shown >= 0 else USAGE
    put_phrase(window.pen, phrase)
    at = widget[X], widget[Y], widget[WIDTH]
    write(window.pen, window.canvas, at, widget[HEIGHT], widget[COLOUR], int(widget[VALUE]))


@kernel
def _draw_widget(window: Window, widget: Doubles, hovered: bool) -> None:
    kind = int(widget[KIND])
    if kind == DIAL:
        draw_dial(window, widget, hovered)
    elif kind == FADER:
        draw_fader(window, widget, hovered)
    elif kind in (SWITCH, OPTION, PRESET_STEP):
        draw_button(window, widget, hovered)
    elif kind in (MENU, PRESET_MENU):
        draw_menu(window, widget, hovered)
    elif kind in (OPEN_NOTE, PLAYED_NOTE, PEG_MENU):
        draw_note_name(window, widget, hovered)
    elif kind == METER:
        draw_meter(window, widget)
    elif kind == NEEDLE:
        draw_needle(window, widget, hovered)
    elif kind == NECK:
        draw_neck(window, widget)
    elif kind == PROMPT:
        draw_prompt(window, widget)
    else:
        _draw_text(window, widget)


@kernel
def _draw(window: Window) -> None:
    canvas, page = window.canvas, window.pages[window.page]
    canvas.count = 0
    right, bottom = canvas.width / canvas.scale, canvas.height / canvas.scale
    add_box(canvas, -4.0, -4.0, right + 8, bottom + 8, 0.0, _BACKGROUND)
    for shape in window.artwork[page[0] : page[1]]:
        for field in range(SHAPE_FIELDS):
            canvas.shapes[canvas.count, field] = shape[field]
        canvas.count += 1
    for index in range(page[2], page[3]):
        _draw_widget(window, window.widgets[index], index == window.hovered)
    if window.menu >= 0:
        draw_open_menu(window)
    paint(canvas)


def respond(pointer: int, event: int, x: int, y: int, fine: int, now_ms: int) -> int:
    """`x` and `y` are the mouse's pixel, and `fine` says that Shift is down. A FRAME paints."""
    window = as_window(pointer)
    canvas = window.canvas
    canvas.scale = min(canvas.width / window.width, canvas.height / window.height)
    window.edit_count = canvas.patch_count = 0
    window.now_ms = now_ms
    _follow_knobs(window)
    if event == FRAME:
        follow_needles(window)
        _draw(window)
    elif event == LEAVE:
        window.hovered = window.held
    elif event == RELEASE:
        release(window)
    else:
        move(window, (x + 0.5) / canvas.scale, (y + 0.5) / canvas.scale, fine != 0)
        if event == PRESS:
            press(window)
        elif event != MOVE:
            scroll(window, 1.0 if event == WHEEL_UP else -1.0, fine != 0)
    return 1
