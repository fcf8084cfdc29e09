"""What the engine learns of the instrument: strings, combs, tuning, timbre and colour.

Each is held as a bounded difference from the bank and leaks back towards it, so a long set cannot
carry the engine away.
"""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.bank.neck import COLOUR_HZ, colour_bands
from streamsep.engine.hearing.analysis import BINS, HZ_PER_BIN
from streamsep.engine.hearing.bases import BAND_HZ, EMPHASIS
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.combs import (
    Combs,
    build_combs,
    comb_chance,
    hear_levels,
    know_pickup,
    learn_combs,
    mix_in,
)
from streamsep.engine.tracking.note_table import PARTIALS, NoteTable, can_play
from streamsep.engine.tracking.string_sets import (
    StringSets,
    build_string_sets,
    hear_stiffness,
    learn_stiffness,
    stiffness_chance,
)
from streamsep.engine.tracking.voices import Voices, clarity_of, crowding, mean_level
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints

_HIGH_FRET = 14  # is played half as often as a low one on string 1, and one fret less a string
_FORCED = 0.9  # how far the tracker's choice of string is believed in a chord of four notes
_COMB_TRUST = 0.7  # the power to which their word is raised
_MOST_CENTS, _MOST_LOG_GAIN = 40.0, 2.0
_TUNING_RATE, _COLOUR_RATE, _TIMBRE_RATE, _LEAK = 0.15, 0.05, 0.04, 0.002  # a note
_ENOUGH_FRAMES, _LEAST_SHARE = 6, 0.1  # a note heard for less, or less likely, teaches nothing
_MOST_STEP_CENTS = 10.0  # that one note can pull, so that a bend counts for little


class Adaptation(State):
    adapts: int
    sets: StringSets
    combs: Combs
    cents: Floats  # each source's tuning, against the bank and the whole instrument
    timbre: Floats2  # (sources, PARTIALS), log gains
    colour: Floats  # log gains at COLOUR_HZ
    colour_of_bin: Ints
    colour_of_band: Ints
    emphasis: Floats
    work: Floats


def _calibrated_combs(bank: Bank, table: NoteTable) -> Combs:
    combs, notes = build_combs(), [note for source in bank.sources for note in source.notes]
    if bank.instrument and table.calibrated:
        rows = np.flatnonzero([note.recorded for note in notes])
        frets = np.array(bank.instrument.playable_frets, float)
        heard = np.arange(PARTIALS) < [[len(notes[row].partials_hz)] for row in rows]
        levels = table.log_gains[rows, 0].astype(float)
        know_pickup(combs, frets[rows % len(frets)], levels, heard.astype(float))
    return combs


def build_adaptation(bank: Bank, table: NoteTable, *, adapts: bool) -> Adaptation:
    return Adaptation(
        adapts=adapts,
        sets=build_string_sets(bank),
        combs=_calibrated_combs(bank, table),
        cents=np.zeros(LANES),
        timbre=np.zeros((len(bank.sources), PARTIALS)),
        colour=np.zeros(len(COLOUR_HZ)),
        colour_of_bin=colour_bands(np.arange(BINS) * HZ_PER_BIN),
        colour_of_band=colour_bands(BAND_HZ),
        emphasis=EMPHASIS,
        work=np.zeros(PARTIALS),
    )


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
        heard = mean_level(voices, slot, k)
        residual[k] = heard - gains[k] - adaptation.timbre[source, k] - colour
        mean += voices.timbre_weight[slot, k] * residual[k]
        weight += voices.timbre_weight[slot, k]
    for k in range(PARTIALS):
        residual[k] = min(max(residual[k] - mean / weight, -2.0), 2.0)
    return weight


@kernel
def _learn_guitar(
    adaptation: Adaptation, table: NoteTable, voices: Voices, slot: int, shares: Floats
) -> None:
    """The strings and the combs each learn by what the other says of the note's string.

    Of a lone note, neither takes the tracker's word, which would only confirm itself. In a chord
    the other notes leave it little choice.
    """
    sets, combs, chances, midi = (
        adaptation.sets,
        adaptation.combs,
        adaptation.work,
        voices.midi[slot],
    )
    real, whole, forced = total(load(shares, 0)) - shares[NONE], 1e-9, _FORCED * crowding(voices)
    hear_stiffness(sets, voices.fit[slot], voices.heard[slot])
    hear_levels(combs, voices, slot)
    for source in range(len(table.lowest)):
        chances[source] = 0
        if can_play(table, source, midi):
            fret = midi - table.lowest[source]
            usual = 1 / (1 + (fret / max(_HIGH_FRET - source, 8)) ** 4)
            usual *= 1 - forced + forced * shares[source]
            combed = comb_chance(combs, table, source, midi, voices.legato[slot])
            chances[source] = usual * combed**_COMB_TRUST
            mix_in(combs, usual * stiffness_chance(sets, table, source, midi))
            whole += chances[source]
        sets.notes[source] += shares[source]
    store(chances, 0, load(chances, 0) * splat(1 / whole))
    learn_stiffness(sets, table, midi, chances, real)
    learn_combs(combs, real)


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
    if table.fretted:
        _learn_guitar(adaptation, table, voices, slot, shares)
    for source in range(len(table.lowest)):
        share = shares[source]
        if share < _LEAST_SHARE:
            continue
        off = voices.mean_cents[slot] / heard - tuning_cents - table.cents[table.note[source, midi]]
        cents = adaptation.cents[source]
        cents += share * _TUNING_RATE * min(max(off - cents, -_MOST_STEP_CENTS), _MOST_STEP_CENTS)
        adaptation.cents[source] = min(max(cents, -_MOST_CENTS), _MOST_CENTS)
        timbre_residual(adaptation, table, voices, slot, source, residual)
        for k in range(PARTIALS):
            step = share * residual[k] * clarity_of(voices, slot, k)
            cell = colour_at(adaptation, voices.partials_hz[slot, k])
            adaptation.colour[cell] = _nudge(adaptation.colour[cell], _COLOUR_RATE * step)
            adaptation.timbre[source, k] = _nudge(adaptation.timbre[source, k], _TIMBRE_RATE * step)


@kernel
def equalise(adaptation: Adaptation, equaliser: Floats) -> None:
    """Take the colour out of what the NMF is given, which comes to adding it to every atom."""
    for band in range(len(equaliser)):
        colour = adaptation.colour[adaptation.colour_of_band[band]]
        equaliser[band] = adaptation.emphasis[band] * np.exp(-colour)
