import numpy as np
import pytest

from streamsep.dsp.filter_bank import build_filter_bank, filter_samples, update_filters
from streamsep.dsp.masks import BINARY, COMBINED, RATIO, SIGMOID, apply_mask

SIZE, BINS, HOP = 1024, 384, 100


def wiener_taps(power, lookahead):
    """The causal Wiener filters, in plain numpy."""
    power = np.pad(power, ((0, 0), (0, SIZE // 2 + 1 - BINS)), "edge")
    time, whole = np.arange(SIZE), power.sum(axis=0)
    cepstrum = np.fft.irfft(np.log(whole) / 2)
    phi = np.exp(np.fft.rfft(cepstrum * np.where(time % (SIZE // 2), 2 * (time < SIZE // 2), 1)))
    delayed = np.roll(np.fft.irfft(power / whole * phi), lookahead, axis=1)
    taps = np.fft.irfft(np.fft.rfft(delayed * (time < SIZE // 2 + lookahead // 2)) / phi)
    return taps * np.sin(np.pi / 2 * np.clip(2 - time / SIZE / 0.375, 0, 1)) ** 2


@pytest.mark.parametrize(("sources", "latency"), [(2, 0), (3, 0), (6, 30), (5, 250)])
def test_the_output_glides_between_causal_wiener_filters(sources, latency):
    rng = np.random.default_rng(sources)
    bank = build_filter_bank(
        sources=sources, size=SIZE, bins=BINS, longest_hop=HOP, latency=latency, mask_kind=SIGMOID
    )
    audio, out = rng.normal(size=14 * HOP).astype("f4"), np.zeros((sources, HOP), "f4")
    held, before = np.pad(audio, (max(latency - HOP, 0), 0)), None
    for start in range(0, len(audio), HOP):
        centres = rng.uniform(0, BINS, (sources, 1))
        bank.design.power = power = 1 / (1 + ((np.arange(BINS) - centres) / 9) ** 2) + 1e-4
        update_filters(bank, HOP, HOP)
        filter_samples(bank, audio[start:], HOP, out)
        taps = wiener_taps(power, min(latency, HOP))
        now = np.array([np.convolve(held, row)[start : start + 2 * HOP] for row in taps])
        if before is not None:
            wanted = before + np.arange(1, HOP + 1) / HOP * (now[:, :HOP] - before)
            np.testing.assert_allclose(out, wanted, atol=5e-3)
        before = now[:, HOP:]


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
