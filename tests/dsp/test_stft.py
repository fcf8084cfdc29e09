import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.dsp.stft import Stft

transforms = st.sampled_from([Stft(64, 16), Stft(64, 32), Stft(50, 7), Stft(16, 1)])


@given(transforms, st.integers(1, 3000), st.sampled_from([(), (1,), (2,)]))
def test_the_inverse_restores_any_length(stft, length, channels):
    samples = np.random.default_rng(length).normal(size=(length, *channels))
    spectrum = stft.forward(samples)
    assert spectrum.shape == (*channels, stft.bins, stft.frames(length))
    np.testing.assert_allclose(stft.inverse(spectrum, length), samples, atol=1e-5)


@given(transforms, st.lists(st.integers(0, 700), max_size=6))
def test_a_stream_gives_the_same_frames_however_it_is_cut(stft, cuts):
    samples = np.random.default_rng(0).normal(size=(700, 2))
    runs = list(stft.analyse(np.split(samples, sorted(cuts))))
    np.testing.assert_allclose(np.concatenate(runs, axis=-1), stft.forward(samples), atol=1e-5)
    restored = np.concatenate(list(stft.synthesise(runs, 700)))
    np.testing.assert_allclose(restored, samples, atol=1e-5)


def test_a_frame_is_centred_on_its_hop():
    click = np.zeros(400)
    click[160] = 1
    assert np.abs(Stft(64, 16).forward(click))[:, 10] == pytest.approx(1)
