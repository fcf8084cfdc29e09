import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import non_negative_factorization

from streamsep import StreamsepError
from streamsep.factorize import convolution
from streamsep.factorize.descent import Stopping
from streamsep.factorize.divergence import beta_divergence
from streamsep.factorize.nmf import nmf
from streamsep.factorize.nmfd import nmfd

betas = st.sampled_from([-1, 0, 0.3, 0.5, 1, 1.5, 2, 3])


def spectrum(seed=0, shape=(30, 40)):
    return np.random.default_rng(seed).gamma(0.7, 3, shape) + 1e-3


def shifted(activations, delay):
    return np.pad(activations, ((0, 0), (delay, 0)))[:, : activations.shape[1]]


def convolve(bases, activations):
    return sum(bases[:, :, d] @ shifted(activations, d) for d in range(bases.shape[2]))


@given(betas, st.integers(1, 4), st.integers(0, 99))
def test_the_true_cost_never_rises(beta, depth, seed):
    data = spectrum(seed)
    fits = [nmfd(data, 3, depth, beta=beta, stopping=Stopping(n, 0)) for n in (1, 2, 3, 8, 40)]
    costs = [beta_divergence(data, convolve(f.bases, f.activations), beta) for f in fits]
    assert np.all(np.diff(costs) < 0)
    assert np.all(np.diff(fits[-1].costs) <= 1e-5 * fits[-1].costs[1:])
    assert fits[-1].costs[-1] == pytest.approx(costs[-1], rel=0.03)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 1.3, 2])
def test_a_sweep_in_blocks_agrees_with_plain_numpy(beta, monkeypatch):
    monkeypatch.setattr(convolution, "_BLOCK_CELLS", 1)
    V, W, H = spectrum(), spectrum(1, (30, 2, 3)), spectrum(2, (2, 40))
    found = nmfd(V, 2, 3, beta=beta, bases=W, activations=H, stopping=Stopping(1))

    def ratio(contract):
        model = convolve(W, H)
        return contract(V * model ** (beta - 2)) / contract(model ** (beta - 1))

    H = H * ratio(lambda X: sum(shifted(W[:, :, d].T @ X[:, ::-1], d) for d in range(3))[:, ::-1])
    W = W * ratio(lambda X: np.stack([X @ shifted(H, d).T for d in range(3)], axis=2))
    np.testing.assert_allclose(found.model(), convolve(W, H), rtol=1e-3)
    np.testing.assert_allclose(found.model(7, 20), convolve(W, H)[:, 7:20], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Maximum number")
@pytest.mark.parametrize("beta", [1, 1.5, 2])
def test_two_sweeps_agree_with_scikit_learn(beta):
    V, W, H = spectrum(), spectrum(1, (30, 4)), spectrum(2, (4, 40))
    found = nmf(V, 4, beta=beta, bases=W, activations=H, stopping=Stopping(2))
    options = {"init": "custom", "solver": "mu", "beta_loss": beta, "max_iter": 2, "tol": 0}
    left, right, _ = non_negative_factorization(V.T, H.T.copy(), W.T.copy(), 4, **options)
    np.testing.assert_allclose(found.bases @ found.activations, (left @ right).T, rtol=1e-3)


def test_fixed_bases_stay_and_a_free_one_learns_the_rest():
    bases, activations = spectrum(1, (30, 3)), spectrum(2, (3, 40))
    found = nmf(bases @ activations, 3, bases=bases[:, :2], fixed=2, stopping=Stopping(500, 0))
    np.testing.assert_allclose(found.bases[:, :2], bases[:, :2], rtol=1e-6)
    np.testing.assert_allclose(found.bases @ found.activations, bases @ activations, rtol=0.05)


def test_zeros_in_a_seed_stay_zero():
    bases = spectrum(1, (30, 2))
    bases[:10, 0] = 0
    assert not nmf(spectrum(), 2, bases=bases).bases[:10, 0].any()


@given(betas, st.sampled_from([1e-12, 1, 1e9]))
def test_stretches_of_silence_at_any_level_give_finite_factors(beta, level):
    data = spectrum() * level
    data[:, :15] = data[20:] = 0
    assert all(np.isfinite(part).all() for part in nmfd(data, 3, 2, beta=beta))


def test_the_seed_decides_the_result_and_the_tolerance_stops_early():
    shares = []
    first = nmf(spectrum(), 3, seed=1, stopping=Stopping(5000, 1e-3), progress=shares.append)
    assert len(first.costs) == len(shares) < 200
    assert np.array_equal(first.costs[:5], nmf(spectrum(), 3, seed=1).costs[:5])
    assert first.costs[0] != nmf(spectrum(), 3, seed=2).costs[0]


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (np.zeros((8, 8)), {}, "silent"),
        (np.full((8, 8), np.nan), {}, "NaN"),
        (np.ones((8, 8)), {"rank": 9}, "1 to 8"),
        (np.ones((8, 8)), {"rank": 0}, "1 to 8"),
        (np.ones((8, 8)), {"depth": 9}, "depth"),
        (np.ones((8, 8)), {"beta": np.nan}, "beta"),
        (np.ones((8, 8)), {"fixed": 1}, "fixed"),
        (np.ones((8, 8)), {"bases": np.ones((7, 1, 1))}, "shape"),
    ],
)
def test_an_impossible_request_is_named(data, options, reason):
    with pytest.raises(StreamsepError, match=reason):
        nmfd(data, **{"rank": 2, "depth": 1, **options})
