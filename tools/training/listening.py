"""Play clips to the real tracker, and record what the string and line networks would be asked."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.front_end import listen
from streamsep.engine.separating.line_features import HALVES
from streamsep.engine.separating.lines import describe_voices
from streamsep.engine.splitter import Splitter, build_splitter
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.string_net import weigh_sources
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.transcriber import follow, hear
from streamsep.engine.tracking.voices import SOUNDING
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array
from tools.training.clip import Clip

STRINGS = 6  # clips with more do not teach the lines network
_AGES = frozenset((0, 1, 2, 3, 5, 8, 12, 20, 36))
_PHYSICAL = ("synthetic", "real", "recorded")  # guitars whose strings each have their own stiffness


class Judgement(NamedTuple):
    features: Array  # (8, FEATURES): the seven strings that training has, and "a false note"
    possible: Array
    truth: int


class Tuned(NamedTuple):
    """What the lines network was asked in some frames. Most fields have one entry a used row."""

    counts: Array  # of rows, one a frame
    hurried: Array  # one a frame
    rows: Array
    fresh: Array
    lines: Array  # (LANES, LINE_FEATURES)
    voices: Array  # (VOICE_FEATURES,)
    hz: Array  # (4, LANES)
    shares: Array  # (STRINGS,)
    follow: Array


def _told(clip: Clip, rng: np.random.Generator) -> list[PlayedNote]:
    spread_s, late_s = rng.choice([0, 0, 0, 0, 0.015, 0.05]), rng.uniform(-0.007, 0.001)
    return [
        note._replace(onset_s=note.onset_s + late_s + rng.uniform(-spread_s, spread_s))
        for note in clip.notes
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
            for n in clip.notes
            if n.midi == midi
            and -0.015 < onset_s - n.onset_s < (0.09 if repeat else n.duration_s - 0.03)
        ]
        weigh_sources(tracker.judge, voices, slot, table, tracker.adaptation, tracker.tuning_cents)
        possible = np.append((table.lowest <= midi) & (midi <= table.highest), [False] * 7)[:7]
        truth = same[-1].string - 1 if same else len(possible)
        if same or voices.told[slot] < 0:
            features = tracker.judge.features[:, [*range(7), NONE]].T.astype(np.float16)
            yield Judgement(features, np.append(possible, voices.told[slot] < 0), truth)


def _frames(splitter: Splitter, clip: Clip) -> Iterator[float]:
    """Play the clip to the tracker, and give the time after each frame."""
    front_end, transcriber = splitter.front_end, splitter.transcriber
    for frame in range(len(clip.mix) // HOP - 3):
        receive(front_end.analyser, clip.mix[frame * HOP :], HOP)
        listen(front_end)
        hear(transcriber, front_end)
        follow(transcriber, front_end, splitter.given)
        yield (frame + 1) * HOP_S


def _splitters(
    clips: Iterable[Clip], rng: np.random.Generator
) -> Iterator[tuple[Splitter, Clip, bool]]:
    """Some are told the notes, and some go on from what the last clip taught of the guitar."""
    bank, adaptation = None, None
    for clip in clips:
        told = rng.random() < 0.15
        splitter = build_splitter(
            clip.bank, sample_rate=RATE, notes=_told(clip, rng) if told else None
        )
        tracker = splitter.transcriber.tracker
        if clip.bank is bank and rng.random() < 0.6:
            tracker.adaptation.image[:] = adaptation.image
        bank, adaptation = clip.bank, tracker.adaptation
        yield splitter, clip, told


def record_judgements(clips: Iterable[Clip], rng: np.random.Generator) -> list[Judgement]:
    return [
        judgement
        for splitter, clip, _ in _splitters(clips, rng)
        for now_s in _frames(splitter, clip)
        if clip.kind in _PHYSICAL
        for judgement in _judgements(splitter.transcriber.tracker, clip, now_s)
    ]


def _true_shares(shares: Array, pitches: Array, clip: Clip, now_s: float) -> None:
    """Where one sample is played on every string, the sound cannot tell them, so the truth does."""
    sounding: dict[float, list[int]] = {}
    for note in clip.notes:
        if note.onset_s < now_s < note.onset_s + note.duration_s + 0.2:
            sounding.setdefault(note.midi, []).append(note.string)
    for midi, strings in sounding.items():
        shares[pitches == midi] = np.bincount(strings, minlength=STRINGS + 1)[1:] / len(strings)


def record_lines(clips: Iterable[Clip], rng: np.random.Generator) -> Iterator[tuple[Clip, Tuned]]:
    for splitter, clip, told in _splitters(
        (c for c in clips if 0 < len(c.strings) <= STRINGS), rng
    ):
        tracker, lines, frames = splitter.transcriber.tracker, splitter.lines, []
        for now_s in _frames(splitter, clip):
            describe_voices(
                lines, splitter.transcriber, splitter.given, splitter.front_end.analyser
            )
            rows = np.flatnonzero(lines.known >= 0)
            shares = tracker.voices.shares[rows // HALVES, :STRINGS]
            if not told and clip.kind not in _PHYSICAL:
                _true_shares(shares, lines.known[rows], clip, now_s)
            frame = Tuned(
                counts=np.array([len(rows)]),
                hurried=np.array([lines.calm == 0]),
                rows=rows,
                fresh=lines.fresh[rows],
                lines=lines.seen.lines[rows].transpose(0, 2, 1).astype(np.float16, order="C"),
                voices=lines.seen.voices.T[rows // HALVES],
                hz=lines.seen.hz[rows],
                shares=shares,
                follow=lines.follow[rows],
            )
            frames.append(frame)
        yield clip, Tuned(*map(np.concatenate, zip(*frames, strict=True)))
