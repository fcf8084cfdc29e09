"""Each note as random processes: a tone with narrow partials, and the bursts that start it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from streamsep.dsp.gated_wiener import Sound, bins_for
from streamsep.dsp.spectral_lines import add_lines
from streamsep.kernels.types import Array

LOW_RATE = 8000  # the band that is solved for; the rest goes by masks
_THUMP_HZ = 70, 250  # the air and top resonances of a guitar lie here
_BURST_LENGTH = 3  # decay times
_WINDOW_LAG_S = 0.06, 0.04  # the analysis takes a while to fill with a note, and to lose it
_STEADY_CENTS, _LOST_CENTS = 25.0, (12.0, 70.0)  # a note that is further off is bent


class Kind(Enum):
    TONE = auto()
    BLOOM = auto()  # what the partials lose soon after the pluck
    PICK = auto()  # noise
    THUMP = auto()  # the knock of the body, which a microphone hears


class Burst(NamedTuple):
    kind: Kind
    level: float  # of the tone's power
    rise_s: float
    decay_s: float


@dataclass(frozen=True)
class NoteModel:
    width_hz: float = 0.6  # of a steady partial...
    relative_width: float = 5e-4  # ...which grows with its frequency...
    wander: float = 0.8  # ...and with how far the pitch moved
    bloom_hz: float = 6.0  # how much wider it is while it settles
    flatten: float = 0.65  # an exponent on the partials' powers, as few are as weak as expected
    measured: bool = True  # whether partial_net.py corrects the tracker's partials
    even: float = 0.2  # how far each note's level is drawn to the usual one
    lead_s: float = 0.002  # how long before its onset a note may begin
    rise_s: float = 0.009
    release_s: float = 0.03
    slack_s: float = 0.03  # how far each end of a note may be moved to fit the waveform
    decay_per_s: float = 1.2
    bursts: tuple[Burst, ...] = (
        Burst(Kind.BLOOM, 0.7, 0.006, 0.05),
        Burst(Kind.PICK, 0.6, 0.002, 0.01),
        Burst(Kind.THUMP, 0.1, 0.004, 0.035),
    )
    part_s: float = 1.5  # a longer note is modelled in overlapping parts, since it changes
    unexplained: float = 0.04  # the share of the power that belongs to no note
    tail_s: float = 0.04  # how long the room goes on ringing in a note's favour
    refined: float = 0.15  # the share of a note's spectrum that is taken from its first estimate
    iterations: tuple[int, ...] = (12, 18)  # of each round; the notes are refined in between


PLUCKED = NoteModel()
SUSTAINED = NoteModel(
    width_hz=0.7, relative_width=1.2e-3, wander=0.5, flatten=0.7, even=0.9, lead_s=0.02,
    rise_s=0.05, release_s=0.08, slack_s=0.0, decay_per_s=0.0, part_s=0.9,
    bursts=(Burst(Kind.PICK, 0.01, 0.05, 0.015),), unexplained=0.06, tail_s=0.15,
    iterations=(32,), measured=False,
)  # fmt: skip


class Track(NamedTuple):
    """A note, with times counted from the start of the span."""

    source: int
    onset_s: float
    end_s: float
    times_s: Array
    partials: Array  # (frames, 2, partials): frequencies and amplitudes


def at_pitch(track: Track, hz: float) -> Track:
    """A steady note's partials, moved to the pitch that was measured over the whole of it.

    In a chord the tracker holds a note near its string's usual pitch, so it loses one that is out
    of tune, which is the very one that a user wants to have apart.
    """
    cents = 1200 * np.log2(track.partials[:, 0, 0] / hz)
    low, middle, high = np.quantile(cents, (0.1, 0.5, 0.9))
    if high - low > _STEADY_CENTS or not _LOST_CENTS[0] < abs(middle) < _LOST_CENTS[1]:
        return track
    scale = np.array([[2 ** (-middle / 1200)], [1]], np.float32)
    return track._replace(partials=track.partials * scale)


@dataclass
class Gate:
    """When a note sounds, in samples. Its parts share one."""

    begin: int
    rise: int
    end: int
    release: int

    def applied(self, samples: Array, start: int) -> Array:
        result = samples.copy()
        for view, closed, slope in (
            (result, self.begin - start, self.rise),
            (result[::-1], start + len(result) - self.end, self.release),
        ):
            view[: max(closed, 0)] = 0
            opening = view[max(closed, 0) : max(closed + slope, 0)]
            opening *= ramp(slope)[max(-closed, 0) :][: len(opening)]
        return result


@lru_cache(maxsize=64)  # the long spectra ask for one as long as each note
def ramp(length: int) -> Array:
    return ((np.arange(length) + 0.5) / max(length, 1)).astype(np.float32)


@cache
def _grid_hz(bins: int, top_hz: float) -> Array:
    return np.linspace(0, top_hz, bins)


@cache
def _thump(bins: int, top_hz: float) -> Array:
    (low, high), hz = _THUMP_HZ, _grid_hz(bins, top_hz)
    return 1 / (high - low) / (1 + (hz / high) ** 4) / (1 + (low / (hz + 1)) ** 6)


@cache
def _burst_shape(rise_s: float, decay_s: float) -> Array:
    time = np.arange(round(_BURST_LENGTH * decay_s * LOW_RATE)) / LOW_RATE
    return (np.minimum(time / rise_s, 1) * np.exp(-time / decay_s)).astype(np.float32)


@dataclass
class Part:
    source: int
    kind: Kind
    gate: Gate
    start: int  # even
    shape: Array  # its envelope, but for the gate
    hz: Array
    width_hz: Array
    power: Array

    def noise(self, bins: int, top_hz: float) -> Array:
        """The density of a noise with the partials' power."""
        power = np.interp(_grid_hz(bins, top_hz), self.hz, self.power)
        return power * (LOW_RATE / 2 / self.hz[0])

    def density(self, bins: int, top_hz: float = LOW_RATE / 2, *, blur_hz: float = 0.0) -> Array:
        """Power in each bin from 0 to `top_hz`, as if they were LOW_RATE's whole band."""
        if self.kind == Kind.THUMP:
            return self.power.sum() * LOW_RATE / 2 * _thump(bins, top_hz)
        if self.kind == Kind.PICK:
            return self.noise(bins, top_hz)
        lines = [self.hz, self.width_hz + blur_hz, self.power * (LOW_RATE / 2)]
        density = np.zeros(bins, np.float32)
        add_lines(density, *np.array(lines, np.float32) * np.float32((bins - 1) / top_hz))
        return density

    def sound(self) -> Sound:
        gate = self.gate if self.kind == Kind.TONE else replace(self.gate, rise=0)
        envelope = gate.applied(self.shape, self.start)
        return Sound(self.start, envelope, self.density(bins_for(len(envelope))))


def even_start(sample: int) -> int:
    return max(sample, 0) // 2 * 2


def flattened(power: Array, model: NoteModel) -> Array:
    flat = power**model.flatten
    return flat * (power.sum() / flat.sum())


def _measured(track: Track, from_s: float, to_s: float, model: NoteModel) -> tuple[Array, ...]:
    """The partials' frequencies, widths and powers in a stretch of a note."""
    late = np.searchsorted(track.times_s, np.add((from_s, to_s), _WINDOW_LAG_S))
    low = min(late[0], max(late[1] - 3, 0), len(track.times_s) - 1)
    frames = track.partials[low : max(late[1], low + 1)]
    rising = np.sort(frames[:, 0], axis=0)
    hz, odd = rising[len(rising) // 2], round(0.15 * (len(rising) - 1))
    moved = (rising[-1 - odd, 0] - rising[odd, 0]) / hz[0]
    width_hz = model.width_hz + hz * np.hypot(model.relative_width, model.wander * moved)
    power = np.square(frames[:, 1], dtype=float).mean(axis=0) / 2 + 1e-20
    return hz, width_hz, flattened(power, model)


def _tones(track: Track, model: NoteModel, length: int, level: float) -> Iterator[Part]:
    def samples(time_s: float) -> int:
        return round(time_s * LOW_RATE)

    begin, end = samples(track.onset_s - model.lead_s), samples(track.end_s + model.release_s)
    gate = Gate(begin, samples(model.rise_s), end, samples(model.release_s))
    first, last, slack = max(begin, 0), min(end, length), samples(model.slack_s)
    count, fade = -((first - last) // samples(model.part_s)), samples(model.part_s / 8)
    slope = np.sin(np.pi / 2 * ramp(2 * fade))
    for index in range(count):
        left, right = (first + (last - first) * edge // count for edge in (index, index + 1))
        inner = index > 0, index < count - 1
        start = even_start(left - (fade if inner[0] else slack))
        stop = min(right + (fade if inner[1] else slack), length)
        time = np.arange(start, stop, dtype=np.float32) - (left + right) / 2
        shape = np.exp(-model.decay_per_s / LOW_RATE * time)
        for overlaps, view in zip(inner, (shape, shape[::-1]), strict=True):
            if overlaps:
                view[: 2 * fade] *= slope
        hz, width_hz, power = _measured(track, left / LOW_RATE, right / LOW_RATE, model)
        yield Part(track.source, Kind.TONE, gate, start, shape, hz, width_hz, power / level**2)


def tones_of(tracks: Sequence[Track], model: NoteModel, length: int, level: float) -> list[Part]:
    """Those that lie in the first `length` samples, in a recording that is divided by `level`."""
    return [tone for track in tracks for tone in _tones(track, model, length, level)]


def bursts_of(tones: Sequence[Part], model: NoteModel) -> list[Part]:
    """For each note that starts in the span, like its first tone."""
    firsts = {id(tone.gate): tone for tone in reversed(tones) if tone.gate.begin >= 0}
    return [
        replace(
            tone,
            kind=kind,
            start=even_start(tone.gate.begin),
            shape=_burst_shape(*times_s),
            width_hz=tone.width_hz + model.bloom_hz,
            power=level * tone.power,
        )
        for tone in firsts.values()
        for kind, level, *times_s in model.bursts
    ]


def even_out(parts: list[Part], share: float) -> None:
    """Of two notes an octave apart, the NMF tends to give one nearly all; players do not."""
    tones = [part for part in parts if part.kind == Kind.TONE]
    held = [part.power.sum() for part in tones]
    usual = np.median(held) if held else 0.0
    for part, own in zip(tones, held, strict=True):
        part.power = part.power * (usual / own) ** share
