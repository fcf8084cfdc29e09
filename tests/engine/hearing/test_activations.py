import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.engine.hearing.activations import (
    FLOOR,
    RESTART,
    build_activations,
    update_activations,
)

BANDS = 64


def divergence(spectrum, model, beta):
    if beta == 0:
        return np.sum(spectrum / model - np.log(spectrum / model) - 1)
    if beta == 1:
        return np.sum(spectrum * np.log(spectrum / model) - spectrum + model)
    terms = spectrum**beta + (beta - 1) * model**beta - beta * spectrum * model ** (beta - 1)
    return np.sum(terms) / (beta * (beta - 1))


def online(bases, lag, spectra, beta=1.0, sparsity=0.0, iterations=5):
    state = build_activations(bases, lag, beta=beta, sparsity=sparsity, iterations=iterations)
    for spectrum in spectra:
        state.spectrum = spectrum
        update_activations(state)
        yield state.values.copy()


def problem(seed):
    rng = np.random.default_rng(seed)
    bases = rng.random((12, BANDS)) ** 4 + 1e-3
    return bases / bases.sum(axis=1, keepdims=True), rng.random((3, BANDS)) + 0.01


@given(seed=st.integers(0, 99), beta=st.sampled_from([0, 0.5, 1, 1.5, 2]))
def test_the_kernel_is_the_multiplicative_update_started_from_the_last_frame(seed, beta):
    (W, spectra), h = problem(seed), np.zeros(12)
    for v, found in zip(spectra, online(W, np.zeros(12), spectra, beta), strict=True):
        h = np.maximum(h, RESTART * v.sum() / len(h))
        for _ in range(5):
            model = h @ W + FLOOR
            h = h * (W @ (v * model ** (beta - 2))) / (W @ model ** (beta - 1))
        np.testing.assert_allclose(found, h, rtol=2e-3)


@given(seed=st.integers(0, 99), beta=st.sampled_from([0, 0.5, 1, 1.5, 2]))
def test_more_iterations_never_raise_the_divergence(seed, beta):
    bases, spectra = problem(seed)
    runs = (next(online(bases, np.zeros(12), spectra, beta, iterations=n)) for n in range(1, 8))
    costs = [divergence(spectra[0], values @ bases, beta) for values in runs]
    assert np.all(np.diff(costs) < 1e-5)


def test_sparsity_silences_weak_atoms():
    bases, _ = problem(0)
    spectra = [bases[3] + 0.02 / BANDS] * 3
    plain, sparse = (list(online(bases, np.zeros(12), spectra, sparsity=s))[-1] for s in (0, 1))
    assert np.delete(sparse, 3).sum() < 0.5 * np.delete(plain, 3).sum()
    assert sparse[3] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("beta", [0.5, 1, 2])
def test_deep_atoms_tell_apart_sounds_that_differ_only_in_order(beta):
    frames = np.kron(np.eye(4), np.ones(16)) / 16 + 1e-6
    bases = frames[[0, 1, 2, 3, 0, 2, 1, 3]]  # two atoms that start and end alike
    lag, silence = np.tile(np.arange(4), 2), np.zeros((2, BANDS))
    for atom in (0, 1):
        spectra = np.vstack([silence, 3 * bases[4 * atom : 4 * atom + 4]])
        values = list(online(bases, lag, spectra, beta))
        assert values[2][0] == pytest.approx(values[2][4], rel=0.01)  # nothing can tell them yet
        assert values[-1][4 * atom + 3] > 2
        assert values[-1][7 - 4 * atom] < 1
