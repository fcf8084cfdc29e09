"""Noticing that a guitar has been through an amplifier or a distortion pedal.

Clipping holds the level, fills the gaps between partials and flattens the waveform. A cabinet
undoes the last and a compressor does the first, so a small network weighs the signs together.
"""

from pathlib import Path

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from streamsep.kernels.types import Array

ADVICE = (
    "The input sounds distorted. streamsep belongs before the amplifier and any distortion pedal: "
    "give it the clean guitar, and distort its outputs."
)
NETWORK = Path(__file__).with_suffix(".npz")  # `python -m tools.bench.distortion --fit` writes it

RATE, _SIZE, _HOP = 16_000, 1024, 256
_WINDOW = np.hanning(_SIZE).astype(np.float32)
_BODY, _TREBLE = slice(4, 128), slice(128, 288)  # bins: 60 Hz to 2 kHz, and on to 4.5 kHz
_SPAN, _STEP = 186, 62  # frames: three seconds are judged each second
_LAG = 8  # frames over which decay is measured
_PAUSE_DB, _SILENT_DB = 20.0, -70.0  # under the span's loud frames, and under full scale
_DULLEST_DB, _STILL_DB = -30.0, 0.2  # less treble than this, or less movement, says no more
_LEAST_PLAYED = 0.4  # of a span
_LEAST_CHANGE_DB = 0.8  # in brightness; hiss and buzz change less than any playing
_HISS = -0.28  # the log density of a treble with only noise in it is log(pi / 4), or -0.24
_DOUBT, _MOST, _PLAIN = 1.0, 5.0, 9.0  # log odds: taken from each span, its cap, and the sum needed


def _decibels(power: Array) -> Array:
    return 10 * np.log10(power)


def _measure(samples: Array) -> Array:
    """For each frame: level and brightness in dB, and the logs of kurtosis and of two densities."""
    frames = sliding_window_view(samples, _SIZE)[::_HOP]
    frames = frames - frames.mean(axis=1, keepdims=True)
    spectrum = np.abs(np.fft.rfft(frames * _WINDOW)).astype(float) + 1e-12
    square = frames[:, _SIZE // 4 : -_SIZE // 4].astype(float) ** 2 + 1e-24
    bands = spectrum[:, _BODY], spectrum[:, _TREBLE]
    body, treble = ((band**2).sum(axis=1) for band in bands)
    return np.column_stack([
        _decibels((body + treble) / (_SIZE / 2 * _WINDOW @ _WINDOW)),
        _decibels(treble / (body + treble)),
        np.log((square**2).mean(axis=1) / square.mean(axis=1) ** 2),
        *(np.log(band.mean(axis=1) ** 2 / (band**2).mean(axis=1)) for band in bands),
    ])  # fmt: skip


def signs(span: Array) -> Array | None:
    """What speaks for distortion or against it in some frames. None if they hold no playing."""
    level = span[:, 0]
    played = level > max(np.percentile(level, 90) - _PAUSE_DB, _SILENT_DB)
    ringing = played[_LAG:] & played[:-_LAG]
    if ringing.mean() < _LEAST_PLAYED:
        return None
    smooth = np.convolve(span[played, 1], np.ones(_LAG) / _LAG, "valid")
    if np.ptp(np.percentile(smooth, [15, 85])) < _LEAST_CHANGE_DB:
        return None
    brightness, kurtosis, *densities = np.median(span[played, 1:], axis=0)
    if densities[-1] > _HISS:
        return None
    found = [max(brightness, _DULLEST_DB), kurtosis, *densities]
    found.append(np.log(np.median(np.abs(np.diff(level))[played[1:]]) + _STILL_DB))
    for band in (level, level + span[:, 1]):  # the whole, and the treble
        spread_db = np.ptp(np.percentile(band[played], [35, 85]))
        decay_db = max(np.median((band[:-_LAG] - band[_LAG:])[ringing]), 0)
        found += [np.log(spread_db + _STILL_DB), np.log(decay_db + _STILL_DB)]
    return np.array(found)


class DistortionMeter:
    """Feed it a stream in blocks of any length, and look at `distorted`."""

    def __init__(self, sample_rate: float) -> None:
        self._stream = soxr.ResampleStream(sample_rate, RATE, 1)
        self._waiting, self._frames = np.zeros(0, np.float32), np.zeros((0, 5))
        with np.load(NETWORK) as file:
            self._network = dict(file)
        self._evidence = 0.0
        self.distorted = False

    def spans(self, block: Array) -> list[Array]:
        """The `signs` of each span with playing that this block completes."""
        clean = np.nan_to_num(block, posinf=0, neginf=0).clip(-1e9, 1e9).astype(np.float32)
        self._waiting = np.concatenate([self._waiting, self._stream.resample_chunk(clean)])
        found = []
        while len(self._waiting) >= (length := (_STEP - 1) * _HOP + _SIZE):
            self._frames = np.vstack([self._frames, _measure(self._waiting[:length])])[-_SPAN:]
            self._waiting = self._waiting[_STEP * _HOP :]
            if len(self._frames) == _SPAN and (heard := signs(self._frames)) is not None:
                found.append(heard)
        return found

    def feed(self, block: Array) -> None:
        net = self._network
        for heard in () if self.distorted else self.spans(block):
            hidden = np.maximum(heard @ net["first"] + net["first_bias"], 0)
            odds = float(hidden @ net["last"] + net["last_bias"])
            self._evidence = max(self._evidence + min(odds - _DOUBT, _MOST), 0.0)
            self.distorted |= bool(self._evidence > _PLAIN)
