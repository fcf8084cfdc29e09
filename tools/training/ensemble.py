"""Simulated ensembles: up to four bowed or blown parts, whose bank was learned from others."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.hearing.analysis import RATE
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import CONTROL_S, Pluck
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from tools.training import scores
from tools.training.clip import CLIP_S, CLIPS_A_TAKE, Clip, Truth, add
from tools.training.room import response, with_noise
from tools.training.samples import Sampler, SampleSet

_STEP = round(CONTROL_S * RATE)
_BODY_LOG_HZ = np.linspace(np.log(30), np.log(8000), 300)


def wander(rng: np.random.Generator, shape: tuple[int, ...], steps: float) -> Array:
    """Noise of unit size that is smooth over so many steps of its first axis."""
    smooth = gaussian_filter1d(rng.normal(size=shape), steps, axis=0, truncate=2.5, mode="wrap")
    return smooth * np.sqrt(3.5 * steps)


@offline
def _sum_harmonics(cycles: Array, gains: Array, out: Array) -> None:
    """`cycles` a sample and the complex `gains` have a row for each control step."""
    phase = 1 + 0j
    for n in range(len(out)):
        step = n // _STEP
        if n % _STEP == 0:
            turn = np.exp(2j * np.pi * cycles[step])
        phase, value = phase * turn, 0j
        for k in range(gains.shape[1] - 1, -1, -1):
            value = (value + gains[step, k]) * phase
        out[n] = value.real


class SyntheticPlayer:
    """Harmonics under random formants. A rough body turns vibrato into tremolo, as a violin's."""

    def __init__(self, instrument: Instrument, rng: np.random.Generator) -> None:
        self._instrument, self._rng, self._slope = instrument, rng, rng.uniform(0, 1.2)
        self._even = rng.choice([0, 0, rng.uniform(1, 3.5)])  # a closed pipe lacks these
        self._unsteady, self._breath = rng.uniform(0.02, 0.3), 10 ** rng.uniform(-3, -1.2)
        size, log_hz = _BODY_LOG_HZ.shape, _BODY_LOG_HZ
        self._body = 0.6 * wander(rng, size, 12) + rng.choice([0.1, 0.8]) * wander(rng, size, 1)
        self._body -= rng.uniform(0.5, 1.5) * np.logaddexp(0, 2 * (log_hz - rng.uniform(6.3, 8.3)))
        self._body -= np.logaddexp(0, 1.6 * (rng.uniform(4.3, 6.2) - log_hz))

    def cousin(self) -> "SyntheticPlayer":
        """Another of its kind."""
        rng, other, size = self._rng, copy(self), _BODY_LOG_HZ.shape
        other._body = self._body + 0.4 * wander(rng, size, 10) + 0.4 * wander(rng, size, 1)
        other._slope += rng.normal(0, 0.3)
        other._even *= rng.uniform(0.6, 1.3)
        return other

    def _logs(self, hz: Array) -> Array:
        """(times, harmonics) of one note."""
        number = np.arange(1, min(int(0.48 * RATE / hz.max()), 40) + 1)
        logs = np.interp(np.log(hz[:, None] * number), _BODY_LOG_HZ, self._body)
        logs += self._rng.normal(0, 0.35, len(number)) - self._slope * np.log(number)
        return logs - self._even * (number % 2 == 0) / (1 + (number * hz[0] / 1500) ** 4)

    def source(self, compass: range) -> Source:
        """What a bank would have of it."""
        notes, empty = [], np.zeros((1, 1, 0), np.float32)
        for midi in compass:
            gains = np.exp(self._logs(hz := midi_to_hz(np.array([midi]))))
            notes.append(Note(hz * np.arange(1, gains.size + 1), gains[:, None], empty, midi=midi))
        return Source("", tuple(notes), True)

    def sound(self, pluck: Pluck) -> Array:
        rng, midi = self._rng, self._instrument.tuning[pluck.string] + pluck.fret
        logs = self._logs(hz := midi_to_hz(midi + pluck.cents / 100))
        number = np.arange(1, logs.shape[1] + 1)
        logs += self._unsteady * wander(rng, logs.shape, 20)
        logs -= np.exp(-np.arange(len(hz)) / rng.uniform(3, 30))[:, None] * np.log(number)
        gains = np.exp(logs) * np.exp(2j * np.pi * rng.random(len(number)))
        audio = np.zeros(round(pluck.length_s * RATE), np.float32)
        _sum_harmonics(hz / RATE, gains, audio)
        return 0.7 * audio / audio.std() + self._breath * wander(rng, audio.shape, 0.7)


def transposed(source: Source, shift: int) -> Source:
    notes = (
        replace(note, midi=note.midi + shift, partials_hz=note.partials_hz * 2 ** (shift / 12))
        for note in source.notes
    )
    return replace(source, notes=tuple(notes))


def intonation(rng: np.random.Generator, length_s: float, vibrato_cents: float) -> Array:
    time = np.arange(int(length_s / CONTROL_S) + 2) * CONTROL_S
    depth = vibrato_cents * rng.uniform(0.3, 1.3) * np.minimum(time / rng.uniform(0.05, 0.4), 1)
    cents = depth * np.sin(time * rng.uniform(28, 44) + rng.uniform(0, 6)) + rng.normal(0, 7)
    return cents + rng.normal(-5, 12) * np.exp(-time / 0.04) + 2 * wander(rng, time.shape, 25)


def loudness(rng: np.random.Generator, length: int, held_s: float, release_s: float) -> Array:
    time = np.arange(length) / RATE
    swell = rng.normal(0, 0.25) * np.sin(time * rng.uniform(1, 5) + rng.uniform(0, 6))
    fall = np.maximum(time - held_s, 0) / release_s
    return (1 - np.exp(-time / np.exp(rng.uniform(-5.5, -2.9)))) * np.exp(swell - fall)


def hall_response(rng: np.random.Generator) -> Array:
    time = np.arange(round(0.9 * RATE)) / RATE
    hall = rng.normal(size=len(time)) * np.exp(-time * 6.9 / rng.uniform(0.15, 1.6))
    hall *= 10 ** rng.uniform(-1.5, -0.25) / np.linalg.norm(hall)
    hall[0] = 1
    return hall


def ensemble_clips(sets: list[SampleSet], rng: np.random.Generator) -> Iterator[Clip]:
    shift = int(rng.choice([0, 0, rng.integers(-3, 4), rng.integers(-8, 11)]))
    parts = replace(scores.ENSEMBLE, tuning=tuple(m + shift for m in scores.ENSEMBLE.tuning))
    sets, sources, players = [s for s in sets if s.kind == "ensemble"], [], []
    for low in scores.ENSEMBLE.tuning:
        able = [s for s in sets if s.source and low - 14 <= s.source.notes[0].midi <= low]
        able = able or [s for s in sets if s.source]
        learned, draw = able[rng.integers(len(able))], rng.random()
        sources.append(replace(transposed(learned.source, shift), name=str(low)))
        heard = learned if draw < 0.15 else sets[rng.integers(len(sets))]
        sampler = Sampler(parts, heard, int(rng.integers(1 << 30)))
        players.append(sampler if draw < 0.55 else SyntheticPlayer(parts, rng))
    bank, tone = Bank(tuple(sources)), response(rng, microphone=False)
    tuning = rng.choice([rng.normal(3, 8), rng.uniform(-35, 35)], p=[0.8, 0.2])
    cents, vibratos = tuning + rng.normal(0, 6, 4), rng.choice([0, 5, 12, 25], 4)
    halls = np.array([fftconvolve(tone, hall_response(rng)) for _ in players], np.float32)
    for _ in range(CLIPS_A_TAKE):
        tracks, truth = np.zeros((4, round(CLIP_S * RATE)), np.float32), []
        balance_db, resting = rng.normal(0, 2.5, 4), rng.random(4) < rng.choice([0, 0, 0, 0.5])
        for note in scores.four_parts(rng, CLIP_S - 0.1):
            part, release_s = note.string - 1, np.exp(rng.uniform(-4.6, -2.8))
            if resting[part] or not 0.02 < note.onset_s < CLIP_S - 0.1:
                continue
            length_s = note.duration_s + 5 * release_s
            curve = cents[part] + intonation(rng, length_s, vibratos[part])
            audio = players[part].sound(Pluck(part, note.fret, length_s, curve))
            audio = audio * loudness(rng, len(audio), note.duration_s, release_s)
            add(tracks[part], note.onset_s, audio * 10 ** (rng.normal(balance_db[part], 2) / 20))
            midi = parts.tuning[part] + note.fret
            truth.append(Truth(note._replace(fret=None, midi=midi), np.zeros(1), False))
        tracks = fftconvolve(tracks, halls, axes=1)[:, : tracks.shape[1]]
        mix = with_noise(tracks.sum(axis=0), rng.uniform(0, 0.7), rng)
        yield Clip(bank, "ensemble", tracks, mix, truth)
