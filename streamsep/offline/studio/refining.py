"""Mend the notes' models from a first estimate: their partials, their bursts and their timing."""

import numpy as np

from streamsep.dsp.gated_wiener import Estimate, Sound
from streamsep.kernels.types import Array
from streamsep.offline.studio.note_model import LOW_RATE, Kind, NoteModel, Part, even_start, ramp

_SOLVED_HZ = 0.45 * LOW_RATE  # resampling takes away what is above
_BOLDNESS = {Kind.PICK: 0.7, Kind.THUMP: 1.0}  # a guitar thumps either much or not at all
_OWN_LEVEL = 0.3  # how far one burst's level follows its own evidence; in a strum they overlap
_EMPHASIS = np.float32(0.9)  # of the last sample, taken off: upper partials tell the time best
_TRUST_S = 0.009  # an onset moved this far must gain as much as a millisecond of the note holds
_LOOK_S = 0.025  # past the latest edge that is tried


def refine(parts: list[Part], estimate: Estimate, mix: Array, model: NoteModel) -> list[Sound]:
    """Change the parts, and return their new sounds."""
    densities, surprises = estimate.evidence()
    _scale_noises(parts, surprises)
    _retime(parts, estimate.processes(), mix, round(model.slack_s * LOW_RATE))
    sounds = []
    for part, found in zip(parts, densities, strict=True):
        if part.kind in _BOLDNESS:
            sounds.append(part.sound())
            continue
        _move_partials(part, found)
        sound = part.sound()
        sounds.append(
            sound._replace(density=sound.density + model.refined * (found - sound.density))
        )
    return sounds


def _move_partials(part: Part, found: Array) -> None:
    """Halfway, in decibels, to those of the estimate."""
    bins = len(found)
    between = np.concatenate([[0], part.hz[1:] + part.hz[:-1]]) * ((bins - 1) / LOW_RATE)
    power = np.add.reduceat(found, np.minimum(between, bins - 1).astype(int)) / bins
    part.power = np.where(part.hz < _SOLVED_HZ, np.sqrt(part.power * power) + 1e-20, part.power)


def _scale_noises(parts: list[Part], surprises: Array) -> None:
    """By how much of them was heard: all of a kind together, then each."""
    for kind, boldness in _BOLDNESS.items():
        some = [index for index, part in enumerate(parts) if part.kind == kind]
        own = surprises[some] + 1e-4
        usual = np.mean(np.sqrt(own)) ** 2 if some else 1.0
        for index, scale in zip(some, usual**boldness * (own / usual) ** _OWN_LEVEL, strict=True):
            parts[index].power = parts[index].power * scale


def _emphasised(samples: Array) -> Array:
    return samples - _EMPHASIS * np.concatenate([samples[:1], samples[:-1]])


def _opening_costs(tone: Array, heard: Array, slope: int, places: int) -> Array:
    """The squared error, less a constant, if `tone` starts to rise at each of the first samples."""
    power, match = (tone * tone)[: places + slope], (2 * tone * heard)[: places + slope]
    rising = np.correlate(power, ramp(slope) ** 2) - np.correlate(match, ramp(slope))
    return rising[:places] - np.cumsum(power - match)[slope - 1 :][:places]


def _retime(parts: list[Part], processes: list[Array], mix: Array, slack: int) -> None:
    """Move each note's ends to where its waveform fits what the other notes leave.

    The network times a note to a few milliseconds, and an error of 5 ms costs a decibel.
    """
    tones = [
        (part, _emphasised(process) * part.shape)
        for part, process in zip(parts, processes, strict=True)
        if part.kind == Kind.TONE
    ]
    rest, places = _emphasised(mix), 2 * slack
    for part, tone in tones:
        rest[part.start :][: len(tone)] -= part.gate.applied(tone, part.start)
    for part, tone in tones:
        gate, heard, stop = part.gate, rest[part.start :][: len(tone)], part.start + len(tone)
        if len(tone) < places + max(gate.rise, gate.release):
            continue
        heard += gate.applied(tone, part.start)
        if part.start <= gate.begin - slack:
            moves = part.start + np.arange(places) - gate.begin
            held = np.mean(tone[: places + round(_LOOK_S * LOW_RATE)] ** 2) * LOW_RATE / 1000
            costs = _opening_costs(tone, heard, gate.rise, places)
            gate.begin += int(moves[np.argmin(costs + held * (moves / LOW_RATE / _TRUST_S) ** 2)])
        if stop >= gate.end + slack:
            costs = _opening_costs(tone[::-1], heard[::-1], gate.release, places)
            gate.end = stop - int(np.argmin(costs))
        heard -= gate.applied(tone, part.start)
    for part in parts:
        if part.kind != Kind.TONE:
            part.start = even_start(min(part.gate.begin, len(mix)))
