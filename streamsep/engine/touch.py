"""Velocity, counted from how hard the player has been plucking, so that input gain plays no part.

The measure is the notes' own amplitudes, not the peak of the signal as for the gate and the drive:
after a strum that peak would make every single note soft.
"""

from collections.abc import Sequence

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles
from streamsep.settings.wiring import FIRM_VELOCITY, MidiLayout

_RANGE_DB = 48.0  # from velocity 0 to 127
_SOFTEST = 0.05  # of full velocity; a synthesizer would play less as silence
_REMEMBERED = 256  # notes: a soft verse stays soft, and a new input gain is learned in a minute
_HARDER = 0.1  # the share of notes that are harder than a firm one, so a knock does not count


class Touch(State):
    amplitudes: Doubles  # a ring of the latest notes'
    count: int


def build_touch() -> Touch:
    return Touch(amplitudes=np.zeros(_REMEMBERED))


@kernel
def _firm_amplitude(amplitudes: Doubles, count: int) -> float:
    """A quantile, found from the top without sorting."""
    level, passed = 1e300, 0
    while passed <= int(_HARDER * (count - 1)):
        highest, passed = 0.0, 0
        for i in range(count):
            highest = max(highest, amplitudes[i] if amplitudes[i] < level else 0.0)
        level = highest
        for i in range(count):
            passed += amplitudes[i] >= level
    return level


@kernel
def _velocity(amplitude: float, firm: float) -> float:
    decibels = 20 * np.log10((amplitude + 1e-12) / (firm + 1e-12))
    return min(max(FIRM_VELOCITY / 127 + decibels / _RANGE_DB, _SOFTEST), 1.0)


@kernel
def feel_pluck(touch: Touch, amplitude: float) -> float:
    """A new note's velocity, from 0 to 1. A negative amplitude means that it is not yet heard."""
    if not 0 <= amplitude < 1e30:
        return FIRM_VELOCITY / 127
    touch.amplitudes[touch.count % _REMEMBERED] = amplitude
    touch.count += 1
    return _velocity(amplitude, _firm_amplitude(touch.amplitudes, min(touch.count, _REMEMBERED)))


@kernel
def curved(velocity: float, firm: float, dynamics: float) -> float:
    """With a preset's `velocity` and `dynamics`, on MIDI's scale."""
    return min(
        max(firm + dynamics * (127 * velocity - FIRM_VELOCITY), min(127 * _SOFTEST, firm)), 127.0
    )


def with_velocities(notes: Sequence[PlayedNote], amplitudes: Array) -> list[PlayedNote]:
    """In hindsight one level serves the whole take, so a soft opening is soft too."""
    firm = float(np.quantile(amplitudes, 1 - _HARDER, method="higher")) if notes else 0.0
    pairs = zip(notes, amplitudes.tolist(), strict=True)
    return [note._replace(velocity=_velocity(amplitude, firm)) for note, amplitude in pairs]


def with_curve(notes: Sequence[PlayedNote], layout: MidiLayout) -> list[PlayedNote]:
    firm, dynamics = float(layout.velocity), float(layout.dynamics)
    return [n._replace(velocity=curved(n.velocity, firm, dynamics) / 127) for n in notes]
