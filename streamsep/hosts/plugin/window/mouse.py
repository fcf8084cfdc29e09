"""What the mouse does. Every change of a knob is part of a gesture: begin, changes, and end."""

import numpy as np

from streamsep.engine.tuning.needles import ANY_STRING
from streamsep.hosts.plugin.window.model import (
    BEGIN,
    CHANGE,
    COUNT,
    DEFAULT,
    DIAL,
    END,
    FADER,
    FINE_STEP,
    HEIGHT,
    HIGH,
    INSTRUMENT,
    KIND,
    KNOB,
    LABELS,
    LOW,
    MENU,
    NEEDLE,
    OPTION,
    PRESET_MENU,
    PRESET_STEP,
    PROGRAM,
    STEP,
    STRING,
    SWITCH,
    TUNING,
    VALUE,
    WIDTH,
    Window,
    X,
    Y,
    count_strings,
    item_under_mouse,
    knob_of,
    role,
    value_of,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Doubles

DIAL_TRAVEL = 180.0  # points from its lowest to its highest, as on the panel
FINE = 0.1  # of a move, with Shift
CAP_HEIGHT = 30.0  # of a fader
SAME = 1e-3  # hosts keep values as floats, or as shares of the range
_DOUBLE_CLICK_MS = 400


@kernel
def _report(window: Window, phase: int, knob: int, value: float) -> None:
    if phase == CHANGE:
        window.values[knob] = value
    edit = window.edits[window.edit_count]
    edit[0], edit[1], edit[2] = phase, knob, value
    window.edit_count += 1


@kernel
def set_knob(window: Window, knob: int, value: float) -> None:
    """A whole gesture."""
    for phase in range(END + 1):
        _report(window, phase, knob, value)


@kernel
def _begin(window: Window, widget: Doubles) -> None:
    window.exact = value_of(window, widget)[0]
    for member in range(int(widget[COUNT])):
        window.before[member] = window.values[knob_of(widget, member)]
        _report(window, BEGIN, knob_of(widget, member), window.before[member])


@kernel
def _end(window: Window, widget: Doubles) -> None:
    for member in range(int(widget[COUNT])):
        _report(window, END, knob_of(widget, member), window.values[knob_of(widget, member)])


@kernel
def _turn(window: Window, widget: Doubles, value: float, step: float) -> None:
    """Several knobs move together and keep their differences, until they reach an end. With a
    `step` of 0 they all go to the value."""
    about, count, mean, together = window.knobs[int(widget[KNOB])], int(widget[COUNT]), 0.0, True
    for member in range(count):
        mean += window.before[member] / count
        together &= window.before[member] == window.before[0]
    value = round(value / step) * step if step else value
    together |= step == 0 or value <= about[LOW] or value >= about[HIGH]
    for member in range(count):
        own = value if together else window.before[member] + value - round(mean / step) * step
        own = min(max(round(own * 1000) / 1000, about[LOW]), about[HIGH])
        if own != window.values[knob_of(widget, member)]:
            _report(window, CHANGE, knob_of(widget, member), own)


@kernel
def _set(window: Window, widget: Doubles, value: float, step: float) -> None:
    _begin(window, widget)
    _turn(window, widget, value, step)
    _end(window, widget)


@kernel
def is_sound(window: Window, knob: int) -> bool:
    """A preset that is chosen in the window leaves the player's guitar as it is."""
    return knob != window.roles[INSTRUMENT] and knob != window.roles[TUNING]


@kernel
def _choose_preset(window: Window, preset: int) -> None:
    """It is one gesture, and so one step to undo, if the engine can turn the other knobs."""
    by_engine = window.keeps_program != 0 and preset != role(window, PROGRAM)
    if preset != role(window, PROGRAM):
        set_knob(window, window.roles[PROGRAM], float(preset))
    for knob in range(window.presets.shape[1]):
        if abs(window.presets[preset, knob] - window.values[knob]) > SAME:
            if is_sound(window, knob) and not by_engine:
                set_knob(window, knob, window.presets[preset, knob])
            elif by_engine and not is_sound(window, knob):
                set_knob(window, knob, window.values[knob])  # back to what it was


@kernel
def _is_offered(window: Window, knob: int, value: float) -> bool:
    if knob == window.roles[PROGRAM]:
        return window.descriptions[int(value)] != 0
    if knob != window.roles[TUNING] or value < 2:
        return True
    tunings, differs = window.tunings[role(window, INSTRUMENT)], False
    for string in range(count_strings(window)):  # a name that it lacks stands for `standard`
        differs |= tunings[int(value), string] != tunings[0, string]
    return differs


@kernel
def _list_items(window: Window, knob: int) -> None:
    about, window.item_count = window.knobs[knob], 0
    for place in range(round((about[HIGH] - about[LOW]) / about[STEP]) + 1):
        value = about[LOW] + place * about[STEP]
        if _is_offered(window, knob, value):
            window.items[window.item_count] = value
            window.item_count += 1


@kernel
def _choose(window: Window, widget: Doubles, value: float) -> None:
    if widget[KIND] >= PRESET_MENU:
        _choose_preset(window, int(value))
    else:
        _set(window, widget, value, 0.0)


@kernel
def _choose_next(window: Window, widget: Doubles, direction: float) -> None:
    """The presets go round, and other lists stop at their ends."""
    goes_round = widget[KIND] >= PRESET_MENU
    now = float(window.preset) if goes_round else window.values[int(widget[KNOB])]
    _list_items(window, int(widget[KNOB]))
    best, nearest = now, np.inf
    for value in window.items[: window.item_count]:
        ahead = (value - now) * direction
        if ahead <= 0 and goes_round:
            ahead += len(window.presets)
        if 0 < ahead < nearest:
            best, nearest = value, ahead
    if best != now:
        _choose(window, widget, best)


@kernel
def move(window: Window, x: float, y: float, fine: bool) -> None:
    rise, window.mouse_x, window.mouse_y = window.mouse_y - y, x, y
    if window.held < 0:
        window.hovered = -1
        for index in range(window.pages[window.page, 2], window.pages[window.page, 3]):
            widget = window.widgets[index]
            inside = 0 <= x - widget[X] < widget[WIDTH] and 0 <= y - widget[Y] < widget[HEIGHT]
            if inside and widget[KIND] >= DIAL and window.menu < 0:
                window.hovered = index
    elif rise:
        widget = window.widgets[window.held]
        about, window.pressed = window.knobs[int(widget[KNOB])], -1  # a drag is no click
        travel = DIAL_TRAVEL if widget[KIND] == DIAL else widget[HEIGHT] - CAP_HEIGHT
        exact = window.exact + rise / travel * (about[HIGH] - about[LOW]) * (FINE if fine else 1.0)
        window.exact = min(max(exact, about[LOW]), about[HIGH])
        _turn(window, widget, window.exact, about[FINE_STEP] if fine else about[STEP])


@kernel
def release(window: Window) -> None:
    if window.held >= 0:
        _end(window, window.widgets[window.held])
        window.held = -1


@kernel
def press(window: Window) -> None:
    """Where the mouse last moved to."""
    release(window)
    if window.menu >= 0:
        item, widget = item_under_mouse(window), window.widgets[window.menu]
        window.menu = window.pressed = -1
        if item >= 0:
            _choose(window, widget, window.items[item])
        return
    if window.hovered < 0:
        return
    widget = window.widgets[window.hovered]
    is_soon = window.now_ms - window.pressed_ms < _DOUBLE_CLICK_MS
    again = is_soon and window.pressed == window.hovered
    window.pressed, window.pressed_ms = window.hovered, window.now_ms
    if widget[KIND] <= FADER and again:
        _set(window, widget, window.knobs[int(widget[KNOB]), DEFAULT], 0.0)
        window.pressed = -1
    elif widget[KIND] <= FADER:
        window.held = window.hovered
        _begin(window, widget)
    elif widget[KIND] == SWITCH:
        is_lit = value_of(window, widget)[0] == widget[VALUE]
        _set(window, widget, 1 - widget[VALUE] if is_lit else widget[VALUE], 0.0)
    elif widget[KIND] == OPTION:
        _set(window, widget, widget[VALUE], 0.0)
    elif widget[KIND] == NEEDLE:
        string = int(widget[STRING])
        window.needles.chosen = ANY_STRING if window.needles.chosen == string else string
    elif widget[KIND] == PRESET_STEP:
        _choose_next(window, widget, widget[VALUE])
    else:
        window.menu = window.hovered
        _list_items(window, int(widget[KNOB]))


@kernel
def scroll(window: Window, direction: float, fine: bool) -> None:
    """One notch of the wheel; up is 1."""
    if window.hovered < 0 or window.held >= 0:
        return
    widget = window.widgets[window.hovered]
    if widget[KIND] <= FADER:
        about = window.knobs[int(widget[KNOB])]
        step = about[FINE_STEP] if fine else about[STEP]
        _set(window, widget, value_of(window, widget)[0] + direction * step, step)
    elif MENU <= widget[KIND] <= PRESET_MENU:  # a list of names reads downwards
        is_list = window.knobs[int(widget[KNOB]), LABELS] != 0
        _choose_next(window, widget, -direction if is_list else direction)
