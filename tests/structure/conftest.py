import numpy as np
import pytest

from streamsep.structure.features import RATE

CHORDS = {"v": (57, 53, 48, 55), "c": (50, 55, 52, 59), "b": (58, 51, 56, 49)}


def _note(midi, seconds, partials):
    t = np.arange(int(seconds * RATE)) / RATE
    hz = 440 * 2 ** ((midi - 69) / 12)
    wave = sum(np.sin(2 * np.pi * hz * k * t) / k for k in range(1, partials + 1))
    return wave * np.exp(-3 * t / seconds) * np.minimum(1, 200 * np.minimum(t, seconds - t))


@pytest.fixture(scope="session")
def band():
    """Play a bar for each letter. Gives (frames, 3) drums, bass and keys, and the bars' edges."""

    def play(letters, *, tempo=120, beats=4, drift=0.0, lead_s=0.0):
        rng = np.random.default_rng(0)
        lengths = 60 / tempo * (1 + np.linspace(0, drift, len(letters) * beats))
        times = lead_s + np.concatenate([[0], np.cumsum(lengths)])
        layers = np.zeros((int((times[-1] + 2) * RATE), 3), np.float32)

        def add(layer, at_s, wave):
            layers[int(at_s * RATE) :][: len(wave), layer] += 0.15 * wave

        for index, (at, length) in enumerate(zip(times, lengths, strict=False)):
            bar, beat = divmod(index, beats)
            kind = letters[bar]
            began = len(letters[:bar].rstrip(kind))
            root = CHORDS[kind][(bar - began) % 4]
            snare = rng.normal(size=4000) * np.exp(-np.arange(4000) / 900)
            add(0, at, snare if beat % 2 or beat == beats - 1 else 2 * _note(33, 0.12, 2))
            if beat in {"v": (0, 2), "c": (0, 1, 2, 3), "b": ()}[kind]:
                add(1, at, _note(root - 12, length, 4))
            if beat == 0 or kind != "v":
                for step in (12, 19, 24):
                    add(2, at, 0.4 * _note(root + step, length, 6 if kind == "c" else 2))
        return layers[: int(times[-1] * RATE)], times[::beats]

    return play
