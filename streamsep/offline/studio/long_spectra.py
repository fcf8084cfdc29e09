"""The spectrum of the mix around each partial of each tone, taken over the whole of that tone.

The tracker looks through short windows and takes a note's timbre from the bank. A window as long as
the note parts partials that are a hertz apart, and shows how loud each one is in this very take.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array
from streamsep.offline.studio.note_model import LOW_RATE, Part, ramp

RATE = 2 * LOW_RATE  # of the samples that are measured
CELLS = 24  # around each partial
OFFSETS = np.arange(CELLS, dtype=np.float32) - (CELLS - 1) / 2
RIVALS = 5  # partials of other strings that are kept in view beside each
BANDS = 12  # into which the partials of all tones are sorted, by frequency
_LOWEST_BAND_HZ, _BANDS_AN_OCTAVE = 80.0, 1.65
# A cell's width: a share of what the window resolves, of the frequency and of the tracker's doubt.
_CELL_BLUR, _CELL_HZ, _CELL_DOUBT = 0.6, 8e-4, 0.15
_BLUR = 0.55  # a line's width in hertz, times the seconds for which it is seen
_LEAST_SIZE = 2048  # of an FFT
_THINNED = 16  # envelopes are compared at every so-manyth sample


class View(NamedTuple):
    """All that partial_net.py is shown of a span. Most shapes begin with (tones, partials)."""

    hz: Array  # these three are the tracker's
    width_hz: Array
    power: Array
    cell_hz: Array
    heard: Array  # (..., CELLS): the mix's power for each hertz
    blur_hz: Array  # (tones, 1): the least width that the tone's window shows
    fresh: Array  # (tones, 1): whether the note starts in this tone
    rivals: Array  # (..., RIVALS): their places among all partials
    overlap: Array  # the share of each rival's power that the window takes in
    rival_blur_hz: Array
    bands: Array  # (..., BANDS): how far each partial belongs to each
    mates: Array  # (tones, tones): weights for the mean over the tones of one string


def window_of(tone: Part) -> Array:
    """Its envelope with rounded ends, so that loud partials do not bury their neighbours."""
    envelope = tone.gate.applied(tone.shape, tone.start)
    return envelope * np.sqrt(np.sin(np.float32(np.pi) * ramp(len(envelope))))


def spectrum_of(samples: Array, tone: Part) -> Array:
    """Scaled so that a partial's bins add up to its power. `samples` are at RATE."""
    window = window_of(tone)
    piece = samples[2 * tone.start :][: 2 * len(window)]
    size = 1 << max(3 * len(window), _LEAST_SIZE - 1).bit_length()
    scale = np.float32((size * np.sum((window * tone.shape) ** 2) + 1e-9) ** -0.5)
    return np.fft.rfft(piece * np.repeat(window * scale, 2)[: len(piece)], size)


def in_cells(powers: Array, hz: Array, cell_hz: Array) -> Array:
    """(partials, CELLS): the power for each hertz around `hz`, from that in a spectrum's bins."""
    edges = hz[:, None] + cell_hz[:, None] * (np.arange(CELLS + 1) - CELLS / 2)
    places = np.clip(edges * (2 * (len(powers) - 1) / RATE) - 0.5, 0, len(powers) - 2)
    below = places.astype(int)
    sums = np.cumsum(powers, dtype=float)[below] + (places - below) * powers[below + 1]
    return (np.diff(sums) / cell_hz[:, None]).astype(np.float32)


def _overlaps(tones: Sequence[Part]) -> tuple[Array, Array]:
    """(tones, tones): how much of the second the first one's window takes in, and for how long."""
    length = max(tone.start + len(tone.shape) for tone in tones) // _THINNED + 2
    windows, envelopes = np.zeros((2, len(tones), length))
    for tone, window, envelope in zip(tones, windows, envelopes, strict=True):
        whole = window_of(tone), tone.gate.applied(tone.shape, tone.start)
        for row, values in zip((window, envelope), whole, strict=True):
            row[tone.start // _THINNED :][: len(values[::_THINNED])] = values[::_THINNED]
    taken = np.einsum("it,jt->ij", windows**2, envelopes**2) + 1e-9
    samples = np.einsum("it,jt->ij", windows, envelopes) ** 2 / taken + 1
    return taken / np.diag(taken)[:, None], samples * _THINNED / LOW_RATE


def _rivals(hz: Array, cell_hz: Array, overlap: Array) -> tuple[Array, Array]:
    """(tones, partials, RIVALS): the tones that come nearest to each partial, and with which."""
    nearest = np.stack([np.searchsorted(row[1:] + row[:-1], 2 * hz) for row in hz], axis=-1)
    apart = (hz[np.arange(len(hz)), nearest] - hz[..., None]) / (cell_hz[..., None] * CELLS / 3)
    order = np.argsort(-np.sqrt(overlap[:, None]) / (1 + apart**2), axis=-1)
    tones = order[..., np.minimum(np.arange(RIVALS), len(hz) - 1)]
    return tones, np.take_along_axis(nearest, tones, axis=-1)


def view_of(samples: Array, tones: Sequence[Part]) -> View:
    """`samples` are at RATE, and there is at least one tone."""
    hz, width_hz, power = np.array([(t.hz, t.width_hz, t.power) for t in tones]).swapaxes(0, 1)
    sources, own = np.array([tone.source for tone in tones]), np.arange(len(tones))[:, None, None]
    mates = sources[:, None] == sources
    overlap, seconds = _overlaps(tones)
    blur_hz = _BLUR / np.diag(seconds)[:, None]
    cell_hz = np.hypot(_CELL_BLUR * blur_hz + _CELL_HZ * hz, _CELL_DOUBT * width_hz)
    others, partials = _rivals(hz, cell_hz, overlap * ~mates)
    spectra = (spectrum_of(samples, tone) for tone in tones)
    band = np.clip(np.log2(hz / _LOWEST_BAND_HZ) * _BANDS_AN_OCTAVE, 0, BANDS - 1)
    fields = {
        "hz": hz,
        "width_hz": width_hz,
        "power": power,
        "cell_hz": cell_hz,
        "heard": [
            in_cells(spectrum.real**2 + spectrum.imag**2, *cells)
            for spectrum, *cells in zip(spectra, hz, cell_hz, strict=True)
        ],
        "blur_hz": blur_hz,
        "fresh": [[tone.start <= tone.gate.begin] for tone in tones],
        "overlap": (overlap * ~mates)[own, others] * (np.arange(RIVALS) < len(tones)),
        "rival_blur_hz": _BLUR / seconds[own, others],
        "bands": np.maximum(1 - np.abs(band[..., None] - np.arange(BANDS)), 0),
        "mates": mates / mates.sum(axis=1, keepdims=True),
    }
    floats = {name: np.asarray(values, np.float32) for name, values in fields.items()}
    return View(rivals=others * hz.shape[1] + partials, **floats)
