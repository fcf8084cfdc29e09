"""Simulated performances with exact truth: a guitar, a player's habits, a room and its noises."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank
from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.bank.train_notes import bank_from_notes, hear_position
from streamsep.engine.hearing.analysis import RATE
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from streamsep.kernels.types import Array
from tools.training import company, riffs, scores
from tools.training.chain import Chain, Conditions
from tools.training.clip import CLIP_S, CLIPS_A_TAKE, Clip, Span, Truth, add, cut
from tools.training.ensemble import ensemble_clips
from tools.training.guitars import choose_guitar
from tools.training.handling import SCRATCH_S, Handling
from tools.training.samples import Sampler, SampleSet
from tools.training.strums import Shape, strumming
from tools.training.technique import Style, audible_s, bend, damp, lift, slide

_OPENINGS, _OPENING_S = 2, 1.0  # streams that are cut from a clip of lone notes, and their length


class Repertoire(NamedTuple):
    """What performances are made of."""

    sets: list[SampleSet]
    scores: list[scores.Score]
    shapes: list[Shape]
    voices: list[Array]


class Passage(NamedTuple):
    score: scores.Score
    style: Style
    scratches_s: list[float]


class Performer:
    """One guitar in one room."""

    def __init__(
        self,
        guitar: Sampler | SyntheticGuitar,
        kind: str,
        conditions: Conditions,
        rng: np.random.Generator,
    ) -> None:
        self.guitar, self.kind, self.conditions, self.rng = guitar, kind, conditions, rng
        # How unlike a sampler the playing is.
        self.rough = rng.choice([0, rng.uniform(0.2, 1), rng.uniform(0.2, 1), 1])
        microphone = (0.3 if guitar.instrument.strings == "electric" else 0.75) * self.rough**0.5
        self.chain = Chain(rng, conditions, microphone=microphone, rough=self.rough)
        strings = len(guitar.instrument.tuning)
        self.cents = rng.choice([rng.normal(0, 5), rng.uniform(-45, 43)], p=[0.72, 0.28])
        self.cents = self.cents + rng.normal(0, 4 if abs(self.cents) < 35 else 2, strings)
        self.balance = rng.normal(0, 1.5, strings) + np.linspace(-1, 1, strings) * rng.normal(0, 2)
        self.handling = Handling(guitar, self.cents, self.rough, rng)

    def calibrate(self, instrument: Instrument) -> Bank:
        heard = {}
        for string in range(len(instrument.tuning)):
            for fret in CALIBRATION_FRETS:
                audio = self.guitar.sound(Pluck(string, fret, 0.6, self.cents[string, None]))
                audio, position = fftconvolve(audio, self.chain.tone), (string + 1, fret)
                try:
                    heard[position] = [hear_position(audio, RATE, instrument, position)]
                except StreamsepError:
                    continue
        return bank_from_notes(instrument, heard) if heard else builtin_bank(instrument)

    def _pluck(self, pluck: Pluck, style: Style, muted: bool) -> Array:
        rng, guitar = self.rng, self.guitar
        if muted and isinstance(guitar, Sampler) and guitar.has_staccato and rng.random() < 0.4:
            return guitar.sound(pluck, staccato=True)
        audio = guitar.sound(pluck)
        if muted:
            lows_s = np.exp(rng.uniform(*style.mute_decay))
            highs_s = max(lows_s * rng.uniform(0.1, 0.4), 0.004)
            return damp(audio, lows_s, highs_s, rng.uniform(250, 900))
        if style.harmonics:  # the finger leaves a trace of the open string
            stray = guitar.sound(pluck._replace(fret=0))
            audio = damp(audio, 9.0, rng.uniform(0.05, 2), 1500)
            audio += damp(stray, rng.uniform(0.01, 0.08), 0.01, 500) * rng.uniform(0, 0.4)
        return audio

    def _play(self, score: scores.Score, style: Style) -> tuple[Array, list[Truth]]:
        rng, rough, tuning = self.rng, self.rough, self.guitar.instrument.tuning
        strings, truth = np.zeros((len(tuning), round(CLIP_S * RATE)), np.float32), []
        cents = self.cents + rng.uniform(-6, 6, len(tuning))
        lifts = rng.choice([0, 0, 0.1, 0.7])
        accent, last_s, muted, joined = 0.0, 0.0, False, set()
        for index, note in enumerate(score):
            string, legato = note.string - 1, note.string in joined
            joined.discard(note.string)
            if note.onset_s > last_s + 0.04:
                accent = 0.5 * accent + rng.normal(0, 3.5 * rough)
                muted = rng.random() < style.mutes and not legato
            last_s = note.onset_s
            after = next((n for n in score[index + 1 :] if n.string == note.string), None)
            gap_s = after.onset_s - note.onset_s - note.duration_s if after else 1.0
            leap = after.fret - note.fret if gap_s < 0.035 and not muted else 0
            joins = leap and rng.random() < style.legato * (abs(leap) < 6 or style.legato > 0.5)
            if joins:
                joined.add(note.string)
                note, gap_s = note._replace(duration_s=note.duration_s + gap_s), -0.02
            curve = bend(rng, note.duration_s, style.bends * (note.fret > 0) * (not joins))
            if joins and note.fret and after.fret and rng.random() < style.slides:
                curve += slide(rng, leap, len(curve))
            elif note.fret > 6 and gap_s > 0.1 and rng.random() < style.slides * style.bends:
                curve += slide(rng, -int(rng.integers(3, note.fret)), len(curve))
            release_s = np.exp(rng.uniform(-5.2, -4.4 + 1.8 * rough))
            tuned = curve + cents[string] + np.clip(100 * note.midi, -15, 15) + rng.normal(0, 2)
            if note.fret and gap_s > 0.05 and rng.random() < lifts:
                release_s = np.exp(rng.uniform(-4.6, -3.3))
                tuned = np.append(tuned, tuned[-1] + lift(rng, round(5 * release_s / CONTROL_S)))
            tail_s = min(5 * release_s, max(gap_s + 0.03, 0.008))
            pluck = Pluck(string, note.fret, note.duration_s + tail_s, tuned, legato)
            audio = self._pluck(pluck, style, muted)
            tail = audio[round(note.duration_s * RATE) :]
            fall = np.exp(-np.arange(len(tail)) / (RATE * release_s)) if rough or lifts else 1
            tail *= fall * np.linspace(1, 0, len(tail))
            gain_db = accent + self.balance[string] + rng.normal(0, 2.5 + 1.5 * rough) - 3 * legato
            add(strings[string], note.onset_s, audio * 10 ** (gain_db / 20) * note.velocity / 0.8)
            note = note._replace(
                midi=tuning[string] + note.fret, duration_s=min(note.duration_s, audible_s(audio))
            )
            truth.append(Truth(note, curve, legato, muted, style.harmonics))
        return strings, truth

    def _company(self, mix: Array, passage: Passage, voices: list[Array]) -> list[Span]:
        """Add a metronome, a band or talk, and return where the last two are heard."""
        rng, draw = self.rng, self.rng.random()
        first_s = passage.score[0].onset_s if passage.score else CLIP_S
        level = mix[round(min(first_s, CLIP_S - 1) * RATE) :].std()
        if draw < 0.2:
            beats_s = np.arange(rng.uniform(0.1, 0.6), CLIP_S, rng.uniform(0.3, 1))
            beats_s = beats_s if rng.random() < 0.5 else _on_the_notes(beats_s, passage.score)
            peak = np.abs(mix).max() * 10 ** rng.uniform(-1.3, -0.1)
            mix += company.metronome(rng, beats_s, len(mix)) * peak
            return []
        if draw < 0.35:
            mix += company.band(rng, voices, len(mix)) * level * 10 ** rng.uniform(-0.3, 0.4)
            return [(0.0, CLIP_S)]
        before = first_s > 1 and rng.random() < 0.85
        start_s, end_s = (0.0, first_s - 0.1) if before else (rng.uniform(0, 4), CLIP_S)
        voice = company.talk(rng, voices, round((end_s - start_s) * RATE))
        add(mix, start_s, voice * level * 10 ** rng.uniform(-1.4, 0.1 if before else -0.5))
        return [(start_s, end_s)] if before else []

    def perform(self, repertoire: Repertoire, bank: Bank) -> list[Clip]:
        """A clip, and after one of lone notes, short ones that open on its plucks."""
        rng, accompanied = self.rng, self.rng.random() < self.conditions.company
        waits = rng.random() < (0.7 if accompanied else self.conditions.waits)
        first_s = rng.uniform(0.5, 6 if accompanied else 3) if waits else 0.02
        lone = rng.random() < self.conditions.lone_notes
        passage = _lone_passage(self) if lone else _choose_passage(self, repertoire)
        passage = _inside(passage, first_s, self.guitar.instrument.frets)
        strings, truth = self._play(passage.score, passage.style)
        noises = self.handling.noises(passage.score)
        first_s = passage.score[0].onset_s if passage.score else CLIP_S
        if first_s > 0.5:
            noises[: round((first_s - 0.05) * RATE)] *= 10 ** rng.uniform(-3, -0.7)
            noises += self.handling.idling(first_s)
        strings, mix = self.chain(strings, noises + self.handling.scratches(passage.scratches_s))
        foreign = self._company(mix, passage, repertoire.voices) if accompanied else []
        dead = [(at_s, at_s + SCRATCH_S) for at_s in passage.scratches_s]
        distorted, cents = self.chain.distorts, self.cents.mean()
        clip = Clip(bank, self.kind, strings, mix, truth, distorted, dead, foreign, cents)
        if lone:
            onsets_s = [n.onset_s for n in clip.notes if n.onset_s < CLIP_S - _OPENING_S]
            opens_s = rng.permutation(onsets_s)[:_OPENINGS] - rng.choice([0, rng.uniform(0, 0.01)])
            return [clip, *(cut(clip, at_s, _OPENING_S) for at_s in opens_s)]
        if not waits and truth and rng.random() < self.conditions.late_opening:
            opens_s = rng.choice(
                [first_s, first_s - rng.uniform(-0.004, 0.02), rng.uniform(0.2, 2)]
            )
            clip = cut(clip, np.clip(opens_s, 0, 2))
            fade = np.linspace(0, 1, rng.choice([0, 0, rng.integers(30, 1000)]))
            clip.mix[: len(fade)] *= fade
            clip.strings[:, : len(fade)] *= fade
        return [clip]


def _on_the_notes(beats_s: Array, score: scores.Score) -> Array:
    """A player keeps to the click, so most clicks fall on a pluck."""
    onsets_s = np.array([-1, *(note.onset_s for note in score)])
    nearest_s = onsets_s[np.abs(onsets_s - beats_s[:, None]).argmin(axis=1)]
    return np.where(np.abs(nearest_s - beats_s) < 0.15, nearest_s, beats_s)


def _inside(passage: Passage, first_s: float, frets: int) -> Passage:
    notes = [n for n in passage.score if first_s < n.onset_s < CLIP_S - 0.1 and n.fret <= frets]
    return Passage(
        sorted(n._replace(duration_s=min(n.duration_s, CLIP_S - n.onset_s)) for n in notes),
        passage.style,
        [at_s for at_s in passage.scratches_s if first_s < at_s < CLIP_S - 0.1],
    )


def _real_score(rng: np.random.Generator, played: list[scores.Score]) -> scores.Score:
    solo = rng.random() < 0.3
    choices = [s for s in played if (sum(n.duration_s for n in s) < 1.2 * s[-1].onset_s) == solo]
    choices = choices or played
    score = scores.varied(choices[rng.integers(len(choices))], rng)
    if rng.random() < 0.14:
        score = scores.ringing(score, rng, rng.uniform(0.3, 0.5 if solo else 1.5))
    start = rng.uniform(-1, max(0, score[-1].onset_s - CLIP_S + 1))
    return [note._replace(onset_s=note.onset_s - start) for note in score]


def _rests(rng: np.random.Generator, score: scores.Score) -> list[float]:
    """Times at which nothing sounds, as a player fills them with scratches."""
    times_s = np.arange(rng.uniform(0.1, 0.4), CLIP_S, rng.uniform(0.12, 0.35))
    return [
        at_s
        for at_s in times_s.tolist()
        if not any(-0.09 < at_s - n.onset_s < n.duration_s + 0.03 for n in score)
    ]


def _lone_passage(performer: Performer) -> Passage:
    score = scores.lone_notes(performer.rng, performer.guitar.instrument, CLIP_S)
    return Passage(score, Style(), [])


def _choose_passage(performer: Performer, repertoire: Repertoire) -> Passage:
    rng, instrument, draw = performer.rng, performer.guitar.instrument, performer.rng.random()
    phrase, loose = None, performer.rough > 0
    if len(instrument.tuning) >= 6 and rng.random() < performer.conditions.strums:
        score, scratches_s = strumming(rng, repertoire.shapes, CLIP_S)
        return Passage(score, Style(mutes=rng.choice([0] * 14 + [0.7])), scratches_s)
    if len(instrument.tuning) < 6 or draw < 0.08:
        score = scores.melody(rng, instrument, CLIP_S)
    elif draw < 0.17:
        score = scores.chords(rng, CLIP_S)
    elif draw > (0.42 if performer.chain.distorts else 0.62) or not repertoire.scores:
        score, phrase = riffs.riff(rng, instrument, CLIP_S)
    else:
        score = _real_score(rng, repertoire.scores)
    mutes = rng.choice([0, 0.5, 1]) if phrase in (riffs.power_chords, riffs.tremolo) else 0
    mutes = max(mutes, (rng.random() < 0.1) * loose * rng.uniform(0.3, 1))
    if phrase is riffs.harmonics:
        style = Style(harmonics=True)
    elif phrase is riffs.tapping:
        style = Style(legato=0.97)
    elif sum(note.duration_s for note in score) > 1.2 * CLIP_S or phrase is riffs.power_chords:
        style = Style(legato=0.1 * loose, slides=0.3, mutes=mutes)
    else:
        legato = rng.choice([0.1, 0.45, 0.45, 0.8]) * loose
        style = Style(rng.choice([0, 0.2, 0.5]), legato, rng.choice([0.1, 0.3, 0.8]), mutes)
        if rng.random() < 0.1:  # a line that the palm all but chokes
            style = Style(mutes=0.9, mute_decay=(-4.3, -3.0))
    return Passage(score, style, _rests(rng, score) if rng.random() < 0.12 else [])


def clips(
    repertoire: Repertoire,
    kinds: dict[str, float],
    conditions: Conditions,
    rng: np.random.Generator,
    *,
    mistuned: float = 0.0,
) -> Iterator[Clip]:
    """An endless concert. `kinds` gives the odds of each kind of guitar, and `mistuned` the chance
    that its bank has a higher tuning."""
    while True:
        kind = str(rng.choice(list(kinds), p=np.array([*kinds.values()]) / sum(kinds.values())))
        if kind == "ensemble":
            yield from ensemble_clips(repertoire.sets, rng)
            continue
        guitar = choose_guitar(kind, repertoire.sets, rng)
        kind = "synthetic" if isinstance(guitar, SyntheticGuitar) else kind
        performer = Performer(guitar, kind, conditions, rng)
        told = performer.guitar.instrument
        if told.strings in ("electric", "acoustic") and rng.random() < 0.8:
            told = replace(told, strings="steel")
        if wrong := rng.random() < mistuned:
            higher = int(rng.choice([1, 2, 2, 4, 5]))
            bank = builtin_bank(replace(told, tuning=tuple(m + higher for m in told.tuning)))
        elif rng.random() < 0.35 and not performer.chain.distorts:
            bank = performer.calibrate(told)
        else:
            bank = builtin_bank(told)
        for _ in range(CLIPS_A_TAKE):
            for clip in performer.perform(repertoire, bank):
                yield clip._replace(bank_is_mistuned=wrong)
