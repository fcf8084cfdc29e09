"""Play clips to the real tracker, and record what the string and line networks would be asked."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import soxr

from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.front_end import listen
from streamsep.engine.splitter import Splitter, build_splitter
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.lines import LINE_FEATURES, describe_voices
from streamsep.engine.tracking.string_net import IMPOSSIBLE, weigh_sources
from streamsep.engine.tracking.transcriber import follow
from streamsep.engine.tracking.voices import FREE, SOUNDING, Voices
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array
from tools.training.clip import Clip

LOW_RATE = RATE // 2  # the filters are trained on the band that holds the energy
LOW_HOP, DESIGN_SIZE = HOP // 2, 1536
_AGES = frozenset((0, 1, 2, 3, 4, 6, 9, 13, 20, 36))
_PHYSICAL = ("synthetic", "real")  # guitars whose strings each have their own stiffness
_KEPT_SHARE = 0.3  # of the frames, most of them loud ones


class Judgement(NamedTuple):
    features: Array  # (FEATURES, LANES)
    possible: Array
    truth: int


class Moment(NamedTuple):
    lines: Array  # (voices, PARTIALS, LINE_FEATURES)
    voices: Array  # (voices, VOICE_FEATURES)
    centres: Array  # (voices, PARTIALS), in the analyser's bins
    shares: Array  # (voices, 6)
    past: Array  # the input, up to two hops ahead
    wanted: Array  # (6, two hops)
    hurried: bool
    weights: Array  # of each string's squared error


def _told(clip: Clip, rng: np.random.Generator) -> list[PlayedNote]:
    spread_s, late_s = rng.choice([0, 0, 0, 0, 0.015, 0.05]), rng.uniform(-0.007, 0.001)
    return [
        note._replace(onset_s=note.onset_s + late_s + rng.uniform(-spread_s, spread_s))
        for note, _, _ in clip.truth
    ]


def _judgements(splitter: Splitter, clip: Clip, now_s: float) -> Iterable[Judgement]:
    tracker = splitter.transcriber.tracker
    voices, table = tracker.voices, tracker.table
    for slot in np.flatnonzero(voices.stage == SOUNDING):
        if voices.age[slot] not in _AGES:
            continue
        onset_s, midi = now_s - voices.age[slot] * HOP_S, voices.midi[slot]
        repeat = np.sum((voices.stage == SOUNDING) & (voices.heard_as == midi)) > 1
        same = [
            n
            for n, _, _ in clip.truth
            if n.midi == midi
            and -0.015 < onset_s - n.onset_s < (0.09 if repeat else n.duration_s - 0.03)
        ]
        weigh_sources(tracker.judge, voices, slot, table, tracker.adaptation, tracker.tuning_cents)
        possible = tracker.judge.evidence > IMPOSSIBLE
        yield Judgement(
            tracker.judge.features.copy(), possible, same[-1].string - 1 if same else NONE
        )


def _moment(splitter: Splitter, mix: Array, strings: Array, weights: Array, frame: int) -> Moment:
    tracker = splitter.transcriber.tracker
    used = tracker.voices.stage != FREE
    features, end = splitter.lines.features[used], (frame + 3) * LOW_HOP
    return Moment(
        lines=features[:, :LINE_FEATURES].transpose(0, 2, 1).astype(np.float16),
        voices=features[:, LINE_FEATURES:, 0].copy(),
        centres=tracker.levels.place[used],
        shares=tracker.voices.shares[used, :6],
        past=mix[end : end + DESIGN_SIZE],
        wanted=strings[:, end - 2 * LOW_HOP : end],
        hurried=splitter.lines.calm == 0,
        weights=weights,
    )


def _correct_shares(moment: Moment, voices: Voices, clip: Clip, now_s: float) -> None:
    """Where one sample is played on every string, the sound cannot tell them, so the truth does."""
    for shares, midi in zip(moment.shares, voices.midi[voices.stage != FREE], strict=True):
        same = [
            n.string
            for n, _, _ in clip.truth
            if n.midi == midi and n.onset_s < now_s < n.onset_s + n.duration_s + 0.2
        ]
        if same:
            shares[:] = np.bincount(same, minlength=7)[1:] / len(same)


def record(clips: Iterable[Clip], seed: int) -> tuple[list[Judgement], list[Moment]]:
    rng, judgements, moments = np.random.default_rng(seed), [], []
    bank = adaptation = None
    for clip in clips:
        told, ensemble = rng.random() < 0.25, clip.kind == "ensemble"
        splitter = build_splitter(
            clip.bank,
            sample_rate=RATE,
            notes=_told(clip, rng) if told else None,
        )
        if clip.bank is bank and rng.random() < 0.7:
            splitter.transcriber.tracker.adaptation.image[:] = adaptation.image
        bank, adaptation = clip.bank, splitter.transcriber.tracker.adaptation
        mix = np.pad(soxr.resample(clip.mix, RATE, LOW_RATE), (DESIGN_SIZE, 0))
        strings = soxr.resample(clip.strings.T, RATE, LOW_RATE).T
        strings = np.pad(strings, ((0, 2 * ensemble), (0, 0)))
        energy = (strings**2).mean(axis=1) + 1e-9
        weights = 1 / (energy + energy @ energy / energy.sum() * 0.5)
        loudness = weights @ (strings**2).reshape(len(strings), -1, LOW_HOP).mean(axis=2) + 1e-9
        chances = np.minimum(_KEPT_SHARE * loudness**0.7 / np.mean(loudness**0.7), 1)
        front_end, tracker = splitter.front_end, splitter.transcriber.tracker
        for frame in range(len(clip.mix) // HOP - 2):
            receive(front_end.analyser, clip.mix[frame * HOP :], HOP)
            listen(front_end)
            follow(splitter.transcriber, front_end, splitter.given)
            describe_voices(splitter.lines, tracker, splitter.given, front_end.analyser)
            if not told and clip.kind in _PHYSICAL:
                judgements += _judgements(splitter, clip, (frame + 1) * HOP_S)
            if (
                len(strings) == 6
                and rng.random() < chances[frame + 1]
                and tracker.voices.stage.any()
            ):
                moment = _moment(splitter, mix, strings, weights / chances[frame + 1], frame)
                if not told and clip.kind not in _PHYSICAL:
                    _correct_shares(moment, tracker.voices, clip, (frame + 1) * HOP_S)
                moments.append(moment)
    return judgements, moments
