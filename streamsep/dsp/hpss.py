"""Harmonic-percussive separation by median filters (FitzGerald, DAFx 2010).

A steady partial is a line along time and an attack is a line along frequency, so a median along
one axis keeps one and removes the other. The lengths are those of Senvaityte, Pauwels and Sandler
(2019, section 4). Spectrograms are (bins, frames).
"""

import numpy as np
from scipy.ndimage import median_filter

from streamsep.dsp.masks import MASKS, apply_mask
from streamsep.kernels.types import Array, Floats2, Floats3

HARMONIC_S = 0.2
PERCUSSIVE_HZ = 500.0


def harmonic_percussive(magnitudes: Floats2, *, hop_s: float, bin_hz: float) -> Floats3:
    """Estimates of the harmonic and the percussive magnitudes, (2, bins, frames)."""
    harmonic = _running_median(magnitudes, HARMONIC_S / hop_s)
    percussive = _running_median(magnitudes.T, PERCUSSIVE_HZ / bin_hz).T
    return np.stack([harmonic, percussive])


def shares(magnitudes: Array, mask: str = "sigmoid") -> Array:
    """Each part's share of every bin, from the parts' magnitudes, (parts, ...). They sum to 1."""
    scaled = magnitudes / max(float(magnitudes.max(initial=0)), 1e-30)
    power = np.ascontiguousarray(np.square(scaled), np.float32)
    apply_mask(power.reshape(len(power), -1), MASKS.index(mask))
    return power


def _running_median(rows: Floats2, length: float) -> Floats2:
    """Along each row. The rows are laid end to end, since scipy is far faster in one dimension."""
    reach = max(1, int(length / 2))
    padded = np.pad(rows, ((0, 0), (reach, reach)), mode="symmetric")
    return median_filter(padded.ravel(), 2 * reach + 1).reshape(padded.shape)[:, reach:-reach]
