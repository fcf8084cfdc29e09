import numpy as np
import pytest

from streamsep.dsp import gated_filters as gated
from streamsep.dsp.framed_masks import Frames


@pytest.mark.parametrize("size", [512, 1024, 4096, 16_384])
def test_the_kernels_match_a_real_fft(size):
    rng, starts = np.random.default_rng(size), np.array([0, 38])
    signal, envelopes = rng.normal(size=size + 38), rng.random((2, size))
    filters = gated.build_gated_filters(starts, envelopes)
    filters.gains = rng.random(filters.gains.shape)
    spectra = np.fft.rfft([signal[start:][:size] for start in starts] * envelopes)
    wanted = np.zeros_like(signal)
    for start, row in zip(starts, np.fft.irfft(spectra * filters.gains) * envelopes, strict=True):
        wanted[start:][:size] += row
    result, powers = gated.weave(0 * signal), np.empty_like(filters.gains)
    gated.add_filtered(filters, gated.weave(signal), result)
    gated.find_powers(filters, gated.weave(signal), powers)
    np.testing.assert_allclose(gated.unweave(result), wanted, atol=1e-5)
    np.testing.assert_allclose(powers, np.abs(spectra) ** 2, atol=1e-5 * size)


@pytest.mark.parametrize(("length", "window", "overlap"), [(1, 336, 2), (5001, 1852.2, 4)])
def test_masks_that_sum_to_one_give_shares_that_sum_to_the_signal(length, window, overlap):
    rng, frames = np.random.default_rng(0), Frames(length, window, overlap)
    signal, shares = rng.normal(size=length), np.zeros((3, length), "f4")
    masks = rng.random((3, len(frames.centres), 100))
    masks /= masks.sum(axis=0)
    frames.add_shares(signal, masks, masks[..., 0], shares)
    np.testing.assert_allclose(shares.sum(axis=0), signal, atol=1e-5)
