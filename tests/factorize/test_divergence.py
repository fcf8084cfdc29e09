import numpy as np
import pytest

from streamsep.factorize.divergence import beta_divergence, gradient_terms


@pytest.mark.parametrize("beta", [-1.0, 0.0, 0.3, 0.5, 1.0, 1.5, 2.0, 3.0])
def test_the_kernel_agrees_with_equations_3_5_and_6(beta):
    data, model = (10 ** np.random.default_rng(0).uniform(-5, 3, (2, 7, 101))).astype(np.float32)
    pull, push = model.copy(), np.ones_like(model)
    cost = gradient_terms(data, 2.0, 1e-6, beta, pull, push)
    x, y = 2 * data.astype(float) + 1e-6, model.astype(float) + 1e-6
    assert cost == pytest.approx(beta_divergence(x, y, beta), rel=1e-4)
    np.testing.assert_allclose(pull, x * y ** (beta - 2), rtol=1e-4)
    np.testing.assert_allclose(push, y ** (beta - 1), rtol=1e-4)


@pytest.mark.parametrize("beta", [0, 1])
def test_the_special_cases_are_the_limits(beta):
    data, model = np.random.default_rng(0).uniform(0.1, 2, (2, 50))
    near = beta_divergence(data, model, beta + 1e-6)
    assert beta_divergence(data, model, beta) == pytest.approx(near, rel=1e-4)
