"""Each note as random processes: a tone with narrow partials, a pick's noise and a thump."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from streamsep.kernels.types import Array

LOW_RATE = 8000  # the band that is solved for; the rest goes by masks
_TONE, _ATTACK, _THUMP = range(3)
_THUMP_HZ = 70, 250  # the air and top resonances of a guitar lie here


@dataclass(frozen=True)
class NoteModel:
    width_hz: float = 0.6  # of a steady partial...
    relative_width: float = 5e-4  # ...which grows with its frequency...
    wander: float = 0.5  # ...and with how far the pitch moved
    flatten: float = 0.8  # an exponent on the partials' powers: no pluck is quite like the bank's
    even: float = 0.2  # how far each note's level is drawn to the usual one
    lead_s: float = 0.0  # how long before its onset a note may begin
    rise_s: float = 0.012
    release_s: float = 0.03
    decay_per_s: float = 1.2
    attack: float = 0.25  # the pick's noise, against the partials...
    attack_s: float = 0.015  # ...and how long it takes to die
    thump: float = 0.1  # the same for the knock of the body, which a microphone hears
    thump_s: float = 0.035
    part_s: float = 0.9  # a longer note is modelled in overlapping parts, since it changes
    unexplained: float = 0.03  # the share of the power that belongs to no note
    tail_s: float = 0.08  # how long the room goes on ringing in a note's favour
    refined: float = 0.15  # the share of a note's spectrum that is taken from its first estimate
    iterations: tuple[int, ...] = (20, 36)


PLUCKED = NoteModel()
SUSTAINED = NoteModel(
    width_hz=0.7, relative_width=1.2e-3, flatten=0.7, even=0.9, lead_s=0.02, rise_s=0.05,
    release_s=0.08, decay_per_s=0.0, attack=0.01, thump=0.0, unexplained=0.06, tail_s=0.15,
    iterations=(40,),
)  # fmt: skip


class Track(NamedTuple):
    """A note, with times counted from the start of the span."""

    source: int
    onset_s: float
    end_s: float
    times_s: Array
    partials: Array  # (frames, 2, partials): frequencies and amplitudes


@dataclass
class Part:
    source: int
    start: int
    envelope: Array
    hz: Array
    width_hz: Array
    power: Array
    kind: int = _TONE

    def density(self, grid_hz: Array, *, blur_hz: float = 0.0) -> Array:
        """Power in each bin of an even grid, as if the grid were LOW_RATE's whole band."""
        if self.kind == _THUMP:
            low, high = _THUMP_HZ
            shape = 1 / (1 + (grid_hz / high) ** 4) / (1 + (low / (grid_hz + 1)) ** 6)
            return self.power.sum() * LOW_RATE / 2 / (high - low) * shape
        smooth = np.interp(grid_hz, self.hz, self.power) * LOW_RATE / 2 / self.hz[0]
        if self.kind == _ATTACK:
            return smooth
        near = self.hz < grid_hz[-1] + 100
        width = (self.width_hz[near, None] + blur_hz).astype(np.float32)
        shape = 1 / (1 + ((grid_hz.astype(np.float32) - self.hz[near, None]) / width) ** 2) ** 2
        # A line narrower than the grid keeps its power wherever it falls.
        shape /= np.maximum(shape.sum(axis=1, keepdims=True), 0.5 * width / grid_hz[1])
        return self.power[near] @ shape * (LOW_RATE / 2 / grid_hz[1]) + 1e-5 * smooth

    @property
    def grid_hz(self) -> Array:
        return np.fft.rfftfreq(1 << (len(self.envelope) + 111).bit_length(), 1 / LOW_RATE)


def parts_of(track: Track, model: NoteModel, length: int) -> Iterator[Part]:
    begin_s, end_s = track.onset_s - model.lead_s, track.end_s + model.release_s
    first_s, last_s = max(begin_s, 0), min(end_s, length / LOW_RATE)
    count = int(np.ceil((last_s - first_s) / model.part_s))
    fade_s = model.part_s / 4
    for index, (from_s, to_s) in enumerate(
        pairwise(np.linspace(first_s, last_s, max(count, 0) + 1))
    ):
        inner = index > 0, index < count - 1
        start = int((from_s - inner[0] * fade_s / 2) * LOW_RATE)
        time = np.arange(start, int((to_s + inner[1] * fade_s / 2) * LOW_RATE)) / LOW_RATE
        rise = np.clip((time - begin_s) / model.rise_s, 0, 1)
        envelope = rise * np.clip((end_s - time) / model.release_s, 0, 1)
        for overlaps, inside_s in zip(inner, (time - from_s, to_s - time), strict=True):
            envelope *= (
                np.sin(np.pi / 2 * np.clip(inside_s / fade_s + 0.5, 0, 1)) if overlaps else 1
            )
        envelope *= np.exp(-model.decay_per_s * (time - (from_s + to_s) / 2))
        # The analysis window lags the sound, and takes a while to fill with a new note.
        late = np.searchsorted(track.times_s, [from_s + 0.06, to_s + 0.04])
        low = min(late[0], max(late[1] - 3, 0), len(track.times_s) - 1)
        frames = track.partials[low : max(late[1], low + 1)]
        hz, power = np.median(frames[:, 0], axis=0), np.mean(frames[:, 1] ** 2, axis=0) / 2 + 1e-20
        power = power.sum() * power**model.flatten / np.sum(power**model.flatten)
        moved = np.subtract(*np.percentile(frames[:, 0, 0], [85, 15])) / hz[0]
        width_hz = model.width_hz + hz * np.hypot(model.relative_width, model.wander * moved)
        if len(time):
            yield Part(track.source, start, envelope, hz, width_hz, power)
        noises = (_ATTACK, model.attack, model.attack_s), (_THUMP, model.thump, model.thump_s)
        for kind, level, decay_s in noises:
            if level and len(time) and index == 0 and begin_s >= 0:
                burst = (rise * np.exp((begin_s - time) / decay_s))[: int(3 * decay_s * LOW_RATE)]
                yield Part(track.source, start, burst, hz, width_hz, level * power, kind)


def even_out(parts: list[Part], share: float) -> None:
    """Of two notes an octave apart, the NMF tends to give one nearly all; players do not."""
    held = [part.power.sum() for part in parts if part.kind == _TONE]
    usual = np.median(held) if held else 0.0
    for part in parts:
        part.power = part.power * (usual / part.power.sum() if part.kind == _TONE else 1) ** share


def refine(part: Part, estimate: Array, share: float) -> Array:
    """Move a note's partials halfway to those of its estimate, and return its new density."""
    grid_hz = part.grid_hz
    if part.kind != _TONE:
        return part.density(grid_hz)
    found = np.abs(rfft(estimate, 2 * (len(grid_hz) - 1))) ** 2 / (np.sum(part.envelope**2) + 1e-9)
    nearest = np.searchsorted((part.hz[1:] + part.hz[:-1]) / 2, grid_hz)
    power = np.bincount(nearest, found, len(part.hz)) / len(grid_hz)
    part.power = np.where(part.hz < 0.45 * LOW_RATE, np.sqrt(part.power * power), part.power)
    return (1 - share) * part.density(grid_hz) + share * found


def refine_noises(parts: list[Part], estimates: list[Array]) -> None:
    """Scale the attacks and thumps by how much of them was found: all together, then each.

    A Wiener estimate holds about half of what was rightly expected. A guitar thumps either much or
    not at all, so that level moves further.
    """
    for kind, boldness in ((_ATTACK, 0.7), (_THUMP, 2.0)):
        some = [pair for pair in zip(parts, estimates, strict=True) if pair[0].kind == kind]
        found = [
            np.sum(estimate**2)
            / (part.density(part.grid_hz).mean() * np.sum(part.envelope**2) + 1e-20)
            + 1e-4
            for part, estimate in some
        ]
        usual = np.mean(np.sqrt(found)) ** 2 if some else 1.0
        for (part, _), own in zip(some, found, strict=True):
            part.power = part.power * min((2 * usual) ** boldness, 10) * np.sqrt(own / usual)
