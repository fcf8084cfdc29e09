"""The sources' power spectra, as a resonance for every partial of every voice.

A causal filter must know how far to trust each partial's past as well as how loud it is: a note
that has just begun needs a wide line, and a ringing one a narrow line. A small network sets each
line's height and width from the voices' NMF and the tracker's state. It was trained through the
filter design, on the error of the separated strings.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HZ_PER_BIN, Analyser
from streamsep.engine.tracking.given import GivenNotes
from streamsep.engine.tracking.levels import TOP_BIN
from streamsep.engine.tracking.line_features import (
    BASE,
    LineFeatures,
    build_line_features,
    describe_lines,
    describe_sources,
    describe_voice,
)
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.tracker import Tracker
from streamsep.engine.tracking.voices import FREE, SLOTS
from streamsep.engine.tracking.weights import layer
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, exp, sigmoid
from streamsep.kernels.lanes import LANES, larger, load, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints

HIDDEN, MORE = 48, 32  # layer widths
NARROWEST_HZ, WIDEST_HZ = 2.0, 400.0
FLOOR = 1e-8  # of the total line height, for every source alike
REACH = 24  # widths from its centre, beyond which a line is not drawn...
LEAST_REACH_HZ = 400.0  # ...or this far at least
_YOUNG_FRAMES, _DUE_FRAMES, _YOUNG = 4, 3, 0.3  # an attack: a note this new, near or likely young
_GLIDE, _FASTEST_GLIDE = 0.003, 0.01  # shares of the pitch, a frame
_CALM_FRAMES, _CALMEST_FRAMES = 12, 40  # after the first, lines follow at half speed


class SpectralLines(State):
    seen: LineFeatures
    voice_first: Dense  # these two run once a voice, and give the bias of `first` for its lines
    voice_second: Dense
    first: Dense
    second: Dense
    last: Dense
    grid_hz: Floats
    voice_hidden: Floats2
    biases: Floats2  # (HIDDEN, SLOTS)
    hidden: Floats2
    more: Floats2
    shape: Floats3  # (SLOTS, 4, PARTIALS): log height, log width, log floor and centre, smoothed
    known: Ints  # the pitch that `shape` is of
    follow: Floats  # the share of the way to what the network says that each voice's lines move
    calm: int  # frames since any note was young
    one: Floats  # one voice's spectrum


def build_lines(grid_hz: Floats) -> SpectralLines:
    return SpectralLines(
        seen=build_line_features(),
        voice_first=layer("lines", "voice_first"),
        voice_second=layer("lines", "voice_second", rectify=False),
        first=layer("lines", "first"),
        second=layer("lines", "second"),
        last=layer("lines", "last", rectify=False),
        grid_hz=grid_hz,
        follow=np.zeros(SLOTS),
        voice_hidden=np.zeros((HIDDEN, SLOTS)),
        biases=np.zeros((HIDDEN, SLOTS)),
        hidden=np.zeros((HIDDEN, PARTIALS)),
        more=np.zeros((MORE, PARTIALS)),
        shape=np.zeros((SLOTS, 4, PARTIALS)),
        known=np.full(SLOTS, -1),
        one=np.zeros(len(grid_hz)),
    )


@kernel
def _shape_lines(lines: SpectralLines, tracker: Tracker, slot: int) -> None:
    features, shape, said = lines.seen.lines[slot], lines.shape[slot], lines.hidden
    follow = lines.follow[slot]
    for row in range(HIDDEN):
        lines.first.bias[row] = lines.biases[row, slot]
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
    describe_sources(lines.seen, tracker)
    lines.calm = 0 if youth > _YOUNG else lines.calm + 1
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            lines.known[slot] = -1
            continue
        fresh = lines.known[slot] != voices.midi[slot]
        lines.known[slot] = voices.midi[slot]
        first_hz = tracker.levels.place[slot, 0] * HZ_PER_BIN
        moved = 0.0 if fresh else min(abs(lines.shape[slot, 3, 0] / first_hz - 1), _FASTEST_GLIDE)
        describe_lines(lines.seen, tracker, slot, fresh, moved)
        describe_voice(lines.seen, tracker, given, analyser, slot, youth)
        # While a chord just rings, the filters slow down, or its beats would leave sidebands.
        steady = (
            0 if moved > _GLIDE or not tracker.table.fretted else min(lines.calm, _CALMEST_FRAMES)
        )
        lines.follow[slot] = 1.0 if fresh else 1 / (1 + (steady / _CALM_FRAMES) ** 2)
    apply_dense(lines.voice_first, lines.seen.voices, lines.voice_hidden)
    apply_dense(lines.voice_second, lines.voice_hidden, lines.biases)
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            _shape_lines(lines, tracker, slot)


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
