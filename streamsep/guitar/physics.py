"""A plucked string's partials, from its gauge, length and material.

The stiffness and plucking formulas are those of Fletcher and Rossing, The Physics of Musical
Instruments, chapter 2.
"""

from typing import NamedTuple

import numpy as np

from streamsep.dsp.pitch import midi_to_hz
from streamsep.guitar.instrument import Instrument, Material
from streamsep.guitar.tunings import MOST_DOWN, named_tunings
from streamsep.kernels.types import Array

METRES_PER_INCH = 0.0254
STEEL_PA, STEEL_KG_M3 = 2.0e11, 7850.0
NYLON_PA, NYLON_KG_M3 = 7.0e9, 1100.0
WOUND_KG_M3 = 6700.0  # round windings leave gaps
FLOSS_STIFFNESS = 2.0e-5  # a nylon set's basses have a core of loose fibres, whatever their gauge
_SLACK = 2  # semitones that players tune a string either way before they fit another gauge


class _StringSet(NamedTuple):
    midi: tuple[int, ...]  # a usual set, lowest string first
    gauges_in: tuple[float, ...]
    wound_below_midi: int
    damping_per_khz2: float  # how fast high partials die, in 1/s


_SETS: dict[Material, _StringSet] = {
    "electric": _StringSet(
        (35, 40, 45, 50, 55, 59, 64), (0.059, 0.046, 0.036, 0.026, 0.017, 0.013, 0.010), 53, 0.4
    ),
    "acoustic": _StringSet(
        (35, 40, 45, 50, 55, 59, 64), (0.066, 0.053, 0.042, 0.032, 0.024, 0.016, 0.012), 57, 0.5
    ),
    "nylon": _StringSet(
        (40, 45, 50, 55, 59, 64), (0.043, 0.035, 0.029, 0.040, 0.032, 0.028), 53, 1.5
    ),
    "bass": _StringSet(
        (23, 28, 33, 38, 43, 48), (0.13, 0.105, 0.085, 0.065, 0.045, 0.032), 99, 2.0
    ),
}
_SETS["steel"] = _SETS["acoustic"]


def _made_for(instrument: Instrument, string: int) -> int:
    """The pitch for which a string is sold. A guitar in E flat has the usual set, slacker."""
    midi = instrument.tuning[string]
    named = named_tunings(len(instrument.tuning))
    apart = named[0].tuning[string] - midi if named else 0
    return midi + min(max(apart, -_SLACK), _SLACK) * (abs(apart) <= MOST_DOWN)


def is_wound(instrument: Instrument, string: int) -> bool:
    return _made_for(instrument, string) < _SETS[instrument.strings].wound_below_midi


def stiffness(instrument: Instrument, string: int, fret: int) -> float:
    """The inharmonicity B at a position. `string` counts from 0."""
    usual, midi = _SETS[instrument.strings], instrument.tuning[string]
    made_for = _made_for(instrument, string)
    gauge = float(np.interp(made_for, usual.midi, usual.gauges_in))
    if instrument.gauges_in:
        gauge = instrument.gauges_in[string]
    wound, shortened = is_wound(instrument, string), 2 ** (fret / 6)
    if instrument.strings == "nylon":
        if wound:
            return FLOSS_STIFFNESS * shortened
        core, modulus, density = gauge, NYLON_PA, NYLON_KG_M3
    elif wound:  # only the core bends, and cores grow far more slowly than gauges
        core, modulus, density = 0.0102 + 0.165 * gauge, STEEL_PA, WOUND_KG_M3
    else:
        core, modulus, density = gauge, STEEL_PA, STEEL_KG_M3
    bending = np.pi**2 * modulus * (core**2 / gauge * METRES_PER_INCH) ** 2
    pull = 64 * density * (instrument.scale_mm / 1000) ** 4 * midi_to_hz(midi) ** 2
    return float(bending / pull * shortened)


def pluck_gains(instrument: Instrument, fret: int, partials_hz: Array, age_s: float) -> Array:
    """Partial amplitudes `age_s` after the pluck, averaged over where players pick."""
    number = np.arange(1, len(partials_hz) + 1)
    from_bridge = np.linspace(0.1, 0.26, 9)[:, None] * 2 ** (fret / 12)
    comb = np.sqrt(np.mean(np.sin(np.pi * number * np.minimum(from_bridge, 0.5)) ** 2, axis=0))
    pick_width = 1 / np.sqrt(1 + (partials_hz / 2000) ** 2)
    damping = _SETS[instrument.strings].damping_per_khz2 * (partials_hz / 1000) ** 2
    return comb / number**1.2 * pick_width * np.exp(-age_s * (damping + partials_hz / 1000))
