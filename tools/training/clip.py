"""A few seconds of playing, with its truth."""

from collections.abc import Sequence
from typing import NamedTuple

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import RATE
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array

CLIP_S = 8.0
CLIPS_A_TAKE = 5  # with one instrument, bank and room
Span = tuple[float, float]  # from and to, in seconds


class Truth(NamedTuple):
    note: PlayedNote  # `midi` is the fret's
    bend: Array  # cents, every CONTROL_S
    legato: bool
    muted: bool = False
    harmonic: bool = False


class Clip(NamedTuple):
    bank: Bank
    kind: str
    strings: Array  # (strings, samples) at RATE; empty if they are not known, or were distorted
    mix: Array  # their sum and the noises
    truth: list[Truth]
    distorted: bool = False
    dead: Sequence[Span] = ()  # strokes on damped strings
    foreign: Sequence[Span] = ()  # where a voice or a band can be heard
    cents: float = 0.0  # how far the whole instrument is from A440
    bank_is_mistuned: bool = False  # it expects a higher tuning

    @property
    def notes(self) -> list[PlayedNote]:
        return [each.note for each in self.truth]


def add(track: Array, start_s: float, audio: Array) -> None:
    room = track[max(0, round(start_s * RATE)) :][: len(audio)]
    room += audio[: len(room)]


def cut(clip: Clip, start_s: float, length_s: float = CLIP_S) -> Clip:
    """As if the stream had opened then. Notes that were under way get onsets before 0."""
    span = slice(round(start_s * RATE), round((start_s + length_s) * RATE))
    moved = (t._replace(note=t.note._replace(onset_s=t.note.onset_s - start_s)) for t in clip.truth)
    return clip._replace(
        strings=clip.strings[:, span],
        mix=clip.mix[span],
        truth=[t for t in moved if -t.note.duration_s < t.note.onset_s < length_s],
        dead=[(start - start_s, end - start_s) for start, end in clip.dead],
        foreign=[(start - start_s, end - start_s) for start, end in clip.foreign],
    )
