"""Play clips to the real tracker, and record what the string and line networks would be asked."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import soxr
from scipy.signal import butter, sosfilt

from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.front_end import listen
from streamsep.engine.splitter import ATTACK_GLIDE, Splitter, build_splitter
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.lines import describe_voices
from streamsep.engine.tracking.string_net import weigh_sources
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.transcriber import follow, hear
from streamsep.engine.tracking.voices import FREE, SOUNDING, Voices
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array
from tools.training.clip import Clip

LOW_RATE, LOW_HOP, DESIGN_SIZE = 12_000, 96, 2048  # as the filters are designed at 48 kHz
_LATE = 16  # of those samples, from a frame to the filters that it gives
_HOPS = np.arange(2 * LOW_HOP) / LOW_HOP
# A filter's part in each sample of the next two hops: as a rule, and during an attack.
GLIDES = np.float32(
    [(_HOPS / s).clip(0, 1) - ((_HOPS - 1) / s).clip(0, 1) for s in (1, ATTACK_GLIDE)]
)
_TREBLE = butter(8, 4700, "highpass", fs=RATE, output="sos")  # above the band of the filters
_LEAK = (14.0, 2.5)  # how much more an error costs on a silent string: as a rule, and in an attack
_AGES = frozenset((0, 1, 2, 3, 5, 8, 12, 20, 36))
_PHYSICAL = ("synthetic", "real", "recorded")  # guitars whose strings each have their own stiffness
_KEPT_SHARE = 0.22  # of the frames, most of them loud ones...
_ATTACK_FRAMES, _ATTACK_ODDS = 6, 3.0  # ...and in an attack, where most of the error is


class Judgement(NamedTuple):
    features: Array  # (8, FEATURES): the seven strings that training has, and "a false note"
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
    treble: Array  # (3, 6): that band's weighted error, as a quadratic in each string's gain
    clip: int


class _Tracks(NamedTuple):
    mix: Array  # at LOW_RATE, after DESIGN_SIZE zeros
    strings: Array
    weights: Array
    treble: Array  # (6, samples) at RATE
    treble_weights: Array


def _weights(strings: Array) -> Array:
    """Each string's error counts against its own energy, unless it hardly plays."""
    energy = (strings**2).mean(axis=1) + 1e-12
    return 1 / (energy + energy @ energy / energy.sum() * 0.5)


def _tracks(clip: Clip) -> _Tracks:
    strings = np.pad(clip.strings, ((0, max(6 - len(clip.strings), 0)), (0, 0)))
    low, treble = soxr.resample(strings.T, RATE, LOW_RATE).T, sosfilt(_TREBLE, strings)
    mix = np.pad(soxr.resample(clip.mix, RATE, LOW_RATE), (DESIGN_SIZE, 0))
    # A treble that lies in the noise is not worth a share.
    noise = np.mean(sosfilt(_TREBLE, clip.mix - strings.sum(axis=0)) ** 2) + 1e-6 * mix.var()
    return _Tracks(mix, low, _weights(low), treble, 1 / (1 / _weights(treble) + noise))


def _told(clip: Clip, rng: np.random.Generator) -> list[PlayedNote]:
    spread_s, late_s = rng.choice([0, 0, 0, 0, 0.015, 0.05]), rng.uniform(-0.007, 0.001)
    return [
        note._replace(onset_s=note.onset_s + late_s + rng.uniform(-spread_s, spread_s))
        for note, _, _ in clip.truth
    ]


def _judgements(tracker: Tracker, clip: Clip, now_s: float) -> Iterable[Judgement]:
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
        possible = np.append((table.lowest <= midi) & (midi <= table.highest), [False] * 7)[:7]
        truth = same[-1].string - 1 if same else len(possible)
        if same or voices.told[slot] < 0:
            features = tracker.judge.features[:, [*range(7), NONE]].T.astype(np.float16)
            yield Judgement(features, np.append(possible, voices.told[slot] < 0), truth)


def _moment(splitter: Splitter, tracks: _Tracks, frame: int, worth: float, clip: int) -> Moment:
    tracker, seen = splitter.transcriber.tracker, splitter.lines.seen
    used, hurried = tracker.voices.stage != FREE, splitter.lines.calm == 0
    end = (frame + 3) * LOW_HOP + _LATE
    wanted, glide = tracks.strings[:, end - 2 * LOW_HOP : end], GLIDES[int(hurried)]
    silent = wanted**2 @ glide * tracks.weights < 1e-4
    treble = tracks.treble[:, : end * HOP // LOW_HOP][:, -2 * HOP :]
    parts = np.interp(np.arange(2 * HOP) / HOP, _HOPS, glide) / (2 * HOP)
    whole = np.broadcast_to(treble.sum(axis=0), treble.shape)
    return Moment(
        lines=seen.lines[used].transpose(0, 2, 1).astype(np.float16),
        voices=seen.voices.T[used],
        centres=tracker.levels.place[used],
        shares=tracker.voices.shares[used, :6],
        past=tracks.mix[end : end + DESIGN_SIZE],
        wanted=wanted,
        hurried=hurried,
        weights=worth * tracks.weights * (1 + _LEAK[int(hurried)] * silent),
        treble=worth * tracks.treble_weights * ([whole**2, -2 * whole * treble, treble**2] @ parts),
        clip=clip,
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


def record(
    clips: Iterable[Clip], seed: int, *, lines: bool
) -> tuple[list[Judgement], list[Moment]]:
    """Moments only if `lines`."""
    rng, judgements, moments = np.random.default_rng(seed), [], []
    bank = adaptation = None
    for number, clip in enumerate(clips):
        told = rng.random() < 0.15
        splitter = build_splitter(
            clip.bank, sample_rate=RATE, notes=_told(clip, rng) if told else None
        )
        front_end, transcriber, given = splitter.front_end, splitter.transcriber, splitter.given
        tracker, analyser, drawn = transcriber.tracker, front_end.analyser, splitter.lines
        if clip.bank is bank and rng.random() < 0.6:
            tracker.adaptation.image[:] = adaptation.image
        bank, adaptation = clip.bank, tracker.adaptation
        frames = len(clip.mix) // HOP - 3
        chances = np.zeros(frames + 1)
        if lines and len(clip.strings) <= 6:
            tracks = _tracks(clip)
            loudness = (tracks.weights @ tracks.strings**2).reshape(-1, LOW_HOP).mean(axis=1) + 1e-9
            attack = np.zeros(len(loudness), bool)
            for note, _, _ in clip.truth:
                attack[max(int(note.onset_s / HOP_S) - 1, 0) :][:_ATTACK_FRAMES] = True
            chances = loudness**0.7 * np.where(attack, _ATTACK_ODDS, 1)
            chances = np.minimum(_KEPT_SHARE * chances / chances.mean(), 1)
        for frame in range(frames):
            receive(analyser, clip.mix[frame * HOP :], HOP)
            listen(front_end)
            hear(transcriber, front_end)
            follow(transcriber, front_end, given)
            now_s = (frame + 1) * HOP_S
            if clip.kind in _PHYSICAL:
                judgements += _judgements(tracker, clip, now_s)
            if lines:
                describe_voices(drawn, tracker, given, analyser)
            if rng.random() < chances[frame + 1] and tracker.voices.stage.any():
                moments.append(_moment(splitter, tracks, frame, 1 / chances[frame + 1], number))
                if not told and clip.kind not in _PHYSICAL:
                    _correct_shares(moments[-1], tracker.voices, clip, now_s)
    return judgements, moments
