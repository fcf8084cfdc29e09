"""Measure one recorded note: its onset, pitch, stiffness and partials."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import soxr
from scipy.ndimage import maximum_filter1d, median_filter

from streamsep.bank.builtin import TOP_HZ
from streamsep.dsp.pitch import hz_to_midi, midi_to_hz, partial_series
from streamsep.errors import StreamsepError
from streamsep.kernels.types import Array

RATE = 16_000

# The bright start, and the ring that follows. The first must cover what the tracker hears of a
# note's timbre (tracking/levels.py). A shorter one is too bright, most of all for muted notes.
ATOM_SPANS_S = ((0.0, 0.16), (0.15, 0.5))
SHORTEST_S = 0.15
_FFT_SIZE = 1 << 16
_THUMP_BELOW_MIDI = 59  # the air and the top of a guitar resonate below about 250 Hz


class MeasuredNote(NamedTuple):
    onset_s: float
    midi: float  # of the first partial
    stiffness: float
    stiffness_error: float  # one standard deviation of log B, roughly
    gains: Array  # (len(ATOM_SPANS_S), partials) at `partial_series(..., TOP_HZ)`


def find_onset(samples: Array, sample_rate: float) -> int:
    """The sample at which the loudest note starts."""
    hop = round(0.002 * sample_rate)
    level = np.abs(samples[: len(samples) // hop * hop]).reshape(-1, hop).max(axis=1)
    held = maximum_filter1d(level, 15, origin=7)  # bridges one period of the lowest bass note
    loud = int(np.argmax(level))
    quiet = np.flatnonzero(held[:loud] < 0.2 * level[loud])
    return hop * int(quiet[-1] + 1 if len(quiet) else 0)


def _spectrum(samples: Array) -> Array:
    window = np.hanning(len(samples))
    return np.abs(np.fft.rfft(samples * window, _FFT_SIZE)) / window.sum()


def find_pitch(samples: Array) -> float:
    """The pitch of a note at RATE as a MIDI number, by YIN (de Cheveigne and Kawahara, 2002)."""
    fine = soxr.resample(samples, RATE, 4 * RATE)
    longest, shortest = 4 * RATE // 27, 4 * RATE // 4200
    width = len(fine) - longest
    energy = np.concatenate([[0], np.cumsum(fine**2)])
    size = 1 << len(fine).bit_length()
    product = np.fft.irfft(np.fft.rfft(fine, size) * np.fft.rfft(fine[:width], size).conj())
    lag = np.arange(1, longest)
    gap = 1 - product[lag] / np.sqrt(energy[width] * (energy[lag + width] - energy[lag]) + 1e-30)
    gap *= lag / (np.cumsum(gap) + 1e-30)
    gap[:shortest] = 1
    if gap.min() > 0.45:
        raise StreamsepError("it has no clear pitch")
    best = int(np.argmax(gap < 2 * gap.min() + 0.02))
    while best + 1 < len(gap) and gap[best + 1] < gap[best]:
        best += 1
    return float(hz_to_midi(4 * RATE / lag[best]))


def _fit_series(samples: Array, midi: float) -> tuple[float, float, float]:
    """The first partial in hertz, the stiffness, and how unsure the stiffness is."""
    level = 20 * np.log10(_spectrum(samples) + 1e-12)
    floor = np.repeat(median_filter(level[::16], 61), 16)[: len(level)]
    clear = np.clip(level - np.maximum(floor + 6, level.max() - 75), 0, None)
    first = midi_to_hz(midi + np.arange(-35, 20, 0.5) / 100)[:, None, None]
    stiffness = np.geomspace(2e-6, 4e-3, 160)[:, None]
    number = np.arange(1, 25)
    series = first * number * np.sqrt((1 + stiffness * number**2) / (1 + stiffness))
    bins = np.minimum(np.rint(series * _FFT_SIZE / RATE).astype(int), len(clear) - 1)
    score = (clear[bins] * (series < TOP_HZ)).sum(axis=2)
    row, column = np.unravel_index(score.argmax(), score.shape)
    weight = np.exp((score.max(axis=0) - score.max()) / 8)
    spread = np.average(np.log(stiffness[:, 0] / stiffness[column]) ** 2, weights=weight)
    return float(first[row, 0, 0]), float(stiffness[column, 0]), float(np.sqrt(spread) + 0.04)


def _partial_gains(samples: Array, partials_hz: Array) -> Array:
    spectrum, hz_per_bin = _spectrum(samples), RATE / _FFT_SIZE
    gains = []
    for hz in partials_hz:
        reach = min(0.008 * hz, 0.25 * partials_hz[0])
        gains.append(
            spectrum[int((hz - reach) / hz_per_bin) : int((hz + reach) / hz_per_bin) + 2].max()
        )
    return np.array(gains)


def _octave_agrees(samples: Array, heard: float, wanted: int) -> bool:
    """Whether a pitch heard an octave off is the wanted one, as the odd partials tell."""
    lower = min(heard, heard + 12 * round((wanted - heard) / 12))
    gains = _partial_gains(samples, midi_to_hz(lower) * np.arange(1, 7))
    return (np.linalg.norm(gains[::2]) > 0.08 * np.linalg.norm(gains[1::2])) == (wanted < heard)


def _pitch_over_thump(samples: Array, heard: float, wanted: int) -> float:
    """A guitar's body rings near 100 Hz, at times louder than a high note. Listen above it.

    A low note that was played by mistake keeps its period there, in its upper partials.
    """
    spectrum = np.fft.rfft(samples)
    spectrum[: int(0.55 * midi_to_hz(wanted) * len(samples) / RATE)] = 0
    with suppress(StreamsepError):
        if abs((above := find_pitch(np.fft.irfft(spectrum))) - wanted) < 1.5:
            return above
    return heard


def measure_note(
    samples: Array, sample_rate: float, expected_midi: int | None = None
) -> MeasuredNote:
    """Measure the loudest note of a mono recording. An unusable one raises, with the reason.

    `expected_midi` only settles doubts; the caller compares `midi` with what it wanted.
    """
    samples = np.nan_to_num(np.asarray(samples, float), posinf=0, neginf=0)
    if len(samples) < SHORTEST_S * sample_rate:
        raise StreamsepError(f"it is shorter than {SHORTEST_S} s")
    samples = samples - samples.mean()
    if np.abs(samples).max() < 1e-6:
        raise StreamsepError("it is silent")
    start = find_onset(samples, sample_rate)
    note = soxr.resample(samples[start : start + round(sample_rate)], sample_rate, RATE)
    if len(note) < SHORTEST_S * RATE:
        raise StreamsepError(f"less than {SHORTEST_S} s follows the pluck")
    steady = note[round(0.03 * RATE) : round(0.4 * RATE)]
    midi = find_pitch(steady)
    if expected_midi is not None and midi < min(expected_midi - 13, _THUMP_BELOW_MIDI):
        midi = _pitch_over_thump(steady, midi, expected_midi)
    if expected_midi is not None and abs(abs(midi - expected_midi) - 12) < 0.6:
        top = midi_to_hz(min(midi, expected_midi)) * 6.1
        if top < TOP_HZ and _octave_agrees(steady, midi, expected_midi):
            midi += 12 * round((expected_midi - midi) / 12)
    first_hz, stiffness, error = _fit_series(steady, midi)
    partials_hz = partial_series(first_hz, stiffness, TOP_HZ)
    gains = []
    for begin_s, end_s in ATOM_SPANS_S:
        end = min(round(end_s * RATE), len(note))
        begin = min(round(begin_s * RATE), end - round(0.1 * RATE))
        gains.append(_partial_gains(note[begin:end], partials_hz))
    return MeasuredNote(
        start / sample_rate, hz_to_midi(first_hz), stiffness, error, np.array(gains)
    )


def seeming_pitch(samples: Array, sample_rate: float) -> int | None:
    """The semitone of a note of which nothing is expected. It may be an octave or more too low."""
    with suppress(StreamsepError):
        return round(measure_note(samples, sample_rate).midi)
    return None
