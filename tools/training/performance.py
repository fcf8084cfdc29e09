"""Simulated performances with exact truth: a guitar, a player's habits, a room and its noises."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve, lfilter

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank
from streamsep.bank.train_notes import CALIBRATION_FRETS, bank_from_notes, hear_position
from streamsep.engine.hearing.analysis import RATE
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from streamsep.kernels.types import Array
from tools.training import scores
from tools.training.clip import CLIP_S, CLIPS_A_TAKE, Clip, Truth, add
from tools.training.ensemble import ensemble_clips
from tools.training.room import response, with_noise
from tools.training.samples import MATERIALS, Sampler, SampleSet


def _bend(rng: np.random.Generator, length_s: float, expressive: float) -> Array:
    time = np.arange(int(length_s / CONTROL_S) + 1) * CONTROL_S
    cents = np.zeros(len(time))
    if length_s > 0.25 and rng.random() < expressive:
        rise = np.clip((time - rng.uniform(0.03, 0.15)) / rng.uniform(0.07, 0.25), 0, 1)
        if rng.random() < 0.4:
            rise *= np.clip((length_s * rng.uniform(0.7, 1.1) - time) / 0.12, 0, 1)
        cents += rng.choice([50, 100, 200, 200]) * np.sin(np.pi / 2 * rise) ** 2
    if length_s > 0.25 and rng.random() < 2 * expressive:
        swell = np.clip(time / 0.25 - 0.3, 0, 1) * rng.uniform(4, 22)
        cents += swell * (rng.uniform(0, 1) - np.cos(2 * np.pi * rng.uniform(4, 7) * time))
    return cents


class Performer:
    """One guitar in one room."""

    def __init__(
        self, guitar: Sampler | SyntheticGuitar, kind: str, rng: np.random.Generator
    ) -> None:
        self.guitar, self.kind, self.rng = guitar, kind, rng
        self.rough = rng.choice(
            [0, rng.uniform(0.2, 1), rng.uniform(0.2, 1), 1]
        )  # how unlike a sampler
        self.response = response(rng, microphone=rng.random() < 0.75 * self.rough**0.5)
        strings = len(guitar.instrument.tuning)
        self.cents = rng.choice([rng.normal(0, 5), rng.uniform(-38, 36)], p=[0.75, 0.25])
        self.cents = self.cents + rng.normal(0, 4, strings)
        self.balance = rng.normal(0, 1.5, strings) + np.linspace(-1, 1, strings) * rng.normal(0, 2)

    def calibrate(self, instrument: Instrument) -> Bank:
        heard = {}
        for string in range(len(instrument.tuning)):
            for fret in CALIBRATION_FRETS:
                audio = self.guitar.sound(Pluck(string, fret, 0.6, self.cents[string, None]))
                audio, position = fftconvolve(audio, self.response), (string + 1, fret)
                try:
                    heard[position] = [hear_position(audio, RATE, instrument, position)]
                except StreamsepError:
                    continue
        return bank_from_notes(instrument, heard) if heard else builtin_bank(instrument)

    def _play(self, score: scores.Score) -> tuple[Array, list[Truth]]:
        rng, rough, tuning = self.rng, self.rough, self.guitar.instrument.tuning
        strings, truth = np.zeros((len(tuning), round(CLIP_S * RATE)), np.float32), []
        cents = self.cents + rng.uniform(-6, 6, len(tuning))
        solo = sum(note.duration_s for note in score) < 1.2 * CLIP_S
        expressive = rng.choice([0, 0.2, 0.5]) * solo
        accent, last_s, before = 0.0, 0.0, {}
        for index, note in enumerate(score):
            string = note.string - 1
            if note.onset_s > last_s + 0.06:
                accent = 0.5 * accent + rng.normal(0, 3.5 * rough)
            last_s = note.onset_s
            after = next((n for n in score[index + 1 :] if n.string == note.string), None)
            gap_s = after.onset_s - note.onset_s - note.duration_s if after else 1.0
            prior = before.get(string)
            legato = bool(
                prior
                and 0 < abs(note.fret - prior.fret) < 6
                and note.onset_s - prior.onset_s - prior.duration_s < 0.035
                and rng.random() < (0.45 if solo else 0.1) * (rough > 0)
            )
            before[string] = note
            bend = _bend(rng, note.duration_s, expressive * (note.fret > 0))
            if legato and prior.fret and note.fret and rng.random() < 0.3:  # a slide
                bend += (
                    100
                    * (prior.fret - note.fret)
                    * np.clip(1 - np.arange(len(bend)) / 15, 0, 1) ** 2
                )
            release_s = np.exp(rng.uniform(-5.2, -4.4 + 1.8 * rough))
            tail_s = min(5 * release_s, max(gap_s, 0) + 0.03)
            curve = bend + cents[string] + np.clip(100 * note.midi, -15, 15) + rng.normal(0, 2)
            audio = self.guitar.sound(
                Pluck(string, note.fret, note.duration_s + tail_s, curve, legato)
            )
            tail = audio[round(note.duration_s * RATE) :]
            fall = np.exp(-np.arange(len(tail)) / (RATE * release_s)) if rough else 1
            tail *= fall * np.linspace(1, 0, len(tail))
            gain_db = accent + self.balance[string] + rng.normal(0, 2.5 + 1.5 * rough) - 3 * legato
            add(strings[string], note.onset_s, audio * 10 ** (gain_db / 20))
            truth.append(Truth(note._replace(midi=tuning[string] + note.fret), bend, legato))
        return strings, truth

    def _noises(self, score: scores.Score) -> Array:
        """Thumps, muted strokes, squeaks, and open strings that ring in sympathy."""
        rng, noise = self.rng, np.zeros(round(CLIP_S * RATE), np.float32)
        thump, sympathy = (
            self.rough * 10 ** rng.uniform(-0.9, 0.3),
            self.rough * rng.uniform(0, 0.06),
        )
        times = [note.onset_s - rng.exponential(0.012) for note in score if rng.random() < 0.7]
        times += [note.onset_s + note.duration_s for note in score if rng.random() < 0.15]
        for time in [*times, *rng.uniform(0, CLIP_S, rng.integers(12))]:
            length = int(RATE * np.exp(rng.uniform(-4.2, -1.5)))
            hz, pole = np.exp(4.4 + 3.8 * rng.random() ** 1.5), 1 - np.exp(rng.uniform(-4.5, -1))
            resonance = [1, -2 * pole * np.cos(2 * np.pi * hz / RATE), pole**2]
            burst = (
                lfilter([1], resonance, rng.normal(size=length)) * np.linspace(1, 0, length) ** 3
            )
            add(noise, time, burst / burst.std() * thump * rng.uniform(0.05, 0.6) / (1 + hz / 1500))
        for note in score:
            if rng.random() < 0.08 * self.rough:  # a neighbour that was brushed, or stirred
                string, dead = int(rng.integers(len(self.cents))), rng.random() < 0.5
                fret, length_s = (note.fret, 0.05) if dead else (0, 0.8)
                audio = self.guitar.sound(Pluck(string, fret, length_s, self.cents[string, None]))
                audio *= np.linspace(1, 0, len(audio)) ** 3 * (
                    0.5 * rng.random() if dead else sympathy
                )
                add(noise, note.onset_s, audio)
        return noise

    def perform(self, score: scores.Score, bank: Bank) -> Clip:
        rng = self.rng
        strings, truth = self._play(score)
        tracks = np.vstack([strings, self._noises(score)])
        tracks = fftconvolve(tracks, self.response[None].astype(np.float32), axes=1)[
            :, : strings.shape[1]
        ]
        mix = tracks.sum(axis=0)
        return Clip(bank, self.kind, tracks[:-1], with_noise(mix, self.rough, rng), truth)


def _choose_guitar(
    kind: str, sets: list[SampleSet], rng: np.random.Generator
) -> Sampler | SyntheticGuitar:
    seed, choices = int(rng.integers(1 << 30)), [s for s in sets if s.kind == kind]
    names = [
        "electric",
        "acoustic",
        "acoustic",
        "acoustic",
        "nylon",
        "electric",
        "seven-string",
        "bass",
    ]
    instrument = INSTRUMENTS[rng.choice(names) if kind == "synthetic" else "guitar"]
    chosen = choices[rng.integers(len(choices))] if choices else None
    if chosen and kind == "real":
        instrument = replace(instrument, strings=MATERIALS.get(chosen.name, "acoustic"))
    instrument = INSTRUMENTS["bass"] if kind == "bass" else instrument
    shift = int(rng.choice([0, 0, 0, 0, -2, -1, 1, 2]))
    instrument = replace(instrument, tuning=tuple(midi + shift for midi in instrument.tuning))
    if not chosen:
        return SyntheticGuitar(instrument, sample_rate=RATE, seed=seed)
    return Sampler(instrument, chosen, seed)


def _choose_score(performer: Performer, played: list[scores.Score]) -> scores.Score:
    rng, instrument, draw = performer.rng, performer.guitar.instrument, performer.rng.random()
    if len(instrument.tuning) < 6 or draw < 0.12:
        score = scores.melody(rng, instrument, CLIP_S)
    elif draw < 0.32:
        score = scores.chords(rng, CLIP_S)
    else:
        solo = rng.random() < 0.35
        choices = [
            s for s in played if (sum(n.duration_s for n in s) < 1.2 * s[-1].onset_s) == solo
        ]
        score = scores.varied(choices[rng.integers(len(choices))], rng)
        if draw < 0.4:
            score = scores.ringing(score, rng, rng.uniform(0.3, 0.5 if solo else 1.5))
        start = rng.uniform(-1, max(0, score[-1].onset_s - CLIP_S + 1))
        score = [note._replace(onset_s=note.onset_s - start) for note in score]
    inside = (n for n in score if 0.02 < n.onset_s < CLIP_S - 0.1 and n.fret <= instrument.frets)
    return sorted(n._replace(duration_s=min(n.duration_s, CLIP_S - n.onset_s)) for n in inside)


def clips(
    sets: list[SampleSet], played: list[scores.Score], kinds: dict[str, float], seed: int
) -> Iterator[Clip]:
    """An endless concert. `kinds` gives the odds of each kind of guitar."""
    rng = np.random.default_rng(seed)
    while True:
        kind = str(rng.choice(list(kinds), p=np.array([*kinds.values()]) / sum(kinds.values())))
        if kind == "ensemble":
            yield from ensemble_clips(sets, rng)
            continue
        performer = Performer(_choose_guitar(kind, sets, rng), kind, rng)
        told = performer.guitar.instrument
        if told.strings in ("electric", "acoustic") and rng.random() < 0.8:
            told = replace(told, strings="steel")
        bank = performer.calibrate(told) if rng.random() < 0.45 else builtin_bank(told)
        for _ in range(CLIPS_A_TAKE):
            yield performer.perform(_choose_score(performer, played), bank)
