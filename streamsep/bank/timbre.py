"""The partials of the notes that were heard, and from them those of the notes that were not."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamsep.bank.builtin import TOP_HZ
from streamsep.bank.excerpts import RATE, STFT, Run
from streamsep.bank.model import Note
from streamsep.dsp.pitch import hz_to_midi, midi_to_hz, partial_series
from streamsep.kernels.types import Array

_BIN_HZ = RATE / STFT.size
_STIFFNESSES = (0.0, *np.geomspace(4e-5, 4e-3, 15))
_STIFF_IF_BETTER = 1.02  # a stiff series must fit this much better than a harmonic one
_FAINTEST = 1e-3  # of an atom's strongest partial
_COLOUR_MIDI = np.arange(12, 122)
_COLOUR_TRUST = 0.7  # a filter fitted to few notes overshoots; this predicts left-out notes best


class Partials(NamedTuple):
    amplitudes: Array  # (partials, frames)
    midi: float  # the median pitch of the first partial
    stiffness: float


class Timbre(NamedTuple):
    gains: Array  # (atoms, depth, partials)
    midi: float
    stiffness: float


def _fit_stiffness(magnitudes: Array, first_hz: Array) -> tuple[float, float]:
    """The stiffness, and the first partial over the tracked pitch, which stiffness pulls sharp."""
    count = min(20, int(TOP_HZ / first_hz.max() / 1.1) or 1)
    ratios = 2 ** (np.arange(-24, 7, 3) / 1200)
    series = np.array([partial_series(1.0, b, np.inf, count) for b in _STIFFNESSES])
    score = np.zeros((len(series), len(ratios)))
    for frame in range(0, len(magnitudes), -(-len(magnitudes) // 24)):
        hz = first_hz[frame] * ratios[:, None] * series[:, None]
        score += np.interp(hz / _BIN_HZ, np.arange(STFT.bins), magnitudes[frame] ** 0.4).sum(axis=2)
    if score.max() < _STIFF_IF_BETTER * score[0].max():
        return 0.0, 1.0
    row, column = np.unravel_index(score.argmax(), score.shape)
    return float(_STIFFNESSES[row]), float(ratios[column])


def measure_partials(runs: Sequence[Run]) -> Partials:
    """Follow each partial through the runs of one note, vibrato and all."""
    magnitudes = np.concatenate([run.magnitudes for run in runs])
    first_hz = midi_to_hz(np.concatenate([run.midi for run in runs]))
    stiffness, ratio = _fit_stiffness(magnitudes, first_hz)
    first_hz = ratio * first_hz[:, None]
    usual_hz = float(np.median(first_hz))
    hz = first_hz * partial_series(usual_hz, stiffness, TOP_HZ) / usual_hz
    reach = np.minimum(first_hz / 2, 2 * _BIN_HZ + 0.01 * hz)  # the window's lobe, and the waver
    below = np.cumsum(magnitudes.astype(float) ** 2, axis=1)
    low, high = (
        np.take_along_axis(below, (edge / _BIN_HZ).astype(int).clip(0, STFT.bins - 1), axis=1)
        for edge in (hz - reach, hz + reach)
    )
    return Partials(np.sqrt(high - low).T, float(hz_to_midi(usual_hz)), stiffness)


def _pitches(timbre: Timbre) -> Array:
    series = partial_series(midi_to_hz(timbre.midi), timbre.stiffness, np.inf)
    return hz_to_midi(series[: timbre.gains.shape[2]])


def _logs(gains: Array) -> Array:
    return np.log(gains / gains.max(axis=(1, 2), keepdims=True) + _FAINTEST)


def _colour(timbres: Sequence[Timbre]) -> Array:
    """The body's filter at _COLOUR_MIDI: the part of the log gains that follows frequency.

    The rest follows the note, as loudness does, or the partial's number, as a clarinet's weak even
    partials do. The three are fitted in turn, each with the other two taken away.
    """
    logs = np.concatenate([_logs(t.gains.mean(axis=(0, 1), keepdims=True))[0, 0] for t in timbres])
    place = np.concatenate([np.rint(_pitches(t)).astype(int) for t in timbres]) - _COLOUR_MIDI[0]
    number = np.concatenate([np.arange(t.gains.shape[2]) for t in timbres])
    note = np.cumsum(number == 0) - 1
    by_note = by_number = np.zeros(len(logs))

    def smooth(values: Array) -> Array:
        return gaussian_filter1d(np.bincount(place, values, len(_COLOUR_MIDI)), 2.0, truncate=12)

    weight = smooth(np.ones(len(logs)))
    known = np.flatnonzero(weight > 0.02)
    for _ in range(8):
        colour = smooth(logs - by_note - by_number)[known] / weight[known]
        colour = np.interp(np.arange(len(_COLOUR_MIDI)), known, colour)
        rest = logs - colour[place]
        by_note = (np.bincount(note, rest - by_number) / np.bincount(note))[note]
        by_number = (np.bincount(number, rest - by_note) / np.bincount(number))[number]
    return _COLOUR_TRUST * colour


def _transposed(timbre: Timbre, colour: Array, pitches: Array) -> Array:
    """The log gains of a timbre's excitation, moved to other partials under the same filter."""
    excitation = _logs(timbre.gains) - np.interp(_pitches(timbre), _COLOUR_MIDI, colour)
    missing = max(0, len(pitches) - excitation.shape[2])
    padding = (0, 0), (0, 0), (0, missing)
    excitation = np.pad(excitation, padding, "mean", stat_length=3)[:, :, : len(pitches)]
    return excitation + np.interp(pitches, _COLOUR_MIDI, colour)


def fill_compass(heard: Mapping[int, Timbre], compass: range) -> tuple[Note, ...]:
    """A note for each pitch of `compass`, in the instrument's own tuning."""
    colour, known = _colour(list(heard.values())), sorted(heard)
    tuning = float(np.median([timbre.midi - midi for midi, timbre in heard.items()]))
    notes = []
    for midi in compass:
        stiffness = float(np.interp(midi, known, [heard[other].stiffness for other in known]))
        partials_hz = partial_series(midi_to_hz(midi + tuning), stiffness, TOP_HZ)
        nearest = sorted(known, key=lambda other: abs(other - midi))[: 1 if midi in heard else 4]
        atoms = len(heard[nearest[0]].gains)
        moved = [_transposed(heard[other], colour, hz_to_midi(partials_hz)) for other in nearest]
        logs = np.average(
            [each[np.rint(np.linspace(0, len(each) - 1, atoms)).astype(int)] for each in moved],
            weights=[1 / (abs(other - midi) + 1) for other in nearest],
            axis=0,
        )
        notes.append(
            Note(
                partials_hz=partials_hz.astype(np.float32),
                partial_gains=np.exp(logs - logs.max(axis=(1, 2), keepdims=True), dtype=np.float32),
                spectra=np.zeros((*logs.shape[:2], 0), np.float32),
                midi=midi,
                stiffness=stiffness,
                recorded=midi in heard,
            )
        )
    return tuple(notes)
