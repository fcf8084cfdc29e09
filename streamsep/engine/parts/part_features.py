"""What the network of part_net.py sees of each voice, and of each source that might be playing it.

A voice's timbre is the recent level of its partials, each trusted as far as it stands alone.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S, MID, Analyser
from streamsep.engine.networks.weights import numbered
from streamsep.engine.tracking.levels import LEAST_WEIGHT, QUIET
from streamsep.engine.tracking.note_table import PARTIALS, NoteTable, can_play
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import FREE, SLOTS, SOUNDING
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import log
from streamsep.kernels.lanes import LANES, larger, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints, Ints2

_BAND_EDGES_HZ = (400.0, 800.0, 1600.0, 2800.0, 4800.0)
_BANDS = len(_BAND_EDGES_HZ) + 1
_SHOWN, _COMPARED, _EXPECTED = 12, 10, 6  # first partials that have a row each
# Rows of a voice's features, and then of a pairing's.
_LEVELS, _CLEAR, _BAND_LEVELS, _STATE = 0, _SHOWN, 2 * _SHOWN, 2 * _SHOWN + _BANDS
VOICE_FEATURES = _STATE + 19
_APART, _TEMPLATE, _BAND_APART = 0, _COMPARED, _COMPARED + _EXPECTED
_FIT = _BAND_APART + _BANDS
PAIR_FEATURES = _FIT + 10
INPUTS = (
    *(*numbered("level", _SHOWN), *numbered("clear", _SHOWN), *numbered("band", _BANDS)),
    *("presence", "log presence", "youth", "sounding", "just begun", "young", "ended", "pitch"),
    *("loudness", "input level", "cents", "wobble", "shimmer", "voices above", "voices below"),
    *("partial of another", "octave above", "beside another", "clear partials"),
    *(*numbered("apart", _COMPARED), *numbered("expected", _EXPECTED)),
    *numbered("band apart", _BANDS),
    *("misfit", "missing", "odd partials", "louder", "place", "place squared", "height"),
    *("out of range", "sources above", "sources below"),
)
_FAINT = 0.004  # of a note's level: weaker partials are all alike
_LOW = 8.0  # the partial whose word counts half, since the many high ones say much the same
_TIMBRE_S, _WOBBLE_S = 0.25, 0.3  # over which levels are averaged, and their changes
_STIRRING, _TAIL_FRAMES = 0.03, 25  # a voice sleeps once it is less likely, and this long unheard
_MOST_RANK = 4  # sources above or below; training had no more


class Pairings(State):
    features: Floats3  # (sources, PAIR_FEATURES, SLOTS)
    rank: Ints  # of each source, from 0 for the highest range
    templates: Floats2  # (notes, PARTIALS): the bank's log levels


class PartFeatures(State):
    voices: Floats2  # (VOICE_FEATURES, SLOTS)
    pairs: Pairings
    awake: Ints  # whether each slot is described
    presence: Floats  # 0 for one that is not
    known: Ints  # the pitch that each slot's sums are of
    sound: Floats2  # (SLOTS, PARTIALS): recent magnitudes...
    crowd: Floats2  # ...and the other voices' part in them
    cents: Floats  # a frame ago
    wobble: Floats  # how fast the pitch has been moving...
    shimmer: Floats  # ...and how far the partials stray from their recent levels
    levels: Floats2  # the logs of `sound`, as a share of the whole
    clear: Floats2  # how far each is trusted
    band: Ints2  # which band each lies in
    band_weights: Floats2  # (SLOTS, _BANDS)


def build_pairings(table: NoteTable) -> Pairings:
    return Pairings(
        features=np.zeros((len(table.lowest), PAIR_FEATURES, SLOTS)),
        rank=np.argsort(np.argsort(-(table.lowest + table.highest), kind="stable")),
        templates=np.log(np.exp(table.log_gains[:, 0]) + _FAINT),
    )


def build_part_features(table: NoteTable) -> PartFeatures:
    slots, partials = np.zeros(SLOTS), np.zeros((SLOTS, PARTIALS))
    return PartFeatures(
        voices=np.zeros((VOICE_FEATURES, SLOTS)),
        pairs=build_pairings(table),
        awake=slots,
        presence=slots,
        known=slots - 1,
        sound=partials,
        crowd=partials,
        cents=slots,
        wobble=slots,
        shimmer=slots,
        levels=partials,
        clear=partials,
        band=partials,
        band_weights=np.zeros((SLOTS, _BANDS)),
    )


@kernel
def _follow_sound(seen: PartFeatures, tracker: Tracker, slot: int) -> None:
    """Bring a voice's sums up to date, and fill `levels` and `clear`."""
    voices, fitted, sound, crowd = (
        tracker.voices,
        tracker.levels,
        seen.sound[slot],
        seen.crowd[slot],
    )
    old = seen.known[slot] == voices.midi[slot]
    seen.known[slot], weight = voices.midi[slot], max(voices.presence[slot], LEAST_WEIGHT)
    kept, power, product, now = splat(old * (1 - HOP_S / _TIMBRE_S)), 1e-20, 0.0, 1e-20
    for i in range(0, PARTIALS, LANES):
        heard = load(fitted.measured[slot, MID], i) + splat(QUIET)
        own = load(fitted.atom[slot], i) * splat(fitted.gain[slot] * weight)
        others = larger(load(fitted.model[slot], i) - own, splat(QUIET))
        level = kept * load(sound, i) + splat(weight) * heard
        beside = kept * load(crowd, i) + splat(weight) * others
        clear = level * level / (level * level + splat(4) * beside * beside)
        store(sound, i, level)
        store(crowd, i, beside)
        store(seen.clear[slot], i, clear)
        clear += splat(0.1)
        power += total(clear * level * level)
        product += total(clear * level * heard)
        now += total(clear * heard * heard)
    for i in range(0, PARTIALS, LANES):
        store(seen.levels[slot], i, log(load(sound, i) * splat(1 / np.sqrt(power)) + splat(_FAINT)))
    moved = min(abs(voices.cents[slot] - seen.cents[slot]), 10.0) * old
    strayed, rate = max(1 - product**2 / (power * now), 0.0), HOP_S / _WOBBLE_S
    seen.cents[slot] = voices.cents[slot]
    seen.wobble[slot] = old * (1 - rate) * seen.wobble[slot] + rate * weight * moved + 1e-9
    seen.shimmer[slot] = old * (1 - rate) * seen.shimmer[slot] + rate * weight * strayed + 1e-9


@kernel
def _describe_timbre(seen: PartFeatures, tracker: Tracker, slot: int) -> None:
    features, weights = seen.voices, seen.band_weights[slot]
    for band in range(_BANDS):
        features[_BAND_LEVELS + band, slot], weights[band] = 0, 0.2
    for k in range(PARTIALS):
        seen.clear[slot, k] *= tracker.levels.atom[slot, k] > 0
        band = 0
        for edge in _BAND_EDGES_HZ:
            band += tracker.voices.partials_hz[slot, k] > edge
        seen.band[slot, k], level = band, seen.levels[slot, k] / 2 + 1.5
        features[_BAND_LEVELS + band, slot] += seen.clear[slot, k] * level
        weights[band] += seen.clear[slot, k]
        if k < _SHOWN:
            features[_LEVELS + k, slot], features[_CLEAR + k, slot] = level, seen.clear[slot, k]
    for band in range(_BANDS):
        features[_BAND_LEVELS + band, slot] /= weights[band]


@kernel
def _describe_state(seen: PartFeatures, tracker: Tracker, analyser: Analyser, slot: int) -> None:
    voices, midi = tracker.voices, tracker.voices.midi[slot]
    above = below = partial_of = octave_above = beside = 0.0
    for other in range(SLOTS):
        step, presence = voices.midi[other] - midi, seen.presence[other]
        above, below = above + presence * (step > 0), below + presence * (step < 0)
        partial_of += presence * ((step == -12) | (step == -19) | (step == -24))
        octave_above += presence * (step == 12)
        beside += presence * (0 < abs(step) <= 2)
    sounding, age = 1.0 * (voices.stage[slot] == SOUNDING), voices.age[slot]
    values = (
        1.0 * voices.presence[slot],
        np.log(voices.presence[slot] + 1e-2) / 3,
        1.0 * voices.youth[slot],
        sounding,
        sounding / (1 + age / 4),
        sounding / (1 + age / 30),
        (1 - sounding) * (voices.source[slot] >= 0) / (1 + voices.idle[slot] / 12),
        (midi - 62) / 12,
        np.log(tracker.levels.gain[slot] / (analyser.level + 0.01) + 0.02) / 2,
        np.log(analyser.level + 0.01) / 2,
        (voices.cents[slot] - tracker.tuning_cents) / 15,
        np.log(seen.wobble[slot] + 0.1),
        np.log(seen.shimmer[slot] + 0.002) / 2 + 2,
        min(above, _MOST_RANK + 1.0),
        min(below, _MOST_RANK + 1.0),
        partial_of,
        octave_above,
        beside,
        total(load(seen.clear[slot], 0)) / 8,
    )
    for row, value in enumerate(values):
        seen.voices[_STATE + row, slot] = value


@kernel
def _describe_pair(
    pairs: Pairings, seen: PartFeatures, table: NoteTable, slot: int, source: int
) -> None:
    midi, features, sources = seen.known[slot], pairs.features[source], len(table.lowest)
    template, louder, whole = pairs.templates[table.note[source, midi]], 0.0, 0.1
    for k in range(PARTIALS):
        weight = seen.clear[slot, k] / (1 + (k / _LOW) ** 2)
        louder, whole = louder + weight * (seen.levels[slot, k] - template[k]), whole + weight
    for band in range(_BANDS):
        features[_BAND_APART + band, slot] = 0
    misfit = missing = odd = 0.0
    for k in range(PARTIALS):
        apart, low = seen.levels[slot, k] - template[k], 1 / (1 + (k / _LOW) ** 2)
        clear, band = seen.clear[slot, k], seen.band[slot, k]
        features[_BAND_APART + band, slot] += clear * apart / seen.band_weights[slot, band]
        misfit += low * clear * abs(apart - louder / whole)
        missing += low * min(apart, 0.0)  # which no other voice can account for
        odd += low * clear * (apart - louder / whole) * (1 - 2 * (k % 2))
        if k < _COMPARED:
            features[_APART + k, slot] = clear * abs(apart - louder / whole)
        if k < _EXPECTED:
            features[_TEMPLATE + k, slot] = template[k] / 2 + 1
    span = table.highest[source] - table.lowest[source] + 1
    place = min(max(3 * (midi - table.lowest[source]) / span - 1.2, -2.0), 2.0)
    values = (
        3 * misfit / whole - 2,
        missing / 4,
        3 * odd / whole,
        louder / whole,
        place,
        place**2,
        min(max((midi - table.lowest[source]) / 12 - 1.3, -2.0), 2.0),
        1.0 - can_play(table, source, midi),
        1.0 * min(pairs.rank[source], _MOST_RANK),
        1.0 * min(sources - 1 - pairs.rank[source], _MOST_RANK),
    )
    for row, value in enumerate(values):
        features[_FIT + row, slot] = value


@kernel
def describe_pairs(pairs: Pairings, seen: PartFeatures, table: NoteTable) -> None:
    for slot in range(SLOTS):
        for source in range(len(pairs.rank) * seen.awake[slot]):
            _describe_pair(pairs, seen, table, slot, source)


@kernel
def describe_sounds(seen: PartFeatures, tracker: Tracker, analyser: Analyser) -> None:
    voices = tracker.voices
    for slot in range(SLOTS):
        heard = voices.presence[slot] > _STIRRING or voices.idle[slot] < _TAIL_FRAMES
        seen.awake[slot] = voices.stage[slot] != FREE and heard
        seen.presence[slot] = voices.presence[slot] * seen.awake[slot]
    for slot in range(SLOTS):
        if not seen.awake[slot]:
            seen.known[slot] = -1
            continue
        _follow_sound(seen, tracker, slot)
        _describe_timbre(seen, tracker, slot)
        _describe_state(seen, tracker, analyser, slot)
