"""A soft clipper for each source, sixteen sources at a time, with no look-ahead.

The curve is x / sqrt(1 + x^2). It runs at four times the rate, between polyphase all-pass half-band
filters, and with first-order antiderivative anti-aliasing: each output is the curve's mean between
two inputs, (F(b) - F(a)) / (b - a). With F = sqrt(1 + x^2) that is (a + b) / (F(a) + F(b)), which
never divides by zero.
"""

from typing import Any

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, root, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3

# Elliptic half-bands, 99 and 116 dB down. Coefficients alternate between the two branches.
STEEP = (0.0406335, 0.1505051, 0.3007571, 0.4607745, 0.6095243, 0.7385038, 0.8492238, 0.9497428)
GENTLE = (0.0424547, 0.1707399, 0.3933199, 0.7457136)
TYPICAL = 0.1  # a ringing string against the playing level; it stays as loud when driven
_BIAS = 1e-15  # keeps the filters out of the denormals
_ROUNDER = 1e-7  # added and taken away, it removes the bias, so that silence stays silence


class Drive(State):
    filters: Floats3  # (groups of sources, 4 half-bands, memories)
    previous: Floats2  # (groups, the last input and its antiderivative)


def build_drive(sources: int) -> Drive:
    groups = padded(sources) // LANES
    return Drive(
        filters=np.zeros((groups, 4, (len(STEEP) + 2) * LANES)),
        previous=np.tile(np.repeat([0, 1], LANES), (groups, 1)),
    )


@kernel
def _branches(memory: Floats, coefficients: Any, first: Any, second: Any) -> tuple[Any, Any]:
    """Two chains of first-order all-passes. A section's last output is the next's last input."""
    for section in range(len(coefficients)):
        output = (first - load(memory, (section + 2) * LANES)) * splat(coefficients[section])
        output += load(memory, section * LANES)
        store(memory, section * LANES, first)
        first, second = second, output
    store(memory, len(coefficients) * LANES, first)
    store(memory, (len(coefficients) + 1) * LANES, second)
    return first, second


@kernel
def _clip(previous: Floats, value: Any) -> Any:
    area = root(splat(1.0) + value * value)
    mean = (value + load(previous, 0)) / (area + load(previous, LANES))
    store(previous, 0, value)
    store(previous, LANES, area)
    return mean


@kernel
def _clip_at_twice_the_rate(drive: Drive, group: int, value: Any) -> Any:
    early, late = _branches(drive.filters[group, 1], GENTLE, value, value)
    early = _clip(drive.previous[group], early)
    late = _clip(drive.previous[group], late)
    late, early = _branches(drive.filters[group, 2], GENTLE, late, early)
    return (early + late) * splat(0.5)


@kernel
def drive_frame(drive: Drive, frame: Floats, gains: Floats, wet: Floats, level: float) -> None:
    """Drive one sample of each source in place. The arrays are padded."""
    for group in range(len(drive.previous)):
        at = group * LANES
        clean, gain = load(frame, at), load(gains, at)
        value = clean * gain * splat(1 / level) + splat(_BIAS)
        early, late = _branches(drive.filters[group, 0], STEEP, value, value)
        early = _clip_at_twice_the_rate(drive, group, early)
        late = _clip_at_twice_the_rate(drive, group, late)
        late, early = _branches(drive.filters[group, 3], STEEP, late, early)
        driven = (early + late + splat(_ROUNDER) - splat(_ROUNDER)) * splat(0.5 * level)
        driven *= root(splat(TYPICAL**2) + splat(1.0) / (gain * gain + splat(_BIAS)))
        share = load(wet, at) * load(wet, at)  # comes in slowly, while the filters settle
        store(frame, at, clean + (driven - clean) * share)
