"""What the pitch network sees of a frame: activations by pitch, and spectra on a pitch axis.

A frame is one flat vector. `feature_table` picks from it, for each pitch, the same intervals above
and below, so one set of weights serves every pitch, tuning and instrument.
"""

import numpy as np

from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.hearing.analysis import (
    BINS,
    CHANNELS,
    FRESH,
    HZ_PER_BIN,
    LONG,
    MAGNITUDES,
    MID,
    NOVELTY,
    SHORT,
)
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import log
from streamsep.kernels.lanes import LANES, larger, load, smaller, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2

STEPS = 3  # to a semitone
LOWEST_MIDI = 23
CELLS = 288  # up to 7.7 kHz
PITCHES = 128
EARLIER, _EARLIER_FRAMES = CHANNELS, 4  # one more channel: the middle window, this long ago
# Where each part of a frame starts.
ACTIVATION = (CHANNELS + 1) * CELLS
PITCH, GLOBAL = ACTIVATION + PITCHES, ACTIVATION + 2 * PITCHES
LEVEL, NOISE, RISE, SWING, ZERO = range(GLOBAL + CHANNELS, GLOBAL + CHANNELS + 5)
FRAME_SIZE = GLOBAL + LANES
CEILING = 2.0  # features lie between 0 and this

_CHANNEL_NAMES = (*MAGNITUDES, "earlier")
_WIDE_HARMONICS = (1 / 3, 1 / 2, 1, 2, 3, 4, 5, 6, 7, 8)  # seen with the cell on either side
_NARROW_HARMONICS = (2 / 3, 1.5, 2.5, 9, 10, 12)
_GAPS = (2.5, 3.5, 4.5, 5.5, 6.5)  # a pick's noise fills these, and a note leaves them empty


class PitchFeatures(State):
    edges: Floats  # of the cells, in bins
    emphasis: Floats
    linear: Floats
    earlier: Floats2
    frame: Floats


def build_pitch_features() -> PitchFeatures:
    edges_hz = midi_to_hz(LOWEST_MIDI + (np.arange(CELLS + 1) - 0.5) / STEPS)
    linear = np.zeros(FRAME_SIZE)
    linear[PITCH:GLOBAL] = np.expm1(np.arange(PITCHES) / 16)  # the pitch itself, once compressed
    return PitchFeatures(
        edges=edges_hz / HZ_PER_BIN,
        emphasis=150 * (1 + edges_hz / 700),
        linear=linear,
        earlier=np.zeros((_EARLIER_FRAMES, CELLS)),
        frame=np.zeros(FRAME_SIZE),
    )


def feature_places(midi: Array) -> dict[str, Array]:
    """Each feature by name, and where in a frame it lies for each pitch."""

    def cell(channel: int, harmonic: float, beside: int = 0) -> tuple[str, Array]:
        index = STEPS * (midi - LOWEST_MIDI) + round(12 * STEPS * np.log2(harmonic)) + beside
        place = np.where((index >= 0) & (index < CELLS), channel * CELLS + index, ZERO)
        return f"{_CHANNEL_NAMES[channel]} at {harmonic:.2g} {beside:+}", place

    rows = [cell(c, h, b) for c in (LONG, MID) for h in _WIDE_HARMONICS for b in (-1, 0, 1)]
    rows += [cell(c, h) for c in (LONG, MID) for h in _NARROW_HARMONICS]
    rows += [
        cell(c, h)
        for c in (SHORT, FRESH, NOVELTY, EARLIER)
        for h in (*_WIDE_HARMONICS[1:], 1.5, 10)
    ]
    rows += [cell(FRESH, h) for h in _GAPS]
    rows += [
        (f"activation {step:+}", ACTIVATION + np.clip(midi + step, 0, PITCHES - 1))
        for step in (0, -1, 1, -12, 12, -19, 19, -24)
    ]
    rows += [("pitch", PITCH + np.minimum(midi, PITCHES - 1))]
    whole = [f"mean {name}" for name in _CHANNEL_NAMES[:CHANNELS]]
    whole += ["level", "noise", "rise", "swing"]
    rows += [(name, np.full(len(midi), index)) for index, name in enumerate(whole, GLOBAL)]
    return dict(rows)


def feature_table(midi: Array) -> Array:
    """(features, pitches): the same as one array."""
    return np.array([*feature_places(midi).values()])


@kernel
def _sample_cells(features: PitchFeatures, front_end: FrontEnd) -> None:
    """The highest point of each cell, which is an interpolation where cells are finer than bins."""
    linear, magnitudes = features.linear, front_end.analyser.magnitudes
    stretch = np.float32(2 ** (front_end.tuning.cents / 1200))
    for cell in range(CELLS):
        low, high = features.edges[cell] * stretch, features.edges[cell + 1] * stretch
        middle = min(np.float32(0.5) * (low + high), np.float32(BINS - 1))
        below = int(middle)
        part = middle - np.float32(below)
        for channel in range(CHANNELS):
            level = magnitudes[channel]
            value = level[below] + part * (level[below + 1] - level[below])
            for i in range(int(low) + 1, min(int(high) + 1, BINS)):
                value = max(value, level[np.uint64(i)])
            linear[channel * CELLS + cell] = value * features.emphasis[cell]


@kernel
def describe_frame(features: PitchFeatures, front_end: FrontEnd) -> None:
    linear, values = features.linear, front_end.activations.values
    _sample_cells(features, front_end)
    oldest = features.earlier[front_end.analyser.frame % _EARLIER_FRAMES]
    for cell in range(CELLS):
        linear[EARLIER * CELLS + cell], oldest[cell] = oldest[cell], linear[MID * CELLS + cell]
    for channel in range(CHANNELS):
        mean = np.float32(0)
        for cell in range(CELLS // 3, CELLS):
            mean += linear[channel * CELLS + cell]
        linear[GLOBAL + channel] = mean * 3 / CELLS
    linear[LEVEL], linear[NOISE] = 300 * front_end.analyser.level, 0
    linear[RISE] = min(10 * (front_end.analyser.rise - 1), 1e4)
    linear[SWING] = min(10 * (front_end.analyser.swing - 1), 1e4)
    for pitch in range(PITCHES):
        linear[ACTIVATION + pitch] = 0
    for row in range(len(values)):
        midi = front_end.midi[row]
        linear[NOISE if midi < 0 else ACTIVATION + midi] += 10 * values[row]
    for i in range(0, FRAME_SIZE, LANES):
        value = log(splat(1) + load(linear, i)) * splat(0.25)
        store(features.frame, i, larger(smaller(value, splat(CEILING)), splat(0)))
