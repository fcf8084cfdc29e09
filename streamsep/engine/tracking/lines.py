"""The sources' power spectra, as a resonance for every partial of every voice.

A causal filter must know how far to trust each partial's past as well as how loud it is: a note
that has just begun needs a wide line, and a ringing one a narrow line. A small network sets each
line's height and width from the voices' NMF and the tracker's state. It was trained through the
filter design, on the error of the separated strings.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HZ_PER_BIN, MID, SHORT, Analyser
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.given import LEAD_FRAMES, GivenNotes
from streamsep.engine.tracking.levels import QUIET, TOP_BIN
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import FREE, LONG_AGO, SLOTS, SOUNDING, STRUCK_AGAIN
from streamsep.engine.tracking.weights import layer
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, exp, log, sigmoid
from streamsep.kernels.lanes import LANES, larger, load, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints

HIDDEN = 32
# Rows of a line's features. The network adds its correction to the first, which is its level.
BASE, _WINDOWS = 0, 1  # the second is the first of four, one for each of the analyser's magnitudes
_RECENT, _BEFORE, _OWN, _OWN_SHARE, _YOUNG_SHARE, _ATOM, _PLACE = range(5, 12)
_LOW, _LOWEST, LINE_FEATURES = range(12, 15)  # two measures of how low its number is
VOICE_FEATURES = 20
NARROWEST_HZ, WIDEST_HZ = 2.0, 400.0
FLOOR = 1e-8  # of the total line height, for every source alike
REACH = 24  # widths from its centre, beyond which a line is not drawn...
LEAST_REACH_HZ = 400.0  # ...or this far at least
_YOUNG_FRAMES, _DUE_FRAMES, _YOUNG = 4, 3, 0.3  # an attack: a note this new, near or likely young
_GLIDE, _FASTEST_GLIDE = 0.003, 0.01  # shares of the pitch, a frame
_CALM_FRAMES, _CALMEST_FRAMES = 12, 40  # after the first, lines follow at half speed


class SpectralLines(State):
    first: Dense
    second: Dense
    last: Dense
    grid_hz: Floats
    features: Floats3  # (SLOTS, LINE_FEATURES + VOICE_FEATURES, PARTIALS)
    hidden: Floats2
    more: Floats2
    recent: Floats2  # (SLOTS, PARTIALS): the level at each partial, lately
    before: Floats2  # and before the note began
    shape: Floats3  # (SLOTS, 4, PARTIALS): log height, log width, log floor and centre, smoothed
    known: Ints  # the pitch that `recent` and `shape` are of
    wobble: Floats  # how fast each voice's pitch has been moving
    calm: int  # frames since any note was young
    one: Floats  # one voice's spectrum


def build_lines(grid_hz: Floats) -> SpectralLines:
    return SpectralLines(
        first=layer("lines", "first"),
        second=layer("lines", "second"),
        last=layer("lines", "last", rectify=False),
        grid_hz=grid_hz,
        wobble=np.zeros(SLOTS),
        features=np.zeros((SLOTS, LINE_FEATURES + VOICE_FEATURES, PARTIALS)),
        hidden=np.zeros((HIDDEN, PARTIALS)),
        more=np.zeros((HIDDEN, PARTIALS)),
        recent=np.zeros((SLOTS, PARTIALS)),
        before=np.zeros((SLOTS, PARTIALS)),
        shape=np.zeros((SLOTS, 4, PARTIALS)),
        known=np.full(SLOTS, -1),
        one=np.zeros(len(grid_hz)),
    )


@kernel
def _describe_lines(lines: SpectralLines, tracker: Tracker, slot: int, fresh: bool) -> None:
    levels, voices, features = tracker.levels, tracker.voices, lines.features[slot]
    measured, quiet, unit = levels.measured[slot], splat(3 * QUIET), splat(0.25)
    for i in range(0, PARTIALS, LANES):
        mid, short = load(measured[MID], i), load(measured[SHORT], i)
        base = log(mid + splat(0.3) * short + quiet)
        recent = base if fresh else load(lines.recent[slot], i)
        store(lines.recent[slot], i, recent + splat(0.25) * (base - recent))
        if fresh or voices.stage[slot] != SOUNDING:
            store(lines.before[slot], i, recent)
        store(features[BASE], i, base * unit + splat(1))
        for channel in range(4):
            store(features[_WINDOWS + channel], i, log(load(measured[channel], i) + quiet) - base)
        atom = load(levels.atom[slot], i)
        own = log(atom * splat(levels.gain[slot]) + quiet)
        model = log(load(levels.model[slot], i) + quiet)
        store(features[_RECENT], i, recent - base)
        store(features[_BEFORE], i, (load(lines.before[slot], i) - base) * splat(0.5))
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
def _describe_voice(
    lines: SpectralLines,
    tracker: Tracker,
    given: GivenNotes,
    analyser: Analyser,
    slot: int,
    youth: float,
) -> None:
    voices, told = tracker.voices, 1.0 * (given.trusted > 0)
    sounding, due = 1.0 * (voices.stage[slot] == SOUNDING), voices.due[slot]
    coming = told * (due < LONG_AGO)
    age = min(voices.age[slot], LONG_AGO)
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
        np.log1p(1000 * lines.wobble[slot]),
    )
    for row, value in enumerate(values):
        for i in range(0, PARTIALS, LANES):
            store(lines.features[slot, LINE_FEATURES + row], i, splat(value))


@kernel
def _shape_lines(lines: SpectralLines, tracker: Tracker, slot: int, follow: float) -> None:
    """Move the voice's lines a share `follow` of the way to what the network says."""
    features, shape, said = lines.features[slot], lines.shape[slot], lines.hidden
    apply_dense(lines.first, features, lines.hidden)
    apply_dense(lines.second, lines.hidden, lines.more)
    apply_dense(lines.last, lines.more, said)
    for i in range(0, PARTIALS, LANES):
        height = splat(8) * (load(features[BASE], i) - splat(1)) + splat(2) * load(said[0], i)
        height = smaller(height, splat(8))
        width = splat(np.log(WIDEST_HZ / NARROWEST_HZ)) * sigmoid(load(said[1], i))
        floor = height + smaller(splat(2) * load(said[2], i) - splat(10), splat(0))
        centre = load(tracker.levels.place[slot], i) * splat(HZ_PER_BIN)
        for row, value in enumerate((height, width, floor, centre)):
            store(
                shape[row], i, load(shape[row], i) + splat(follow) * (value - load(shape[row], i))
            )


@kernel
def _draw_voice(lines: SpectralLines, slot: int) -> float:
    """Draw a voice in `lines.one`, and return the sum of its lines' heights."""
    shape, one, grid, drawn = lines.shape[slot], lines.one, lines.grid_hz, lines.more
    floor, whole = splat(0), splat(0)
    for i in range(0, PARTIALS, LANES):
        store(drawn[0], i, exp(load(shape[0], i)))
        store(drawn[1], i, splat(1 / NARROWEST_HZ) / exp(load(shape[1], i)))
        root = exp(splat(0.5) * load(shape[2], i))
        floor, whole = floor + root * root, whole + load(drawn[0], i)
    for i in range(0, len(one), LANES):
        store(one, i, splat(total(floor)))
    per_hz = np.float32(1) / grid[1]
    for k in range(PARTIALS):
        centre, height, sharp = shape[3, k], drawn[0, k], drawn[1, k]
        if centre > (TOP_BIN - 1) * HZ_PER_BIN:
            break
        reach = max(REACH / sharp, LEAST_REACH_HZ)
        edge = splat(1 / (1 + (reach * sharp) ** 2))  # taken off, so that the line ends at zero
        first, last = int(max(centre - reach, 0) * per_hz), int((centre + reach) * per_hz)
        for i in range(first // LANES * LANES, min(last + 1, len(one)), LANES):
            apart = (load(grid, i) - splat(centre)) * splat(sharp)
            line = larger(splat(1) / (splat(1) + apart * apart) - edge, splat(0))
            store(one, i, load(one, i) + splat(height) * line)
    return total(whole)


@kernel
def describe_voices(
    lines: SpectralLines, tracker: Tracker, given: GivenNotes, analyser: Analyser
) -> None:
    voices, youth = tracker.voices, 0.0
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            youth = max(
                youth,
                voices.youth[slot],
                voices.age[slot] < _YOUNG_FRAMES,
                voices.due[slot] < _DUE_FRAMES,
            )
    lines.calm = 0 if youth > _YOUNG else lines.calm + 1
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            lines.known[slot] = -1
            continue
        fresh = lines.known[slot] != voices.midi[slot]
        lines.known[slot] = voices.midi[slot]
        first_hz = tracker.levels.place[slot, 0] * HZ_PER_BIN
        moved = 0.0 if fresh else min(abs(lines.shape[slot, 3, 0] / first_hz - 1), _FASTEST_GLIDE)
        lines.wobble[slot] = 0.0 if fresh else 0.85 * lines.wobble[slot] + 0.15 * moved + 1e-9
        _describe_lines(lines, tracker, slot, fresh)
        _describe_voice(lines, tracker, given, analyser, slot, youth)
        # While a chord just rings, the filters slow down, or its beats would leave sidebands.
        steady = (
            0 if moved > _GLIDE or not tracker.table.fretted else min(lines.calm, _CALMEST_FRAMES)
        )
        _shape_lines(lines, tracker, slot, 1.0 if fresh else 1 / (1 + (steady / _CALM_FRAMES) ** 2))


@kernel
def draw_lines(lines: SpectralLines, tracker: Tracker, power: Floats2) -> None:
    voices, whole = tracker.voices, 1e-4
    for i in range(0, power.size, LANES):
        store(power, i, splat(0))
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            continue
        whole += _draw_voice(lines, slot)
        for source in range(len(power)):
            share = voices.shares[slot, source]
            for i in range(0, power.shape[1] if share > 1e-4 else 0, LANES):
                store(power[source], i, load(power[source], i) + splat(share) * load(lines.one, i))
    for i in range(0, power.size, LANES):
        store(power, i, load(power, i) * splat(1 / whole) + splat(FLOOR))
