"""What the network of lines.py sees of each voice, and of each of its partials."""

import numpy as np

from streamsep.engine.hearing.analysis import (
    CHANNELS,
    FRESH,
    HOP_S,
    HZ_PER_BIN,
    LONG,
    MAGNITUDES,
    MID,
    SHORT,
    Analyser,
    kept_spectrum,
)
from streamsep.engine.hearing.pitch_net import HEAD, MEMORY, MIXED, PitchNet
from streamsep.engine.networks.weights import numbered
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.given import LEAD_FRAMES, GivenNotes
from streamsep.engine.tracking.levels import QUIET
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import LONG_AGO, SLOTS, SOUNDING, is_struck_again
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import complex_exp, exp, log
from streamsep.kernels.lanes import (
    LANES,
    Lanes,
    larger,
    largest,
    load,
    root,
    smaller,
    splat,
    store,
    total,
)
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3

HALVES = PARTIALS // LANES
ROWS = HALVES * SLOTS  # of LANES partials
TOP_HZ = 7700.0
# Rows of a line's features. The network adds its correction to the first, which is its level.
BASE, _WINDOWS = 0, 1  # the second is the first of one for each of the analyser's magnitudes
_RECENT, _BEFORE, _OWN, _OWN_SHARE, _YOUNG_SHARE, _ATOM = range(1 + CHANNELS, 7 + CHANNELS)
_PLACE, _LOW, _LOWEST, _FRESHER, _MOVED = range(7 + CHANNELS, 12 + CHANNELS)
_OFF, _DRIFT, LINE_FEATURES = range(12 + CHANNELS, 18 + CHANNELS, 2)  # for two windows each
# The last rows of a voice's features: the look-ahead, then the pitch network's view of its pitch.
AHEAD, _VIEW = 33, 34
VOICE_FEATURES = _VIEW + MIXED + MEMORY + HEAD
INPUTS = (
    *("level", *MAGNITUDES, "recent", "before the note", "own", "own share", "young share"),
    *("atom", "place", "low", "lowest", "fresher", "moved"),
    *(f"{what} in the {name} window" for what in ("off", "drift") for name in MAGNITUDES[:2]),
    *("presence", "log presence", "youth", "log youth", "sounding", "just begun", "young"),
    *("just ended", "ended", "struck again", "false", "attack", "input level", "told", "coming"),
    *("due", "ending", "timing error", "ensemble", "wobble", "sure", "string busy", "notes"),
    *(f"low partials' {name}" for name in ("fresh", "fresher", "recent", "own share", "level")),
    *numbered("string struck", 5),
    "look-ahead",
    *numbered("pitch network", VOICE_FEATURES - _VIEW),
)
_VIEW_SCALE = 0.3  # brings that to the size of the others
# Rows of a line's frequencies: where the voice's series has it, how far that has just moved, and
# how far from it the long and the middle window hear it.
SERIES, MOVED, OFF_LONG, OFF_MID = range(4)
_LEAST_HZ, _WILD_HZ = 0.1, 20.0  # the differences that tell nothing more
_FASTEST_GLIDE = 0.01  # of the pitch, a frame
_ASIDE = 2  # strings on either side of a voice's own, whose plucks tell of a strum on its way
_STRUCK_FRAMES = 3.0  # for about this long a pluck tells of it


class LineFeatures(State):
    lines: Floats3  # (ROWS, LINE_FEATURES, LANES)
    hz: Floats3  # (ROWS, 4, LANES)
    voices: Floats2  # (VOICE_FEATURES, SLOTS)
    recent: Floats2  # (ROWS, LANES): the level at each partial, lately
    before: Floats2  # and before the note began
    fresh: Floats2  # the residual's, a frame ago
    wobble: Floats  # how fast each voice's pitch has been moving
    struck: Floats  # how lately each source was plucked, with _ASIDE empty places before them
    busy: Floats  # how many notes each holds
    work: Floats2


def build_line_features() -> LineFeatures:
    partials = np.zeros((ROWS, LANES))
    return LineFeatures(
        lines=np.zeros((ROWS, LINE_FEATURES, LANES)),
        hz=np.zeros((ROWS, 4, LANES)),
        voices=np.zeros((VOICE_FEATURES, SLOTS)),
        recent=partials,
        before=partials,
        fresh=partials,
        wobble=np.zeros(SLOTS),
        struck=np.zeros(LANES + 2 * _ASIDE),
        busy=np.zeros(LANES),
        work=np.zeros((5, LANES)),
    )


@kernel
def describe_sources(seen: LineFeatures, tracker: Tracker) -> None:
    voices, struck, busy = tracker.voices, splat(0), splat(0)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING:
            shares = load(voices.shares[slot], 0)
            struck += shares * splat(np.exp(-min(voices.age[slot], 60) / _STRUCK_FRAMES))
            busy += shares
    store(seen.struck, _ASIDE, struck)
    store(seen.busy, 0, busy)
    seen.struck[_ASIDE + NONE] = seen.busy[NONE] = 0


@kernel
def _log_size(hz: Lanes) -> Lanes:
    return splat(0.5) * log(larger(hz, splat(0) - hz) + splat(_LEAST_HZ))


@kernel
def _off_series(seen: LineFeatures, analyser: Analyser, which: int, row: int) -> Lanes:
    """How far the sound at each partial is from its frequency, by its change of phase."""
    now = analyser.spectra[kept_spectrum(analyser, which, 0)]
    last = analyser.spectra[kept_spectrum(analyser, which, 1)]
    work, gain, tiny = seen.work, splat(1 / analyser.reference), splat(1e-6)
    for k in range(LANES):
        hz = seen.hz[row, SERIES, k]
        at, cycles = np.uint64(hz / HZ_PER_BIN + 0.5), hz * HOP_S
        work[0, k], work[1, k] = now[0, at], now[1, at]
        work[2, k], work[3, k] = last[0, at], last[1, at]
        work[4, k] = 2 * np.pi * (int(cycles + 0.5) - cycles)
    ar, ai = load(work[0], 0) * gain + tiny, load(work[1], 0) * gain + tiny
    br, bi = load(work[2], 0) * gain + tiny, load(work[3], 0) * gain + tiny
    cosine, sine = complex_exp(splat(0), load(work[4], 0))
    re, im = ar * br + ai * bi, ai * br - ar * bi
    re, im = re * cosine - im * sine, re * sine + im * cosine
    # 3 sin / (2 + cos) is the angle where that is small, and never far out.
    size = root(re * re + im * im + splat(1e-30))
    return im / (splat(2) * size + re) * splat(3 / (2 * np.pi * HOP_S))


@kernel
def _describe_frequencies(
    seen: LineFeatures, analyser: Analyser, series: Lanes, row: int, new: int
) -> None:
    hz, features = seen.hz[row], seen.lines[row]
    moved = splat(0) if new else series - load(hz[SERIES], 0)
    store(hz[SERIES], 0, series)
    store(hz[MOVED], 0, moved)
    store(features[_MOVED], 0, _log_size(moved))
    for which in (LONG, MID):
        off = _off_series(seen, analyser, which, row)
        drift = splat(_WILD_HZ) if new else off + moved - load(hz[OFF_LONG + which], 0)
        store(hz[OFF_LONG + which], 0, off)
        store(features[_OFF + which], 0, _log_size(off))
        store(features[_DRIFT + which], 0, _log_size(drift))


@kernel
def describe_lines(
    seen: LineFeatures, tracker: Tracker, analyser: Analyser, row: int, new: int
) -> None:
    slot, i = row // HALVES, row % HALVES * LANES
    levels, voices, features = tracker.levels, tracker.voices, seen.lines[row]
    measured, quiet, unit = levels.measured[slot], splat(3 * QUIET), splat(0.25)
    mid, short = load(measured[MID], i), load(measured[SHORT], i)
    base = log(mid + splat(0.3) * short + quiet)
    recent = base if new else load(seen.recent[row], 0)
    store(seen.recent[row], 0, recent + splat(0.25) * (base - recent))
    if new or voices.stage[slot] != SOUNDING:
        store(seen.before[row], 0, recent)
    store(features[BASE], 0, base * unit + splat(1))
    for channel in range(CHANNELS):
        store(features[_WINDOWS + channel], 0, log(load(measured[channel], i) + quiet) - base)
    fresh = load(features[_WINDOWS + FRESH], 0) + base
    store(features[_FRESHER], 0, splat(0) if new else fresh - load(seen.fresh[row], 0))
    store(seen.fresh[row], 0, fresh)
    atom, place = load(levels.atom[slot], i), load(levels.place[slot], i)
    own = log(atom * splat(levels.gain[slot]) + quiet)
    model = log(load(levels.model[slot], i) + quiet)
    store(features[_RECENT], 0, recent - base)
    store(features[_BEFORE], 0, (load(seen.before[row], 0) - base) * splat(0.5))
    store(features[_OWN], 0, (own - base) * splat(0.5))
    store(features[_OWN_SHARE], 0, smaller(own - model, splat(2)))
    store(features[_YOUNG_SHARE], 0, load(levels.young_model[slot], i) / exp(model))
    store(features[_ATOM], 0, log(atom + quiet) * unit + splat(1))
    store(features[_PLACE], 0, log(place + splat(1)) * splat(0.5) - splat(2))
    number = place / splat(levels.place[slot, 0])
    store(features[_LOW], 0, splat(2) / number)
    store(features[_LOWEST], 0, splat(2) / (number * number))
    _describe_frequencies(seen, analyser, place * splat(HZ_PER_BIN), row, new)
    if new and not i:
        seen.wobble[slot] = 0


@kernel
def describe_pitch(seen: LineFeatures, net: PitchNet, slot: int, midi: int) -> None:
    """That network's hidden layers say more of a note's first frames than its chances do."""
    column, row = min(max(midi - net.lowest_midi, 0), net.hidden.shape[1] - 1), _VIEW
    for units in (net.memory.inputs, net.hidden):
        for unit in range(len(units)):
            seen.voices[row + unit, slot] = np.float32(_VIEW_SCALE) * units[unit, column]
        row += len(units)


@kernel
def describe_voice(
    seen: LineFeatures,
    tracker: Tracker,
    given: GivenNotes,
    analyser: Analyser,
    slot: int,
    youth: float,
    ahead: float,
) -> float:
    """Call it after `describe_lines` of its first row. Returns the share that its pitch moved."""
    hz = seen.hz[slot * HALVES]
    moved = min(abs(hz[MOVED, 0]) / hz[SERIES, 0], _FASTEST_GLIDE)
    seen.wobble[slot] = 0.85 * seen.wobble[slot] + 0.15 * moved + 1e-9
    voices, told, lines = tracker.voices, 1.0 * (given.trusted > 0), seen.lines[slot * HALVES]
    sounding, due = 1.0 * (voices.stage[slot] == SOUNDING), voices.due[slot]
    coming, age = told * (due < LONG_AGO), min(voices.age[slot], LONG_AGO)
    shares, low = load(voices.shares[slot], 0), load(lines[_LOW], 0) * splat(1 / 7)
    values = (
        1.0 * voices.presence[slot],
        np.log(voices.presence[slot] + 1e-3) / 4,
        1.0 * voices.youth[slot],
        np.log(voices.youth[slot] + 1e-3) / 4,
        sounding,
        sounding * np.exp(-min(age, 60) / 3),
        sounding / (1 + age / 12),
        (1 - sounding) * (voices.source[slot] >= 0) / (1 + voices.idle[slot] / 4),
        (1 - sounding) * (voices.source[slot] >= 0) / (1 + voices.idle[slot] / 40),
        1.0 * is_struck_again(voices, slot),
        1.0 * voices.shares[slot, NONE] * sounding,
        youth,
        np.log(analyser.level + 0.01) / 2,
        told,
        coming,
        coming * (1 - due / LEAD_FRAMES) ** 2 if coming else 0.0,
        told * sounding / (1 + max(voices.left[slot], 0) / 3),
        told * given.error_s * 50,
        1.0 - tracker.table.fretted,
        np.log1p(1000 * seen.wobble[slot]),
        1.0 * largest(shares),
        1.0 * total(shares * load(seen.busy, 0)),
        total(load(seen.busy, 0)) / 4,
        1.0 * total(low * load(lines[_WINDOWS + FRESH], 0)),
        1.0 * total(low * load(lines[_FRESHER], 0)),
        1.0 * total(low * load(lines[_RECENT], 0)),
        1.0 * total(low * load(lines[_OWN_SHARE], 0)),
        1.0 * total(low * load(lines[BASE], 0)),
    )
    for row, value in enumerate(values):
        seen.voices[row, slot] = value
    seen.voices[AHEAD, slot] = ahead
    for aside in range(2 * _ASIDE + 1):
        seen.voices[len(values) + aside, slot] = total(shares * load(seen.struck, aside))
    return moved
