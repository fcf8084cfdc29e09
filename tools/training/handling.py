"""What a guitar gives out besides its notes, as the hands move on it."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from streamsep.engine.hearing.analysis import RATE
from streamsep.guitar.synth import Pluck, SyntheticGuitar
from streamsep.kernels.types import Array
from tools.training.clip import CLIP_S, add
from tools.training.samples import Sampler
from tools.training.scores import Score
from tools.training.technique import damp

SCRATCH_S = 0.07  # for this long a scratch counts as being heard


class Handling:
    """Each method gives a clip's worth. `cents` is each string's tuning, and `rough` is 0 to 1."""

    def __init__(
        self,
        guitar: Sampler | SyntheticGuitar,
        cents: Array,
        rough: float,
        rng: np.random.Generator,
    ) -> None:
        self._guitar, self._cents, self._rough, self._rng = guitar, cents, rough, rng

    def _note(self, string: int, fret: int, length_s: float, off_cents: float = 0.0) -> Array:
        cents = self._cents[string, None] + off_cents
        return self._guitar.sound(Pluck(string, fret, length_s, cents))

    def idling(self, until_s: float) -> Array:
        """A hand that settles on the neck before playing stirs the open strings."""
        rng, noise = self._rng, np.zeros(round(CLIP_S * RATE), np.float32)
        for _ in range(rng.poisson(1.5 * self._rough)):
            string, start_s = int(rng.integers(len(self._cents))), rng.uniform(-1, until_s)
            audio = self._note(string, 0, 1.5)
            time = np.arange(len(audio)) / RATE
            audio = damp(audio, np.exp(rng.uniform(-2.5, 0.5)), 0.002, rng.uniform(150, 700))
            audio *= (1 - np.exp(-time / rng.uniform(0.005, 0.08))) * (1 - time / 1.5)
            skipped = max(0, round(-start_s * RATE))
            add(noise, start_s, audio[skipped:] * 10 ** rng.uniform(-2.8, -1.6))
        return noise

    def scratches(self, times_s: Sequence[float]) -> Array:
        """The pick goes over strings that the other hand damps."""
        rng, noise = self._rng, np.zeros(round(CLIP_S * RATE), np.float32)
        decay_s, gain = np.exp(rng.uniform(-5.5, -4.1)), 10 ** rng.uniform(-0.5, 0.35)
        fret, strings = int(rng.integers(1, 10)), len(self._cents)
        for at_s in times_s:
            gap_s = rng.uniform(0.002, 0.008)
            swept = list(range(strings))[:: rng.choice([1, -1])][: rng.integers(2, strings + 3)]
            for order, string in enumerate(swept):
                audio = self._note(string, fret, 0.12, rng.uniform(-100, 100))
                audio = damp(audio, decay_s * rng.uniform(1, 1.5), decay_s, 400)
                add(noise, at_s + order * gap_s, audio * gain * rng.uniform(0.6, 1.4))
        return noise

    def _squeak(self) -> Array:
        """A finger runs along a wound string, and its pitch follows the finger's speed."""
        rng = self._rng
        length = round(rng.uniform(0.04, 0.3) * RATE)
        speed = np.sin(np.linspace(0.2, 3, length)) * np.exp(rng.normal(0, 0.02, length))
        phase = 2 * np.pi * np.cumsum(speed) * np.exp(rng.uniform(5.9, 7.5)) / RATE
        tone = sum(rng.random() * np.sin(k * phase) for k in range(1, 5))
        return (tone + rng.uniform(0.1, 1) * rng.normal(size=length)) * speed**2

    def noises(self, score: Score) -> Array:
        """Thumps, squeaks, brushed neighbours, and open strings that ring in sympathy."""
        rng, rough, noise = self._rng, self._rough, np.zeros(round(CLIP_S * RATE), np.float32)
        thump, sympathy = rough * 10 ** rng.uniform(-0.9, 0.3), rough * rng.uniform(0, 0.06)
        times = [note.onset_s - rng.exponential(0.012) for note in score if rng.random() < 0.7]
        times += [note.onset_s + note.duration_s for note in score if rng.random() < 0.15]
        for time in [*times, *rng.uniform(0, CLIP_S, rng.integers(12))]:
            length = int(RATE * np.exp(rng.uniform(-4.2, -1.5)))
            hz, pole = np.exp(4.4 + 3.8 * rng.random() ** 1.5), 1 - np.exp(rng.uniform(-4.5, -1))
            resonance = [1, -2 * pole * np.cos(2 * np.pi * hz / RATE), pole**2]
            burst = lfilter([1], resonance, rng.normal(size=length))
            burst *= np.linspace(1, 0, length) ** 3
            add(noise, time, burst / burst.std() * thump * rng.uniform(0.05, 0.6) / (1 + hz / 1500))
        for note in score:
            if rng.random() < 0.08 * rough:
                string, dead = int(rng.integers(len(self._cents))), rng.random() < 0.5
                audio = self._note(string, *((note.fret, 0.05) if dead else (0, 0.8)))
                audio *= np.linspace(1, 0, len(audio)) ** 3
                add(noise, note.onset_s, audio * (0.5 * rng.random() if dead else sympathy))
            if rng.random() < 0.03 * rough:
                loudness = 10 ** rng.uniform(-1.8, -0.6)
                add(noise, note.onset_s + note.duration_s, self._squeak() * loudness)
        return noise
