"""A preset's routing and MIDI, as the plain tables that the engine takes."""

from typing import NamedTuple

from streamsep.kernels.types import Array

LEFT, MONO, RIGHT = -1, 0, 1
MAX_CONTROLS = 1024
ANY, IGNORED = -1, -2  # in place of a channel or a source
MIDI_MODES = ("channels", "mpe", "single", "off")
CHANNELS, MPE, SINGLE, OFF = range(len(MIDI_MODES))
FIRM_VELOCITY = 100  # of a note at the playing level, which leaves 10 dB for accents


class Mix(NamedTuple):
    """What a preset says about routing."""

    values: Array  # (parameters, sources), in the order and units of PARAMETERS
    sends: Array  # (outputs, sources), linear
    sides: Array  # (outputs,): LEFT, MONO or RIGHT


class MidiLayout(NamedTuple):
    mode: int = CHANNELS
    first_channel: int = 0  # of source 1, counted from 0; MPE has its own
    bend_range: int = 0  # semitones; 0 is what is usual in the mode
    bends: bool = True
    velocity: int = FIRM_VELOCITY
    dynamics: float = 1.0


class Control(NamedTuple):
    """One controller's hold on one parameter of one source."""

    number: int
    channel: int
    parameter: int
    source: int
    low: float
    high: float


class MidiMap(NamedTuple):
    controls: tuple[Control, ...] = ()
    note_sources: tuple[int, ...] = (ANY,) * 16  # whose notes each channel carries
