"""A synthetic guitar, by modal synthesis. It plays the demo, the tests and training material.

Each guitar is drawn at random, and each pluck too, so none sounds like a bank's atoms.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.files.played_note import PlayedNote
from streamsep.guitar import physics
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array

CONTROL_S = 0.002  # pitch curves have one value this often
_COLOUR_LOG_HZ = np.linspace(np.log(25), np.log(12_000), 120)


class Pluck(NamedTuple):
    string: int  # from 0
    fret: int
    length_s: float
    cents: Array  # away from the fret's pitch, every CONTROL_S; the last value holds
    legato: bool = False  # hammered on or pulled off


@offline
def _ring(hz: Array, gains: Array, keep: Array, bend: Array, step: int, out: Array) -> None:
    """Add decaying sinusoids. `hz` is in cycles a sample, and `keep` is the decay a sample."""
    real, imaginary = gains.real.astype(np.float32), gains.imag.astype(np.float32)
    turn_real, turn_imaginary, ratio = real.copy(), real.copy(), -1.0
    for start in range(0, len(out), step):
        wanted = bend[min(start // step, len(bend) - 1)]
        if abs(wanted - ratio) > 1e-4:
            ratio = wanted
            for k in range(len(hz)):
                turn_real[k] = keep[k] * np.cos(2 * np.pi * hz[k] * ratio)
                turn_imaginary[k] = keep[k] * np.sin(2 * np.pi * hz[k] * ratio)
        for k in range(len(hz)):
            if abs(real[k]) + abs(imaginary[k]) < 1e-8 or hz[k] * ratio > 0.49:
                real[k] = imaginary[k] = 0
        for n in range(start, min(start + step, len(out))):
            value = np.float32(0)
            for k in range(len(hz)):
                re, im = real[k], imaginary[k]
                real[k] = re * turn_real[k] - im * turn_imaginary[k]
                imaginary[k] = re * turn_imaginary[k] + im * turn_real[k]
                value += re
            out[n] += value


class SyntheticGuitar:
    def __init__(self, instrument: Instrument, *, sample_rate: int, seed: int) -> None:
        self.instrument, self.sample_rate = instrument, sample_rate
        self._rng = rng = np.random.default_rng(seed)
        strings = len(instrument.tuning)
        electric = instrument.strings in ("electric", "bass")
        self.stiffer = np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.13, strings))
        self.pickups = [rng.uniform(0.05, 0.26)] if electric else []  # from the bridge
        self.phase_scatter = 1.5  # radians; a body scatters the partials more than a pickup does
        self.pick = rng.uniform(0.09, 0.27)
        self._slope = rng.uniform(0.5, 1.4)
        self._edge_hz = np.exp(rng.uniform(6.5, 8.6) + rng.normal(0, 0.2, strings))
        self._edge_hz *= np.linspace(1.2, 0.7, strings)
        self._damping = np.exp(rng.normal(0, 0.6) + rng.normal(0, 0.3, strings))
        self._damping *= 2.5 if instrument.strings == "nylon" else 1
        self._scrape = 10 ** rng.uniform(-2.2, -0.7 if electric else -0.3)
        ripple = np.convolve(rng.normal(size=122), [0.5, 0.7, 0.5], "valid")
        self._colour = ripple * rng.uniform(0, 0.2 if electric else 0.7)
        self._colour -= np.logaddexp(0, 3 * (rng.uniform(3, 4 if electric else 5) - _COLOUR_LOG_HZ))

    def sound(self, pluck: Pluck) -> Array:
        """One note of unit strength, not yet damped at its end."""
        rng, rate, (string, fret) = self._rng, self.sample_rate, pluck[:2]
        stiffness = physics.stiffness(self.instrument, string, fret) * self.stiffer[string]
        first_hz = midi_to_hz(self.instrument.tuning[string] + fret)
        hz = partial_series(first_hz, stiffness * rng.normal(1, 0.03), min(9000, 0.47 * rate), 56)
        number, shortened = np.arange(1, len(hz) + 1), 2 ** (fret / 12)
        pick = min(0.5, self.pick * rng.uniform(0.8, 1.25) * shortened)
        gains = (np.sin(np.pi * number * pick) + 0.1j) / number**self._slope
        if self.pickups:
            places = np.minimum(0.55, np.array(self.pickups) * shortened)
            gains *= (np.sin(np.pi * np.outer(number, places)).mean(axis=1) + 0.1j) * 2
        edge_hz = self._edge_hz[string] * np.exp(rng.normal(0, 0.35)) * (0.5 if pluck.legato else 1)
        gains *= (1 + (hz / edge_hz) ** 2) ** -0.8
        colour = np.interp(np.log(hz), _COLOUR_LOG_HZ, self._colour)
        gains *= np.exp(
            colour + rng.normal(0, 0.25, len(hz)) + 1j * rng.normal(0, self.phase_scatter, len(hz))
        )
        gains /= np.linalg.norm(gains)
        decay = self._damping[string] * (0.8 + hz / 600 + 0.4 * (hz / 1000) ** 2) * shortened**0.5
        decay *= np.exp(rng.normal(0, 0.35, len(hz)) + 0.7 * np.clip(colour, 0, None))
        # The string swings in two planes, which differ a little in pitch and so beat.
        hz = hz + rng.normal(0, 0.25, len(hz))
        hz = np.concatenate([hz, hz * (1 + rng.normal(0, 0.0005)) + rng.normal(0, 0.4, len(hz))])
        gains = np.concatenate([gains, gains * rng.uniform(-0.2, 0.6, len(gains))])
        keep = np.exp(-np.concatenate([1.3 * decay, 0.6 * decay]) / rate)

        steps = np.arange(int(pluck.length_s / CONTROL_S) + 1)
        cents = pluck.cents[np.minimum(steps, len(pluck.cents) - 1)]
        cents = cents + rng.uniform(0, 3 + 1.5 * string) * np.exp(-steps * CONTROL_S / 0.15)
        audio = np.zeros(round(pluck.length_s * rate), np.float32)
        _ring(hz / rate, gains, keep, 2 ** (cents / 1200), round(CONTROL_S * rate), audio)
        time = np.arange(min(len(audio), round(0.08 * rate))) / rate
        rise_s = rng.uniform(0.0005, 0.008 if pluck.legato else 0.004)
        audio[: len(time)] *= 1 - np.exp(-time / rise_s)
        smooth = np.hanning(2 + round(rate * rng.uniform(0.0002, 0.004)))
        scrape = np.convolve(rng.normal(size=len(time)), smooth / np.linalg.norm(smooth))
        strength = self._scrape * rng.uniform(0.3, 1.5) * (0.3 if pluck.legato else 1)
        audio[: len(time)] += (
            strength * scrape[: len(time)] * np.exp(-time / rng.uniform(0.004, 0.015))
        )
        return audio

    def play(self, notes: Iterable[PlayedNote], length_s: float) -> Array:
        """(frames, strings). A fraction in a note's `midi` detunes it."""
        rate, tuning = self.sample_rate, self.instrument.tuning
        strings = np.zeros((round(length_s * rate), len(tuning)), np.float32)
        for note in notes:
            if note.string is None or note.fret is None:
                raise ValueError("the synthetic guitar needs each note's string and fret")
            cents = np.array([100 * (note.midi - tuning[note.string - 1] - note.fret)])
            audio = self.sound(Pluck(note.string - 1, note.fret, note.duration_s + 0.03, cents))
            audio[-round(0.03 * rate) :] *= np.linspace(1, 0, round(0.03 * rate))
            room = strings[round(note.onset_s * rate) :, note.string - 1][: len(audio)]
            room += 0.1 * note.velocity * audio[: len(room)]
        return strings
