"""Frames as the engine describes them, with the notes that were sounding."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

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
from streamsep.engine.hearing.pitch_net import (
    BELOW,
    DEAD,
    DISTORTED,
    FOREIGN,
    HARMONIC,
    LEGATO,
    MUTED,
    OUTPUTS,
    RESTED_FRAMES,
    SOUNDING,
    YOUNG,
)
from streamsep.guitar.synth import CONTROL_S
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from streamsep.settings.options import SplitOptions
from tools.training.clip import Clip

ONSET = len(OUTPUTS)  # a label has a bit for each output, and this one for the frames at an onset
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


def _labels(clip: Clip, ends_s: Array) -> Array:
    labels = np.full((PITCHES, len(ends_s)), clip.distorted << DISTORTED, np.uint16)
    for note, bend, legato, muted, harmonic in clip.truth:
        age_s = ends_s - note.onset_s
        time = np.flatnonzero((age_s > 0.003) & (age_s <= note.duration_s + 0.004) & (ends_s > 0))
        steps = np.minimum(age_s[time] / CONTROL_S, len(bend) - 1).astype(int)
        bent = np.where(age_s[time] > 0.04, np.rint(bend[steps] / 100 - 0.01), 0)
        flags = 1 << SOUNDING | legato << LEGATO | muted << MUTED | harmonic << HARMONIC
        flags |= (age_s[time] <= YOUNG_S).astype(int) << YOUNG
        labels[round(note.midi) + bent.astype(int), time] |= flags.astype(np.uint16)
        labels[round(note.midi), np.abs(age_s - HOP_S / 2) <= 1.5 * HOP_S] |= 1 << ONSET
    for output, spans in (DEAD, clip.dead), (FOREIGN, clip.foreign):
        for start_s, end_s in spans:
            labels[:, (start_s < ends_s) & (ends_s < end_s)] |= 1 << output
    return labels


def _example(front_end: FrontEnd, clip: Clip) -> Example:
    """It starts with the empty frames that the engine's network has had when a stream opens."""
    frames = np.zeros((RESTED_FRAMES + len(clip.mix) // HOP, FRAME_SIZE), np.uint8)
    _describe(front_end, build_pitch_features(), clip.mix, frames[RESTED_FRAMES:])
    labels = _labels(clip, (np.arange(len(frames)) + 1 - RESTED_FRAMES) * HOP_S)
    lowest = min(source.notes[0].midi for source in clip.bank.sources)
    if clip.bank.instrument:
        lowest -= BELOW
    elif clip.truth:  # an ensemble's range is wider than is trained at once
        lowest = max(lowest, min(round(note.midi) for note in clip.notes) - 4)
    return Example(frames, labels, lowest, clip.kind)


def examples(clips: Iterable[Clip], rng: np.random.Generator) -> Iterator[Example]:
    bank = None
    for clip in clips:
        if clip.bank is not bank:
            bank, beta = clip.bank, rng.choice([1, rng.uniform(0, 2)], p=[0.95, 0.05])
            front_end = build_front_end(bank, RATE, SplitOptions(beta=beta), tracked=True)
        listener = front_end.copy()
        example = _example(listener, clip)
        # Near a quarter tone the engine may settle on the other semitone, and is no less right.
        if abs(listener.tuning.cents - clip.cents) < 50:
            yield example
