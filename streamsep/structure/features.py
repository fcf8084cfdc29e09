"""A song's spectra at chosen times, and the time-frequency-bar (TFB) tensor made of them."""

from collections.abc import Iterable
from functools import cache

import librosa
import numpy as np
import scipy.fft
import soxr
from numpy.lib.stride_tricks import sliding_window_view

from streamsep.errors import StreamsepError
from streamsep.kernels.types import Array
from streamsep.structure.librosa_lock import librosa_lock

RATE, WINDOW = 44_100, 2048  # the paper's, section 4.1
CHROMA_WINDOW = 8192  # tells semitones apart from 100 Hz up
FRAMES_PER_BAR = 96
FEATURES = ("logmel", "mel", "chroma")
LONGEST_S = 1800
_LEVEL = 0.15  # RMS, that of a mastered pop song: log(mel + 1) depends on the level
_SILENT = 1e-5  # RMS, one step of 16-bit dither
_SAMPLES_AT_ONCE = 250_000


def prepare(blocks: Iterable[Array], sample_rate: float) -> Array:
    """Mono blocks as one array at `RATE` and at a standard level."""
    resampler = soxr.ResampleStream(sample_rate, RATE, 1, quality="MQ")
    parts, length = [], 0
    for block in blocks:
        if (length := length + len(block)) > LONGEST_S * sample_rate:
            raise StreamsepError(f"the audio is too long for one song; cut it to {LONGEST_S} s")
        parts.append(resampler.resample_chunk(block.astype(np.float32)))
    samples = np.concatenate([*parts, resampler.resample_chunk(np.zeros(0, np.float32), last=True)])
    parts.clear()
    if length < sample_rate:
        raise StreamsepError(f"the audio lasts {length / sample_rate:.2g} s, too short for bars")
    samples -= samples.mean()
    if not (level := np.linalg.norm(samples) / np.sqrt(len(samples))) > 2 * _SILENT:
        raise StreamsepError("the audio is silent")
    samples *= _LEVEL / level
    return samples


def spectra_at(samples: Array, times_s: Array, size: int, filters: Array, power: int = 2) -> Array:
    """Hann-windowed frames centred on the times, through (bands, bins) filters: (times, bands).

    This is what the paper picks from a spectrogram with a hop of 32, without the unpicked frames.
    """
    window, starts = np.hanning(size).astype(np.float32), np.rint(times_s * RATE).astype(int)
    starts, bins = starts - size // 2, np.flatnonzero(filters.any(axis=0))[-1] + 1
    spectra, step = np.empty((len(starts), len(filters)), np.float32), _SAMPLES_AT_ONCE // size
    for first in range(0, len(starts), step):
        some = starts[first : first + step]
        low, high = some.min(), some.max() + size
        inside = samples[max(low, 0) : max(high, 0)]
        before = min(max(-low, 0), high - low)
        padded = np.pad(inside, (before, high - low - before - len(inside)))
        frames = sliding_window_view(padded, size)[some - low] * window
        magnitudes = np.abs(scipy.fft.rfft(frames)[:, :bins])
        spectra[first : first + step] = magnitudes**power @ filters[:, :bins].T
    return spectra


@cache
@librosa_lock()
def _mel_filters() -> Array:
    return librosa.filters.mel(sr=RATE, n_fft=WINDOW, n_mels=80, fmin=80, fmax=16_000)


@cache
@librosa_lock()
def _chroma_filters(low_hz: float, high_hz: float) -> Array:
    hz = np.fft.rfftfreq(CHROMA_WINDOW, 1 / RATE)
    filters = librosa.filters.chroma(sr=RATE, n_fft=CHROMA_WINDOW, octwidth=None)
    return filters * ((low_hz <= hz) & (hz < high_hz))


def mel_at(samples: Array, times_s: Array) -> Array:
    return spectra_at(samples, times_s, WINDOW, _mel_filters())


def chroma_at(samples: Array, times_s: Array, *ranges_hz: tuple[float, float]) -> Array:
    """Twelve magnitudes for each range of frequencies, side by side."""
    filters = np.vstack([_chroma_filters(*limits) for limits in ranges_hz])
    return spectra_at(samples, times_s, CHROMA_WINDOW, filters, power=1)


def frame_times(edges_s: Array) -> Array:
    """The middle of each of the equal frames of each bar."""
    places = (np.arange((len(edges_s) - 1) * FRAMES_PER_BAR) + 0.5) / FRAMES_PER_BAR
    return np.interp(places, np.arange(len(edges_s)), edges_s)


def fold(spectra: Array) -> Array:
    """From (bars x frames, bands) to (bands, frames, bars)."""
    return spectra.reshape(-1, FRAMES_PER_BAR, spectra.shape[1]).T


def bar_tensor(samples: Array, edges_s: Array, feature: str = "logmel") -> Array:
    """The TFB tensor, (bands, 96, bars), of prepared samples."""
    if feature not in FEATURES:
        raise StreamsepError(f'there is no feature "{feature}"; choose {", ".join(FEATURES)}')
    times_s = frame_times(edges_s)
    if feature == "chroma":
        chroma = chroma_at(samples, times_s, (65, 2100))
        return fold(chroma / (chroma.max(axis=1, keepdims=True) + 1e-3 * chroma.mean() + 1e-12))
    mel = mel_at(samples, times_s)
    return fold(mel if feature == "mel" else np.log1p(mel))
