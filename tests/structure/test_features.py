import librosa
import numpy as np
import pytest

from streamsep.errors import StreamsepError
from streamsep.structure.features import RATE, bar_tensor, prepare
from streamsep.structure.librosa_lock import librosa_lock


def test_the_tensor_is_picked_from_the_papers_oversampled_spectrogram():
    samples = np.random.default_rng(0).normal(size=RATE).astype(np.float32)
    edges = np.array([0, 2, 6]) * 96 * 64  # bars of unequal length, with frames on the hops
    with librosa_lock():
        dense = librosa.feature.melspectrogram(
            y=samples, sr=RATE, n_fft=2048, hop_length=32, n_mels=80, fmin=80, fmax=16_000
        )
    picked = np.stack([dense[:, 2:384:4], dense[:, 388:1152:8]], axis=2)
    np.testing.assert_allclose(bar_tensor(samples, edges / RATE, "mel"), picked, rtol=0.03)
    np.testing.assert_allclose(bar_tensor(samples, edges / RATE), np.log1p(picked), atol=0.03)


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_chroma_names_the_note_at_any_rate_level_and_offset(rate):
    tone = 0.3 + 0.003 * np.sin(2 * np.pi * 220 * np.arange(2 * rate) / rate)
    tensor = bar_tensor(prepare(np.split(tone, 4), rate), np.array([0.5, 1, 1.5]), "chroma")
    assert tensor.shape == (12, 96, 2)
    assert (tensor.argmax(axis=0) == 9).all()


@pytest.mark.parametrize(
    ("samples", "message"),
    [(np.zeros(99_000), "silent"), (np.full(99_000, 0.2), "silent"), (np.ones(10), "too short")],
)
def test_audio_without_music_is_named(samples, message):
    with pytest.raises(StreamsepError, match=message):
        prepare([samples], RATE)
