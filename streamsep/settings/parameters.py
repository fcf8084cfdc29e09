"""The routing parameters that every source has. Presets, MIDI and plugins all read this table."""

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
)
GAIN, PAN, MUTE, SOLO, GATE, DRIVE = range(len(PARAMETERS))
NAMES = tuple(parameter.name for parameter in PARAMETERS)
