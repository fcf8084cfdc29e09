import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep import StreamsepError
from streamsep.dsp.pitch import midi_to_hz
from streamsep.dsp.stft import Stft
from streamsep.factorize import ntf as module
from streamsep.factorize.convolution import Target
from streamsep.factorize.descent import Stopping
from streamsep.factorize.divergence import beta_divergence
from streamsep.factorize.ntf import HarmonicSource, estimate_tuning, ntf, tempering

RATE, STFT = 8000, Stft(512, 256)
BIN_HZ = RATE / STFT.size
DUET = [HarmonicSource("low", range(52, 67), 6, 2), HarmonicSource("high", range(62, 75), 4)]


def line(notes, weights, cents=0):
    phase = 2 * np.pi * np.cumsum(np.repeat(midi_to_hz(np.add(notes, cents / 100)), 3000)) / RATE
    return sum(weight * np.sin(n * phase) for n, weight in enumerate(weights, 1))


def duet(cents=0):
    low = line([53, 57, 55, 64, 60], [1, 0.8, 0.7, 0.5, 0.4, 0.3], cents)
    return np.stack([low, line([67, 63, 73, 70, 65], [1, 0.05, 0.8, 0.05], cents)], axis=1)


@settings(max_examples=12)
@given(st.sampled_from([0, 0.5, 1, 1.5, 2]), st.sampled_from([1, 2]), st.sampled_from([0, 4]))
def test_the_true_cost_never_rises(beta, channels, step):
    data = np.random.default_rng(0).gamma(1, 1, (channels, 60, 12)) + 0.01
    options = {"bin_hz": 40, "beta": beta, "formant_step": step, "guided": False}
    fits = [ntf(data, DUET, stopping=Stopping(n, 0), **options) for n in (1, 2, 3, 20)]
    costs = [beta_divergence(data, sum(s.model() for s in fit.sources), beta) for fit in fits]
    assert np.all(np.diff(costs) < 0)
    assert np.all(np.diff(fits[-1].costs) <= 0)
    assert fits[1].costs[1] == pytest.approx(costs[0], rel=1e-3)


@pytest.mark.parametrize("beta", [0.5, 1])
def test_a_sweep_agrees_with_equations_7_to_10(beta):
    random = np.random.default_rng(0)
    X, H, S, W, F, G = (
        random.uniform(0.1, 1, shape).astype(np.float32)
        for shape in [(2, 9, 8), (3, 4, 9), (8, 4), (3, 2), (10,), (2,)]
    )
    X /= X.mean()
    model = module._Model(Target(X.reshape(18, 8)), [H], module._formant_knots(9, 1, 0), 2)
    _, found = model.sweep([S, W, F, G], beta)
    P = np.stack([np.eye(8, k=shift) for shift in range(2)])
    factors = {"hzf": H, "pmt": P, "mz": S, "hp": W, "f": F[:9], "c": G}
    for axes, ours in zip(["mz", "hp", "f", "c"], found, strict=True):
        estimate = np.einsum(",".join(factors) + "->cft", *factors.values())
        others = {name: factor for name, factor in factors.items() if name != axes}
        D, O = (  # noqa: E741
            np.einsum(f"cft,{','.join(others)}->{axes}", term, *others.values())
            for term in (X * estimate ** (beta - 2), estimate ** (beta - 1))
        )
        factors[axes] = factors[axes] * D / O
        np.testing.assert_allclose(ours[: len(D)], factors[axes], rtol=1e-3)


@pytest.mark.parametrize("pan", [[[1, 1]], [[0.8, 0.3], [0.2, 0.7]]], ids=["mono", "stereo"])
@pytest.mark.parametrize("options", [{}, {"power": True, "beta": 0.5}, {"tempered": True}])
def test_a_duet_with_overlapping_ranges_comes_apart(pan, options):
    pan, stems = np.array(pan), duet(cents=25)
    mix = STFT.forward(stems @ pan.T)
    found = ntf(np.abs(mix) ** (1 + ("power" in options)), DUET, bin_hz=BIN_HZ, **options)
    low, high = (source.model() for source in found.sources)
    wanted = stems[:, :1] * pan[:, 0]
    error = STFT.inverse(low / (low + high) * mix, len(stems)) - wanted
    assert 10 * np.log10((wanted**2).sum() / (error**2).sum()) > 10
    if not options:
        assert found.sources[0].gains == pytest.approx(pan[:, 0], abs=0.05)


@pytest.mark.parametrize("cents", [-32, 0, 20])
def test_the_tuning_is_found(cents):
    spectrum = np.abs(STFT.forward(duet(cents).sum(axis=1)))
    assert estimate_tuning(spectrum, BIN_HZ) == pytest.approx(cents, abs=3)


def test_tempering_falls_from_two_to_beta():
    betas = tempering(0.5, 30)
    assert betas[0] == betas[9] == 2
    assert np.all(np.diff(betas) <= 0)
    assert betas[-1] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("notes", "reason"),
    [(range(60, 50), "must rise"), (range(100, 115), "ends at 4000"), (range(12, 30), "window")],
)
def test_an_impossible_range_is_named(notes, reason):
    with pytest.raises(StreamsepError, match=reason):
        ntf(np.ones((1, STFT.bins, 9)), [HarmonicSource("x", notes)], bin_hz=BIN_HZ)
