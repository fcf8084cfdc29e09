"""All that lies between the strings and the input: a pickup, an amplifier, a room, and noise."""

from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve, oaconvolve

from streamsep.kernels.types import Array
from tools.training.amplifier import DISTORTS_DB, Amplifier
from tools.training.room import extreme_pickup, response, reverberation, with_noise


class Conditions(NamedTuple):
    """The chance of each, for a guitar or a clip."""

    amplifier: float = 0.25
    reverberation: float = 0.15  # and three times that with an amplifier
    extreme_pickup: float = 0.15
    strums: float = 0.22
    lone_notes: float = 0.0  # with silence between; some of them also open a stream of their own
    company: float = 0.16  # someone talks, a metronome ticks, or a band plays
    waits: float = 0.15  # the playing starts after a while
    late_opening: float = 0.4  # the stream opens on a pluck, or while notes ring


def _convolved(tracks: Array, impulse: Array) -> Array:
    return oaconvolve(tracks, impulse[None].astype(np.float32), axes=1)[:, : tracks.shape[1]]


class Chain:
    def __init__(
        self, rng: np.random.Generator, conditions: Conditions, *, microphone: float, rough: float
    ) -> None:
        """`microphone` is the chance of one, where there is no amplifier. `rough` is 0 to 1."""
        self._rng, self._rough = rng, rough
        self._amplifier = Amplifier(rng) if rng.random() < conditions.amplifier else None
        self.distorts = bool(self._amplifier and self._amplifier.drive_db > DISTORTS_DB)
        self.tone = response(rng, microphone=not self._amplifier and rng.random() < microphone)
        if rng.random() < conditions.extreme_pickup:
            self.tone = fftconvolve(self.tone, extreme_pickup(rng))
        roomy = rng.random() < conditions.reverberation * (3 if self._amplifier else 1)
        self._room = reverberation(rng) if roomy else np.ones(1)

    def __call__(self, strings: Array, noises: Array) -> tuple[Array, Array]:
        """Each string as it is heard, and the mix. After an amplifier there are no strings."""
        if self._amplifier:
            mix = _convolved((strings.sum(axis=0) + noises)[None], self.tone)[0]
            mix = self._amplifier(with_noise(mix, 0.0, self._rng, quieter_db=12))
            strings, mix = strings[:0], _convolved(mix[None], self._room)[0]
        else:
            tracks = _convolved(np.vstack([strings, noises]), fftconvolve(self.tone, self._room))
            strings, mix = tracks[:-1], tracks.sum(axis=0)
        return strings, with_noise(mix, self._rough, self._rng)
