"""The state of the note tracker, and the life of one note: start, settle on a source, end."""

import numpy as np
from numba import types

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.learning.adaptation import (
    Adaptation,
    build_adaptation,
    equalise,
    learn_from,
)
from streamsep.engine.report import Report, build_report, report_end, report_start
from streamsep.engine.tracking.beam import NONE, Beam, build_beam, chances, clash, extend, revise
from streamsep.engine.tracking.levels import Levels, build_levels, fit_levels
from streamsep.engine.tracking.note_table import NoteTable, build_note_table, can_play
from streamsep.engine.tracking.partials import (
    JUDGED_FRAMES,
    PartialFitter,
    build_partial_fitter,
    fit_partials,
    place_partials,
)
from streamsep.engine.tracking.second_beam import catch_up
from streamsep.engine.tracking.string_net import (
    IMPOSSIBLE,
    StringNet,
    build_string_net,
    weigh_combs,
    weigh_sources,
)
from streamsep.engine.tracking.string_sets import belief_start
from streamsep.engine.tracking.voices import (
    FREE,
    SLOTS,
    SOUNDING,
    STIFFNESSES,
    STRUCK_AGAIN,
    TWIN,
    UNSHADOWED,
    WAITING,
    Voices,
    build_voices,
    forget_sound,
    has_neighbour,
)
from streamsep.guitar.fingering import MEMORY
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import log
from streamsep.kernels.lanes import LANES, largest, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints

BEAM_WIDTH = 32  # the false notes of one attack can fill 24; 48 would make its block too dear
_UNISON, _SEMITONE = types.int64(0), types.int64(1)  # plain numbers would each compile the callee


class Rules(State):
    """See `RULES`."""

    hint: float
    onset: float
    repeat: float
    late_onset: float
    unstruck: float
    release: float
    sure: float
    patient_s: float
    impatience: float
    contrary: float
    real: float
    overturned: float
    earliest_s: float
    evident: float
    passing_s: float
    gliding: float
    latest_s: float
    heard_after_s: float
    missed_after_s: float
    flicker_frames: int
    false_young: float
    false_old: float
    false_after_s: float
    onset_frames: int
    clash_after_frames: int
    stray_share: float
    told_amplitude: float
    clear_share: float
    clear_presence: float


RULES = {
    "hint": 0.05,  # the chance of sounding at which a pitch is given resonators
    "onset": 0.5,  # the chance of being young at which a note starts
    "repeat": 1.1,  # and its sum over the last frames at which a sounding one starts again
    "late_onset": 0.7,  # the chance of sounding at which one starts though no onset was heard
    "unstruck": 0.45,  # the summed youth under which a neighbouring pitch may be a bend
    "release": 0.35,  # the chance of sounding under which it ends
    "sure": 0.97,  # a note settles on its source once that is this likely...
    "patient_s": 0.03,  # ...or, from this age on...
    "impatience": 7.0,  # ...less likely by so much a second, since waiting tells ever less...
    "contrary": 1.5,  # ...unless its sound speaks for another by so many nats...
    "real": 0.9,  # ...and the note itself is this likely to be real...
    "latest_s": 0.12,  # ...and by now in any case
    "earliest_s": 0.008,  # it waits this long after it was found...
    "evident": 0.98,  # ...unless it is at once this likely to be real...
    "passing_s": 0.024,  # ...and this much more if it was not plucked, since a slide may pass on
    "gliding": 0.12,  # the chance of legato that counts as that, a semitone from a sounding note
    "overturned": 0.6,  # its sound, but not its report, moves to a source that becomes this likely
    "heard_after_s": 0.018,  # how late onsets are found, on average; reported times allow for it
    "missed_after_s": 0.024,  # and ends
    "flicker_frames": 3,  # a note that is heard for only this many was never there
    "false_young": 0.8,  # the chance of being false at which a note is taken back...
    "false_old": 0.5,  # ...and once it has no more time...
    "false_after_s": 0.024,  # ...but not before it has been heard for this long
    "onset_frames": 8,  # over which a note's youth is summed
    "clash_after_frames": 3,  # for this long the windows still hold the string's last note
    "stray_share": 0.03,  # of the expected stiffness, kept for strings that seem ruled out
    "clear_share": 0.8,  # a string is clear for `pick` once a note is this likely to be on it...
    "clear_presence": 0.85,  # ...and, while any other note starts, this likely to sound
    "told_amplitude": -1.0,  # stands for unknown: a given note is reported before it is heard
}


class Tracker(State):
    rules: Rules
    table: NoteTable
    adaptation: Adaptation
    voices: Voices
    fitter: PartialFitter
    levels: Levels
    judge: StringNet
    beam: Beam
    second: Beam  # see second_beam.py
    report: Report
    holder: Ints  # the voice that each source reports, or -1
    rest_cents: Floats  # each voice's pitch when it settled
    log_priors: Floats2  # (SLOTS, STIFFNESSES)
    odds: Floats  # scratch, a lane a source
    now_s: float
    concluded_s: float  # when a note was last settled for lack of time
    tuning_cents: float
    reference: float


def build_tracker(bank: Bank, *, adapts: bool) -> Tracker:
    table = build_note_table(bank)
    return Tracker(
        rules=Rules(**RULES),
        table=table,
        adaptation=build_adaptation(bank, table, adapts=adapts),
        voices=build_voices(),
        fitter=build_partial_fitter(bends=bool(table.fretted)),
        levels=build_levels(plucked=bool(table.fretted)),
        judge=build_string_net(),
        beam=build_beam(table, BEAM_WIDTH),
        second=build_beam(table, BEAM_WIDTH),
        report=build_report(len(bank.sources)),
        holder=np.full(len(bank.sources), -1),
        rest_cents=np.zeros(SLOTS),
        log_priors=np.zeros((SLOTS, STIFFNESSES)),
        odds=np.zeros(LANES),
    )


@kernel
def _expect_stiffness(tracker: Tracker, slot: int) -> None:
    voices, table = tracker.voices, tracker.table
    for i in range(0, STIFFNESSES, LANES):
        chance = splat(1e-6)
        for source in range(len(table.lowest)):
            share = voices.shares[slot, source] + tracker.rules.stray_share * can_play(
                table, source, voices.midi[slot]
            )
            start = belief_start(table, source, voices.midi[slot])
            chance += splat(share) * load(tracker.adaptation.sets.belief[source], start + i)
        store(tracker.log_priors[slot], i, log(chance))


@kernel
def tune_voice(tracker: Tracker, slot: int) -> None:
    """Put a voice's partials where its likely sources would have them."""
    voices, table, cents, best = tracker.voices, tracker.table, tracker.tuning_cents, 0
    for source in range(len(table.lowest)):
        own = table.cents[table.note[source, voices.midi[slot]]] + tracker.adaptation.cents[source]
        cents += voices.shares[slot, source] * own
    _expect_stiffness(tracker, slot)
    for step in range(STIFFNESSES):
        best = step if tracker.log_priors[slot, step] > tracker.log_priors[slot, best] else best
    voices.cents[slot] = voices.usual_cents[slot] = cents
    voices.stiffness[slot], voices.heard_as[slot] = best, voices.midi[slot]
    place_partials(tracker.fitter, voices, slot)


@kernel
def give_to(voices: Voices, slot: int, source: int) -> None:
    for other in range(LANES):
        voices.shares[slot, other] = other == source


@kernel
def _in_beam(tracker: Tracker, slot: int) -> bool:
    entry = tracker.voices.entry[slot]
    return entry >= 0 and entry >= tracker.beam.history.count - MEMORY


@kernel
def _is_free(tracker: Tracker, slot: int) -> bool:
    """Whether a voice is left to ensemble.py, and never settles."""
    return not tracker.table.fretted and tracker.voices.told[slot] < 0


@kernel
def mark_end(tracker: Tracker, slot: int, end_s: float) -> None:
    if _in_beam(tracker, slot):
        tracker.beam.history.end_s[tracker.voices.entry[slot] % MEMORY] = end_s


@kernel
def _learn(tracker: Tracker, slot: int) -> None:
    voices, odds = tracker.voices, tracker.odds
    store(odds, 0, load(voices.shares[slot], 0))
    if _in_beam(tracker, slot):
        chances(tracker.beam, voices.entry[slot], len(tracker.holder), odds)
        store(odds, 0, load(odds, 0) * splat(1 - odds[NONE]))
    # The palm makes a string sharper, duller and seemingly stiffer than it is.
    store(odds, 0, load(odds, 0) * splat(1 - voices.damped[slot]))
    learn_from(tracker.adaptation, tracker.table, voices, slot, odds, tracker.tuning_cents)


@kernel
def _silence(tracker: Tracker, slot: int) -> None:
    voices = tracker.voices
    if voices.age[slot] < JUDGED_FRAMES:
        _learn(tracker, slot)
    mark_end(tracker, slot, tracker.now_s)
    voices.stage[slot], voices.idle[slot], voices.shadowed[slot] = WAITING, 0, UNSHADOWED


@kernel
def amplitude_of(tracker: Tracker, slot: int) -> float:
    voices = tracker.voices
    return voices.plucked[slot] if voices.told[slot] < 0 else tracker.rules.told_amplitude


@kernel
def is_real(tracker: Tracker, slot: int) -> bool:
    return 1 - tracker.voices.shares[slot, NONE] > tracker.rules.real


@kernel
def has_waited(tracker: Tracker, slot: int) -> bool:
    """Whether a note is old enough to be reported."""
    voices, rules = tracker.voices, tracker.rules
    evident = 1 - voices.shares[slot, NONE] > rules.evident
    evident &= not has_neighbour(voices, slot, _UNISON)  # any pluck makes that one seem struck
    evident &= tracker.concluded_s < tracker.now_s  # a source reports one note a frame
    beside = has_neighbour(voices, slot, _SEMITONE)
    passing = voices.legato[slot] > (rules.gliding if beside else 0.5)
    wait_s = rules.earliest_s * (passing or not evident) + rules.passing_s * passing
    return voices.age[slot] * HOP_S >= wait_s


@kernel
def announce(tracker: Tracker, slot: int, source: int) -> None:
    """Report a voice as the note of a source."""
    voices, table, midi = tracker.voices, tracker.table, tracker.voices.midi[slot]
    voices.source[slot], tracker.rest_cents[slot] = source, voices.cents[slot]
    fret = midi - table.lowest[source] + table.capo if table.fretted else -1
    late_s = tracker.rules.heard_after_s * (voices.told[slot] < 0)
    onset_s = tracker.now_s - voices.age[slot] * HOP_S - late_s
    if _is_free(tracker, slot):  # it may have been another part's until now
        onset_s = max(onset_s, tracker.now_s - tracker.rules.latest_s)
    report_start(tracker.report, source, midi, fret, amplitude_of(tracker, slot), onset_s)
    tracker.holder[source] = slot


@kernel
def _settle(tracker: Tracker, slot: int, source: int) -> None:
    """From here on the note is reported on this source, and whatever was there has ended."""
    voices, midi = tracker.voices, tracker.voices.midi[slot]
    give_to(voices, slot, source)
    for other in range(SLOTS):
        if other == slot or voices.stage[other] != SOUNDING:
            continue
        if voices.source[other] == source:
            _silence(tracker, other)
        elif voices.shadowed[other] and voices.heard_as[other] == midi:
            voices.shadowed[other] = TWIN
    announce(tracker, slot, source)


@kernel
def likeliest(tracker: Tracker, slot: int) -> int:
    shares, best = tracker.voices.shares[slot], 0
    for source in range(len(tracker.holder)):
        best = source if shares[source] > shares[best] else best
    return best


@kernel
def start_note(tracker: Tracker, slot: int, source: int) -> None:
    """`source` is -1 unless it was given."""
    voices, beam, midi = tracker.voices, tracker.beam, tracker.voices.midi[slot]
    voices.stage[slot], voices.source[slot], voices.entry[slot] = SOUNDING, -1, -1
    voices.age[slot] = voices.idle[slot] = voices.shadowed[slot] = 0
    voices.mean_presence[slot] = voices.presence[slot]
    forget_sound(voices, slot)
    if source >= 0:
        give_to(voices, slot, source)
        tune_voice(tracker, slot)
        _settle(tracker, slot, source)
        return
    if _is_free(tracker, slot):
        tune_voice(tracker, slot)
        return
    for each in range(LANES):
        tracker.odds[each] = (
            0 if each == NONE or can_play(tracker.table, each, midi) else IMPOSSIBLE
        )
    voices.entry[slot] = beam.history.count
    extend(beam, tracker.table, midi, tracker.now_s, np.inf, voices.legato[slot], tracker.odds)
    chances(beam, voices.entry[slot], len(tracker.holder), voices.shares[slot])
    tune_voice(tracker, slot)


@kernel
def conclude(tracker: Tracker, slot: int) -> None:
    """Settle a note that has no more time, unless it was a flicker or is thought false."""
    voices, rules = tracker.voices, tracker.rules
    heard = voices.age[slot] - voices.idle[slot]
    real = heard > rules.flicker_frames and voices.shares[slot, NONE] < rules.false_old
    if voices.source[slot] < 0 and real and not _is_free(tracker, slot):
        _settle(tracker, slot, likeliest(tracker, slot))
        tracker.concluded_s = tracker.now_s


@kernel
def end_note(tracker: Tracker, slot: int) -> None:
    conclude(tracker, slot)
    _silence(tracker, slot)


@kernel
def _retract(tracker: Tracker, slot: int) -> None:
    """If a false note took the place of one that is still sounding, give it back."""
    voices = tracker.voices
    for other in range(SLOTS):
        shadowed = voices.stage[other] == SOUNDING and voices.shadowed[other] == STRUCK_AGAIN
        if shadowed and voices.heard_as[other] == voices.midi[slot]:
            voices.stage[slot], voices.shadowed[other] = FREE, UNSHADOWED
            mark_end(tracker, other, np.inf)


@kernel
def begin_frame(tracker: Tracker, front_end: FrontEnd) -> None:
    voices = tracker.voices
    tracker.now_s = front_end.analyser.frame * HOP_S
    tracker.tuning_cents, tracker.reference = front_end.tuning.cents, front_end.analyser.reference
    for slot in range(SLOTS):
        voices.age[slot] += 1
    for source in range(len(tracker.holder)):
        slot = tracker.holder[source]
        if slot < 0:
            continue
        if voices.stage[slot] == SOUNDING and voices.source[slot] == source:
            # A new note at its pitch takes its peaks, and what is left to it tells of no bend.
            if not (voices.shadowed[slot] == STRUCK_AGAIN and has_neighbour(voices, slot, _UNISON)):
                tracker.report.bend_cents[source] = voices.cents[slot] - tracker.rest_cents[slot]
        else:
            late_s = tracker.rules.missed_after_s * (voices.told[slot] < 0)
            report_end(tracker.report, source, tracker.now_s - HOP_S - late_s)
            tracker.holder[source] = -1


@kernel
def _tell(tracker: Tracker, beam: Beam, slot: int) -> None:
    voices = tracker.voices
    revise(beam, voices.entry[slot], tracker.judge.evidence)
    for other in range(SLOTS if voices.age[slot] > tracker.rules.clash_after_frames else 0):
        older = voices.stage[other] == SOUNDING and voices.entry[other] < voices.entry[slot]
        if older and _in_beam(tracker, other) and not voices.shadowed[other]:
            both = (voices.presence[slot] * voices.presence[other]) ** 2
            clash(beam, voices.entry[other], voices.entry[slot], HOP_S * both)


@kernel
def _gather(tracker: Tracker, front_end: FrontEnd, slot: int) -> None:
    """Tell the beam what a young note has sounded like so far."""
    voices, values = tracker.voices, front_end.activations.values
    for row in range(len(values)):
        if front_end.midi[row] == voices.midi[slot]:
            voices.activation[slot, front_end.source[row]] += values[row]
    voices.total_youth[slot] += voices.youth[slot] * (voices.age[slot] < tracker.rules.onset_frames)
    change = voices.presence[slot] - voices.mean_presence[slot]
    voices.mean_presence[slot] += change / (voices.age[slot] + 1)
    if not _in_beam(tracker, slot):
        return
    weigh_combs(voices, slot, tracker.table, tracker.adaptation)
    weigh_sources(
        tracker.judge, voices, slot, tracker.table, tracker.adaptation, tracker.tuning_cents
    )
    if voices.told[slot] >= 0:
        tracker.judge.evidence[NONE] = IMPOSSIBLE
    for beam in (tracker.beam, tracker.second):
        if voices.entry[slot] < beam.history.count:
            _tell(tracker, beam, slot)


@kernel
def _think_again(tracker: Tracker, slot: int) -> None:
    """A note that settled early may still be in doubt, or turn out to be on another string."""
    voices, rules, odds = tracker.voices, tracker.rules, tracker.odds
    chances(tracker.beam, voices.entry[slot], len(tracker.holder), odds)
    odds[NONE] = 0
    if voices.age[slot] * HOP_S < rules.latest_s and largest(load(odds, 0)) < rules.sure:
        store(voices.shares[slot], 0, load(odds, 0))
        return
    best = likeliest(tracker, slot)
    for source in range(len(tracker.holder)):
        best = source if odds[source] > rules.overturned else best
    give_to(voices, slot, best)


@kernel
def _find_clear(tracker: Tracker) -> None:
    voices, rules, clear, starting = tracker.voices, tracker.rules, tracker.report.clear, False
    for slot in range(SLOTS):
        starting |= voices.stage[slot] != FREE and voices.youth[slot] > rules.hint
    for source in range(len(clear)):
        clear[source] = 0
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING:
            continue
        source, least = (
            likeliest(tracker, slot),
            rules.clear_presence if starting else rules.release,
        )
        there = voices.presence[slot] > least or voices.told[slot] >= 0
        sure = voices.shares[slot, source] * (1 - voices.shares[slot, NONE]) > rules.clear_share
        clear[source] |= there and sure


@kernel
def _is_sure(tracker: Tracker, slot: int, source: int) -> bool:
    """Habit alone does not settle a note whose sound speaks for another string."""
    voices, rules = tracker.voices, tracker.rules
    evidence = tracker.beam.evidence[voices.entry[slot] % MEMORY]
    contrary = largest(load(evidence, 0)) - evidence[source] > rules.contrary
    sure = rules.sure - rules.impatience * max(voices.age[slot] * HOP_S - rules.patient_s, 0.0)
    return voices.shares[slot, source] > sure and not contrary and not voices.idle[slot]


@kernel
def follow_notes(tracker: Tracker, front_end: FrontEnd) -> None:
    """Measure every voice in this frame, and settle those whose source has become clear."""
    voices, rules = tracker.voices, tracker.rules
    fit_partials(tracker.fitter, voices, front_end, tracker.log_priors)
    fit_levels(tracker.levels, voices, front_end.analyser, tracker.table, tracker.adaptation)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and voices.age[slot] < JUDGED_FRAMES:
            _gather(tracker, front_end, slot)
        elif voices.stage[slot] == SOUNDING and voices.age[slot] == JUDGED_FRAMES:
            _learn(tracker, slot)
            equalise(tracker.adaptation, front_end.equaliser)
    catch_up(tracker.second, tracker.beam, tracker.table, tracker.now_s)
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING or _is_free(tracker, slot):
            continue
        if voices.source[slot] >= 0:
            if _in_beam(tracker, slot):
                _think_again(tracker, slot)
            continue
        shares, age_s = voices.shares[slot], voices.age[slot] * HOP_S
        if _in_beam(tracker, slot):
            chances(tracker.beam, voices.entry[slot], len(tracker.holder), shares)
        _expect_stiffness(tracker, slot)
        source = likeliest(tracker, slot)
        if has_waited(tracker, slot) and is_real(tracker, slot) and _is_sure(tracker, slot, source):
            _settle(tracker, slot, source)
        elif age_s >= rules.latest_s:
            conclude(tracker, slot)
        false = rules.false_young if age_s < rules.latest_s else rules.false_old
        if age_s >= rules.false_after_s and shares[NONE] > false:
            _retract(tracker, slot)
    _find_clear(tracker)
