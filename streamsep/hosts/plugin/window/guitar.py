"""How the guitar looks: the notes on its neck, and what a calibration asks for."""

from streamsep.hosts.plugin.window.canvas import BLUR, LOWER, add_box, add_disc, amend, faded
from streamsep.hosts.plugin.window.model import (
    AMBER,
    ASK_FRET,
    ASK_NOTE,
    ASK_OF,
    ASK_OPEN,
    ASK_STRING,
    BLACK,
    CALIBRATE,
    CALIBRATED,
    CAPO,
    CENTS,
    COLOUR,
    DONE,
    EDGE,
    FAINT,
    FORGET,
    FORGETTING,
    FREEZE,
    FRET,
    FROZEN,
    GREEN,
    HEIGHT,
    INK,
    INVITATION,
    KEEPS_NOTHING,
    KIND,
    LEARNED,
    LEARNING,
    NOTE_NAMES,
    NOTES,
    PEG_MENU,
    PLAY_FRET,
    PLAY_STRING,
    PLAYED_NOTE,
    RED,
    STATUS,
    STRING,
    UNCALIBRATED,
    VERDICTS,
    WELL,
    WIDTH,
    Window,
    X,
    Y,
    count_strings,
    of_string,
    open_pitch,
    role,
)
from streamsep.hosts.plugin.window.pen import (
    CENTRED,
    FLUSH_LEFT,
    FLUSH_RIGHT,
    STRONG,
    TICK,
    put_letter,
    put_number,
    put_phrase,
    write,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Doubles

_BENT_CENTS = 30  # a note that is further from its fret is drawn bent


@kernel
def draw_note_name(window: Window, widget: Doubles, hovered: bool) -> None:
    """Of the note that a string plays, of its open note, or of that in the tuner, with the capo."""
    string, canvas, pen = int(widget[STRING]), window.canvas, window.pen
    x, y, width, height = widget[X], widget[Y], widget[WIDTH], widget[HEIGHT]
    if widget[KIND] == PLAYED_NOTE:
        fret = of_string(window, FRET, string)
        if fret >= 0:
            put_phrase(pen, NOTE_NAMES + (open_pitch(window, string) + fret) % 12)
            put_number(pen, float((open_pitch(window, string) + fret) // 12 - 1), False)
            write(pen, canvas, (x + width, y + height / 2, width), 12.0, INK, FLUSH_RIGHT + STRONG)
        return
    put_phrase(pen, NOTE_NAMES + (open_pitch(window, string) + role(window, CAPO)) % 12)
    if widget[KIND] == PEG_MENU:
        if hovered:
            add_box(canvas, x, y, width, height, 4.0, EDGE)
        at = x + width / 2, y + height / 2, width
        write(pen, canvas, at, 14.0, widget[COLOUR], CENTRED + STRONG)
    else:
        write(pen, canvas, (x, y + height / 2, width), 18.0, widget[COLOUR], FLUSH_LEFT + STRONG)


@kernel
def _asked_place(window: Window) -> int:
    """How many notes of the calibration lie before the one that it asks for; -1 if it does not."""
    frets, string = window.lesson_frets, role(window, PLAY_STRING)
    for place in range(len(frets) if string and role(window, CALIBRATE) else 0):
        if frets[place] + role(window, CAPO) == role(window, PLAY_FRET):
            return (count_strings(window) - string) * len(frets) + place
    return -1


@kernel
def _finger(window: Window, fret: int) -> float:
    return window.fingers[min(fret, len(window.fingers) - 1)]


@kernel
def _draw_dot(window: Window, x: float, y: float, radius: float, fill: float, ink: float) -> None:
    """With the pen's line in it."""
    add_disc(window.canvas, x, y, radius + 1.5, faded(BLACK, 0.7))
    add_disc(window.canvas, x, y, radius, fill)
    write(window.pen, window.canvas, (x, y, 1.7 * radius), radius + 1, ink, CENTRED + STRONG)


@kernel
def _draw_lesson(window: Window, widget: Doubles, asked: int, spacing: float) -> None:
    frets, strings = window.lesson_frets, count_strings(window)
    for place in range(strings * len(frets)):
        fret = frets[place % len(frets)] + role(window, CAPO)
        x, y = _finger(window, fret), widget[Y] + (strings - 0.5 - place // len(frets)) * spacing
        if place < asked:
            put_letter(window.pen, TICK)
            _draw_dot(window, x, y, 8.0, GREEN, WELL)
        elif place > asked:
            put_number(window.pen, float(fret), False)
            _draw_dot(window, x, y, 8.0, EDGE, FAINT)
    fret, beat = role(window, PLAY_FRET), abs(window.now_ms // 80 % 12 - 6) / 6
    x, y = _finger(window, fret), widget[Y] + (role(window, PLAY_STRING) - 0.5) * spacing
    add_disc(window.canvas, x, y, 19 + 5 * beat, faded(AMBER, 0.9))
    amend(window.canvas, BLUR, 14.0)
    put_number(window.pen, float(fret), False)
    _draw_dot(window, x, y, 13.0, INK, WELL)


@kernel
def draw_neck(window: Window, widget: Doubles) -> None:
    """String 1 is on top, as in tablature."""
    canvas, strings, asked = window.canvas, count_strings(window), _asked_place(window)
    spacing, end = widget[HEIGHT] / strings, widget[X] + widget[WIDTH]
    capo = role(window, CAPO)
    if capo:
        x = _finger(window, capo)
        add_box(canvas, x - 5, widget[Y] - 3, 14.0, widget[HEIGHT] + 6, 5.0, EDGE)
        amend(canvas, LOWER, BLACK)
    for string in range(strings):
        fret, colour = of_string(window, FRET, string), window.colours[string]
        if fret < 0:
            continue
        x, y = _finger(window, fret), widget[Y] + (string + 0.5) * spacing
        add_box(canvas, x, y - 3, end - x - 4, 6.0, 3.0, faded(colour, 0.6))
        amend(canvas, BLUR, 9.0)
        add_box(canvas, x, y - 1 - string / 6, end - x, 2 + string / 3, 0.0, colour)
        cents = of_string(window, CENTS, string)
        if cents > _BENT_CENTS and fret > capo:
            y += (1 if 2 * string < strings else -1) * spacing * cents / 440  # towards the middle
        if asked < 0:
            put_number(window.pen, float(fret), False)
            _draw_dot(window, x, y, min(spacing / 2 - 1, 12.0), colour, WELL)
    if asked >= 0:
        _draw_lesson(window, widget, asked, spacing)


@kernel
def draw_prompt(window: Window, widget: Doubles) -> None:
    """Two lines on the calibration: how it stands, and what to do."""
    pen, asked, verdict = window.pen, _asked_place(window), role(window, STATUS)
    colour, advice_colour = INK, FAINT
    if role(window, FORGET):
        put_phrase(pen, FORGETTING)
        advice = KEEPS_NOTHING
    elif asked >= 0:
        put_phrase(pen, ASK_STRING)
        put_number(pen, float(role(window, PLAY_STRING)), False)
        put_phrase(pen, ASK_FRET if role(window, PLAY_FRET) else ASK_OPEN)
        if role(window, PLAY_FRET):
            put_number(pen, float(role(window, PLAY_FRET)), False)
        put_phrase(pen, ASK_NOTE)
        put_number(pen, asked + 1.0, False)
        put_phrase(pen, ASK_OF)
        put_number(pen, float(count_strings(window) * len(window.lesson_frets)), False)
        colour, advice, advice_colour = AMBER, VERDICTS + verdict, RED if verdict > 1 else FAINT
    else:
        advice = FROZEN if role(window, FREEZE) else LEARNING
        if role(window, LEARNED):
            put_phrase(pen, CALIBRATED)
            put_number(pen, float(role(window, LEARNED)), False)
            put_phrase(pen, NOTES)
            colour = GREEN
        else:
            put_phrase(pen, UNCALIBRATED)
            advice = FROZEN if role(window, FREEZE) else INVITATION
        if role(window, CALIBRATE):
            advice = VERDICTS + (DONE if verdict == DONE else 0)
    x, y, width = widget[X], widget[Y] + widget[HEIGHT] / 2, widget[WIDTH]
    write(pen, window.canvas, (x, y - 8, width), 12.5, colour, FLUSH_LEFT + STRONG)
    put_phrase(pen, advice)
    write(pen, window.canvas, (x, y + 9, width), 11.0, advice_colour, FLUSH_LEFT)
