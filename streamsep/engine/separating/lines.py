"""Tune a resonator for every partial of every voice.

A resonator's gain says how much of what is new is its own, and its loss how soon it forgets. A note
that has just begun needs a high gain, and a ringing one a low gain, so that it keeps its phase and
its level when another string starts on the same partial. A small network sets both, for each of
the hops that are heard again and for the coming one, and steers each resonator's frequency. It was
trained through the resonators, on the error of the separated strings.
"""

import numpy as np

from streamsep.dsp.resonators import LAGS
from streamsep.engine.hearing.analysis import HOP_S, RATE, Analyser
from streamsep.engine.networks.weights import Network, layer
from streamsep.engine.separating import tuning_queue
from streamsep.engine.separating.line_features import (
    BASE,
    HALVES,
    INPUTS,
    LINE_FEATURES,
    MOVED,
    OFF_LONG,
    OFF_MID,
    ROWS,
    SERIES,
    TOP_HZ,
    VOICE_FEATURES,
    LineFeatures,
    build_line_features,
    describe_lines,
    describe_pitch,
    describe_sources,
    describe_voice,
)
from streamsep.engine.separating.tuning_queue import TuningQueue, place_of
from streamsep.engine.tracking.given import GivenNotes
from streamsep.engine.tracking.transcriber import Transcriber
from streamsep.engine.tracking.voices import FREE, SLOTS
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import Dense, apply_dense, exp, sigmoid
from streamsep.kernels.lanes import LANES, Lanes, larger, load, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints

LINES = Network("lines", 1, INPUTS)
VOICE_HIDDEN, HIDDEN, MORE = 64, 48, 32  # layer widths
# What the network says of a partial, in logarithms. The last four are odds for its next frequency:
# as it was, the series' own, or as measured in either window; against moving with the series.
GAINS, LOSSES, DIRECT = 0, LAGS, 2 * LAGS
HOLD, RESET, TO_LONG, TO_MID, OUTPUTS = range(DIRECT + 1, DIRECT + 6)
# Each is SPREAD times its output, plus a start and a slope with the partial's level.
SPREAD = 3.0
STARTS = np.array([-7.0] * LAGS + [-3.0] * LAGS + [-3.0] + [-4.0] * 4)
SLOPES = np.array([4.0] * LAGS + [0.0] * LAGS + [6.0] + [0.0] * 4)
MOST_GAIN = 0.0  # the logarithm, at the analysis rate
LEAST_LOSS, MOST_LOSS = 0.3, 3 / HOP_S  # a second
FADE_HZ = 200.0  # over which a partial leaves the band
FURTHEST_S = 0.024  # the network was not taught to look further ahead
_HIGHEST = 0.47  # of the sample rate
_YOUNG_FRAMES, _DUE_FRAMES, _YOUNG = 4, 3, 0.3  # an attack: a note this new, near or likely young
_GLIDE = 0.003  # of the pitch, a frame
_CALM_FRAMES, _CALMEST_FRAMES = 12, 40  # after the first, lines follow at half speed


class SpectralLines(State):
    seen: LineFeatures
    voice_first: Dense  # these three run once a voice, and give the biases of `first` and `last`
    voice_second: Dense
    voice_last: Dense
    first: Dense
    second: Dense
    last: Dense
    starts: Floats
    slopes: Floats
    ahead: float  # the look-ahead, of FURTHEST_S
    voice_hidden: Floats2
    voice_more: Floats2
    biases: Floats2  # (HIDDEN + OUTPUTS, SLOTS)
    hidden: Floats2
    more: Floats2
    said: Floats3  # (ROWS, OUTPUTS, LANES), smoothed
    offsets_hz: Floats2  # (ROWS, LANES): of each resonator from the series
    known: Ints  # the pitch that each row is of, or -1
    fresh: Ints  # whether it is new in this frame
    follow: Floats  # the share of the way to what the network says that each row moves
    calm: int  # frames since any note was young


def build_lines() -> SpectralLines:
    voice_last = layer(LINES, "voice_last", VOICE_HIDDEN, HIDDEN + OUTPUTS, rectify=False)
    return SpectralLines(
        seen=build_line_features(),
        voice_first=layer(LINES, "voice_first", VOICE_FEATURES, VOICE_HIDDEN),
        voice_second=layer(LINES, "voice_second", VOICE_HIDDEN, VOICE_HIDDEN),
        voice_last=voice_last,
        first=layer(LINES, "first", LINE_FEATURES, HIDDEN),
        second=layer(LINES, "second", HIDDEN, MORE),
        last=layer(LINES, "last", MORE, OUTPUTS, rectify=False),
        starts=STARTS,
        slopes=SLOPES,
        voice_hidden=np.zeros((VOICE_HIDDEN, SLOTS)),
        voice_more=np.zeros((VOICE_HIDDEN, SLOTS)),
        biases=np.zeros((len(voice_last.bias), SLOTS)),
        hidden=np.zeros((HIDDEN, LANES)),
        more=np.zeros((MORE, LANES)),
        said=np.zeros((ROWS, OUTPUTS, LANES)),
        offsets_hz=np.zeros((ROWS, LANES)),
        known=np.full(ROWS, -1),
        fresh=np.zeros(ROWS),
        follow=np.zeros(ROWS),
    )


@kernel
def describe_voices(
    lines: SpectralLines, transcriber: Transcriber, given: GivenNotes, analyser: Analyser
) -> None:
    tracker = transcriber.tracker
    voices, seen, youth, steady = tracker.voices, lines.seen, 0.0, 0
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            youth = max(
                youth,
                voices.youth[slot],
                voices.age[slot] < _YOUNG_FRAMES,
                voices.due[slot] < _DUE_FRAMES,
            )
    describe_sources(seen, tracker)
    lines.calm = 0 if youth > _YOUNG else lines.calm + 1
    for row in range(ROWS):
        slot, first = row // HALVES, row % HALVES * LANES
        used = voices.stage[slot] != FREE and voices.partials_hz[slot, first] < TOP_HZ
        lines.fresh[row] = lines.known[row] != voices.midi[slot]
        lines.known[row] = voices.midi[slot] if used else -1
        if not used:
            continue
        describe_lines(seen, tracker, analyser, row, lines.fresh[row])
        if not first:
            describe_pitch(seen, transcriber.net, slot, voices.heard_as[slot])
            moved = describe_voice(seen, tracker, given, analyser, slot, youth, lines.ahead)
            # While a chord just rings, the lines slow down, or its beats would leave sidebands.
            steady = min(lines.calm, _CALMEST_FRAMES) * (moved < _GLIDE) * tracker.table.fretted
        lines.follow[row] = 1.0 if lines.fresh[row] else 1 / (1 + (steady / _CALM_FRAMES) ** 2)


@kernel
def ask_of_voices(lines: SpectralLines) -> None:
    apply_dense(lines.voice_first, lines.seen.voices, lines.voice_hidden)
    apply_dense(lines.voice_second, lines.voice_hidden, lines.voice_more)
    apply_dense(lines.voice_last, lines.voice_more, lines.biases)


@kernel
def ask_of_row(lines: SpectralLines, row: int) -> None:
    slot, features, said = row // HALVES, lines.seen.lines[row], lines.said[row]
    for unit in range(HIDDEN):
        lines.first.bias[unit] = lines.biases[unit, slot]
    for unit in range(OUTPUTS):
        lines.last.bias[unit] = lines.biases[HIDDEN + unit, slot]
    apply_dense(lines.first, features, lines.hidden)
    apply_dense(lines.second, lines.hidden, lines.more)
    apply_dense(lines.last, lines.more, lines.hidden)
    stay = splat(1 - lines.follow[row])
    for unit in range(OUTPUTS):
        value = splat(SPREAD) * load(lines.hidden[unit], 0) + splat(lines.starts[unit])
        value += splat(lines.slopes[unit]) * load(features[BASE], 0)
        store(said[unit], 0, value + stay * (load(said[unit], 0) - value))


@kernel
def _at_lag(said: Floats2, first: int, lag: int, follow: float) -> Lanes:
    """A calm line is tuned much alike for every hop, or the frame rate would show as sidebands."""
    oldest = load(said[first], 0)
    return oldest + splat(np.sqrt(follow)) * (load(said[first + lag], 0) - oldest)


@kernel
def _tune_row(lines: SpectralLines, row: int, sample_rate: int, tuning: Floats) -> float:
    """Fill in a row of the queue. Returns the row's claim on the direct sound."""
    said, heard, follow = lines.said[row], lines.seen.hz[row], lines.follow[row]
    offset = splat(0) if lines.fresh[row] else load(lines.offsets_hz[row], 0)
    hold, reset = exp(load(said[HOLD], 0)), exp(load(said[RESET], 0))
    long, mid = exp(load(said[TO_LONG], 0)), exp(load(said[TO_MID], 0))
    same = offset - load(heard[MOVED], 0)
    offset += hold * same
    offset += long * load(heard[OFF_LONG], 0) + mid * load(heard[OFF_MID], 0)
    offset = same + splat(follow) * (offset / (splat(1) + hold + reset + long + mid) - same)
    store(lines.offsets_hz[row], 0, offset)
    series = load(heard[SERIES], 0)
    store(tuning, tuning_queue.TURNS * LANES, (series + offset) * splat(2 * np.pi / sample_rate))
    inside = (splat(min(TOP_HZ, _HIGHEST * sample_rate)) - series) * splat(1 / FADE_HZ)
    inside = smaller(larger(inside, splat(0)), splat(1))
    for lag in range(LAGS):
        gain = exp(smaller(_at_lag(said, GAINS, lag, follow), splat(MOST_GAIN)))
        loss = splat(LEAST_LOSS) + splat(MOST_LOSS) * sigmoid(_at_lag(said, LOSSES, lag, follow))
        store(tuning, (tuning_queue.GAINS + lag) * LANES, gain * inside * splat(RATE / sample_rate))
        store(tuning, (tuning_queue.LOSSES + lag) * LANES, loss * splat(1 / sample_rate))
    return total(inside * exp(load(said[DIRECT], 0)))


@kernel
def tune_lines(lines: SpectralLines, sample_rate: int, queue: TuningQueue) -> None:
    """Put this frame's tuning in the queue. Call it after `describe_voices`."""
    at = place_of(queue, 0)
    ask_of_voices(lines)
    queue.hurried[at] = lines.calm == 0
    for row in range(ROWS):
        if lines.known[row] < 0:
            queue.uses[at, row] = tuning_queue.UNUSED
            continue
        queue.uses[at, row] = tuning_queue.FRESH if lines.fresh[row] else tuning_queue.KEPT
        ask_of_row(lines, row)
        queue.direct[at, row] = _tune_row(lines, row, sample_rate, queue.tunings[at, row])
