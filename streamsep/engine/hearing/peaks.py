"""Spectral peaks with exact frequencies, and the tuning that they imply."""

import numpy as np

from streamsep.engine.hearing.analysis import (
    BINS,
    HOP,
    HOP_S,
    HZ_PER_BIN,
    SIZE,
    Analyser,
    kept_spectrum,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats

MOST_PEAKS = 256
_QUIETEST = 2e-5  # of the reference level
_VALLEY_BINS = 6  # how far from a peak its surroundings are looked for
_LEAST_CONTRAST = 1.3  # over its surroundings; less is a ripple
_FURTHEST_BINS = 1.2  # between a peak and the frequency of its phase; further is a side lobe
_TUNING_BOTTOM_HZ = 150.0  # below this lie hum and the body's thump...
_TUNING_TOP_HZ = 1200.0  # ...and above this, stiffness and the seventh partial mislead
_TUNING_CLARITY, _TUNING_HEIGHT = 0.7, 0.03  # of a peak that counts for the tuning, at least
# Near a quarter tone either semitone would do. Stiffness and fretting go sharp, so at first the
# tuning is taken to lie over the first of these. After that it may drift as far as the second.
_FLATTEST_CENTS, _FURTHEST_CENTS = -49.5, 56.0
_SETTLED = 12.0  # frames of agreeing peaks
_TUNING_MEMORY = 1 - HOP_S / 10  # ten seconds of playing


class Peaks(State):
    count: int
    hz: Floats
    cents: Floats  # above MIDI note 0
    height: Floats
    clarity: Floats  # 0 for a ripple in noise, 1 for a lone sinusoid


class Tuning(State):
    """The instrument's offset from A440: the mean of its peaks on a circle of one semitone."""

    cents: float
    real: float
    imaginary: float


def build_peaks() -> Peaks:
    empty = np.zeros(MOST_PEAKS)
    return Peaks(hz=empty, cents=empty, height=empty, clarity=empty)


def build_tuning(cents: float) -> Tuning:
    start = 3.0 * np.exp(2j * np.pi * cents / 100)  # worth a few frames of playing
    return Tuning(cents=cents, real=start.real, imaginary=start.imag)


@kernel
def find_peaks(analyser: Analyser, which: int, peaks: Peaks) -> None:
    """Frequencies come from the phase's advance since the last frame, which exposes side lobes."""
    level = analyser.magnitudes[which]
    now = analyser.spectra[kept_spectrum(analyser, which, 0)]
    before = analyser.spectra[kept_spectrum(analyser, which, 1)]
    count = 0
    for i in range(3, BINS - 40):
        height = level[i]
        if not (height > level[i - 1]) & (height >= level[i + 1]) & (height >= _QUIETEST):
            continue
        left, right = height, height
        for step in range(1, _VALLEY_BINS + 1):
            left = min(left, level[np.uint64(max(i - step, 0))])
            right = min(right, level[np.uint64(i + step)])
        contrast = height / (0.5 * (left + right) + np.float32(_QUIETEST))
        if contrast < _LEAST_CONTRAST or count == MOST_PEAKS:
            continue
        ar, ai = np.float64(now[0, i]), np.float64(now[1, i])
        turn = np.arctan2(
            ai * before[0, i] - ar * before[1, i], ar * before[0, i] + ai * before[1, i]
        )
        turns = turn / (2 * np.pi) - i * HOP / SIZE
        off_bins = (turns - np.floor(turns + 0.5)) * SIZE / HOP
        if abs(off_bins) < _FURTHEST_BINS:
            peaks.hz[count] = (i + off_bins) * HZ_PER_BIN
            peaks.cents[count] = 6900 + 1200 / np.log(2) * np.log(peaks.hz[count] / 440)
            peaks.height[count] = height
            peaks.clarity[count] = min(1.0, 1.15 - _LEAST_CONTRAST / contrast)
            count += 1
    peaks.count = count


@kernel
def follow_tuning(tuning: Tuning, peaks: Peaks) -> None:
    real, imaginary, weight = 0.0, 0.0, 0.0
    for i in range(peaks.count):
        clear = peaks.clarity[i] > _TUNING_CLARITY and peaks.height[i] > _TUNING_HEIGHT
        if clear and _TUNING_BOTTOM_HZ < peaks.hz[i] < _TUNING_TOP_HZ:
            angle = 2 * np.pi * (peaks.cents[i] % 100) / 100
            real += peaks.height[i] * np.cos(angle)
            imaginary += peaks.height[i] * np.sin(angle)
            weight += peaks.height[i]
    if weight == 0:
        return
    tuning.real = _TUNING_MEMORY * tuning.real + real / max(weight, 0.5)
    tuning.imaginary = _TUNING_MEMORY * tuning.imaginary + imaginary / max(weight, 0.5)
    cents = np.arctan2(tuning.imaginary, tuning.real) * 100 / (2 * np.pi)
    nearest = cents + 100 * np.rint((tuning.cents - cents) / 100)
    if tuning.real**2 + tuning.imaginary**2 > _SETTLED**2 and abs(nearest) < _FURTHEST_CENTS:
        tuning.cents = nearest
    else:
        tuning.cents = cents + 100 if cents < _FLATTEST_CENTS else cents
