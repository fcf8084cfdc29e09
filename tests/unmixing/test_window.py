import numpy as np

from streamsep.unmixing.matrix import invert_rows
from streamsep.unmixing.tuning import Tuning
from streamsep.unmixing.window import admit_frame, build_window, improve_pair, transform_channel
from tools.bench.unmix_scenes import RATE, mix_along, pick_paths, synthetic_sources


def filled_window():
    scene = mix_along(synthetic_sources(3, 1), pick_paths(3, "fixed", np.random.default_rng(0)))
    window = build_window(3, RATE, Tuning())
    for end in range(4096, 8192, window.hop):
        for channel in range(3):
            transform_channel(window, channel, scene.inputs[channel, :8192], end)
        admit_frame(window)
    return window, scene


def log_flatness(window):
    """sum_i mean(log U_i) - 2 log |det W|, in plain numpy."""
    frames, patches = window.floors.shape
    parts = window.outputs.astype(float).reshape(frames, 3, -1, patches)
    power = np.sum(parts**2, axis=2) + window.floors[:, None]
    spread = np.average(np.log(power).sum(axis=1), weights=window.weights)
    return spread - 2 * np.linalg.slogdet(window.rows)[1]


def test_each_step_lowers_the_log_flatness_until_the_mix_is_undone():
    window, scene = filled_window()
    costs = [log_flatness(window)]
    for i, j in [(0, 1), (0, 2), (1, 2)] * 8:
        improve_pair(window, i, j)
        costs.append(log_flatness(window))
    assert np.diff(costs).max() < 1e-4 < costs[0] - costs[-1]
    heard = np.sort(np.abs(window.rows @ scene.directions[0]), axis=1)
    assert (heard[:, -2] < 0.05 * heard[:, -1]).all()


def test_the_regularised_inverse_matches_numpy():
    rows, duals = np.random.default_rng(0).normal(size=(2, 8, 8))
    invert_rows(rows, 0.01, np.empty((8, 8)), duals)
    assert np.allclose(duals, np.linalg.solve(rows @ rows.T + 0.01 * np.eye(8), rows))
