"""Frames as the engine describes them, with the notes that were sounding."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.front_end import FrontEnd, build_front_end, listen
from streamsep.engine.hearing.pitch_features import (
    CEILING,
    FRAME_SIZE,
    PITCHES,
    PitchFeatures,
    build_pitch_features,
    describe_frame,
)
from streamsep.engine.tracking.transcriber import BELOW
from streamsep.guitar.synth import CONTROL_S
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from streamsep.settings.options import SplitOptions
from tools.training.clip import Clip, Truth

SOUNDING, YOUNG, LEGATO, ONSET = 1, 2, 4, 8  # bits of a label
YOUNG_S = 0.056


class Example(NamedTuple):
    frames: Array  # (time, FRAME_SIZE), in 255ths of CEILING
    labels: Array  # (PITCHES, time)
    lowest_midi: int
    kind: str


@offline
def _describe(front_end: FrontEnd, features: PitchFeatures, audio: Array, frames: Array) -> None:
    for time in range(len(frames)):
        receive(front_end.analyser, audio[time * HOP :], HOP)
        listen(front_end)
        describe_frame(features, front_end)
        for i in range(FRAME_SIZE):
            frames[time, i] = np.uint8(
                features.frame[i] * np.float32(255 / CEILING) + np.float32(0.5)
            )


def _example(
    front_end: FrontEnd, bank: Bank, audio: Array, truth: list[Truth], kind: str
) -> Example:
    frames = np.zeros((len(audio) // HOP, FRAME_SIZE), np.uint8)
    _describe(front_end.copy(), build_pitch_features(), audio, frames)
    labels, ends_s = (
        np.zeros((PITCHES, len(frames)), np.uint8),
        (np.arange(len(frames)) + 1) * HOP_S,
    )
    for note, bend, legato in truth:
        age_s = ends_s - note.onset_s
        time = np.flatnonzero((age_s > 0.003) & (age_s <= note.duration_s + 0.004))
        steps = np.minimum(age_s[time] / CONTROL_S, len(bend) - 1).astype(int)
        bent = np.where(age_s[time] > 0.04, np.rint(bend[steps] / 100 - 0.01), 0)
        flags = SOUNDING | (age_s[time] <= YOUNG_S) * YOUNG | legato * LEGATO
        labels[round(note.midi) + bent.astype(int), time] |= flags.astype(np.uint8)
        labels[round(note.midi), np.abs(age_s - HOP_S / 2) <= 1.5 * HOP_S] |= ONSET
    lowest = min(source.notes[0].midi for source in bank.sources)
    if bank.instrument:
        lowest -= BELOW
    elif truth:  # an ensemble's range is wider than is trained at once
        lowest = max(lowest, min(round(note.midi) for note, _, _ in truth) - 4)
    return Example(frames, labels, lowest, kind)


def simulated_examples(clips: Iterable[Clip]) -> Iterator[Example]:
    bank, rng = None, np.random.default_rng(0)
    for clip in clips:
        if clip.bank is not bank:
            bank, beta = clip.bank, rng.choice([1, rng.uniform(0, 2)], p=[0.95, 0.05])
            front_end = build_front_end(bank, RATE, SplitOptions(beta=beta), tracked=True)
        yield _example(front_end, bank, clip.mix, clip.truth, clip.kind)


def recorded_examples(clips: Iterable[Clip]) -> Iterator[Example]:
    for clip in clips:
        front_end = build_front_end(clip.bank, RATE, SplitOptions(), tracked=True)
        yield _example(front_end, clip.bank, clip.mix, clip.truth, clip.kind)
