"""Frames as the engine describes them, with the notes that were sounding."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank
from streamsep.dsp.jit import offline
from streamsep.dsp.types import Array
from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.listener import Listener, build_listener, listen
from streamsep.engine.options import SplitOptions
from streamsep.engine.tracking.pitch_features import (
    CEILING,
    FRAME_SIZE,
    PITCHES,
    PitchFeatures,
    build_pitch_features,
    describe_frame,
)
from streamsep.files.audio import read_mono
from streamsep.files.notes import read_notes
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import CONTROL_S
from training.clip import Clip, Truth

SOUNDING, YOUNG, LEGATO, ONSET = 1, 2, 4, 8  # bits of a label
YOUNG_S = 0.056


class Example(NamedTuple):
    frames: Array  # (FRAME_SIZE, time), in 255ths of CEILING
    labels: Array  # (PITCHES, time)
    lowest_midi: int
    kind: str


@offline
def _describe(listener: Listener, features: PitchFeatures, audio: Array, frames: Array) -> None:
    for time in range(len(frames)):
        receive(listener.analyser, audio[time * HOP :], HOP)
        listen(listener)
        describe_frame(features, listener)
        for i in range(FRAME_SIZE):
            frames[time, i] = np.uint8(
                features.frame[i] * np.float32(255 / CEILING) + np.float32(0.5)
            )


def _example(
    listener: Listener, bank: Bank, audio: Array, truth: list[Truth], kind: str
) -> Example:
    frames = np.zeros((len(audio) // HOP, FRAME_SIZE), np.uint8)
    _describe(listener.copy(), build_pitch_features(), audio, frames)
    labels, ends_s = (
        np.zeros((PITCHES, len(frames)), np.uint8),
        (np.arange(len(frames)) + 1) * HOP_S,
    )
    for note, bend, legato in truth:
        age_s = ends_s - note.onset_s
        time = np.flatnonzero((age_s > 0.004) & (age_s <= note.duration_s + 0.004))
        steps = np.minimum(age_s[time] / CONTROL_S, len(bend) - 1).astype(int)
        bent = np.where(age_s[time] > 0.04, np.rint(bend[steps] / 100 - 0.01), 0)
        flags = SOUNDING | (age_s[time] <= YOUNG_S) * YOUNG | legato * LEGATO
        labels[round(note.midi) + bent.astype(int), time] |= flags.astype(np.uint8)
        labels[round(note.midi), np.abs(age_s - HOP_S / 2) <= 1.5 * HOP_S] |= ONSET
    lowest = min(source.notes[0].midi for source in bank.sources)
    if not bank.instrument and truth:  # an ensemble's range is wider than is trained at once
        lowest = max(lowest, min(round(note.midi) for note, _, _ in truth) - 4)
    return Example(frames.T.copy(), labels, lowest, kind)


def simulated_examples(clips: Iterable[Clip]) -> Iterator[Example]:
    bank, rng = None, np.random.default_rng(0)
    for clip in clips:
        if clip.bank is not bank:
            bank, beta = clip.bank, rng.choice([1, rng.uniform(0, 2)], p=[0.95, 0.05])
            listener = build_listener(bank, RATE, SplitOptions(beta=beta), tracked=True)
        yield _example(listener, bank, clip.mix, clip.truth, clip.kind)


def recorded_examples(data: Path, shifts: Iterable[float]) -> Iterator[Example]:
    """The real performances, each replayed some semitones higher or lower."""
    for shift in shifts:
        speed, semitones = 2 ** (shift / 12), round(shift)
        bank = builtin_bank(Instrument(tuple(midi + semitones for midi in Instrument().tuning)))
        listener = build_listener(bank, RATE, SplitOptions(), tracked=True)
        for path in sorted((data / "guitarset/recordings").glob("*.flac")):
            audio, rate = read_mono(path)
            truth = []
            for n in read_notes(data / "guitarset/scores" / f"{path.stem.rsplit('_', 1)[0]}.csv"):
                midi = bank.instrument.tuning[n.string - 1] + n.fret
                moved = n._replace(
                    onset_s=n.onset_s / speed, duration_s=n.duration_s / speed, midi=midi
                )
                truth.append(Truth(moved, np.zeros(1), False))
            yield _example(
                listener, bank, soxr.resample(audio, rate * speed, RATE), truth, "recorded"
            )
