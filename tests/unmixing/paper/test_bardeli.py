from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from streamsep.unmixing.paper.components import disjoint_paths, unmix_paper
from streamsep.unmixing.paper.flatness import Flatness, descend
from streamsep.unmixing.paper.sphere import from_polar, thomson_points, to_polar
from tools.bench.unmix_scenes import RATE, mix_along, pan, plain_sdr, run, synthetic_sources


def random_window(channels):
    random = np.random.default_rng(channels)
    spectra = random.normal(size=(channels, 40, 9)) + 1j * random.normal(size=(channels, 40, 9))
    return spectra, random.uniform(0, np.pi, channels - 1)


@pytest.mark.parametrize("channels", [2, 3, 5, 8])
def test_gradients_match_finite_differences(channels):
    spectra, angles = random_window(channels)
    flatness, nudges = Flatness(spectra), 1e-6 * np.eye(channels - 1)
    numeric = [(flatness(angles + nudge) - flatness(angles - nudge)) / 2e-6 for nudge in nudges]
    assert flatness.gradient(angles) == pytest.approx(numeric, rel=1e-5, abs=1e-8)


def test_the_objective_is_the_hann_weighted_ratio_of_geometric_to_arithmetic_mean():
    spectra, angles = random_window(3)
    power = np.abs(np.tensordot(from_polar(angles), spectra, 1)) ** 2
    flatness = np.prod(power, axis=0) ** (1 / len(power)) / power.mean(axis=0)
    hann = (1 - np.cos(2 * np.pi * (np.arange(-4, 5) - 5) / 10)) / 2
    assert Flatness(spectra)(angles) == pytest.approx(hann @ flatness)


def test_descent_nulls_the_noise_beside_a_tone():
    (noise, _), tone = random_window(2)[0], np.eye(40)[7][:, None] * np.full(9, 5.0)
    angles = descend(
        Flatness(np.array([tone + noise, 0.2 * tone + noise])), np.array([2.0]), moves=20
    )
    assert angles[0] == pytest.approx(3 * np.pi / 4, abs=1e-3)


@pytest.mark.parametrize(("count", "dimensions", "edge"), [(5, 2, 1.1756), (12, 3, 1.0515)])
def test_repelling_points_form_the_pentagon_and_the_icosahedron(count, dimensions, edge):
    points = thomson_points(count, dimensions)
    assert pdist(points).min() == pytest.approx(edge, abs=0.01)
    assert np.allclose([from_polar(to_polar(point)) for point in points], points)


def test_paths_are_disjoint_and_the_first_is_the_shortest():
    weights, steps = np.random.default_rng(0).normal(size=(5, 3, 2)), np.arange(5)

    def length(path):
        return np.linalg.norm(np.diff(weights[steps, path], axis=0), axis=1).sum()

    paths = disjoint_paths(weights)
    assert (np.sort(paths, axis=0) == np.arange(3)[:, None]).all()
    assert tuple(paths[0]) == min(product(range(3), repeat=5), key=length)


def test_the_first_component_is_a_moving_tune_without_the_noise():
    sources = synthetic_sources(2, 3)
    sources[1] = np.random.default_rng(0).normal(0, 0.07, 3 * RATE)
    scene = mix_along(sources, pan((15, 25), (65, 55)))
    assert plain_sdr(scene.images[:1], run(unmix_paper, scene.inputs)[:1])[0] > 18
