"""The routing parameters that every source has. Presets, MIDI and plugins all read this table.

A parameter's place in it gives its number in a plugin, so new ones go at the end.
"""

from typing import NamedTuple


class Parameter(NamedTuple):
    name: str
    low: float
    high: float
    default: float
    unit: str
    meaning: str
    switch: bool = False  # on from 0.5


PARAMETERS = (
    Parameter("gain_db", -60, 24, 0, "dB", "level after the drive; the lowest is silence"),
    Parameter("pan", -1, 1, 0, "", "left to right, on stereo outputs"),
    Parameter("mute", 0, 1, 0, "", "silence this source", switch=True),
    Parameter("solo", 0, 1, 0, "", "silence the sources without solo", switch=True),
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
