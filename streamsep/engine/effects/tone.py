"""A tone control for each source, sixteen sources at a time.

It is a state-variable filter with trapezoidal integrators, which stays smooth while it is swept.
The source is left as it is, and some of the filter's band and high outputs are added or taken away.
"""

import math

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats

OPEN_HZ, DARKEST_HZ = 10_000.0, 200.0  # the low-pass, from just below 0 down to -1
SHELF_HZ, SHELF_DB = 3000.0, 12.0  # the treble that 1 adds
_COMES_IN = 0.1  # of the knob, over which the low-pass is mixed in
_DAMPING = math.sqrt(2)  # Butterworth
_ROUNDER = 1e-10  # added and taken away, it keeps the filters out of the denormals
_COARSE_ROUNDER = 1e-7  # and this removes what they are left with, so that silence stays silence


class Tone(State):
    sample_rate: float
    bands: Floats  # the integrators
    lows: Floats


def build_tone(sources: int, sample_rate: float) -> Tone:
    zeros = np.zeros(padded(sources))
    return Tone(sample_rate=sample_rate, bands=zeros, lows=zeros)


@kernel
def tone_controls(tone: Tone, knob: float) -> tuple[float, float, float]:
    """The root of the integrators' gain, which glides more evenly than the gain would, and how
    much of the band and of the highs to add."""
    hz = SHELF_HZ if knob > 0 else OPEN_HZ * math.exp(knob * math.log(OPEN_HZ / DARKEST_HZ))
    angle = math.pi * min(hz / tone.sample_rate, 0.45)
    corner = math.sqrt(math.sin(angle) / math.sin(math.pi / 2 - angle))
    if knob > 0:
        lift = math.exp(knob * (SHELF_DB / 40 * math.log(10)))
        return corner, _DAMPING * (lift - 1), lift * lift - 1
    share = max(knob / _COMES_IN, -1.0)
    return corner, _DAMPING * share, share


@kernel
def tone_frame(tone: Tone, frame: Floats, corners: Floats, bands: Floats, highs: Floats) -> None:
    """Filter one sample of each source in place. The arrays are padded."""
    for at in range(0, len(frame), LANES):
        sample, gain = load(frame, at), load(corners, at) * load(corners, at)
        band, low, feedback = load(tone.bands, at), load(tone.lows, at), gain + splat(_DAMPING)
        high = (sample - feedback * band - low) * (splat(1.0) / (splat(1.0) + gain * feedback))
        band += gain * high
        store(tone.bands, at, band + gain * high + splat(_ROUNDER) - splat(_ROUNDER))
        store(tone.lows, at, low + splat(2.0) * gain * band + splat(_ROUNDER) - splat(_ROUNDER))
        change = load(bands, at) * band + load(highs, at) * high
        store(frame, at, sample + (change + splat(_COARSE_ROUNDER) - splat(_COARSE_ROUNDER)))
