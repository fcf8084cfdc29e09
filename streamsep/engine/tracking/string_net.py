"""The judge: what a candidate's sound says of its string, and whether it is a note at all.

A small network weighs stiffness, combs, tuning, timbre and the NMF's choice, one string a lane. The
last lane stands for a false note. It is not told the fret, so habits of the hand stay with the
fingering model.
"""

import numpy as np

from streamsep.engine.learning.adaptation import Adaptation, timbre_residual
from streamsep.engine.networks.weights import Network, layer, numbered
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.combs import comb_chance, hear_levels
from streamsep.engine.tracking.note_table import (
    PARTIALS,
    NoteTable,
    can_play,
    is_playable,
    may_sound,
)
from streamsep.engine.tracking.string_sets import belief_start
from streamsep.engine.tracking.voices import (
    SIGNS,
    SLOTS,
    SOUNDING,
    STIFFNESSES,
    Voices,
    older_unison,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, exp
from streamsep.kernels.lanes import LANES, larger, largest, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2

SHARPNESS = (0.5, 1.5, 4.0)  # nats for each partial that meets a peak: three degrees of trust
HIDDEN = 64
_TOGETHER_FRAMES = 4  # notes that start this close are of one stroke
_COMBED_AT = (1, 2, 4, 7, 11, 16)  # ages at which a note's combs are weighed again, which is dear
_CLEAN, _DRIVEN = 0.15, 0.5  # the chance of distortion of most clean notes, and of a mild crunch
_DISTORTED_TRUST = 0.15  # what the evidence for a string counts for after an amplifier
_LEAN, _LEANING_FRETS = 0.03, 9  # nats a fret by which it then favours the nut, and up to where
# Rows of the features. The first ones differ from string to string.
_STIFFNESS, _USUAL_STIFFNESS = 0, 1  # the first of three rows, one a sharpness, and the middle one
_CENTS, _OFF, _ACTIVATION, _MISFIT, _BRIGHTNESS, _BEHIND, _FALSE = range(3, 10)
_COMBED, _COMBED_BEHIND = range(10, 12)
_HEARD, _FIT, _PRESENCE, _CROWD, _CALIBRATED, _PITCH, _CLEAR, _LOUDNESS, _OWN = range(12, 21)
_YOUTH, _TOTAL_YOUTH, _PRESENCE_NOW, _REPEAT, _LEGATO, _AGE, _TAUGHT, _CONTEXT = range(21, 29)
IMPOSSIBLE = -30.0
_INPUTS = (
    *numbered("stiffness", len(SHARPNESS)),
    *("cents", "out of tune", "activation", "misfit", "brightness", "stiffness behind", "false"),
    *("combs", "combs behind", "heard", "fit", "mean presence", "crowd", "calibrated", "pitch"),
    *("clear partials", "loudness", "own peaks", "youth", "total youth", "presence", "repeat"),
    *("legato", "age", "untaught", "hindsight", "told", "under the strings", "missing", "slid"),
    *("since its pitch ended", "since its pitch began", "older unison's gain", "loudest other"),
    *("others starting", "semitone's note", "gliding", "log presence"),
    *(f"mean {sign}" for sign in SIGNS),
)
FEATURES = len(_INPUTS)
_SIGNS = FEATURES - len(SIGNS)
STRING = Network("string", 2, _INPUTS)


class StringNet(State):
    first: Dense
    second: Dense
    last: Dense
    hindsight: int  # whether the pitches' chances are those of studio quality
    timbre_trust: float  # for an ensemble, whose only evidence is timbre
    likelihood: Floats2  # (3, STIFFNESSES)
    residual: Floats
    features: Floats2  # (FEATURES, LANES)
    hidden: Floats2
    more: Floats2
    evidence: Floats  # (LANES,): log probabilities


def build_string_net() -> StringNet:
    return StringNet(
        first=layer(STRING, "first", FEATURES, HIDDEN),
        second=layer(STRING, "second", HIDDEN, HIDDEN),
        last=layer(STRING, "last", HIDDEN, 1, rectify=False),
        timbre_trust=3.0,
        likelihood=np.zeros((len(SHARPNESS), STIFFNESSES)),
        residual=np.zeros(PARTIALS),
        features=np.zeros((FEATURES, LANES)),
        hidden=np.zeros((HIDDEN, LANES)),
        more=np.zeros((HIDDEN, LANES)),
        evidence=np.zeros(LANES),
    )


@kernel
def _describe_note(net: StringNet, voices: Voices, slot: int, table: NoteTable) -> None:
    fit, heard, crowd, repeats = voices.fit[slot], voices.heard[slot] + 1e-3, 0, 0
    tops = splat(0)
    for i in range(0, STIFFNESSES, LANES):
        tops = larger(tops, load(fit, i))
    top = largest(tops)
    for row, sharpness in enumerate(SHARPNESS):
        for i in range(0, STIFFNESSES, LANES):
            store(
                net.likelihood[row], i, exp((load(fit, i) - splat(top)) * splat(sharpness / heard))
            )
    for other in range(SLOTS):
        sounding = voices.stage[other] == SOUNDING
        crowd += sounding
        repeats += sounding and other != slot and voices.heard_as[other] == voices.midi[slot]
    features = net.features
    for row in range(_HEARD):
        store(features[row], 0, splat(0))
    features[_FALSE, NONE] = 1
    store(features[_HEARD], 0, splat(np.log1p(heard) / 2))
    store(features[_FIT], 0, splat(top / heard / 8))
    store(features[_PRESENCE], 0, splat(voices.mean_presence[slot]))
    store(features[_CROWD], 0, splat(crowd / 4))
    store(features[_CALIBRATED], 0, splat(table.calibrated))
    store(features[_PITCH], 0, splat((voices.midi[slot] - 60) / 12))
    store(features[_LOUDNESS], 0, splat(np.log(voices.loudest[slot] + 0.01) / 2))
    store(features[_OWN], 0, splat(voices.own_peaks[slot] / 8))
    store(features[_YOUTH], 0, splat(voices.youth[slot]))
    store(features[_TOTAL_YOUTH], 0, splat(voices.total_youth[slot] / 3))
    store(features[_PRESENCE_NOW], 0, splat(voices.presence[slot]))
    store(features[_REPEAT], 0, splat(min(repeats, 1)))
    store(features[_LEGATO], 0, splat(voices.legato[slot]))
    store(features[_AGE], 0, splat(2 / (2 + voices.age[slot])))


@kernel
def _describe_context(net: StringNet, voices: Voices, slot: int, table: NoteTable) -> None:
    """What mostly tells whether it is real: the notes around it, and the rest of the sound."""
    midi, older, own = voices.midi[slot], older_unison(voices, slot), voices.loudest[slot] + 0.01
    loudest, starting, beside = 0.0, 0.0, 0.0
    for other in range(SLOTS):
        if other != slot and voices.stage[other] == SOUNDING:
            loudest = max(loudest, voices.loudest[other])
            starting += abs(voices.age[other] - voices.age[slot]) <= _TOGETHER_FRAMES
            beside += abs(voices.heard_as[other] - midi) == 1
    earlier = voices.age[older] - voices.age[slot]
    values = (
        1.0 * net.hindsight,
        1.0 * (voices.told[slot] >= 0),
        1.0 * (not is_playable(table, midi)),
        min(voices.idle[slot], 4) / 2,
        1.0 * voices.slid[slot],
        12 / (12 + voices.rested[slot]) if voices.rested[slot] >= 0 else 0.0,
        12 / (12 + earlier) if older >= 0 else 0.0,
        np.log((voices.loudest[older] + 0.01) / own) / 2 if older >= 0 else 0.0,
        np.log((loudest + 0.01) / own) / 2,
        starting / 3,
        min(beside, 1.0),
        1.0 * (voices.moving[slot] > 0),
        np.log(1.01 - voices.mean_presence[slot]) / 2,
    )
    for row, value in enumerate(values):
        store(net.features[_CONTEXT + row], 0, splat(value))
    for sign in range(FEATURES - _SIGNS):
        store(net.features[_SIGNS + sign], 0, splat(voices.mean_signs[slot, sign]))


@kernel
def weigh_combs(voices: Voices, slot: int, table: NoteTable, adaptation: Adaptation) -> None:
    if not table.fretted or voices.age[slot] not in _COMBED_AT:
        return
    hear_levels(adaptation.combs, voices, slot)
    for source in range(len(table.lowest)):
        if can_play(table, source, voices.midi[slot]):
            chance = comb_chance(
                adaptation.combs, table, source, voices.midi[slot], voices.legato[slot]
            )
            voices.combed[slot, source] = np.log(chance + 1e-6)


@kernel
def _describe_source(
    net: StringNet,
    voices: Voices,
    slot: int,
    table: NoteTable,
    adaptation: Adaptation,
    source: int,
    cents: float,
) -> None:
    features, midi = net.features, voices.midi[slot]
    belief, start = adaptation.sets.belief[source], belief_start(table, source, midi)
    for row in range(len(SHARPNESS)):
        chance = splat(0)
        for i in range(0, STIFFNESSES, LANES):
            chance += load(net.likelihood[row], i) * load(belief, start + i)
        features[_STIFFNESS + row, source] = np.log(total(chance) + 1e-6) / 3
    off = (cents - table.cents[table.note[source, midi]] - adaptation.cents[source]) / 15
    features[_CENTS, source], features[_OFF, source] = min(max(off, -2), 2), min(abs(off), 2)
    whole = total(load(voices.activation[slot], 0)) + 1e-9
    features[_ACTIVATION, source] = np.sqrt(voices.activation[slot, source] / whole)
    weight = timbre_residual(adaptation, table, voices, slot, source, net.residual)
    misfit, brightness = 0.0, 0.0
    for k in range(PARTIALS):
        misfit += voices.timbre_weight[slot, k] * abs(net.residual[k])
        brightness += voices.timbre_weight[slot, k] * net.residual[k] * min(k, 10) / 4
    features[_MISFIT, source], features[_BRIGHTNESS, source] = misfit / weight, brightness / weight
    store(features[_CLEAR], 0, splat(np.log1p(weight) / 3))


@kernel
def score_features(net: StringNet) -> None:
    """Leaves each lane's score in the first row of `hidden`."""
    apply_dense(net.first, net.features, net.hidden)
    apply_dense(net.second, net.hidden, net.more)
    apply_dense(net.last, net.more, net.hidden)


@kernel
def weigh_sources(
    net: StringNet,
    voices: Voices,
    slot: int,
    table: NoteTable,
    adaptation: Adaptation,
    tuning_cents: float,
) -> None:
    """Fill `net.evidence` for one voice."""
    features, evidence, midi = net.features, net.evidence, voices.midi[slot]
    _describe_note(net, voices, slot, table)
    _describe_context(net, voices, slot, table)
    cents = (voices.mean_cents[slot] + 1e-3 * voices.cents[slot]) / (voices.heard[slot] + 1e-3)
    stiffest, closest, combed = -np.inf, np.inf, -np.inf
    store(features[_TAUGHT], 0, splat(4 / (4 + total(load(adaptation.sets.notes, 0)))))
    for source in range(NONE):
        if may_sound(table, source, midi):
            _describe_source(net, voices, slot, table, adaptation, source, cents - tuning_cents)
            stiffest, closest = (
                max(stiffest, features[_USUAL_STIFFNESS, source]),
                min(closest, features[_MISFIT, source]),
            )
            combed = max(combed, voices.combed[slot, source])
    for source in range(NONE):
        if may_sound(table, source, midi):
            features[_BEHIND, source] = stiffest - features[_USUAL_STIFFNESS, source]
            features[_COMBED, source] = voices.combed[slot, source] / 3
            features[_COMBED_BEHIND, source] = np.log1p(combed - voices.combed[slot, source])
            features[_MISFIT, source] = 3 * (features[_MISFIT, source] - closest)
    score_features(net)
    for source in range(LANES):
        evidence[source] = net.hidden[0, source]
        if not table.fretted:
            trust = net.timbre_trust * min(voices.heard[slot] / 10, 1.0) / 3
            evidence[source] = -trust * features[_MISFIT, source]
            evidence[source] += IMPOSSIBLE * (source == NONE)
        if source != NONE and not may_sound(table, source, midi):
            evidence[source] = -1e3
    relative = load(evidence, 0) - splat(largest(load(evidence, 0)))
    store(evidence, 0, larger(relative - splat(np.log(total(exp(relative)))), splat(IMPOSSIBLE)))


@kernel
def allow_for_distortion(evidence: Floats, table: NoteTable, midi: int, distorted: float) -> None:
    """Believe less of what a distorted note says of its string. Its chance of being real stays.

    An amplifier makes the partials harmonic, as they nearly are at a low fret. That misleads the
    judge in the same way on every note, and summed over a lick it would outweigh the fingering.
    """
    if distorted <= _CLEAN:
        return
    clean = max((_DRIVEN - distorted) / (_DRIVEN - _CLEAN), 0.0)
    trust, before, after = _DISTORTED_TRUST + (1 - _DISTORTED_TRUST) * clean, 1e-30, 1e-30
    for source in range(NONE):
        if may_sound(table, source, midi):
            fret = min(midi - table.lowest[source], _LEANING_FRETS)
            before += np.exp(evidence[source])
            evidence[source] = trust * evidence[source] + (1 - clean) * _LEAN * fret
            after += np.exp(evidence[source])
    for source in range(NONE):
        if may_sound(table, source, midi):
            evidence[source] += np.log(before / after)
