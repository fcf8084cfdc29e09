"""What a window knows: the tables that layout.py makes, the knobs' values, and the mouse.

It sees the engine only through the knobs and the readouts, which every format can carry.
"""

from streamsep.engine.tuning.needles import Needles
from streamsep.hosts.plugin.window.canvas import Canvas
from streamsep.hosts.plugin.window.pen import Pen
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Doubles3, Floats, Ints, Ints2

# The panel's colours. They are floats, as the tables hold them.
INK, FAINT, EDGE, WELL = map(float, (0xECE5D8, 0xA59E92, 0x37342F, 0x0D0C0B))
AMBER, GREEN, RED, BLACK = map(float, (0xFFBE5C, 0x6FDC9B, 0xFF7566, 0x050505))

# The kinds of widget. The mouse works those from DIAL on.
LABEL, METER, OPEN_NOTE, PLAYED_NOTE, NECK, PROMPT, HINT, DESCRIPTION = range(8)
DIAL, FADER, SWITCH, OPTION, NEEDLE, MENU, PEG_MENU, PRESET_MENU, PRESET_STEP = range(8, 17)
# A widget's row. It works COUNT knobs that lie STRIDE apart, or shows COUNT strings from STRING.
# VALUE is what lights a switch, what an option sets, a step's direction, or a label's style.
KIND, X, Y, WIDTH, HEIGHT, KNOB, STRING, COUNT, STRIDE = range(9)
TEXT, HELP, COLOUR, VALUE = range(9, WIDGET_FIELDS := 13)
# A knob's row. LABELS is the phrase for its lowest value, which the others follow, or 0.
LOW, HIGH, DEFAULT, STEP, FINE_STEP, UNIT, LABELS = range(KNOB_FIELDS := 7)

# The knobs that the window looks at itself, and those that each string has.
ROLES = (
    *("program", "strings", "tuning", "tuning_in_use", "capo", "learn", "learn_status"),
    *("play_string", "play_fret", "notes_learned", "forget", "freeze", "mute_lowest", "outputs"),
)
PROGRAM, INSTRUMENT, TUNING, IN_USE, CAPO, CALIBRATE, STATUS = range(7)
PLAY_STRING, PLAY_FRET, LEARNED, FORGET, FREEZE, NO_BASS, ROUTE = range(7, len(ROLES))
STRING_ROLES = ("fret", "cents", "level_db", "peg")
FRET, CENTS, LEVEL, PEG = range(len(STRING_ROLES))

# The first phrases. The prompts for a calibration follow its verdicts (learning/lesson.py).
PHRASES = (
    *("", "off", "auto: ", " *"),
    *("C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "G♯", "A", "B♭", "B"),
    "No sound arrives. Turn the track's monitoring on.",
    "Let each note ring for a second, then damp it.",
    "That was another note. Is the guitar in tune?",
    "That was too loud. Turn the input down.",
    "Done. Turn Calibrate off.",
    *("Play string ", " open", " at fret ", "   note ", " of "),
    *("Calibrated with ", " notes", "Not calibrated", "Forget is on"),
    "It goes on learning as you play.",
    "It takes half a minute, and gives cleaner strings.",
    "Frozen: it learns no more, so bounces are alike.",
    "Nothing is kept, and it cannot be calibrated.",
    "Drag or scroll a knob, with Shift for fine steps. A double click puts it back.",
    "Edited. Choose it again to undo that.",
)
NOTHING, OFF, AUTO, STAR, NOTE_NAMES = range(5)
VERDICTS = NOTE_NAMES + 12
ASK_STRING, ASK_OPEN, ASK_FRET, ASK_NOTE, ASK_OF = range(VERDICTS + 5, VERDICTS + 10)
CALIBRATED, NOTES, UNCALIBRATED, FORGETTING = range(ASK_OF + 1, ASK_OF + 5)
LEARNING, INVITATION, FROZEN, KEEPS_NOTHING, USAGE, EDITED = range(FORGETTING + 1, len(PHRASES))
DONE = 4  # the last verdict

NEEDLE_RATE, MOST_HEARD = 48_000, 1 << 15  # hertz, and samples for a frame
BEGIN, CHANGE, END = range(3)  # of a gesture
MENU_ROW, MENU_ROWS = 24.0, 12  # points for an item, and items in a column


class Window(State):
    """The host writes the first five and the canvas's size, and reads `edits`."""

    values: Doubles  # of each knob, and a last 0 for the knob -1, which a missing role has
    keeps_program: int  # the format saves which preset was chosen; LV2 does not
    sample_rate: int
    heard_count: int
    heard: Floats  # the guitar since the last frame
    edit_count: int
    edits: Doubles2  # rows of BEGIN, CHANGE or END, a knob, and its value
    canvas: Canvas
    pen: Pen

    width: float  # in points
    height: float
    knobs: Doubles2
    roles: Ints
    string_roles: Ints2
    # A page is the layout for one instrument, with or without the bass's and the pick's strips.
    page_numbers: Ints2  # (instruments, 2 x the choice of outputs + whether the bass is muted)
    pages: Ints2  # where each begins and ends in `artwork`, then in `widgets`, and its strings
    artwork: Doubles2  # the shapes that never change
    widgets: Doubles2
    colours: Doubles  # of the strings
    fingers: Doubles  # where each fret is played on the neck
    lesson_frets: Ints
    tunings: Doubles3  # (instruments, choices, strings)
    presets: Doubles2  # (presets, knobs); NaN leaves a knob as it is
    descriptions: Ints  # each one's phrase, or 0 if it is only an instrument, and is not offered

    page: int
    preset: int  # the one that is shown
    edited: int
    now_ms: int
    hovered: int  # widgets, or -1
    held: int
    pressed: int
    pressed_ms: int
    mouse_x: float
    mouse_y: float
    exact: float  # where a drag has come to, between steps
    before: Doubles  # each knob of the widget as a gesture began
    menu: int  # the widget whose menu is open, or -1
    item_count: int
    items: Doubles  # its values
    asking: int  # a calibration was seen to ask for a note
    needles: Needles
    resampled: Floats  # `heard` at their rate
    between: float  # where the next of those lies, from `last_heard` at 0 to the next sample at 1
    last_heard: float


@kernel
def role(window: Window, which: int) -> int:
    """The value of a knob that takes whole numbers."""
    return round(window.values[window.roles[which]])


@kernel
def of_string(window: Window, which: int, string: int) -> int:
    return round(window.values[window.string_roles[which, string]])


@kernel
def count_strings(window: Window) -> int:
    return window.pages[window.page, 4]


@kernel
def finds_tuning(window: Window) -> bool:
    finds = role(window, TUNING) == 0
    for string in range(count_strings(window)):
        finds &= of_string(window, PEG, string) == 0
    return finds


@kernel
def open_pitch(window: Window, string: int) -> int:
    """As a MIDI number, without the capo."""
    tuning = role(window, IN_USE) if finds_tuning(window) else role(window, TUNING)
    named = window.tunings[role(window, INSTRUMENT), tuning, string]
    return int(named) + of_string(window, PEG, string)


@kernel
def knob_of(widget: Doubles, member: int) -> int:
    return int(widget[KNOB] + member * widget[STRIDE])


@kernel
def value_of(window: Window, widget: Doubles) -> tuple[float, bool]:
    """The mean of its knobs, and whether they differ."""
    first, total, mixed = window.values[int(widget[KNOB])], 0.0, False
    for member in range(int(widget[COUNT])):
        total += window.values[knob_of(widget, member)]
        mixed |= window.values[knob_of(widget, member)] != first
    return total / widget[COUNT] if mixed else first, mixed


@kernel
def item_place(window: Window, item: int) -> tuple[float, float, float]:
    """The x, y and width of an item of the open menu. It opens upwards if it has no room below."""
    widget = window.widgets[window.menu]
    columns = (window.item_count - 1) // MENU_ROWS + 1
    rows, width = (window.item_count - 1) // columns + 1, max(widget[WIDTH], 96.0)
    x, y = min(widget[X], window.width - 12 - columns * width), widget[Y] + widget[HEIGHT] + 7
    if y + rows * MENU_ROW > window.height:
        y = widget[Y] - 7 - rows * MENU_ROW
    return x + item // rows * width, y + item % rows * MENU_ROW, width


@kernel
def item_under_mouse(window: Window) -> int:
    for item in range(window.item_count if window.menu >= 0 else 0):
        x, y, width = item_place(window, item)
        if x <= window.mouse_x < x + width and y <= window.mouse_y < y + MENU_ROW:
            return item
    return -1
