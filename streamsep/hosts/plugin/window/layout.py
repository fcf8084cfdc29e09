"""Where everything is in a plugin's window. The strips come from the parameter table: its first
row is the fader, a switch is a button, and the rest are dials."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.engine.tuning.needles import build_needles
from streamsep.hosts.plugin.description import Description, Knob
from streamsep.hosts.plugin.images import RATES
from streamsep.hosts.plugin.steering import ROUTES, WITH_PICK, named_tunings_table
from streamsep.hosts.plugin.targets import Target
from streamsep.hosts.plugin.window import artwork, model
from streamsep.hosts.plugin.window.artwork import COLOURS
from streamsep.hosts.plugin.window.canvas import build_canvas
from streamsep.hosts.plugin.window.font import render_font
from streamsep.hosts.plugin.window.model import AMBER, GREEN, INK, RED, Window
from streamsep.hosts.plugin.window.mouse import FINE
from streamsep.hosts.plugin.window.page import Page, Place, sentence
from streamsep.hosts.plugin.window.pen import CENTRED, FLUSH_RIGHT, STRONG, build_pen
from streamsep.settings.parameters import PARAMETERS

WIDTH = 1160
MOST_STRIPS = 10  # beside `all`; a personal plugin with more sources has no window
LATENCIES = {"play": 0, "tight": 10, "mix": 100}  # milliseconds of look-ahead
_LATENCY_HINTS = (
    "No latency, for playing through the plugin.",
    "Cleaner strings for 10 ms, which many players do not feel.",
    "The cleanest strings, for a recorded track. The DAW makes up for the delay.",
)
# In the `all` strip these stand for the strings' own knobs. Its others move those together.
_FOR_ALL = {"gain_db": "output_db", "shift": "all_shift", "drive_db": "all_drive_db"}
_MARGIN, _GAP = 8, 6
_HEADER, _GUITAR, _NECK, _NUMBERS, _STRIPS, _FOOTER = 66, 48, 150, 20, 330, 38  # their heights
_TUNER_WIDTH, _WIDEST_STRIP = 196, 220
_NECK_X = _MARGIN + _TUNER_WIDTH + 2
_NECK_WIDTH = WIDTH - _MARGIN - _NECK_X
_ICE = 0x9FD8F5


class _Strip(NamedTuple):
    title: str
    suffixes: Sequence[str]  # of its knobs' symbols
    colour: float
    strings: range = range(0)  # that its meter shows


def has_window(about: Description, target: Target) -> bool:
    fits = bool(about.presets) or len(about.setups[0].routed_names) <= MOST_STRIPS
    return fits and target.system != "macos"


def window_height(about: Description) -> int:
    guitar = _GUITAR + _GAP + _NECK + _NUMBERS if about.presets else 0
    return _MARGIN + _HEADER + _GAP + guitar + _STRIPS + _FOOTER


def _header(page: Page, about: Description) -> None:
    y = _MARGIN
    page.artwork += artwork.plate(_MARGIN, y, WIDTH - 2 * _MARGIN, _HEADER)
    page.artwork += artwork.logo(24, y + _HEADER / 2)
    page.label("streamsep", (64, y + _HEADER / 2, 130), 19, INK, STRONG)
    if about.presets:
        preset = partial(page.control, symbols=["program"])
        preset(model.PRESET_STEP, (206, y + 9, 32, 32), value=-1, hint="The previous preset.")
        hint = "A preset sets the strips. It leaves your guitar and its calibration alone."
        preset(model.PRESET_MENU, (242, y + 9, 230, 32), colour=AMBER, hint=hint)
        preset(model.PRESET_STEP, (476, y + 9, 32, 32), hint="The next preset.")
        page.label("", (207, y + 53, 380), 11, kind=model.DESCRIPTION)
        _latency(page, 668, y + 9)
        page.switch((962, y + 17, 86, 32), "cabinet")
    else:
        page.label(about.name.removeprefix("streamsep "), (206, y + 24, 640), 16, AMBER)
        page.label(about.summary, (206, y + 46, 640), 11)
        page.switch((962, y + 17, 86, 32), "freeze", _ICE)
    page.dial((890, y + 6, 60, 58), ["wet"], "wet", AMBER)
    page.switch((1054, y + 17, 86, 32), "bypass", RED)


def _latency(page: Page, x: float, y: float) -> None:
    page.label("latency", (x - 8, y + 16, 60), 11, style=FLUSH_RIGHT)
    for (name, milliseconds), hint in zip(LATENCIES.items(), _LATENCY_HINTS, strict=True):
        option = partial(page.control, model.OPTION, colour=AMBER, value=milliseconds, hint=hint)
        option((x, y, 66, 32), ["lookahead_ms"], text=name)
        page.label(f"{milliseconds} ms", (x + 33, y + 44, 66), 10.5, style=CENTRED)
        x += 68


def _menu(page: Page, place: Place, symbol: str, size: float, room: float) -> None:
    """With its name in the `room` on its left."""
    x, y, _, height = place
    at = x - 6, y + height / 2, room
    page.label(page.knobs[symbol].name.replace("midi", "MIDI"), at, size, style=FLUSH_RIGHT)
    page.control(model.MENU, place, [symbol])


def _your_guitar(page: Page, y: float) -> None:
    page.artwork += artwork.plate(_MARGIN, y, WIDTH - 2 * _MARGIN, _GUITAR)
    page.label("Your guitar", (22, y + _GUITAR / 2, 90), 12.5, INK, STRONG)
    for symbol, x, width in (("strings", 162, 110), ("tuning", 324, 132), ("capo", 498, 56)):
        _menu(page, (x, y + 9, width, 30), symbol, 11, 48)
    page.switch((570, y + 9, 90, 30), "learn", GREEN)
    page.show(model.PROMPT, (670, y, 312, _GUITAR))
    page.switch((990, y + 9, 72, 30), "freeze", _ICE)
    page.switch((1068, y + 9, 72, 30), "forget", RED)


def _neck(page: Page, y: float, tuning: list[int]) -> None:
    spacing = _NECK / len(tuning)
    page.artwork += artwork.plate(_MARGIN, y, _TUNER_WIDTH, _NECK)
    page.artwork += artwork.neck(_NECK_X, y, _NECK_WIDTH, _NECK, tuning)
    page.label("tuner", (102, y + _NECK + 9, 60), style=CENTRED)
    for fret in artwork.INLAYS:
        x = artwork.fingers(_NECK_X, _NECK_WIDTH)[fret]
        page.label(str(fret), (x, y + _NECK + 9, 20), style=CENTRED)
    for string in range(len(tuning)):
        middle = round(y + (string + 0.5) * spacing)
        scale = 50, middle - 7, 104, 14
        page.artwork += artwork.tuner_scale(*scale)
        hint = "Pluck the open string to tune it. If it is far out, click its scale first."
        page.show(model.NEEDLE, scale, range(string, string + 1), COLOURS[string], hint)
        hint = "For a tuning that has no name: how far this string is from the named one."
        peg = partial(page.control, model.PEG_MENU, colour=COLOURS[string], string=string)
        peg((16, middle - 9, 30, 18), [f"peg_{string + 1}"], hint=hint)
    page.show(model.NECK, (_NECK_X, y, _NECK_WIDTH, _NECK))


def _strip(page: Page, x: float, y: float, width: float, strip: _Strip) -> None:
    is_all, colour = strip.title == "all", strip.colour
    page.artwork += artwork.plate(x, y, width, _STRIPS, colour)
    if strip.strings and not is_all:
        page.show(model.OPEN_NOTE, (x + 10, y + 8, 28, 20), strip.strings, colour)
        page.label(strip.title if width > 120 else strip.title[-1], (x + 40, y + 20, width - 80))
        page.show(model.PLAYED_NOTE, (x + width - 42, y + 9, 32, 20), strip.strings)
    else:
        page.label(strip.title, (x + 10, y + 18, width - 20), 17, colour, STRONG)

    def symbols(name: str) -> list[str]:
        if is_all and name in _FOR_ALL:
            return [_FOR_ALL[name]]
        return [f"{name}_{suffix}" for suffix in strip.suffixes]

    def hint(name: str) -> str:
        knob = page.knobs[symbols(name)[0]]
        return f"For every string: {knob.parameter.meaning}." if len(symbols(name)) > 1 else ""

    level, *others = PARAMETERS
    dials, switches = ([p for p in others if p.switch == kind] for kind in (False, True))
    cap = 24 if width > 120 else 16
    column, row = (width - cap - 20) / 2, 264 / -(-len(dials) // 2)
    for index, parameter in enumerate(dials):
        place = x + 2 + index % 2 * column, y + 33 + index // 2 * row, column, row
        caption = parameter.name.removesuffix("_db").replace("_", " ")
        caption = caption.replace("double ", "dbl ") if column < 54 else caption
        page.dial(place, symbols(parameter.name), caption, colour, hint(parameter.name))
    fader = x + width - cap - 16, y + 48, cap, 230
    page.artwork += artwork.fader(*fader)
    caption = page.knobs[symbols(level.name)[0]].name.split()[-1]
    page.label(caption, (fader[0] + cap / 2 + 3, y + 39, cap + 14), 9.5, style=CENTRED)
    page.control(model.FADER, fader, symbols(level.name), colour=colour)
    if strip.strings:
        page.show(model.METER, (x + width - 13, y + 51, 5, 228), strip.strings, colour)
    share = (width - 12) / len(switches)
    for index, parameter in enumerate(switches):
        page.control(
            model.SWITCH,
            (round(x + 8 + index * share), y + _STRIPS - 31, round(share - 4), 24),
            symbols(parameter.name),
            text=parameter.name.upper(),
            hint=hint(parameter.name),
            colour=RED if parameter.name == "mute" else AMBER,
        )


def _footer(page: Page, y: float) -> None:
    x = WIDTH - _MARGIN
    widths = {"window_size": 68, "pedals": 100, "midi_out": 84, "input": 62, "outputs": 96}
    for symbol, width in widths.items():
        if symbol in page.knobs:
            room = 5.6 * len(page.knobs[symbol].name)
            _menu(page, (x - width, y + 7, width, 24), symbol, 10, room)
            x -= round(width + room + 15)
    if "mute_lowest" in page.knobs:
        hint = "Adds a strip for the lowest note of each chord. Shift it down for a bass."
        button = partial(page.control, model.SWITCH, text="LOWEST", colour=AMBER, hint=hint)
        button((x := x - 66, y + 7, 66, 24), ["mute_lowest"], value=0)
    page.label("", (_MARGIN + 4, y + 19, x - 24), 11, kind=model.HINT)


def _lay_out(page: Page, about: Description, tuning: list[int], strips: list[_Strip]) -> Page:
    _header(page, about)
    y = _MARGIN + _HEADER + _GAP
    if about.presets:
        _your_guitar(page, y)
        _neck(page, y + _GUITAR + _GAP, tuning)
        y += _GUITAR + _GAP + _NECK + _NUMBERS
    step = min((WIDTH - 2 * _MARGIN + _GAP) / len(strips), _WIDEST_STRIP + 10)
    for index, strip in enumerate(strips):
        x, end = (round(_MARGIN + step * edge) for edge in (index, index + 1))
        _strip(page, x, y, end - x - _GAP, strip)
    _footer(page, y + _STRIPS)
    return page


def _string_strips(strings: int, extras: Sequence[str]) -> list[_Strip]:
    numbers = [str(string + 1) for string in range(strings)]
    return [
        _Strip("all", numbers, INK, range(strings)),
        *(_Strip(f"string {n}", [n], COLOURS[i], range(i, i + 1)) for i, n in enumerate(numbers)),
        *(_Strip(name, [name], COLOURS[(strings + i) % 8]) for i, name in enumerate(extras)),
    ]


def _personal_strips(about: Description) -> list[_Strip]:
    setup = about.setups[0]
    numbers = [str(source + 1) for source in range(len(setup.routed_names))]
    return [
        _Strip("all", numbers[: len(setup.source_names)], INK),
        *(_Strip(name, [numbers[i]], COLOURS[i % 8]) for i, name in enumerate(setup.routed_names)),
    ]


def _knob_row(knob: Knob, phrases: list[str]) -> tuple[float, ...]:
    p, unit = knob.parameter, len(phrases)
    step = 1 if p.whole or p.switch or p.high - p.low >= 20 else (p.high - p.low) / 40
    step = 25 if knob.symbol == "window_size" else step
    phrases += [f" {p.unit}".replace(" %", "%").rstrip(), *p.choices]
    labels = unit + 1 if p.choices else 0
    return p.low, p.high, p.default, step, step if p.whole else FINE * step, unit, labels


def build_window(about: Description) -> Window:
    """With every knob at its default."""
    knobs, phrases = about.saved_knobs, list(model.PHRASES)
    numbers = {knob.symbol: number for number, knob in enumerate(knobs)}
    tunings, pages, keys = named_tunings_table(), list[Page](), list[tuple[int, ...]]()
    page_numbers = np.zeros((len(tunings), 2 * len(ROUTES.choices)), int)
    for instrument, extras in np.ndindex(page_numbers.shape) if about.presets else ():
        tuning = [int(midi) for midi in tunings[instrument, 0] if midi]
        route, no_bass = divmod(extras, 2)
        shown = {"pick": route == WITH_PICK and "outputs" in numbers, "lowest": not no_bass}
        if (key := (len(tuning), *shown.values())) not in keys:
            strips = _string_strips(len(tuning), [name for name in shown if shown[name]])
            pages.append(_lay_out(Page(knobs, phrases), about, tuning, strips))
            keys.append(key)
        page_numbers[instrument, extras] = keys.index(key)
    if not about.presets:
        pages, keys = [_lay_out(Page(knobs, phrases), about, [], _personal_strips(about))], [(0,)]
    ends = np.cumsum([(len(page.artwork), len(page.widgets)) for page in pages], axis=0)
    starts, strings = np.vstack([[0, 0], ends[:-1]]), range(tunings.shape[2])
    presets = [[each.get(name, np.nan) for name in numbers] for each in about.presets.values()]
    descriptions = [pages[0].phrase(sentence(about.sounds.get(n, ""))) for n in about.presets]
    knob_rows = [_knob_row(knob, phrases) for knob in knobs]
    return Window(
        values=[*(knob.default for knob in knobs), 0],
        edits=np.zeros((4 * len(knobs), 3)),
        canvas=build_canvas(render_font()[0]),
        pen=build_pen(phrases),
        width=WIDTH,
        height=window_height(about),
        knobs=knob_rows,
        roles=[numbers.get(symbol, -1) for symbol in model.ROLES],
        string_roles=[
            [numbers.get(f"{r}_{n + 1}", -1) for n in strings] for r in model.STRING_ROLES
        ],
        page_numbers=page_numbers,
        pages=np.column_stack(
            [starts[:, 0], ends[:, 0], starts[:, 1], ends[:, 1], [key[0] for key in keys]]
        ),
        artwork=[shape for page in pages for shape in page.artwork],
        widgets=[widget for page in pages for widget in page.widgets],
        colours=COLOURS,
        fingers=artwork.fingers(_NECK_X, _NECK_WIDTH),
        lesson_frets=CALIBRATION_FRETS,
        tunings=tunings,
        presets=np.reshape(presets, (len(presets), len(knobs))),
        descriptions=descriptions,
        **dict.fromkeys(("hovered", "held", "pressed", "menu"), -1),
        before=np.zeros(MOST_STRIPS),
        items=np.zeros(max(len(knob.parameter.choices) for knob in knobs) + 16),
        heard=np.zeros(model.MOST_HEARD),
        needles=build_needles(model.NEEDLE_RATE),
        resampled=np.zeros(model.MOST_HEARD * (model.NEEDLE_RATE // RATES[0] + 1)),
    )
