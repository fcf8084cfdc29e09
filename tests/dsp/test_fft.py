import numpy as np
import pytest

from streamsep.dsp.fft import build_fft, complex_buffer, fft, ifft


@pytest.mark.parametrize("size", [2**n for n in range(8, 17)])
def test_fft_agrees_with_numpy_and_inverts(size):
    original = np.random.default_rng(size).normal(size=(2, size))
    signal, plan = complex_buffer(size), build_fft(size)
    signal[:, :size] = original
    fft(plan, signal)
    wanted = np.fft.fft(original[0] + 1j * original[1])
    np.testing.assert_allclose(signal[0, :size] + 1j * signal[1, :size], wanted, atol=size * 1e-6)
    ifft(plan, signal)
    np.testing.assert_allclose(signal[:, :size] / size, original, atol=1e-5)
