import numpy as np
import pytest
from scipy.signal import fftconvolve

from streamsep.dsp.filter_bank import build_filter_bank, filter_samples, update_filters
from streamsep.dsp.masks import BINARY, COMBINED, RATIO, SIGMOID, apply_mask
from streamsep.dsp.tap_kernels import REACH, early_pulses, pulse

SIZE, HOP = 1024, 150


def wiener_taps(power, lookahead):
    """The causal Wiener filters, in plain numpy."""
    power = np.pad(power, ((0, 0), (0, 1)), "edge")
    time, whole = np.arange(SIZE), power.sum(axis=0)
    cepstrum = np.fft.irfft(np.log(whole) / 2)
    phi = np.exp(np.fft.rfft(cepstrum * np.where(time % (SIZE // 2), 2 * (time < SIZE // 2), 1)))
    delayed = np.roll(np.fft.irfft(power / whole * phi), lookahead, axis=1)
    taps = np.fft.irfft(np.fft.rfft(delayed * (time < SIZE // 2 + lookahead // 2)) / phi)
    return taps * np.sin(np.pi / 2 * np.clip(2 - time / SIZE / 0.375, 0, 1)) ** 2


def at_host_rate(taps, step):
    late = np.convolve(np.kron(taps[REACH:], np.eye(step)[0]), pulse(step))
    late[: 2 * REACH * step] += taps[:REACH] @ early_pulses(step)
    return late


@pytest.mark.parametrize("step", [1, 2, 4, 16])
def test_every_tap_is_a_pure_delay_where_a_guitar_has_its_energy(step):
    frequency = np.linspace(0, 0.1, 20)[:, None]
    for tap in range(REACH + 2):
        host = at_host_rate(np.eye(40)[tap], step)
        response = np.exp(-2j * np.pi * frequency * (np.arange(len(host)) / step - tap)) @ host
        np.testing.assert_allclose(response, 1, atol=0.005)
        assert np.abs(np.fft.rfft(host, 1 << 14)).max() < 2


@pytest.mark.parametrize(
    ("sources", "step", "latency"), [(2, 1, 0), (3, 4, 0), (6, 2, 31), (5, 4, 250)]
)
def test_the_output_glides_between_causal_wiener_filters(sources, step, latency):
    rng = np.random.default_rng(sources)
    bank = build_filter_bank(
        sources=sources, size=SIZE, step=step, longest_hop=HOP, latency=latency, mask_kind=SIGMOID
    )
    audio, out = rng.normal(size=30 * HOP).astype("f4"), np.zeros((sources, HOP), "f4")
    lookahead = min(latency, HOP) // step
    held, delayed = (np.pad(audio, (wait, 0)) for wait in (latency - lookahead * step, latency))
    before = None
    for start in range(0, len(audio) - HOP, HOP):
        centres = rng.uniform(0, SIZE / 4, (sources, 1))
        bank.design.power = power = 1 / (1 + ((np.arange(SIZE // 2) - centres) / 9) ** 2) + 1e-4
        update_filters(bank, HOP)
        filter_samples(bank, audio[start:], HOP, out)
        taps = [at_host_rate(row, step) for row in wiener_taps(power, lookahead)]
        now = np.array([fftconvolve(held, row)[start : start + 2 * HOP] for row in taps])
        shares = np.tile(power.sum(axis=1, keepdims=True) / power.sum(), 2 * HOP)
        if before is not None:
            glide = np.arange(1, HOP + 1) / HOP
            wanted, share = before + glide * (np.array([now, shares])[..., :HOP] - before)
            wanted += share * (delayed[start : start + HOP] - wanted.sum(axis=0))
            np.testing.assert_allclose(out, wanted, atol=5e-3)
        before = np.array([now, shares])[..., HOP:]


@pytest.mark.parametrize(
    ("kind", "first"),
    [
        (SIGMOID, [0.9, 0.692, 0.5]),
        (RATIO, [0.75, 0.6, 0.5]),
        (BINARY, [1, 1, 1]),
        (COMBINED, [1, 0.6, 0.5]),
    ],
)
def test_the_masks_are_the_papers_and_sum_to_one(kind, first):
    power = np.array([[3, 3, 0], [1, 2, 0]], "f4") ** 2
    apply_mask(power, kind)
    np.testing.assert_allclose(power[0], first, atol=1e-3)
    crowded = np.random.default_rng(0).random((7, 200), "f4")
    apply_mask(crowded, kind)
    np.testing.assert_allclose(crowded.sum(axis=0), 1, atol=1e-6)
