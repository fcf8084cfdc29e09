"""A second, small NMF: how loud each voice is, with one atom a voice at its exact pitch."""

import numpy as np

from streamsep.engine.hearing.analysis import (
    BINS,
    CHANNELS,
    HOP_S,
    HZ_PER_BIN,
    MID,
    SHORT,
    SIZE,
    Analyser,
    window,
)
from streamsep.engine.learning.adaptation import Adaptation, colour_at
from streamsep.engine.tracking.note_table import PARTIALS, NoteTable
from streamsep.engine.tracking.voices import FREE, SLOTS, SOUNDING, Voices
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import exp, log
from streamsep.kernels.lanes import LANES, load, splat, spread, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3

TOP_BIN = BINS - 2 * LANES
_PHASES = 8  # positions of a line between two bins
_LATE_S = 0.3  # by this age a note sounds like its late atom
_ITERATIONS = 2
QUIET = 1e-5  # of the reference level; keeps logarithms finite
_RESTART = 0.05  # of the present level: where a faint voice starts, so that it can rise at once
_MOST_GAIN = 4.0  # of the reference level
_TOLD_WEIGHT, LEAST_WEIGHT = 0.8, 0.02  # the presence of a given note, and of any voice, at least
_UNHEARD = 0.01  # a voice with less weight is not rendered
_YOUNG_FRAMES = 6  # a note this new is young, whatever the network says
# A note fills the short window once that has only this much more of it than the middle one. While
# the ratio is higher, the level is still short by this share of the excess.
_FILLED, _UNFILLED = 2.0, 0.36
_NEW_ENOUGH = 2.0  # a partial of which young notes have half counts as theirs in full
_EMPHASIS_BINS = 128  # 1 kHz, above which partials count for more, as in the first NMF


class Levels(State):
    timbre_from: int  # the ages at which a note's timbre is gathered
    timbre_to: int
    line: Floats2  # (_PHASES, LANES): a sinusoid's shape in the middle window
    place: Floats2  # (SLOTS, PARTIALS): each partial, in bins
    measured: Floats3  # (SLOTS, CHANNELS, PARTIALS): the analyser's magnitudes there
    atom: Floats2  # (SLOTS, PARTIALS)
    gain: Floats
    weight: Floats  # of each voice in the next `render`
    spectrum: Floats
    model: Floats2  # (SLOTS, PARTIALS): all voices together, at each partial
    young_model: Floats2  # and the young ones


def build_levels(*, plucked: bool) -> Levels:
    shape = np.abs(np.fft.fft(window(MID), SIZE * _PHASES)) / 2
    offsets = (np.arange(LANES) - LANES // 2 + 1) * _PHASES - np.arange(_PHASES)[:, None]
    lines = np.zeros((SLOTS, PARTIALS))
    return Levels(
        timbre_from=1 if plucked else 8,
        timbre_to=16 if plucked else 40,
        line=shape[offsets],
        place=lines,
        measured=np.zeros((SLOTS, CHANNELS, PARTIALS)),
        atom=lines,
        gain=np.zeros(SLOTS),
        weight=np.zeros(SLOTS),
        spectrum=np.zeros(BINS + 2 * LANES),
        model=lines,
        young_model=lines,
    )


@kernel
def build_atom(
    levels: Levels, voices: Voices, slot: int, table: NoteTable, adaptation: Adaptation
) -> None:
    """The bank's partials for a voice, blended over its likely sources and adapted."""
    atom, late = levels.atom[slot], 0.0
    if voices.stage[slot] == SOUNDING:
        late = min(1.0, voices.age[slot] * HOP_S / _LATE_S)
    for k in range(PARTIALS):
        atom[k] = adaptation.colour[colour_at(adaptation, voices.partials_hz[slot, k])]
    for i in range(0, PARTIALS, LANES):
        logs = load(atom, i)
        for source in range(len(table.lowest)):
            gains = table.log_gains[table.note[source, voices.midi[slot]]]
            blend = load(gains, i) * splat(1 - late) + load(gains, PARTIALS + i) * splat(late)
            logs += splat(voices.shares[slot, source]) * (
                blend + load(adaptation.timbre[source], i)
            )
        store(atom, i, exp(logs))


@kernel
def _measure(levels: Levels, voices: Voices, slot: int, analyser: Analyser) -> None:
    for k in range(PARTIALS):
        place = min(voices.partials_hz[slot, k] / np.float32(HZ_PER_BIN), np.float32(TOP_BIN))
        below, audible = int(place), np.float32(place < TOP_BIN)
        levels.place[slot, k] = place
        levels.atom[slot, k] *= audible
        for channel in range(CHANNELS):
            low, high = analyser.magnitudes[channel, below], analyser.magnitudes[channel, below + 1]
            levels.measured[slot, channel, k] = audible * (
                low + (place - np.float32(below)) * (high - low)
            )


@kernel
def _render(levels: Levels, voices: Voices, result: Floats2) -> None:
    """Sum the voices, each times its `weight`, and read the sum at every voice's partials."""
    spectrum, line = levels.spectrum, levels.line
    for i in range(0, len(spectrum), LANES):
        store(spectrum, i, splat(QUIET))
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE and levels.weight[slot] > _UNHEARD:
            places, atom = levels.place[slot], levels.atom[slot]
            gain = splat(levels.weight[slot] * levels.gain[slot])
            for k in range(PARTIALS):
                if atom[k] == 0:  # it and the rest are above the band
                    break
                fine = int(places[k] * np.float32(_PHASES))
                at, shape = fine // _PHASES + 1, load(line, fine % _PHASES * LANES)
                store(spectrum, at, load(spectrum, at) + gain * spread(atom, k) * shape)
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            places, sums = levels.place[slot], result[slot]
            for k in range(PARTIALS):
                sums[k] = spectrum[np.uint64(int(places[k] + np.float32(0.5)) + LANES // 2)]


@kernel
def _gather_timbre(levels: Levels, voices: Voices, slot: int) -> None:
    for i in range(0, PARTIALS, LANES):
        own = load(levels.atom[slot], i) * splat(levels.gain[slot] * levels.weight[slot])
        share = own / (load(levels.model[slot], i) + splat(1e-4) + splat(0.05) * own)
        weight = (share * share + splat(1e-6)) * share * share
        heard = log(load(levels.measured[slot, MID], i) + splat(QUIET))
        store(voices.timbre[slot], i, load(voices.timbre[slot], i) + weight * heard + splat(1e-20))
        store(
            voices.timbre_weight[slot],
            i,
            load(voices.timbre_weight[slot], i) + weight + splat(1e-20),
        )


@kernel
def _plucked_level(levels: Levels, slot: int) -> float:
    """A note's level in the short window, which it fills soonest, less what older notes hold."""
    mid = short = 1e-30
    for k in range(PARTIALS):
        own = min(_NEW_ENOUGH * levels.young_model[slot, k] / levels.model[slot, k], 1.0)
        mid += (own * levels.measured[slot, MID, k]) ** 2
        short += (own * levels.measured[slot, SHORT, k]) ** 2
    return np.sqrt(short) * (1 + _UNFILLED * min(max(np.sqrt(short / mid) - _FILLED, 0.0), 1.0))


@kernel
def fit_levels(
    levels: Levels, voices: Voices, analyser: Analyser, table: NoteTable, adaptation: Adaptation
) -> None:
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            build_atom(levels, voices, slot, table, adaptation)
            _measure(levels, voices, slot, analyser)
            levels.gain[slot] = max(levels.gain[slot], _RESTART * analyser.level + QUIET)
            given = voices.left[slot] > 0 and voices.stage[slot] == SOUNDING
            levels.weight[slot] = max(voices.presence[slot], _TOLD_WEIGHT * given, LEAST_WEIGHT)
    for _ in range(_ITERATIONS):
        _render(levels, voices, levels.model)
        for slot in range(SLOTS):
            if voices.stage[slot] != FREE:
                above, below = np.float32(1e-12), np.float32(1e-12)
                for k in range(PARTIALS):
                    atom = levels.atom[slot, k] * (
                        np.float32(1) + levels.place[slot, k] / np.float32(_EMPHASIS_BINS)
                    )
                    above += atom * levels.measured[slot, MID, k] / levels.model[slot, k]
                    below += atom
                levels.gain[slot] = min(levels.gain[slot] * above / below, _MOST_GAIN)
    _render(levels, voices, levels.model)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING:
            voices.loudest[slot] = max(voices.loudest[slot], levels.gain[slot])
            if levels.timbre_from <= voices.age[slot] < levels.timbre_to:
                _gather_timbre(levels, voices, slot)
        levels.weight[slot] *= max(voices.youth[slot], voices.age[slot] < _YOUNG_FRAMES)
    _render(levels, voices, levels.young_model)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and voices.source[slot] < 0:
            young = table.fretted and voices.age[slot] < _YOUNG_FRAMES
            level = _plucked_level(levels, slot) if young else levels.gain[slot]
            voices.plucked[slot] = max(voices.plucked[slot], level * analyser.reference)
