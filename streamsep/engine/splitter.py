"""The streaming step: one channel in, one a source out, before any routing."""

from collections.abc import Sequence

import numpy as np

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank
from streamsep.dsp.filter_bank import FilterBank, build_filter_bank, filter_samples, update_filters
from streamsep.dsp.masks import MASKS
from streamsep.dsp.resonators import Resonators, build_resonators, resonate, retune
from streamsep.engine.hearing.analysis import HOP, HOP_S, LONG, RATE, receive, samples_until_frame
from streamsep.engine.hearing.front_end import FrontEnd, build_front_end, listen
from streamsep.engine.hearing.residual import design_notches
from streamsep.engine.learning.adapted import apply_adaptation
from streamsep.engine.report import Report, build_report, copy_report
from streamsep.engine.separating.line_features import ROWS
from streamsep.engine.separating.lines import (
    FURTHEST_S,
    SpectralLines,
    build_lines,
    describe_voices,
    tune_lines,
)
from streamsep.engine.separating.tuning_queue import TuningQueue, build_tuning_queue, play_tuning
from streamsep.engine.separating.untracked import (
    Untracked,
    allow_given,
    build_untracked,
    draw_untracked,
)
from streamsep.engine.tracking.given import GivenNotes, build_given, post_note
from streamsep.engine.tracking.note_table import is_trackable
from streamsep.engine.tracking.transcriber import Transcriber, build_transcriber, follow, hear
from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2
from streamsep.settings.options import SplitOptions

LOWEST_RATE, HIGHEST_RATE = 8_000, 384_000
# The least rate at which an untracked bank's filters are designed, and about how long their FFT is.
_DESIGN_RATE, _DESIGN_S = 22_050, 0.1
_IDLE_SIZE = 256  # and that of a tracked bank, which never runs
ATTACK_GLIDE = 0.06  # of a hop. An attack hides a quick change; at other times it takes the hop
# A frame's work is done in three shares, 32 samples apart at 44.1 kHz, so that the smallest
# buffers get one each. The split changes that much later; the sound is not delayed.
# A fourth turn is for work that can wait, here and in the step.
HEARING, TRACKING, FILTERING, RESTING = range(4)
_SPACING_S = 32 / 44_100
_LEAST_RATE = 20_000  # at which hops are heard again: only sound above 12 kHz folds into the band
_LOUDEST = 1e9  # a larger sample is a fault, like NaN, and is dropped
_FAINTEST = 1e-15  # and a smaller one would breed denormals


class Splitter(State):
    latency_samples: int  # a tracked bank's may be lowered while it runs
    tracked: int
    stage: int  # the next share of the work...
    wait: int  # ...and the samples until it, once a frame has begun
    spacing: int
    clean: Floats
    front_end: FrontEnd
    given: GivenNotes
    transcriber: Transcriber
    lines: SpectralLines
    queue: TuningQueue
    waited: int  # frames for which a tuning stays in the queue
    resonators: Resonators
    untracked: Untracked
    filters: FilterBank
    report: Report


def check_rate(sample_rate: float) -> int:
    if not LOWEST_RATE <= sample_rate <= HIGHEST_RATE or sample_rate != int(sample_rate):
        raise StreamsepError(
            f"the sample rate is {sample_rate} Hz; it must be a whole number "
            f"from {LOWEST_RATE} to {HIGHEST_RATE}"
        )
    return int(sample_rate)


def build_splitter(
    bank: Bank,
    *,
    sample_rate: int,
    options: SplitOptions = SplitOptions(),  # noqa: B008
    notes: Sequence[PlayedNote] | None = None,
) -> Splitter:
    """`notes`, if given, are all that is played."""
    sample_rate, tracked = check_rate(sample_rate), is_trackable(bank)
    step = 1 << max((sample_rate // _DESIGN_RATE).bit_length() - 1, 0)
    size = 1 << round(np.log2(_DESIGN_S * sample_rate / step))
    if tracked:
        step, size = 1, _IDLE_SIZE
    grid_hz = np.arange(size // 2) * sample_rate / step / size
    longest_hop = -(-HOP * sample_rate // RATE)
    spacing = round(_SPACING_S * sample_rate)
    latency = round(options.lookahead_ms * sample_rate / 1000)
    sources, mask_kind = len(bank.sources), MASKS.index(options.mask)
    # One compiled step serves every bank, so each carries the other kind's parts, idle.
    followed = bank if tracked else builtin_bank(Instrument(frets=0))
    return Splitter(
        latency_samples=latency,
        tracked=tracked,
        stage=FILTERING,  # so that the filters' first hop is no longer than the others
        wait=FILTERING * spacing,
        spacing=spacing,
        clean=np.zeros(longest_hop),
        front_end=build_front_end(bank, sample_rate, options, tracked=tracked),
        given=build_given(bank, notes),
        transcriber=build_transcriber(followed, adapts=options.adapt),
        lines=build_lines(),
        queue=build_tuning_queue(
            frames=latency * RATE // (HOP * sample_rate),
            sources=len(followed.sources),
            mask_kind=mask_kind,
        ),
        resonators=build_resonators(
            sources=len(followed.sources),
            rows=ROWS,
            longest_hop=longest_hop,
            room=latency,
            stride=max(sample_rate // _LEAST_RATE, 1),
        ),
        untracked=build_untracked(bank, grid_hz),
        filters=build_filter_bank(
            sources=1 if tracked else sources,
            size=size,
            step=step,
            longest_hop=longest_hop,
            latency=0 if tracked else latency,
            mask_kind=mask_kind,
        ),
        report=build_report(sources),
    )


def adapted_bank(splitter: Splitter, bank: Bank) -> Bank:
    """The bank that `splitter` was built from, with what it has learned of the instrument since."""
    adaptation = splitter.transcriber.tracker.adaptation if splitter.tracked else None
    return apply_adaptation(bank, adaptation, splitter.front_end.tuning.cents)


@kernel
def frames_until_update(splitter: Splitter) -> int:
    """Until the next share of a frame's work."""
    if splitter.stage == HEARING:
        return samples_until_frame(splitter.front_end.analyser)
    return splitter.wait


@kernel
def tell_note(splitter: Splitter, source: int, midi: int, on: bool) -> None:
    """Say that a note has started or ended. `source` is -1 if unknown."""
    post_note(splitter.given, source, midi, on)


@kernel
def _track(splitter: Splitter) -> None:
    front_end, power = splitter.front_end, splitter.filters.design.power
    if splitter.tracked:
        tracker = splitter.transcriber.tracker
        follow(splitter.transcriber, front_end, splitter.given)
        describe_voices(splitter.lines, splitter.transcriber, splitter.given, front_end.analyser)
        copy_report(tracker.report, splitter.report)
    else:
        draw_untracked(splitter.untracked, front_end, power)
        copy_report(splitter.untracked.report, splitter.report)


@kernel
def _look_ahead(splitter: Splitter) -> None:
    """Spend the latency first on the tunings' view ahead, and then on the decoder's lag."""
    rate, latency = splitter.front_end.analyser.host_rate, splitter.latency_samples
    ahead, resonators = min(latency, int(FURTHEST_S * rate)), splitter.resonators
    splitter.waited = (latency - ahead) * RATE // (HOP * rate)
    resonators.held = ahead + splitter.waited * HOP * rate // RATE
    resonators.delay = latency - resonators.held
    splitter.lines.ahead = ahead / (FURTHEST_S * rate)
    splitter.transcriber.tracker.lag_s = splitter.waited * HOP_S


@kernel
def _work(splitter: Splitter) -> None:
    front_end, filters, stage = splitter.front_end, splitter.filters, splitter.stage
    if stage == HEARING:
        if not splitter.tracked:
            allow_given(splitter.untracked, splitter.given, front_end)
        listen(front_end)
        if splitter.tracked:
            hear(splitter.transcriber, front_end)
    elif stage == TRACKING:
        _track(splitter)
    elif stage == FILTERING:
        hop = samples_until_frame(front_end.analyser) + FILTERING * splitter.spacing
        if splitter.tracked:
            queue, resonators = splitter.queue, splitter.resonators
            voices = splitter.transcriber.tracker.voices
            tune_lines(splitter.lines, front_end.analyser.host_rate, queue)
            hurried = play_tuning(queue, voices, splitter.waited, resonators)
            retune(resonators, int(hop * ATTACK_GLIDE) if hurried else hop)
        else:
            update_filters(filters, hop)
    else:
        analyser = front_end.analyser
        design_notches(analyser.residual, analyser.plan, analyser.magnitudes[LONG])
    splitter.stage, splitter.wait = (stage + 1) % (RESTING + 1), splitter.spacing


@kernel
def split_block(splitter: Splitter, samples: Floats, frames: int, sources: Floats2) -> int:
    """Write `sources[:, :frames]`, and return the share of work that fell due, or -1.

    `frames` is at most `frames_until_update`. `report` is new after TRACKING.
    """
    clean = splitter.clean
    for i in range(frames):
        clean[i] = samples[i] if _FAINTEST < abs(samples[i]) < _LOUDEST else 0
    if splitter.tracked:
        _look_ahead(splitter)
        resonate(splitter.resonators, clean, frames, sources)
    else:
        filter_samples(splitter.filters, clean, frames, sources)
    receive(splitter.front_end.analyser, clean, frames)
    splitter.wait -= frames
    if frames_until_update(splitter):
        return -1
    stage = splitter.stage
    _work(splitter)
    return stage
