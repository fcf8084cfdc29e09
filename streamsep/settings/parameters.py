"""What can be changed while it plays. Presets, MIDI and plugins all read these tables.

Every source has the `PARAMETERS`, and all of them together have the `MASTER` parameters. A running
engine takes both at any time. The `CONTROLS` set the instrument up, and each host deals with them.
A plugin's numbers and saved choices come from places in these lists, so new entries go at the end.
"""

from typing import NamedTuple

from streamsep.settings.wiring import MIDI_MODES


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    default: float
    unit: str
    meaning: str
    switch: bool = False  # on from 0.5
    whole: bool = False  # it takes whole numbers only
    choices: tuple[str, ...] = ()  # what they stand for, from `low` up


def switch(name: str, meaning: str) -> Parameter:
    return Parameter(name, 0, 1, 0, "", meaning, switch=True)


def choice(name: str, meaning: str, *choices: str) -> Parameter:
    return Parameter(name, 0, len(choices) - 1, 0, "", meaning, whole=True, choices=choices)


PARAMETERS = (
    Parameter("gain_db", -60, 24, 0, "dB", "level after the drive; the lowest is silence"),
    Parameter("pan", -1, 1, 0, "", "left to right, on stereo outputs"),
    switch("mute", "silence this source"),
    switch("solo", "silence the sources without solo"),
    Parameter("gate_db", -80, 0, -80, "dB", "threshold below the playing level; the lowest is off"),
    Parameter("drive_db", 0, 60, 0, "dB", "gain into the clipper; 0 is off"),
    Parameter("shift", -24, 24, 0, "st", "pitch, in semitones from what is played"),
    Parameter("double_db", -60, 12, -60, "dB", "level of a second voice; the lowest is off"),
    Parameter("double_shift", -24, 24, 0, "st", "its pitch, in semitones from the first voice"),
    Parameter("double_cents", -50, 50, 0, "cents", "its detuning"),
    Parameter("tone", -1, 1, 0, "", "dark to bright, after the drive; 0 is off"),
)
GAIN, PAN, MUTE, SOLO, GATE, DRIVE, SHIFT, DOUBLE, INTERVAL, DETUNING, TONE = range(len(PARAMETERS))
NAMES = tuple(parameter.name for parameter in PARAMETERS)

MASTER = (
    Parameter("output_db", -60, 24, 0, "dB", "level of every output; the lowest is silence"),
    Parameter("wet", 0, 100, 100, "%", "share of the effects; the rest is the guitar as played"),
    Parameter("all_shift", -24, 24, 0, "st", "semitones added to the shift of every string"),
    Parameter("all_drive_db", -30, 60, 0, "dB", "added to the drive of every string"),
    switch("freeze", "keep what was learned of the guitar, and learn no more"),
)
OUTPUT, WET, ALL_SHIFT, ALL_DRIVE, FREEZE = range(len(MASTER))
MASTER_NAMES = tuple(parameter.name for parameter in MASTER)

CONTROLS = (
    switch("bypass", "pass the input through"),
    switch("learn", "calibrate: play the notes that it asks for"),
    choice(
        "strings",
        "the kind of instrument; guitar tells an electric set from an acoustic one by itself",
        *("guitar", "electric", "acoustic", "nylon", "seven-string", "eight-string", "bass"),
    ),
    choice(
        "tuning",
        "how the guitar is really tuned; auto finds it",
        *("auto", "standard", "eb", "d", "c#", "c", "b", "drop-d", "drop-c#", "drop-c", "drop-b"),
        *("drop-bb", "drop-a", "double-drop-d", "dadgad", "open-g", "open-d", "open-e", "open-a"),
        *("open-c", "drop-g#", "drop-g", "drop-e"),
    ),
    Parameter("capo", 0, 12, 0, "", "the fret of a real capo; 0 is none", whole=True),
    Parameter("lookahead_ms", 0, 100, 0, "ms", "latency spent on a better split", whole=True),
    choice("midi_out", "how notes are sent", *MIDI_MODES),
    switch("cabinet", "play through the built-in speaker cabinet"),
    choice("input", "which side of a stereo input has the guitar", "auto", "left", "right"),
    switch("forget", "keep nothing that was learned of the guitar"),
)
BYPASS, LEARN, STRINGS, TUNING, CAPO, LOOKAHEAD, MIDI_OUT, CABINET, INPUT, FORGET = range(10)
