"""One bar of audio for each layer. All are equally long, and each runs into its own start."""

from collections.abc import Iterable

import librosa
import numpy as np

from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array
from streamsep.structure.layers import Layers
from streamsep.structure.librosa_lock import librosa_lock

_SEAM_S = 0.01
_GRIFFIN_LIM_ITERATIONS = 48
_OFF_LENGTH = 0.02  # a bar whose length is this far from the usual counts half


def _usual_bar_s(layers: Layers) -> float:
    return float(np.median(np.diff(layers.edges_s)))


def _cut(samples: Array, start: int, length: int, sample_rate: int) -> Array:
    """`length` samples whose end fades into what came before `start`, so the seam is silent."""
    seam = round(_SEAM_S * sample_rate)
    padded = np.pad(samples, ((seam, length), (0, 0)))[start : start + seam + length]
    fade = np.linspace(0, 1, seam, dtype=np.float32)[:, None]
    padded[-seam:] += fade * (padded[:seam] - padded[-seam:])
    return padded[seam:]


def _clearest_bars(layers: Layers, duration_s: float) -> Array:
    """For each layer, a whole bar of the usual length where it is loud and little else is."""
    edges, levels = layers.edges_s, layers.levels
    misfit = (np.diff(edges) / _usual_bar_s(layers) - 1) / _OFF_LENGTH
    whole = (edges[:-1] > -_SEAM_S) & (edges[1:] < duration_s + _SEAM_S)
    clarity = levels**2 / levels.sum(axis=1, keepdims=True)
    return np.argmax(clarity * ((whole + 1e-6) / (1 + misfit**2))[:, None], axis=0)


def masked_loops(
    layers: Layers, runs: Iterable[Array], stft: Stft, sample_rate: int, frames: int
) -> list[Array]:
    """Each layer's clearest bar under a soft mask. `runs` are the piece's complex spectrum."""
    length = round(_usual_bar_s(layers) * sample_rate)
    starts_s = layers.edges_s[_clearest_bars(layers, frames / sample_rate)]
    starts = np.rint(starts_s * sample_rate).astype(int).clip(0)
    firsts = ((starts - stft.size) // stft.hop).clip(0)
    count = (length + 3 * stft.size) // stft.hop
    pieces: list[list[Array]] = [[] for _ in starts]
    at = 0
    for run in runs:
        for piece, first in zip(pieces, firsts, strict=True):
            piece.append(run[..., max(first - at, 0) : max(first + count - at, 0)].copy())
        at += run.shape[-1]
    loops = []
    for layer, (piece, first, start) in enumerate(zip(pieces, firsts, starts, strict=True)):
        spectrum = np.concatenate(piece, axis=-1)
        times_s = (first + np.arange(spectrum.shape[-1])) * stft.hop / sample_rate
        power = layers.magnitudes(times_s) ** 2 + np.float32(1e-35)
        mask = power[layer] / power.sum(axis=0)
        samples = stft.inverse(mask * spectrum, (len(times_s) - 1) * stft.hop)
        loops.append(_cut(samples, start - first * stft.hop, length, sample_rate))
    return loops


@librosa_lock()
def griffin_lim_loops(layers: Layers, stft: Stft, sample_rate: int, seed: int = 0) -> list[Array]:
    """Each pattern itself, in mono, with phases found by Griffin and Lim's method."""
    length = round(_usual_bar_s(layers) * sample_rate)
    shares = np.arange(-2 * stft.size, length + 2 * stft.size, stft.hop) / length % 1
    seeding = "random_state" if librosa.__version__.startswith("0.") else "rng"
    loops = []
    for layer in range(len(layers.patterns)):
        samples = librosa.griffinlim(
            layers.pattern(layer, shares),
            n_iter=_GRIFFIN_LIM_ITERATIONS,
            hop_length=stft.hop,
            **{seeding: seed},
        )
        loops.append(_cut(samples[:, None], 2 * stft.size, length, sample_rate))
    return loops
