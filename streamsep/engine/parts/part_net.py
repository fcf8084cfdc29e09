"""A small network that gives each source's chance of playing each voice, one voice a lane.

Its first guess compares a voice's partials with the bank's. Three more looks each revise the guess
before, by what that guess implies: who is busy, who has been playing at all, where each part has
just been, and how each player has sounded around this pitch. A look remembers only the guesses
that it was given, never its own, so a wrong start cannot confirm itself. Every source runs the
same weights, so they serve any bank.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.networks.weights import Network, layer
from streamsep.engine.parts.part_features import INPUTS, PAIR_FEATURES, VOICE_FEATURES, PartFeatures
from streamsep.engine.tracking.voices import SLOTS
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, exp, log, tanh
from streamsep.kernels.lanes import LANES, larger, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints

PARTS = Network("parts", 1, INPUTS)
WIDE, HIDDEN, SUMMARY = 48, 32, 16  # layer widths
TRAITS = 8  # numbers that say how a voice sounds
SIGNS = 4  # that a source is playing: its share of the voices, and three that are learned
LATELY_S = 0.25  # for which a part's pitch is remembered
PLAYING_S = (1.0, 4.5)  # of anyone's playing, over which the signs are averaged
TIMBRE_S = 6.0  # of a part's own playing, so its timbre outlasts any rest
STEP_REACH, STEP_SEMITONES = 7, 3.0  # how far a melody's steps are looked for, and their scale
LITTLE = 0.02  # of a full memory: what is remembered counts half
# A timbre is remembered by zones of pitch. Each pitch has a little of them all, to fall back on.
ZONES = np.exp(-(((np.arange(128) - np.arange(36, 97, 6)[:, None]) / 4.5) ** 2)) * 0.8 + 0.03
# Rows of what a look is told, after the hidden ones.
_GUESS, _BUSY, _PASSED, _PASSING, _HELD, _NEAR, _LATELY, _TAKEN = range(HIDDEN, HIDDEN + 8)
_HEARD, _ABOVE, _BELOW, _KNOWN, _HIGHER, _AWAY, _PLAYING = range(HIDDEN + 8, HIDDEN + 15)
_UNLIKE = _PLAYING + SIGNS * len(PLAYING_S)
TOLD = _UNLIKE + TRAITS
_TINY = 1e-12  # keeps the memories from decaying to denormals


class Memory(State):
    """What one look has been told of each source."""

    lately: Floats2  # (sources, pitches), with STEP_REACH spare on either side
    playing: Floats3  # (len(PLAYING_S), sources, SIGNS)
    heard: Floats  # how full each of those is
    timbres: Floats3  # (sources, zones, 2 + TRAITS): sums of 1, the pitch and the traits


class Look(State):
    first: Dense
    second: Dense
    last: Dense
    memory: Memory


class PartNet(State):
    voice_first: Dense
    voice_second: Dense
    pair_first: Dense
    pair_second: Dense
    pair_last: Dense
    second_look: Look
    third_look: Look
    fourth_look: Look
    zone_table: Floats2
    steps: Floats
    zones: Floats2  # (zones, SLOTS)
    traits: Floats2  # (2 + TRAITS, SLOTS): 1, the pitch and the traits
    summary: Floats2
    inputs: Floats2
    work: Floats2
    said: Floats2
    hidden: Floats3  # (sources, TOLD, SLOTS)
    signs: Floats3  # (sources, SIGNS, SLOTS), each times the voice's presence
    logits: Floats2  # (sources, SLOTS)
    chances: Floats2


def _build_look(number: int, sources: int) -> Look:
    return Look(
        first=layer(PARTS, f"looks.{number}.first", TOLD, WIDE),
        second=layer(PARTS, f"looks.{number}.second", WIDE, HIDDEN, rectify=False),
        last=layer(PARTS, f"looks.{number}.last", HIDDEN, SIGNS, rectify=False),
        memory=Memory(
            lately=np.zeros((sources, 128 + LANES)),
            playing=np.zeros((len(PLAYING_S), sources, SIGNS)),
            heard=np.zeros(len(PLAYING_S)),
            timbres=np.zeros((sources, len(ZONES), 2 + TRAITS)),
        ),
    )


def build_part_net(sources: int) -> PartNet:
    steps = np.abs(np.arange(LANES) - STEP_REACH)
    return PartNet(
        voice_first=layer(PARTS, "voice_first", VOICE_FEATURES, WIDE),
        voice_second=layer(PARTS, "voice_second", WIDE, SUMMARY + TRAITS, rectify=False),
        pair_first=layer(PARTS, "pair_first", PAIR_FEATURES + SUMMARY, WIDE),
        pair_second=layer(PARTS, "pair_second", WIDE, HIDDEN, rectify=False),
        pair_last=layer(PARTS, "pair_last", HIDDEN, SIGNS, rectify=False),
        second_look=_build_look(0, sources),
        third_look=_build_look(1, sources),
        fourth_look=_build_look(2, sources),
        zone_table=ZONES,
        steps=np.exp(-steps / STEP_SEMITONES) * (steps <= STEP_REACH) * (steps > 0),
        zones=np.zeros((len(ZONES), SLOTS)),
        traits=np.ones((2 + TRAITS, SLOTS)),
        summary=np.zeros((SUMMARY + TRAITS, SLOTS)),
        inputs=np.zeros((PAIR_FEATURES + SUMMARY, SLOTS)),
        work=np.zeros((WIDE, SLOTS)),
        said=np.zeros((HIDDEN, SLOTS)),
        hidden=np.zeros((sources, TOLD, SLOTS)),
        signs=np.zeros((sources, SIGNS, SLOTS)),
        logits=np.zeros((sources, SLOTS)),
        chances=np.zeros((sources, SLOTS)),
    )


@kernel
def _conclude(net: PartNet, last: Dense, presence: Floats) -> None:
    """From `hidden` to the chances, and the signs that they give."""
    best, whole = splat(-1e30), splat(0)
    for source in range(len(net.logits)):
        apply_dense(last, net.hidden[source], net.said)
        store(net.logits[source], 0, load(net.logits[source], 0) + load(net.said, 0))
        best = larger(best, load(net.logits[source], 0))
        for sign in range(1, SIGNS):
            store(net.signs[source, sign], 0, tanh(load(net.said[sign], 0)) * load(presence, 0))
    for source in range(len(net.logits)):
        store(net.chances[source], 0, exp(load(net.logits[source], 0) - best))
        whole += load(net.chances[source], 0)
    for source in range(len(net.logits)):
        store(net.chances[source], 0, load(net.chances[source], 0) / whole)
        store(net.signs[source], 0, load(net.chances[source], 0) * load(presence, 0))


@kernel
def _guess(net: PartNet, seen: PartFeatures, midi: Ints) -> None:
    apply_dense(net.voice_first, seen.voices, net.work)
    apply_dense(net.voice_second, net.work, net.summary)
    for slot in range(SLOTS):
        net.traits[1, slot] = (midi[slot] - 62) / 12
        for zone in range(len(net.zones)):
            net.zones[zone, slot] = net.zone_table[zone, midi[slot]]
    for trait in range(TRAITS):
        store(net.traits[2 + trait], 0, tanh(load(net.summary[SUMMARY + trait], 0)))
    for row in range(SUMMARY):
        store(net.inputs[PAIR_FEATURES + row], 0, load(net.summary[row], 0))
    for source in range(len(net.logits)):
        for row in range(PAIR_FEATURES):
            store(net.inputs[row], 0, load(seen.pairs.features[source, row], 0))
        apply_dense(net.pair_first, net.inputs, net.work)
        apply_dense(net.pair_second, net.work, net.hidden[source])
        store(net.logits[source], 0, splat(0))
    _conclude(net, net.pair_last, seen.presence)


@kernel
def _tell_of_company(net: PartNet, memory: Memory, seen: PartFeatures, source: int) -> None:
    """Who else is playing, above and below."""
    told, claims = net.hidden[source], load(net.signs[source], 0)
    higher, lower, above, below = splat(0), splat(0), 0.0, 0.0
    for other in range(len(net.logits)):
        usual = memory.playing[0, other, 0] / (memory.heard[0] + LITTLE)
        if seen.pairs.rank[other] < seen.pairs.rank[source]:
            higher, above = higher + load(net.signs[other], 0), above + usual
        elif other != source:
            lower, below = lower + load(net.signs[other], 0), below + usual
    store(told[_GUESS], 0, load(net.chances[source], 0))
    store(told[_BUSY], 0, splat(total(claims)) - claims)
    store(told[_ABOVE], 0, splat(above))
    store(told[_BELOW], 0, splat(below))
    store(told[_HEARD], 0, splat(memory.heard[1]))
    store(net.work[0], 0, higher)
    store(net.work[1], 0, lower)
    for slot in range(SLOTS):
        passed = passing = 0.0
        for other in range(SLOTS * seen.awake[slot]):
            passed += net.work[1, other] * (seen.known[other] > seen.known[slot])
            passing += net.work[0, other] * (seen.known[other] < seen.known[slot])
        told[_PASSED, slot], told[_PASSING, slot] = passed, passing


@kernel
def _tell_of_past(net: PartNet, memory: Memory, midi: Ints, source: int) -> None:
    """Where the source has just been, and whether it has been playing."""
    told, lately, whole = net.hidden[source], memory.lately[source], splat(0)
    for i in range(0, len(lately), LANES):
        whole += load(lately, i)
    store(told[_LATELY], 0, splat(total(whole)))
    for slot in range(SLOTS):
        told[_HELD, slot], told[_TAKEN, slot] = lately[midi[slot] + STEP_REACH], 0
        told[_NEAR, slot] = 2 * total(load(lately, midi[slot]) * load(net.steps, 0))
        for other in range(len(memory.lately)):
            told[_TAKEN, slot] += memory.lately[other, midi[slot] + STEP_REACH]
    for span in range(len(PLAYING_S)):
        for sign in range(SIGNS):
            usual = memory.playing[span, source, sign] / (memory.heard[span] + LITTLE)
            store(told[_PLAYING + span * SIGNS + sign], 0, splat(usual))


@kernel
def _tell_of_timbre(net: PartNet, memory: Memory, source: int) -> None:
    """How each voice differs from the source's own playing around its pitch."""
    told, sums = net.hidden[source], net.work
    for row in range(2 + TRAITS):
        recalled = splat(0)
        for zone in range(len(net.zones)):
            recalled += load(net.zones[zone], 0) * splat(memory.timbres[source, zone, row])
        store(sums[row], 0, recalled)
    known = load(sums, 0)
    scale = splat(1) / (known + splat(LITTLE))
    store(told[_KNOWN], 0, log(known + splat(LITTLE)) * splat(0.5) + splat(1))
    higher = splat(2) * (known * load(net.traits[1], 0) - load(sums[1], 0)) * scale
    store(told[_HIGHER], 0, higher)
    store(told[_AWAY], 0, larger(higher, splat(0) - higher))
    for trait in range(TRAITS):
        apart = (known * load(net.traits[2 + trait], 0) - load(sums[2 + trait], 0)) * scale
        store(told[_UNLIKE + trait], 0, splat(4) * apart * apart)


@kernel
def _remember(net: PartNet, memory: Memory, seen: PartFeatures, midi: Ints) -> None:
    anyone = min(total(load(seen.presence, 0)), 1.0)
    for span, span_s in enumerate(PLAYING_S):
        kept, rate = np.exp(-anyone * HOP_S / span_s), -np.expm1(-HOP_S / span_s)
        memory.heard[span] = kept * memory.heard[span] + rate * anyone
        for source in range(len(net.logits)):
            usual = memory.playing[span, source]
            for sign in range(SIGNS):
                now = total(load(net.signs[source, sign], 0))
                usual[sign] = kept * usual[sign] + rate * now + _TINY
    for source in range(len(net.logits)):
        lately, claims, rate = memory.lately[source], net.signs[source, 0], HOP_S / LATELY_S
        for i in range(0, len(lately), LANES):
            store(lately, i, load(lately, i) * splat(np.exp(-rate)) + splat(_TINY))
        for slot in range(SLOTS):
            lately[midi[slot] + STEP_REACH] -= np.expm1(-rate) * claims[slot]
        kept = np.exp(-min(total(load(claims, 0)), 1.0) * HOP_S / TIMBRE_S)
        for zone in range(len(net.zones)):
            weights = load(claims, 0) * load(net.zones[zone], 0)
            sums = memory.timbres[source, zone]
            for row in range(2 + TRAITS):
                now = total(weights * load(net.traits[row], 0))
                sums[row] = kept * sums[row] - np.expm1(-HOP_S / TIMBRE_S) * now + _TINY


@kernel
def _revise(net: PartNet, look: Look, seen: PartFeatures, midi: Ints) -> None:
    for source in range(len(net.logits)):
        hidden = net.hidden[source]
        _tell_of_company(net, look.memory, seen, source)
        _tell_of_past(net, look.memory, midi, source)
        _tell_of_timbre(net, look.memory, source)
        apply_dense(look.first, hidden, net.work)
        apply_dense(look.second, net.work, net.said)
        for row in range(HIDDEN):
            store(hidden[row], 0, load(hidden[row], 0) + load(net.said[row], 0))
    _remember(net, look.memory, seen, midi)
    _conclude(net, look.last, seen.presence)


@kernel
def weigh_parts(net: PartNet, seen: PartFeatures, midi: Ints) -> None:
    """Fill `net.chances` for the voices that are awake."""
    _guess(net, seen, midi)
    _revise(net, net.second_look, seen, midi)
    _revise(net, net.third_look, seen, midi)
    _revise(net, net.fourth_look, seen, midi)
