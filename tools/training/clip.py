"""A few seconds of simulated playing, with exact truth."""

from typing import NamedTuple

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import RATE
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array

CLIP_S = 8.0
CLIPS_A_TAKE = 5  # with one instrument, bank and room


class Truth(NamedTuple):
    note: PlayedNote  # `midi` is the fret's
    bend: Array  # cents, every CONTROL_S
    legato: bool


class Clip(NamedTuple):
    bank: Bank
    kind: str
    strings: Array  # (strings, samples) at RATE
    mix: Array  # their sum and the noises
    truth: list[Truth]


def add(track: Array, start_s: float, audio: Array) -> None:
    room = track[max(0, round(start_s * RATE)) :][: len(audio)]
    room += audio[: len(room)]
