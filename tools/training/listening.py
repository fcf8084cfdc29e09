"""Play clips to the real tracker, and record what the lines network would be asked."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import HOP, HOP_S, RATE, receive
from streamsep.engine.hearing.front_end import listen
from streamsep.engine.separating.line_features import HALVES
from streamsep.engine.separating.lines import describe_voices
from streamsep.engine.splitter import Splitter, build_splitter
from streamsep.engine.tracking.transcriber import follow, hear
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array
from tools.training.clip import Clip

STRINGS = 6  # clips with more do not teach the lines network
_PHYSICAL = ("synthetic", "real", "recorded")  # guitars whose strings each have their own stiffness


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


def roughly_told(clip: Clip, rng: np.random.Generator) -> list[PlayedNote]:
    spread_s, late_s = rng.choice([0, 0, 0, 0, 0.015, 0.05]), rng.uniform(-0.007, 0.001)
    return [
        note._replace(onset_s=note.onset_s + late_s + rng.uniform(-spread_s, spread_s))
        for note in clip.notes
    ]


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
            clip.bank, sample_rate=RATE, notes=roughly_told(clip, rng) if told else None
        )
        tracker = splitter.transcriber.tracker
        if clip.bank is bank and rng.random() < 0.6:
            tracker.adaptation.image[:] = adaptation.image
        bank, adaptation = clip.bank, tracker.adaptation
        yield splitter, clip, told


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
