import numpy as np
from scipy.linalg import toeplitz

from streamsep.dsp.gated_wiener import Sound, estimate_sounds


def test_conjugate_gradients_reach_the_exact_posterior_mean():
    rng, length, hz = np.random.default_rng(0), 2048, np.arange(513)
    sounds = [
        Sound(start, np.hanning(size) ** 0.3, 1 / (1 + ((hz - centre) / 4) ** 2))
        for start, size, centre in [(600, 700, 90), (800, 650, 96), (1000, 400, 300)]
    ]
    covariances = np.zeros((3, length, length))
    for covariance, (start, envelope, density) in zip(covariances, sounds, strict=True):
        span = slice(start, start + len(envelope))
        stationary = toeplitz(np.fft.irfft(density)[: len(envelope)])
        covariance[span, span] = np.outer(envelope, envelope) * stationary
    mix, noise = rng.normal(size=length).astype("f4"), np.full(length, 0.01, "f4")
    mix[:512] = mix[-512:] = 0
    exact = covariances @ np.linalg.solve(covariances.sum(axis=0) + np.diag(noise), mix)
    for sound, found, wanted in zip(
        sounds, estimate_sounds(mix, sounds, noise, 80), exact, strict=True
    ):
        np.testing.assert_allclose(found, wanted[sound.start :][: len(found)], atol=2e-3)
