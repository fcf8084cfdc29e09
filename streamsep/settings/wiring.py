"""A preset's routing and MIDI, as the plain tables that the engine takes."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array

LEFT, MONO, RIGHT = -1, 0, 1
MAX_CONTROLS = 1024
OF_MASTER = -1  # in place of a control's source
ANY, IGNORED = -1, -2  # in place of a channel or a source
MIDI_MODES = ("channels", "mpe", "single", "off")
CHANNELS, MPE, SINGLE, OFF = range(len(MIDI_MODES))
FIRM_VELOCITY = 100  # of a note at the playing level, which leaves 10 dB for accents


class Cabinet(NamedTuple):
    """An impulse response, or with no samples the built-in one."""

    samples: Array | None = None
    sample_rate: int = 0

    def fingerprint(self) -> str:
        """Tells the sound of one file from another's; empty for the built-in one."""
        if self.samples is None:
            return ""
        return f"{self.sample_rate} {hashlib.sha256(self.samples.tobytes()).hexdigest()}"


class Mix(NamedTuple):
    """What a preset says about routing."""

    values: Array  # (parameters, sources), in the order and units of PARAMETERS
    sends: Array  # (outputs, sources), linear
    sides: Array  # (outputs,): LEFT, MONO or RIGHT
    lowest_hz: Mapping[int, float] = {}  # of each source that has pitches
    followed: tuple[int, ...] = ()  # if any, the last source is `lowest`, and chooses among these
    cabinets: Mapping[int, Cabinet] = {}  # by output
    master: Sequence[float] = (0, 100, 0, 0, 0)  # in the order and units of MASTER

    def placed(self, places: Sequence[int]) -> "Mix":
        """The same with each output moved to its place, and silent ones between them."""
        sends = np.zeros((max(places) + 1, self.sends.shape[1]))
        sides = np.zeros(len(sends), int)
        sends[list(places)], sides[list(places)] = self.sends, self.sides
        cabinets = {places[output]: cabinet for output, cabinet in self.cabinets.items()}
        return self._replace(sends=sends, sides=sides, cabinets=cabinets)

    def cabinet_files(self) -> dict[int, str]:
        """The one thing in a mix that a running engine cannot take on."""
        return {n: c.fingerprint() for n, c in self.cabinets.items() if c.samples is not None}


class MidiLayout(NamedTuple):
    mode: int = CHANNELS
    first_channel: int = 0  # of source 1, counted from 0; MPE has its own
    bend_range: int = 0  # semitones; 0 is what is usual in the mode
    bends: bool = True
    velocity: int = FIRM_VELOCITY
    dynamics: float = 1.0


class Control(NamedTuple):
    """One controller's hold on one parameter of one source, or on one of MASTER."""

    number: int
    channel: int
    parameter: int
    source: int
    low: float
    high: float


class MidiMap(NamedTuple):
    controls: tuple[Control, ...] = ()
    note_sources: tuple[int, ...] = (ANY,) * 16  # whose notes each channel carries
