"""Learn a player's guitar from recordings of some positions, and fill in the rest of the neck."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from streamsep.bank.builtin import TOP_HZ, modelled_gains, pitched_note
from streamsep.bank.model import Bank, Note, Source
from streamsep.bank.single_note import MeasuredNote, measure_note
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import pitch_name
from streamsep.guitar import physics
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

Position = tuple[int, int]  # string (1 is the highest) and fret

CALIBRATION_FRETS = (0, 5, 12)
_COLOUR_LOG_HZ = np.linspace(np.log(25), np.log(TOP_HZ), 100)  # about one a semitone


class _Example(NamedTuple):
    """How one recorded position differs from the physical model."""

    string: int
    fret: int
    cents: float
    log_stiffness: float
    trust: float  # of the stiffness
    log_gains: Array  # (atoms, partials)
    colour: Array  # the same, smoothed, at _COLOUR_LOG_HZ


def hear_position(
    samples: Array, sample_rate: float, instrument: Instrument, position: Position
) -> MeasuredNote:
    """Measure a recording of one position. If it is not that note, raise with the reason."""
    string, fret = position
    if not 1 <= string <= len(instrument.tuning):
        raise StreamsepError(f"the instrument has no string {string}")
    if fret not in instrument.playable_frets:
        raise StreamsepError(f"the instrument has frets {instrument.capo} to {instrument.frets}")
    wanted = instrument.tuning[string - 1] + fret
    note = measure_note(samples, sample_rate, wanted)
    if abs(note.midi - wanted) > 0.5:
        raise StreamsepError(
            f"it sounds like {pitch_name(round(note.midi))}, "
            f"but string {string} at fret {fret} is {pitch_name(wanted)}"
        )
    return note


def _weighted_median(values: Sequence[float], weights: Sequence[float]) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def _compare(instrument: Instrument, position: Position, takes: Sequence[MeasuredNote]) -> _Example:
    string, fret = position[0] - 1, position[1]
    midi = float(np.median([take.midi for take in takes]))
    trusts = [take.stiffness_error**-2 for take in takes]
    stiffness = _weighted_median([take.stiffness for take in takes], trusts)
    count = min(take.gains.shape[1] for take in takes)
    partials_hz = partial_series(midi_to_hz(midi), stiffness, np.inf, count)
    gains = np.mean([take.gains[:, :count] / take.gains.max() for take in takes], axis=0)
    log_gains = np.log((gains + 1e-5) / modelled_gains(instrument, fret, partials_hz))
    log_gains -= log_gains[:, :5].mean(axis=1, keepdims=True)
    colour = [np.interp(_COLOUR_LOG_HZ, np.log(partials_hz), row) for row in log_gains]
    return _Example(
        string,
        fret,
        cents=100 * (midi - instrument.tuning[string] - fret),
        log_stiffness=np.log(stiffness / physics.stiffness(instrument, string, fret)),
        trust=max(trusts),
        log_gains=log_gains,
        colour=gaussian_filter1d(np.array(colour), 2.0, axis=1, mode="nearest"),
    )


def _note_at(instrument: Instrument, string: int, fret: int, examples: list[_Example]) -> Note:
    """Stiffness and tuning come from the same string, and timbre from the nearest positions."""
    midi = instrument.tuning[string] + fret
    stiffness = physics.stiffness(instrument, string, fret)
    cents = float(np.median([example.cents for example in examples]))
    if own := [example for example in examples if example.string == string]:
        cents = float(np.interp(fret, [e.fret for e in own], [e.cents for e in own]))
        stiffness *= np.exp(
            _weighted_median([e.log_stiffness for e in own], [e.trust for e in own])
        )
    partials_hz = partial_series(midi_to_hz(midi + cents / 100), stiffness, TOP_HZ)

    distance = np.array([abs(e.fret - fret) + 7 * abs(e.string - string) for e in examples])
    weights = 1 / (distance + 0.7) ** 2
    change = np.zeros((len(examples[0].colour), len(partials_hz)))
    for example, weight, apart in zip(examples, weights / weights.sum(), distance, strict=True):
        # A pickup's or pick's comb follows the partial's number; a body's colour, its frequency.
        mine = np.array([np.interp(np.log(partials_hz), _COLOUR_LOG_HZ, c) for c in example.colour])
        shared = min(len(partials_hz), example.log_gains.shape[1])
        mine[:, :shared] += 0.8 * 0.8**apart * (example.log_gains[:, :shared] - mine[:, :shared])
        change += weight * mine
    gains = modelled_gains(instrument, fret, partials_hz) * np.exp(change)
    return pitched_note(midi, partials_hz, gains, float(stiffness), bool(distance.min() == 0))


def bank_from_notes(
    instrument: Instrument, heard: Mapping[Position, Sequence[MeasuredNote]]
) -> Bank:
    """A bank for the whole neck, from one or more takes of any positions."""
    examples = [_compare(instrument, at, takes) for at, takes in sorted(heard.items()) if takes]
    if not examples:
        raise StreamsepError("there is no usable note to learn from")
    sources = tuple(
        Source(
            name,
            tuple(
                _note_at(instrument, string, fret, examples) for fret in instrument.playable_frets
            ),
            monophonic=True,
        )
        for string, name in enumerate(instrument.string_names)
    )
    return Bank(
        sources, instrument=instrument, description=f"Learned from {len(examples)} positions"
    )
