"""What the engine learns of the instrument while it plays: tuning, stiffness, timbre and colour.

Each is held as a bounded difference from the bank and leaks back towards it, so a long set cannot
carry the engine away.
"""

from dataclasses import replace

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import BINS, HZ_PER_BIN
from streamsep.engine.hearing.bases import BAND_HZ, EMPHASIS
from streamsep.engine.tracking.note_table import PARTIALS, NoteTable
from streamsep.engine.tracking.voices import LEAST_STIFFNESS, STEPS_A_FRET, STIFFNESSES, Voices
from streamsep.guitar import physics
from streamsep.guitar.instrument import MAX_FRETS
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2, Ints

OPEN = STEPS_A_FRET * MAX_FRETS  # where the stiffness grid starts in a row of `belief`
COLOUR_HZ = 40 * 2 ** (np.arange(32) / 4)
_SPREAD_MEASURED, _SPREAD_MODELLED = 0.07, 0.22  # of log stiffness
_PRIOR_NOTES = 4.0  # the bank's word on stiffness is worth this many notes...
_STIFFNESS_MEMORY = 0.975  # ...against the last forty on that string
_MOST_CENTS, _MOST_LOG_GAIN = 40.0, 2.0
_TUNING_RATE, _COLOUR_RATE, _TIMBRE_RATE, _LEAK = 0.15, 0.05, 0.04, 0.002  # a note
_ENOUGH_FRAMES, _LEAST_SHARE = 6, 0.1  # a note heard for less, or less likely, teaches nothing
_MOST_STEP_CENTS = 10.0  # that one note can pull, so that a bend counts for little
_CLEAR_FRAMES = 4.0  # in which a partial stood alone, for its level to count in full


class Adaptation(State):
    adapts: int
    expected: Floats2  # (sources, OPEN + STIFFNESSES): the bank's open-string stiffness
    found: Floats2  # where played notes put it
    belief: Floats2  # the two together
    cents: Floats  # each source's tuning, against the bank and the whole instrument
    timbre: Floats2  # (sources, PARTIALS), log gains
    colour: Floats  # log gains at COLOUR_HZ
    colour_of_bin: Ints
    colour_of_band: Ints
    emphasis: Floats
    work: Floats


def stiffness_step(stiffness: float) -> float:
    return float(12 * np.log2(max(stiffness, LEAST_STIFFNESS) / LEAST_STIFFNESS))


def _expected_stiffness(bank: Bank, source: int) -> Array:
    notes, instrument = bank.sources[source].notes, bank.instrument
    centres = [notes[0].stiffness if instrument else np.median([n.stiffness for n in notes])]
    measured = not instrument or any(note.recorded for note in notes)
    if instrument and instrument.strings == "steel" and not measured:
        electric = replace(instrument, strings="electric")
        centres.append(physics.stiffness(electric, source, instrument.capo))
    steps = np.arange(-OPEN, STIFFNESSES)[:, None] - [stiffness_step(float(c)) for c in centres]
    apart = steps * np.log(2) / 12 / (_SPREAD_MEASURED if measured else _SPREAD_MODELLED)
    chances = (np.exp(-(apart**2) / 2) + 0.02 / (1 + (apart / 3) ** 2)).sum(axis=1)
    return chances / chances.sum()


def colour_cell(hz: Array) -> Array:
    return np.clip(np.rint(4 * np.log2(hz / COLOUR_HZ[0] + 1e-9)), 0, len(COLOUR_HZ) - 1)


def build_adaptation(bank: Bank, *, adapts: bool) -> Adaptation:
    expected = np.array([_expected_stiffness(bank, source) for source in range(len(bank.sources))])
    return Adaptation(
        adapts=adapts,
        expected=expected,
        found=np.zeros_like(expected),
        belief=expected,
        cents=np.zeros(LANES),
        timbre=np.zeros((len(expected), PARTIALS)),
        colour=np.zeros(len(COLOUR_HZ)),
        colour_of_bin=colour_cell(np.arange(BINS) * HZ_PER_BIN),
        colour_of_band=colour_cell(BAND_HZ),
        emphasis=EMPHASIS,
        work=np.zeros(STIFFNESSES),
    )


@kernel
def belief_start(table: NoteTable, source: int, midi: int) -> int:
    """Where, in a source's row of `belief`, the grid starts for this pitch."""
    fret = max(midi - table.lowest[source], 0) + table.stiffer[source]
    return OPEN - STEPS_A_FRET * min(max(fret, 0), MAX_FRETS) * table.fretted


@kernel
def colour_at(adaptation: Adaptation, hz: float) -> int:
    return adaptation.colour_of_bin[min(int(hz / HZ_PER_BIN), BINS - 1)]


@kernel
def timbre_residual(
    adaptation: Adaptation,
    table: NoteTable,
    voices: Voices,
    slot: int,
    source: int,
    residual: Floats,
) -> float:
    """How a voice's partials differ from a source's, level apart. Returns the total weight."""
    gains = table.log_gains[table.note[source, voices.midi[slot]], 0]
    mean, weight = 0.0, 1e-6
    for k in range(PARTIALS):
        colour = adaptation.colour[colour_at(adaptation, voices.partials_hz[slot, k])]
        heard = voices.timbre[slot, k] / (voices.timbre_weight[slot, k] + 1e-9)
        residual[k] = heard - gains[k] - adaptation.timbre[source, k] - colour
        mean += voices.timbre_weight[slot, k] * residual[k]
        weight += voices.timbre_weight[slot, k]
    for k in range(PARTIALS):
        residual[k] = min(max(residual[k] - mean / weight, -2.0), 2.0)
    return weight


@kernel
def _learn_stiffness(
    adaptation: Adaptation, source: int, start: int, fit: Floats, heard: float, share: float
) -> None:
    belief, found, posterior = adaptation.belief[source], adaptation.found[source], adaptation.work
    top, whole, notes = np.float32(0), 1e-30, 0.0
    for step in range(STIFFNESSES):
        top = max(top, fit[step])
    for step in range(STIFFNESSES):
        posterior[step] = belief[start + step] * np.exp(max(2 * (fit[step] - top) / heard, -20))
        whole += posterior[step]
    for step in range(1, STIFFNESSES - 1):  # frets are not perfect, so a note speaks for a range
        blurred = 0.4 * posterior[step] + 0.3 * (posterior[step - 1] + posterior[step + 1])
        found[start + step] += share * blurred / whole
    for step in range(len(found)):
        found[step] = found[step] * _STIFFNESS_MEMORY**share + 1e-12
        notes += found[step]
    for step in range(len(found)):
        prior = _PRIOR_NOTES * adaptation.expected[source, step]
        belief[step] = (prior + found[step]) / (_PRIOR_NOTES + notes)


@kernel
def _nudge(value: float, change: float) -> float:
    return min(max(value * (1 - _LEAK) + change, -_MOST_LOG_GAIN), _MOST_LOG_GAIN)


@kernel
def learn_from(
    adaptation: Adaptation,
    table: NoteTable,
    voices: Voices,
    slot: int,
    shares: Floats,
    tuning_cents: float,
) -> None:
    """Take in a note that has been heard, as far as each source is thought to have played it."""
    heard, midi, residual = voices.heard[slot], voices.midi[slot], adaptation.work
    if not adaptation.adapts or heard < _ENOUGH_FRAMES:
        return
    for source in range(len(table.lowest)):
        share = shares[source]
        if share < _LEAST_SHARE:
            continue
        if table.fretted:
            start = belief_start(table, source, midi)
            _learn_stiffness(adaptation, source, start, voices.fit[slot], heard, share)
        off = voices.mean_cents[slot] / heard - tuning_cents - table.cents[table.note[source, midi]]
        cents = adaptation.cents[source]
        cents += share * _TUNING_RATE * min(max(off - cents, -_MOST_STEP_CENTS), _MOST_STEP_CENTS)
        adaptation.cents[source] = min(max(cents, -_MOST_CENTS), _MOST_CENTS)
        timbre_residual(adaptation, table, voices, slot, source, residual)
        for k in range(PARTIALS):
            step = share * residual[k] * min(voices.timbre_weight[slot, k] / _CLEAR_FRAMES, 1.0)
            cell = colour_at(adaptation, voices.partials_hz[slot, k])
            adaptation.colour[cell] = _nudge(adaptation.colour[cell], _COLOUR_RATE * step)
            adaptation.timbre[source, k] = _nudge(adaptation.timbre[source, k], _TIMBRE_RATE * step)


@kernel
def equalise(adaptation: Adaptation, equaliser: Floats) -> None:
    """Take the colour out of what the NMF is given, which comes to adding it to every atom."""
    for band in range(len(equaliser)):
        colour = adaptation.colour[adaptation.colour_of_band[band]]
        equaliser[band] = adaptation.emphasis[band] * np.exp(-colour)
