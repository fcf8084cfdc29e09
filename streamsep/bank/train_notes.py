"""Learn a player's guitar from recordings of some positions, and fill in the rest of the neck."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamsep.bank.builtin import ATOM_AGES_S, TOP_HZ, modelled_gains, pitched_note
from streamsep.bank.model import Bank, Source
from streamsep.bank.neck import (
    PARTIALS,
    Examples,
    build_examples,
    colour_bands,
    fill_neck,
    string_steps,
)
from streamsep.bank.single_note import MeasuredNote, measure_note
from streamsep.dsp.pitch import midi_to_hz, partial_series
from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import pitch_name
from streamsep.guitar import physics
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

Position = tuple[int, int]  # string (1 is the highest) and fret

_FAINTEST = 1e-4  # of a note's level; a partial under this is as good as absent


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


def _merged(takes: Sequence[MeasuredNote]) -> MeasuredNote:
    """Several takes of one position as one."""
    trusts = [take.stiffness_error**-2 for take in takes]
    stiffness = np.quantile(
        [t.stiffness for t in takes], 0.5, weights=trusts, method="inverted_cdf"
    )
    count = min(PARTIALS, *(take.gains.shape[1] for take in takes))
    return takes[0]._replace(
        midi=float(np.median([take.midi for take in takes])),
        stiffness=float(stiffness),
        stiffness_error=min(take.stiffness_error for take in takes),
        gains=np.mean([take.gains[:, :count] / take.gains.max() for take in takes], axis=0),
    )


def _log_levels(gains: Array) -> Array:
    return np.log(gains / (np.linalg.norm(gains) + 1e-30) + _FAINTEST)


def _examples(instrument: Instrument, notes: Mapping[Position, MeasuredNote], age: int) -> Examples:
    """How the notes differ from the built-in bank's, at one of the atoms' ages."""
    examples = build_examples(len(notes))
    examples.count = len(notes)
    for row, ((number, fret), note) in enumerate(notes.items()):
        string, count = number - 1, note.gains.shape[1]
        examples.string[row], examples.fret[row] = string, fret - instrument.capo
        examples.cents[row] = 100 * (note.midi - instrument.tuning[string] - fret)
        stiffer = note.stiffness / physics.stiffness(instrument, string, fret)
        examples.steps[row] = 12 * np.log2(stiffer)
        examples.stiffness_error[row] = note.stiffness_error
        partials_hz = partial_series(midi_to_hz(note.midi), note.stiffness, np.inf, count)
        modelled = modelled_gains(instrument, fret, partials_hz)[age]
        examples.levels[row, :count] = _log_levels(note.gains[age]) - _log_levels(modelled)
        examples.clarity[row, :count], examples.band[row, :count] = 1, colour_bands(partials_hz)
    return examples


def bank_from_notes(
    instrument: Instrument, heard: Mapping[Position, Sequence[MeasuredNote]]
) -> Bank:
    """A bank for the whole neck, from one or more takes of any positions."""
    measured = {at: _merged(takes) for at, takes in sorted(heard.items()) if takes}
    if not measured:
        raise StreamsepError("there is no usable note to learn from")
    strings, frets = len(instrument.tuning), instrument.playable_frets
    by_age = [_examples(instrument, measured, age) for age in range(len(ATOM_AGES_S))]
    cents = np.zeros(strings * len(frets), np.float32)
    timbre = np.zeros((len(by_age), len(cents), 1, PARTIALS), np.float32)
    for examples, log_gains in zip(by_age, timbre, strict=True):
        usual_cents = fill_neck(examples, strings, cents, log_gains)
    colour, sources = np.array([examples.colour for examples in by_age]), []
    for string, name in enumerate(instrument.string_names):
        stiffer, notes = 2 ** (np.nan_to_num(string_steps(by_age[0], string)) / 12), []
        for row, fret in enumerate(frets, string * len(frets)):
            midi = instrument.tuning[string] + fret
            stiffness = float(stiffer * physics.stiffness(instrument, string, fret))
            first_hz = midi_to_hz(midi + (usual_cents + float(cents[row])) / 100)
            partials_hz = partial_series(first_hz, stiffness, TOP_HZ)
            change = colour[:, colour_bands(partials_hz)]
            change[:, :PARTIALS] += timbre[:, row, 0, : len(partials_hz)]
            gains = modelled_gains(instrument, fret, partials_hz) * np.exp(change)
            recorded = (string + 1, fret) in measured
            notes.append(pitched_note(midi, partials_hz, gains, stiffness, recorded))
        sources.append(Source(name, tuple(notes), monophonic=True))
    description = f"Learned from {len(measured)} positions"
    return Bank(tuple(sources), instrument=instrument, description=description)
