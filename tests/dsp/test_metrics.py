import numpy as np
import pytest

from streamsep.dsp.metrics import CEILING_DB, bss_eval, plain_sdr_db

A, B, NOISE = np.random.default_rng(0).normal(size=(3, 40_000))


def test_plain_sdr_forgives_nothing_and_skips_silence():
    reference, estimate = np.stack([A, A, A, A, 0 * A], 1), np.stack([A, A / 2, 0 * A, -A, B], 1)
    wanted = [CEILING_DB, 6.02, 0, -6.02, np.nan]
    np.testing.assert_allclose(plain_sdr_db(reference, estimate), wanted, atol=0.01)


def test_bss_eval_tells_interference_from_artefacts_and_forgives_gain():
    estimate = np.stack([3 * (A + 0.1 * B + 0.01 * NOISE), B, 0 * B], 1)
    scores = bss_eval(np.stack([A, 0 * A, B], 1), estimate)
    assert [score[0] for score in scores] == pytest.approx([20, 20, 40], abs=0.3)
    assert np.isnan(np.array(scores)[:, 1:]).all()


def test_bss_eval_is_undefined_for_a_clip_shorter_than_its_filters():
    assert np.isnan(bss_eval(A[:10, None], B[:10, None])).all()
