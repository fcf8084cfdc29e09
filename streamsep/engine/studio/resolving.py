"""Separate one span of a recording, given its notes and their measured partials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soxr
from scipy.fft import rfft
from scipy.ndimage import uniform_filter1d

from streamsep.dsp.gated_wiener import WINDOW, Sound, estimate_sounds
from streamsep.dsp.masks import MASKS, SIGMOID, apply_mask
from streamsep.dsp.stft import Stft
from streamsep.dsp.types import Array

LOW_RATE = 8000  # the band that is solved for; the rest goes by masks
_MASK_TOP_HZ = 8000.0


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
    attack: float = 0.1  # the pick's noise, against the partials...
    attack_s: float = 0.015  # ...and how long it takes to die
    part_s: float = 0.9  # a longer note is modelled in overlapping parts, since it changes
    unexplained: float = 0.03  # the share of the power that belongs to no note
    tail_s: float = 0.08  # how long the room goes on ringing in a note's favour
    refined: float = 0.15  # the share of a note's spectrum that is taken from its first estimate
    iterations: tuple[int, ...] = (20, 36)


PLUCKED = NoteModel()
SUSTAINED = NoteModel(
    width_hz=0.7, relative_width=1.2e-3, flatten=0.7, even=0.9, lead_s=0.02, rise_s=0.05,
    release_s=0.08, decay_per_s=0.0, attack=0.01, unexplained=0.06, tail_s=0.15, iterations=(40,),
)  # fmt: skip


class Track(NamedTuple):
    """A note, with times counted from the start of the span."""

    source: int
    onset_s: float
    end_s: float
    times_s: Array
    partials: Array  # (frames, 2, partials): frequencies and amplitudes


@dataclass
class _Part:
    source: int
    start: int
    envelope: Array
    hz: Array
    width_hz: Array
    power: Array
    is_attack: bool = False

    def density(self, grid_hz: Array, *, blur_hz: float = 0.0) -> Array:
        """Power in each bin of an even grid, as if the grid were LOW_RATE's whole band."""
        smooth = np.interp(grid_hz, self.hz, self.power) * LOW_RATE / 2 / self.hz[0]
        if self.is_attack:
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


def _parts(track: Track, model: NoteModel, length: int) -> Iterator[_Part]:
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
            yield _Part(track.source, start, envelope, hz, width_hz, power)
        if len(time) and index == 0 and begin_s >= 0:
            burst = (rise * np.exp(-(time - begin_s) / model.attack_s))[:400]
            yield _Part(track.source, start, burst, hz, width_hz, model.attack * power, True)


def _even_out(parts: list[_Part], share: float) -> None:
    """Of two notes an octave apart, the NMF tends to give one nearly all; players do not."""
    held = [part.power.sum() for part in parts if not part.is_attack]
    usual = np.median(held) if held else 0.0
    for part in parts:
        part.power = part.power * (1 if part.is_attack else usual / part.power.sum()) ** share


def _refine(part: _Part, estimate: Array, share: float) -> Array:
    """Move a note's partials halfway to those of its estimate, and return its new density."""
    grid_hz = part.grid_hz
    if part.is_attack:
        return part.density(grid_hz)
    found = np.abs(rfft(estimate, 2 * (len(grid_hz) - 1))) ** 2 / (np.sum(part.envelope**2) + 1e-9)
    nearest = np.searchsorted((part.hz[1:] + part.hz[:-1]) / 2, grid_hz)
    power = np.bincount(nearest, found, len(part.hz)) / len(grid_hz)
    part.power = np.where(part.hz < 0.45 * LOW_RATE, np.sqrt(part.power * power), part.power)
    return (1 - share) * part.density(grid_hz) + share * found


def _solve(low: Array, parts: list[_Part], sources: int, model: NoteModel) -> Array:
    noise = model.unexplained * (uniform_filter1d(low**2, LOW_RATE // 2) + 0.01)
    densities = [part.density(part.grid_hz) for part in parts]
    estimates: list[Array] = []
    for round_number, iterations in enumerate(model.iterations):
        if round_number:
            densities = [
                _refine(p, e, model.refined) for p, e in zip(parts, estimates, strict=True)
            ]
        sounds = [Sound(p.start, p.envelope, d) for p, d in zip(parts, densities, strict=True)]
        estimates = estimate_sounds(low, sounds, noise, iterations)
    result = np.zeros((len(low), sources), np.float32)
    for part, estimate in zip(parts, estimates, strict=True):
        result[part.start : part.start + len(estimate), part.source] += estimate
    return result


def _model_power(
    parts: list[_Part], sources: int, times_s: Array, grid_hz: Array, model: NoteModel
) -> Array:
    """(sources, frames, bins), with tails, so that what rings on stays with its note."""
    power = np.full((sources, len(times_s), len(grid_hz)), 1e-14, np.float32)
    for part in parts:
        before, after = (
            part.start / LOW_RATE - times_s,
            times_s - (part.start + len(part.envelope)) / LOW_RATE,
        )
        apart = np.maximum(np.maximum(before / 0.015, after / model.tail_s), 0)
        level = np.mean(part.envelope**2) / (1 + apart**2) ** 2
        near = slice(*np.searchsorted(times_s, part.start / LOW_RATE + np.array([-0.5, 2.5])))
        density = part.density(grid_hz, blur_hz=2 * grid_hz[1]).astype(np.float32)
        power[part.source, near] += level[near, None].astype(np.float32) * density
    return power


def _masked(stft: Stft, samples: Array, power: Array, kind: int) -> Array:
    """Share `samples` out by `power`, (sources, frames, bins), whose top bins serve those above."""
    power = np.ascontiguousarray(power, np.float32)
    spectrum, bins = stft.forward(samples).T, power.shape[2]
    top = power[..., -bins // 8 :].mean(axis=2)
    for table in (power.reshape(len(power), -1), top):
        apply_mask(table, kind)
    shared = top[..., None] * spectrum
    shared[..., :bins] = power * spectrum[:, :bins]
    return stft.inverse(shared.mT, len(samples))


def resolve(
    samples: Array,
    tracks: Sequence[Track],
    *,
    sources: int,
    sample_rate: int,
    model: NoteModel,
    mask: str,
) -> Array:
    """(frames, sources), adding up to `samples`."""
    level = float(samples.std(dtype=float)) or 1.0
    low = soxr.resample(samples / level, sample_rate, LOW_RATE)
    scaled = [t._replace(partials=t.partials * np.array([[1], [1 / level]], "f4")) for t in tracks]
    parts = [part for track in scaled for part in _parts(track, model, len(low))]
    _even_out(parts, model.even)
    low = _solve(np.pad(low, (0, WINDOW + -len(low) % WINDOW)), parts, sources, model)
    result = level * soxr.resample(low, LOW_RATE, sample_rate)[: len(samples)]

    stft = Stft.lasting(0.06, sample_rate, overlap=2)
    grid_hz = stft.frequencies(sample_rate)
    times_s = np.arange(stft.frames(len(samples))) * stft.hop / sample_rate
    power = _model_power(parts, sources, times_s, grid_hz[grid_hz <= _MASK_TOP_HZ], model)
    result += _masked(stft, samples - result.sum(axis=1), power, SIGMOID)
    if mask != MASKS[SIGMOID]:  # the other masks are made from this estimate
        stft = Stft.lasting(0.09, sample_rate)
        result = _masked(
            stft, samples, np.abs(stft.forward(result / level).mT) ** 2, MASKS.index(mask)
        )
    return result + (samples - result.sum(axis=1))[:, None] / sources
