"""The window's tuner. It is the panel's, and it hears the guitar here, outside the audio thread."""

from streamsep.engine.tuning.needles import IN_TUNE, STALE, UNHEARD, hear, move_needles
from streamsep.hosts.plugin.window.canvas import add_box, faded
from streamsep.hosts.plugin.window.model import (
    AMBER,
    CAPO,
    COLOUR,
    FAINT,
    GREEN,
    HEIGHT,
    NEEDLE_RATE,
    STRING,
    WIDTH,
    Window,
    X,
    Y,
    count_strings,
    open_pitch,
    role,
)
from streamsep.hosts.plugin.window.pen import CENT, FLUSH_RIGHT, put_letter, put_number, write
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Doubles

_SCALE_CENTS = 50.0  # at either end
_FRETTED_CENTS = 80  # it is always on, so a note this far from its string is most often just played


@kernel
def follow_needles(window: Window) -> None:
    """They are built for one rate. Only the lowest few kilohertz matter to them, so straight lines
    between the host's samples are good enough."""
    needles, heard, resampled, count = window.needles, window.heard, window.resampled, 0
    needles.strings = count_strings(window)
    for string in range(needles.strings):
        needles.targets[string] = open_pitch(window, string) + role(window, CAPO)
    for sample in heard[: window.heard_count]:
        while window.between < 1:
            resampled[count] = window.last_heard + window.between * (sample - window.last_heard)
            window.between += window.sample_rate / NEEDLE_RATE
            count += 1
        window.between, window.last_heard = window.between - 1, sample
    window.heard_count = 0
    hear(needles, resampled, count)
    move_needles(needles)


@kernel
def draw_needle(window: Window, widget: Doubles, hovered: bool) -> None:
    needles, canvas, string = window.needles, window.canvas, int(widget[STRING])
    x, y, width, height = widget[X], widget[Y], widget[WIDTH], widget[HEIGHT]
    if hovered or needles.chosen == string:
        opacity = 0.3 if needles.chosen == string else 0.12
        add_box(canvas, x - 1, y - 1, width + 2, height + 2, 4.0, faded(widget[COLOUR], opacity))
    shown, cents = needles.shown[string], round(needles.cents[string])
    if shown == UNHEARD or (abs(cents) > _FRETTED_CENTS and needles.chosen != string):
        return
    colour = FAINT if shown == STALE else GREEN if shown == IN_TUNE else AMBER
    off = min(max(cents / _SCALE_CENTS, -1.0), 1.0)
    add_box(canvas, x + width / 2 + off * (width / 2 - 4) - 2, y + 1, 4.0, height - 2, 1.5, colour)
    put_number(window.pen, float(cents), True)
    put_letter(window.pen, CENT)
    write(window.pen, canvas, (x + width + 44, y + height / 2, 40.0), 11.5, colour, FLUSH_RIGHT)
