"""What the network of lines.py sees of each voice, and of each of its partials."""

import numpy as np

from streamsep.engine.hearing.analysis import CHANNELS, FRESH, MID, SHORT, Analyser
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.given import LEAD_FRAMES, GivenNotes
from streamsep.engine.tracking.levels import QUIET
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import LONG_AGO, SLOTS, SOUNDING, STRUCK_AGAIN
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import exp, log
from streamsep.kernels.lanes import LANES, largest, load, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3

# Rows of a line's features. The network adds its correction to the first, which is its level.
BASE, _WINDOWS = 0, 1  # the second is the first of one for each of the analyser's magnitudes
_RECENT, _BEFORE, _OWN, _OWN_SHARE, _YOUNG_SHARE, _ATOM = range(1 + CHANNELS, 7 + CHANNELS)
_PLACE, _LOW, _LOWEST, _FRESHER, LINE_FEATURES = range(7 + CHANNELS, 12 + CHANNELS)
VOICE_FEATURES = 33
_ASIDE = 2  # strings on either side of a voice's own, whose plucks tell of a strum on its way
_STRUCK_FRAMES = 3.0  # for about this long a pluck tells of it


class LineFeatures(State):
    lines: Floats3  # (SLOTS, LINE_FEATURES, PARTIALS)
    voices: Floats2  # (VOICE_FEATURES, SLOTS)
    recent: Floats2  # (SLOTS, PARTIALS): the level at each partial, lately
    before: Floats2  # and before the note began
    fresh: Floats2  # the residual's, a frame ago
    wobble: Floats  # how fast each voice's pitch has been moving
    struck: Floats  # how lately each source was plucked, with _ASIDE empty places before them
    busy: Floats  # how many notes each holds


def build_line_features() -> LineFeatures:
    partials = np.zeros((SLOTS, PARTIALS))
    return LineFeatures(
        lines=np.zeros((SLOTS, LINE_FEATURES, PARTIALS)),
        voices=np.zeros((VOICE_FEATURES, SLOTS)),
        recent=partials,
        before=partials,
        fresh=partials,
        wobble=np.zeros(SLOTS),
        struck=np.zeros(LANES + 2 * _ASIDE),
        busy=np.zeros(LANES),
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
def describe_lines(
    seen: LineFeatures, tracker: Tracker, slot: int, new: bool, moved: float
) -> None:
    levels, voices, features = tracker.levels, tracker.voices, seen.lines[slot]
    measured, quiet, unit = levels.measured[slot], splat(3 * QUIET), splat(0.25)
    seen.wobble[slot] = 0.0 if new else 0.85 * seen.wobble[slot] + 0.15 * moved + 1e-9
    for i in range(0, PARTIALS, LANES):
        mid, short = load(measured[MID], i), load(measured[SHORT], i)
        base = log(mid + splat(0.3) * short + quiet)
        recent = base if new else load(seen.recent[slot], i)
        store(seen.recent[slot], i, recent + splat(0.25) * (base - recent))
        if new or voices.stage[slot] != SOUNDING:
            store(seen.before[slot], i, recent)
        store(features[BASE], i, base * unit + splat(1))
        for channel in range(CHANNELS):
            store(features[_WINDOWS + channel], i, log(load(measured[channel], i) + quiet) - base)
        fresh = load(features[_WINDOWS + FRESH], i) + base
        store(features[_FRESHER], i, splat(0) if new else fresh - load(seen.fresh[slot], i))
        store(seen.fresh[slot], i, fresh)
        atom = load(levels.atom[slot], i)
        own = log(atom * splat(levels.gain[slot]) + quiet)
        model = log(load(levels.model[slot], i) + quiet)
        store(features[_RECENT], i, recent - base)
        store(features[_BEFORE], i, (load(seen.before[slot], i) - base) * splat(0.5))
        store(features[_OWN], i, (own - base) * splat(0.5))
        store(features[_OWN_SHARE], i, smaller(own - model, splat(2)))
        store(features[_YOUNG_SHARE], i, load(levels.young_model[slot], i) / exp(model))
        store(features[_ATOM], i, log(atom + quiet) * unit + splat(1))
        store(
            features[_PLACE], i, log(load(levels.place[slot], i) + splat(1)) * splat(0.5) - splat(2)
        )
        number = load(levels.place[slot], i) / splat(levels.place[slot, 0])
        store(features[_LOW], i, splat(2) / number)
        store(features[_LOWEST], i, splat(2) / (number * number))


@kernel
def describe_voice(
    seen: LineFeatures,
    tracker: Tracker,
    given: GivenNotes,
    analyser: Analyser,
    slot: int,
    youth: float,
) -> None:
    """Call it after `describe_lines`, whose lower half it sums up."""
    voices, told, lines = tracker.voices, 1.0 * (given.trusted > 0), seen.lines[slot]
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
        1.0 * (voices.shadowed[slot] == STRUCK_AGAIN),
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
    for aside in range(2 * _ASIDE + 1):
        seen.voices[len(values) + aside, slot] = total(shares * load(seen.struck, aside))
