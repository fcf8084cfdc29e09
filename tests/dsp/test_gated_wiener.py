import numpy as np
import pytest
from scipy.linalg import toeplitz

from streamsep.dsp.gated_wiener import Estimate, Sound, bins_for


def line(start, length, centre, width=0.008, height=1.0):
    """`centre` and `width` are shares of the band."""
    apart = (np.linspace(0, 1, bins_for(length)) - centre) / width
    envelope = (np.hanning(length) ** 0.3).astype("f4")
    return Sound(start, envelope, height / (1 + apart**2) ** 2)


def covariances(sounds, length):
    result = np.zeros((len(sounds), length, length))
    for covariance, (start, envelope, density) in zip(result, sounds, strict=True):
        span = slice(start, start + len(envelope))
        stationary = toeplitz(np.fft.irfft(density)[: len(envelope)])
        covariance[span, span] = np.outer(envelope, envelope) * stationary
    return result


def test_the_solver_reaches_the_exact_posterior_mean():
    sounds, length = [line(0, 700, 0.18), line(200, 1101, 0.19), line(1000, 301, 0.6)], 1301
    each, noise = covariances(sounds, length), np.full(length, 0.01, "f4")
    mix = np.random.default_rng(0).normal(size=length).astype("f4")
    exact = each @ np.linalg.solve(each.sum(axis=0) + np.diag(noise), mix)
    estimate = Estimate(mix, sounds, noise, 80)
    np.testing.assert_allclose(estimate.summed([0, 1, 2], 3), exact, atol=2e-3)
    for sound, process, wanted in zip(sounds, estimate.processes(), exact, strict=True):
        wanted = wanted[sound.start :][: len(process)]
        np.testing.assert_allclose(process * sound.envelope, wanted, atol=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_solver_that_is_stopped_early_is_near_the_answer_and_steady(seed):
    """Loud narrow partials, and a noise that the model does not expect, as in any real take."""
    rng, length = np.random.default_rng(seed), 8000
    sounds = [
        line(2 * rng.integers(2000), 3900, rng.uniform(0.02, 0.3), 2e-4, 3e3) for _ in range(12)
    ]
    mix, noise = rng.normal(0, 0.5, length), np.full(length, 0.03, "f4")
    for start, envelope, density in sounds:
        tone = np.cos(np.pi * density.argmax() / (len(density) - 1) * np.arange(len(envelope)))
        mix[start:][: len(envelope)] += envelope * tone

    def solved(scale, iterations):
        scaled = (scale * mix).astype("f4")
        return Estimate(scaled, sounds, noise, iterations).summed(range(12), 12)

    early, exact = solved(1, 20), solved(1, 200)
    # Conjugate gradients leave two to three times the energy of the answer here.
    assert np.sum((early - exact) ** 2) < 0.1 * np.sum(exact**2)
    assert np.sum((early - solved(1 + 1e-6, 20)) ** 2) < 1e-4 * np.sum(exact**2)


def test_silence_and_no_sounds_give_silence():
    zeros, noise = np.zeros(1000, "f4"), np.ones(1000, "f4")
    assert not Estimate(zeros, [line(0, 700, 0.2)], noise, 5).summed([0], 1).any()
    assert not Estimate(noise, [], noise, 5).summed([], 1).any()
