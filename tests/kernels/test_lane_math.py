import numpy as np
from scipy.special import expit

from streamsep.kernels import lane_math
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import load, store


@kernel
def evaluate(x, positive, out):
    for i in range(0, len(x), 16):
        store(out[0], i, lane_math.log(load(positive, i)))
        store(out[1], i, lane_math.exp(load(x, i)))
        store(out[2], i, lane_math.sigmoid(load(x, i)))
        real, imaginary = lane_math.complex_exp(load(x, i), load(x, i))
        store(out[3], i, real)
        store(out[4], i, imaginary)


def test_the_series_agree_with_numpy():
    x, positive = np.linspace(-19, 19, 320, dtype="f4"), np.geomspace(1e-12, 1e12, 320, dtype="f4")
    out = np.zeros((5, 320), "f4")
    evaluate(x, positive, out)
    np.testing.assert_allclose(out[0], np.log(positive), atol=2e-3)
    np.testing.assert_allclose(out[1], np.exp(x), rtol=1e-3)
    np.testing.assert_allclose(out[2], expit(x), atol=1e-4)
    np.testing.assert_allclose(out[3] + 1j * out[4], np.exp(x * (1 + 1j)), rtol=1e-3)


def test_a_dense_layer_is_a_matrix_product():
    rng = np.random.default_rng(0)
    weights, bias, inputs = rng.normal(size=(11, 5)), rng.normal(size=11), rng.random((5, 32), "f4")
    out = np.zeros((16, 32), "f4")
    lane_math.apply_dense(lane_math.build_dense(weights, bias, rectify=True), inputs, out)
    np.testing.assert_allclose(out[:11], np.maximum(weights @ inputs + bias[:, None], 0), atol=1e-5)
