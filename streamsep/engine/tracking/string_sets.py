"""Which set of strings is on the guitar, as one unknown, and so how stiff each string is.

One string's stiffness can mislead: a plain G is as stiff as a wound D five frets up. But strings
come in sets, so every note speaks for all six. Each candidate set keeps its own idea of every
string and its own score, and none is ever ruled out, so later notes overturn an early belief.
"""

from dataclasses import replace

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.tracking.note_table import NoteTable
from streamsep.engine.tracking.voices import LEAST_STIFFNESS, STEPS_A_FRET, STIFFNESSES
from streamsep.guitar import physics
from streamsep.guitar.instrument import MAX_FRETS, Material
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import exp
from streamsep.kernels.lanes import LANES, larger, largest, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Floats, Floats2, Floats3, Ints2

OPEN = STEPS_A_FRET * MAX_FRETS  # where the stiffness grid starts in a row of `belief`
_STEPS = 12 / np.log(2)  # of the grid, in one unit of log stiffness
# Log stiffness beside the usual set's, and the chance of each. A gauge lighter is -0.2.
_GAUGES = {-0.4: 0.08, -0.2: 0.3, 0.0: 0.37, 0.2: 0.17, 0.45: 0.08}
_CORES = {-0.3: 0.17, 0.0: 0.53, 0.3: 0.3}  # makers wind the same gauge on different cores
_WOUND_SHARE = 0.6  # of a heavier gauge's effect
_PLAIN, _WOUND, _MEASURED = 0.09, 0.14, 0.05  # how far one string strays from its set
_MATERIALS: dict[Material, float] = {"electric": 0.6, "acoustic": 0.38, "nylon": 0.02}  # "steel"
CALIBRATED_ODDS = 50.0  # that a calibrated guitar still has the same set
_STRAY = 0.02  # the chance that a note fits no string, as one that is bent or buzzes
_SHARPNESS = 2.0  # nats for each partial that meets a peak
_TRUST = 0.6  # of a note's word, since a phrase repeats its notes and their errors
_MEMORY = 0.99  # a note
_FURTHEST_BEHIND = 9.0  # nats; a few notes make this good


class StringSets(State):
    first: Ints2  # (sets, sources): where, in a row of `belief`, a string's LANES steps start
    usual: Floats3  # (sets, sources, LANES): the chance of each step...
    found: Floats3  # ...and given the notes so far
    prior: Floats  # of each set, in nats...
    score: Floats  # ...and what the notes have added
    expected: Floats2  # (sources, OPEN + STIFFNESSES): open-string stiffness before any note
    belief: Floats2  # and now
    notes: Floats  # how many each source has played
    likelihood: Floats  # the note's, on the grid, with OPEN steps of padding on either side
    fits: Floats


def stiffness_step(stiffness: float) -> float:
    return float(12 * np.log2(max(stiffness, LEAST_STIFFNESS) / LEAST_STIFFNESS))


def _candidates(bank: Bank) -> list[tuple[float, Array, Array]]:
    """Each set's chance, and its strings' steps on the grid and spreads."""
    instrument, strings = bank.instrument, range(len(bank.sources))
    if not instrument:
        middles = [np.median([note.stiffness for note in s.notes]) for s in bank.sources]
        return [(1.0, np.array([*map(stiffness_step, middles)]), np.full(len(strings), _MEASURED))]
    sets = []
    materials = _MATERIALS if instrument.strings == "steel" else {instrument.strings: 1.0}
    for material, chance in materials.items():
        strung = replace(instrument, strings=material)
        wound = np.array([physics.is_wound(strung, string) for string in strings])
        usual = [stiffness_step(physics.stiffness(strung, s, strung.capo)) for s in strings]
        for gauge, gauge_chance in _GAUGES.items():
            for core, core_chance in _CORES.items():
                steps = usual + _STEPS * np.where(wound, _WOUND_SHARE * gauge + core, gauge)
                spreads = np.where(wound, _WOUND, _PLAIN)
                sets.append((chance * gauge_chance * core_chance, steps, spreads))
    return sets


def build_string_sets(bank: Bank) -> StringSets:
    chances, steps, spreads = map(np.array, zip(*_candidates(bank), strict=True))
    chances /= chances.sum()
    first = np.clip(np.rint(OPEN + steps - LANES / 2), 1, OPEN + STIFFNESSES - LANES - 1).astype(
        int
    )
    apart = (np.arange(OPEN + STIFFNESSES) - OPEN - steps[..., None]) / _STEPS / spreads[..., None]
    curves = np.exp(-(apart**2) / 2) + _STRAY / (1 + (apart / 3) ** 2)
    usual = np.take_along_axis(curves, first[..., None] + np.arange(LANES), axis=2)
    usual /= usual.sum(axis=2, keepdims=True)
    expected = np.tensordot(chances, curves / curves.sum(axis=2, keepdims=True), 1)
    spare = np.zeros(-len(chances) % LANES)
    sets = StringSets(
        first=first,
        usual=usual,
        found=usual,
        prior=np.append(np.log(chances), spare - 1e3),
        score=np.append(0 * chances, spare),
        expected=expected,
        belief=expected,
        notes=np.zeros(LANES),
        likelihood=np.zeros(2 * OPEN + STIFFNESSES),
        fits=np.zeros(LANES),
    )
    measured = [any(note.recorded for note in source.notes) for source in bank.sources]
    if bank.instrument and any(measured):
        own = [stiffness_step(source.notes[0].stiffness) for source in bank.sources]
        know_stiffness(sets, np.where(measured, own, np.nan), CALIBRATED_ODDS)
    return sets


@kernel
def belief_start(table: NoteTable, source: int, midi: int) -> int:
    """Where, in a source's row of `belief`, the grid starts for this pitch."""
    fret = max(midi - table.lowest[source], 0) + table.stiffer[source]
    return OPEN - STEPS_A_FRET * min(max(fret, 0), MAX_FRETS) * table.fretted


@kernel
def hear_stiffness(sets: StringSets, fit: Floats, heard: float) -> None:
    """Take up a note. Frets are not perfect, so it speaks for a range."""
    likelihood, tops = sets.likelihood, splat(0)
    for i in range(0, STIFFNESSES, LANES):
        tops = larger(tops, load(fit, i))
    top, sharpness = splat(largest(tops)), splat(_SHARPNESS / heard)
    for i in range(0, STIFFNESSES, LANES):
        store(likelihood, OPEN + i, exp((load(fit, i) - top) * sharpness))
    before = np.float32(0)
    for i in range(OPEN, OPEN + STIFFNESSES):
        before, likelihood[i] = likelihood[i], (before + 2 * likelihood[i] + likelihood[i + 1]) / 4


@kernel
def stiffness_chance(sets: StringSets, table: NoteTable, source: int, midi: int) -> float:
    """How well the note that was taken up suits a source, by the present belief."""
    start, chance = belief_start(table, source, midi), splat(0)
    for i in range(0, STIFFNESSES, LANES):
        chance += load(sets.likelihood, OPEN + i) * load(sets.belief[source], start + i)
    return total(chance) + _STRAY


@kernel
def _sum_beliefs(sets: StringSets) -> None:
    belief, tops, whole = sets.belief, splat(-1e3), splat(0)
    for i in range(0, len(sets.prior), LANES):
        tops = larger(tops, load(sets.prior, i) + load(sets.score, i))
    top = largest(tops)
    for i in range(0, len(sets.prior), LANES):
        whole += exp(load(sets.prior, i) + load(sets.score, i) - splat(top))
    for i in range(0, belief.size - LANES + 1, LANES):
        store(belief, i, load(sets.expected, i) * splat(_STRAY))
    for which in range(len(sets.first)):
        chance = np.exp(max(sets.prior[which] + sets.score[which] - top, -20)) / total(whole)
        for source in range(len(belief) if chance > 1e-4 else 0):
            quarter = load(sets.found[which, source], 0) * splat(chance / 4)
            for shift in (-1, 1, 0, 0):
                at = sets.first[which, source] + shift
                store(belief[source], at, load(belief[source], at) + quarter)


@kernel
def know_stiffness(sets: StringSets, steps: Doubles, odds: float) -> None:
    """Put a measured set in place of the least likely. A string's step is NaN if it is unknown."""
    which = 0
    for other in range(len(sets.first)):
        which = other if sets.prior[other] < sets.prior[which] else which
    for source in range(len(sets.belief)):
        step, spread, usual = OPEN + steps[source], _MEASURED, sets.usual[which, source]
        if np.isnan(step):
            step, spread = 0.0, 2 * _WOUND
            for i, chance in enumerate(sets.expected[source]):
                step += i * chance
        first = min(max(round(step - LANES / 2), 1), OPEN + STIFFNESSES - LANES - 1)
        for lane in range(LANES):
            apart = (first + lane - step) / _STEPS / spread
            usual[lane] = np.exp(-(apart**2) / 2) + _STRAY / (1 + (apart / 3) ** 2)
        store(usual, 0, load(usual, 0) * splat(1 / total(load(usual, 0))))
        store(sets.found[which, source], 0, load(usual, 0))
        sets.first[which, source] = first
    sets.prior[which] = np.log(odds)
    _sum_beliefs(sets)


@kernel
def learn_stiffness(
    sets: StringSets, table: NoteTable, midi: int, chances: Floats, real: float
) -> None:
    """`chances` are each source's of having played the note, by anything but its stiffness."""
    fits, best, trust = sets.fits, -np.inf, _TRUST * real
    for which in range(len(sets.first)):
        whole = _STRAY
        for source in range(len(sets.belief)):
            at = OPEN + sets.first[which, source] - belief_start(table, source, midi)
            fits[source] = total(load(sets.likelihood, at) * load(sets.found[which, source], 0))
            whole += chances[source] * fits[source]
        sets.score[which] = _MEMORY * sets.score[which] + trust * np.log(whole)
        best = max(best, sets.score[which])
        for source in range(len(sets.belief)):
            at = OPEN + sets.first[which, source] - belief_start(table, source, midi)
            found, pull = load(sets.found[which, source], 0), trust * chances[source] / whole
            found *= splat(1) + splat(pull) * (load(sets.likelihood, at) - splat(fits[source]))
            found += splat(1 - _MEMORY) * (load(sets.usual[which, source], 0) - found)
            store(sets.found[which, source], 0, found)
    for which in range(len(sets.first)):
        sets.score[which] = max(sets.score[which] - best, -_FURTHEST_BEHIND)
    _sum_beliefs(sets)
