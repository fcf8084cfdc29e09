import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.factorize.descent import Stopping
from streamsep.factorize.divergence import beta_divergence
from streamsep.factorize.ntd import multiplicative_sweep, ntd
from streamsep.factorize.ntd_hals import EPSILON, hals_sweep


def random_problem(seed, bars=7, bands=9, frames=8):
    rng = np.random.default_rng(seed)
    shapes = (2, 4, 3), (bands, 4), (frames, 3), (bars, 2)
    data = rng.gamma(1, size=(bars, bands, frames)) + 0.01
    return data.astype(np.float32), [rng.uniform(0.1, 1, s).astype(np.float32) for s in shapes]


def model_of(factors):
    return np.einsum("iab,ja,kb,li->ljk", *(f.astype(float) for f in factors), optimize=True)


def paper_sweep(data, beta, factors):
    """Equation 4 on equations 5 and 7, with their Kronecker products."""
    g, w, h, q = (factor.astype(float) for factor in factors)
    gamma = 1 / (2 - beta) if beta < 1 else 1 if beta <= 2 else 1 / (beta - 1)

    def update(u, v, m):
        return u * (((u @ v) ** (beta - 2) * m) @ v.T / ((u @ v) ** (beta - 1) @ v.T)) ** gamma

    def unfold(tensor, mode):
        return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)

    w = update(w, unfold(g, 1) @ np.kron(q, h).T, unfold(data, 1))
    h = update(h, unfold(g, 2) @ np.kron(q, w).T, unfold(data, 2))
    q = update(q, unfold(g, 0) @ np.kron(w, h).T, unfold(data, 0))
    flat = update(g.reshape(1, -1), np.kron(q, np.kron(w, h)).T, data.reshape(1, -1))
    return flat.reshape(g.shape), w, h, q


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 1.5, 2, 3])
def test_a_sweep_is_the_papers_algorithm(beta):
    data, factors = random_problem(0, bars=23, bands=50, frames=96)  # several runs, one short
    cost, swept = multiplicative_sweep(data, beta, factors)
    assert cost == pytest.approx(beta_divergence(data, model_of(factors), beta), rel=1e-4)
    for ours, theirs in zip(swept, paper_sweep(data, beta, factors), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 2, "hals"])
@given(seed=st.integers(0, 10_000))
def test_the_cost_never_rises(beta, seed):
    data, factors = random_problem(seed)
    costs = []
    for _ in range(15):
        costs.append(beta_divergence(data, model_of(factors), 2 if beta == "hals" else beta))
        if beta == "hals":
            factors = hals_sweep(data, factors)[1]
        else:
            factors = multiplicative_sweep(data, beta, factors)[1]
    assert np.all(np.diff(costs) < 0)


@pytest.mark.parametrize(
    ("beta", "hals"), [(0, False), (0.5, False), (1, False), (2, False), (2, True)]
)
def test_a_planted_decomposition_is_recovered(beta, hals):
    rng = np.random.default_rng(1)
    w, h, q = (rng.uniform(0.5, 1, (n, 3)) * (rng.random((n, 3)) < 0.45) for n in (30, 24, 36))
    core = rng.uniform(0.5, 1, (3, 3, 3)) * [np.roll(np.eye(3), n, 0) for n in range(3)]
    w, h, q = w + 0.002, h + 0.002, q + 0.002
    tensor = np.einsum("abi,ja,kb,li->jkl", core, w, h, q)
    found = ntd(tensor, (3, 3, 3), beta=beta, hals=hals, stopping=Stopping(1000, 0))
    assert np.linalg.norm(found.model() - tensor) < 0.01 * np.linalg.norm(tensor)
    for planted, factor in zip((w, h, q), found[1:4], strict=True):
        cosines = (planted / np.linalg.norm(planted, axis=0)).T @ factor
        assert (cosines / np.linalg.norm(factor, axis=0)).max(axis=1).min() > 0.98


@pytest.mark.parametrize("beta", [0, 1, 2])
def test_silent_bars_and_bands_leave_every_factor_at_the_floor_or_above(beta):
    data, factors = random_problem(2)
    data[2], data[:, 4] = 0, 0
    for _ in range(60):
        factors = multiplicative_sweep(data, beta, factors)[1]
    assert all(np.isfinite(factor).all() and factor.min() >= EPSILON for factor in factors)
    assert np.isfinite(ntd(data.T, (4, 4, 4), beta=beta).model()).all()


def test_a_clip_with_few_bars_gets_a_smaller_core():
    found = ntd(np.random.default_rng(0).random((12, 96, 5)), (32, 32, 32), stopping=Stopping(3))
    assert found.core.shape == (12, 32, 5)


def test_the_level_of_the_data_only_scales_the_activations():
    tensor = random_problem(3)[0]
    quiet, loud = (ntd(tensor * gain, (3, 3, 2), stopping=Stopping(8)) for gain in (2**-30, 2**10))
    np.testing.assert_allclose(quiet.activations * 2**40, loud.activations, rtol=1e-4)


@pytest.mark.parametrize(
    ("value", "ranks", "options", "message"),
    [
        (0, (2, 2, 2), {}, "silent"),
        (np.nan, (2, 2, 2), {}, "NaN"),
        (1, (2, 0, 2), {}, "rank 1 or more"),
        (1, (2, 2, 2), {"hals": True, "beta": 1}, "Euclidean"),
    ],
)
def test_what_cannot_be_decomposed_is_named(value, ranks, options, message):
    with pytest.raises(StreamsepError, match=message):
        ntd(np.full((4, 4, 4), value), ranks, **options)
