import numpy as np
import pytest
from scipy.ndimage import median_filter

from streamsep.dsp.hpss import harmonic_percussive, shares
from streamsep.dsp.masks import MASKS


def test_the_filters_are_medians_along_time_and_along_frequency():
    magnitudes = np.random.default_rng(0).random((40, 30), np.float32)
    harmonic, percussive = harmonic_percussive(magnitudes, hop_s=0.02, bin_hz=70)
    np.testing.assert_array_equal(harmonic, median_filter(magnitudes, (1, 11)))
    np.testing.assert_array_equal(percussive, median_filter(magnitudes, (7, 1)))


@pytest.mark.parametrize("mask", MASKS)
@pytest.mark.parametrize("level", [1e-20, 1e20])
def test_a_tone_is_harmonic_and_a_click_percussive_at_any_level(mask, level):
    magnitudes = np.full((40, 30), level / 100, np.float32)
    magnitudes[10, :] = magnitudes[:, 20] = level
    harmonic, percussive = shares(harmonic_percussive(magnitudes, hop_s=0.02, bin_hz=70), mask)
    assert min(harmonic[10, 5], percussive[30, 20]) > 0.98
    np.testing.assert_allclose(harmonic + percussive, 1, atol=1e-6)
