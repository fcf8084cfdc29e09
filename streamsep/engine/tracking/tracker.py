"""The state of the note tracker, and the life of one note: start, settle on a source, end."""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.dsp.jit import kernel
from streamsep.dsp.lane_math import log
from streamsep.dsp.lanes import LANES, load, splat, store
from streamsep.dsp.state import State
from streamsep.dsp.types import Floats, Floats2, Ints
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.listener import Listener
from streamsep.engine.report import Report, build_report, report_end, report_start
from streamsep.engine.tracking.beam import NONE, Beam, build_beam, chances, clash, extend, revise
from streamsep.engine.tracking.character import (
    Character,
    belief_start,
    build_character,
    equalise,
    learn_from,
)
from streamsep.engine.tracking.levels import Levels, build_levels, fit_levels
from streamsep.engine.tracking.partials import (
    JUDGED_FRAMES,
    PartialFitter,
    build_partial_fitter,
    fit_partials,
    place_partials,
)
from streamsep.engine.tracking.repertoire import Repertoire, build_repertoire
from streamsep.engine.tracking.string_net import (
    IMPOSSIBLE,
    StringNet,
    build_string_net,
    can_play,
    weigh_sources,
)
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
)
from streamsep.guitar.fingering import MEMORY

BEAM_WIDTH = 24


class Rules(State):
    """See `RULES`."""

    hint: float
    onset: float
    repeat: float
    late_onset: float
    unstruck: float
    release: float
    sure: float
    real: float
    earliest_s: float
    latest_s: float
    heard_after_s: float
    missed_after_s: float


RULES = {
    "hint": 0.05,  # the chance of sounding at which the filters make room for a pitch
    "onset": 0.5,  # the chance of being young at which a note starts
    "repeat": 1.1,  # and its sum over the last frames at which a sounding one starts again
    "late_onset": 0.7,  # the chance of sounding at which one starts though no onset was heard
    "unstruck": 0.45,  # the summed youth under which a neighbouring pitch may be a bend
    "release": 0.35,  # the chance of sounding under which it ends
    "sure": 0.97,  # a note settles on its source once that is this likely...
    "real": 0.9,  # ...and the note itself this likely to be real...
    "earliest_s": 0.016,  # ...but no sooner than this after it was found...
    "latest_s": 0.12,  # ...and by now in any case
    "heard_after_s": 0.022,  # how late onsets are found, on average; reported times allow for it
    "missed_after_s": 0.024,  # and ends
}


class Tracker(State):
    rules: Rules
    parts: Repertoire
    character: Character
    voices: Voices
    fitter: PartialFitter
    levels: Levels
    judge: StringNet
    beam: Beam
    report: Report
    holder: Ints  # the voice that each source reports, or -1
    rest_cents: Floats  # each voice's pitch when it settled
    log_priors: Floats2  # (SLOTS, STIFFNESSES)
    odds: Floats  # scratch, a lane a source
    now_s: float
    tuning_cents: float
    reference: float


def build_tracker(bank: Bank, *, adapts: bool) -> Tracker:
    parts = build_repertoire(bank)
    return Tracker(
        rules=Rules(**RULES),
        parts=parts,
        character=build_character(bank, adapts=adapts),
        voices=build_voices(),
        fitter=build_partial_fitter(bends=bool(parts.fretted)),
        levels=build_levels(plucked=bool(parts.fretted)),
        judge=build_string_net(),
        beam=build_beam(parts, BEAM_WIDTH),
        report=build_report(len(bank.sources)),
        holder=np.full(len(bank.sources), -1),
        rest_cents=np.zeros(SLOTS),
        log_priors=np.zeros((SLOTS, STIFFNESSES)),
        odds=np.zeros(LANES),
    )


@kernel
def _expect_stiffness(tracker: Tracker, slot: int) -> None:
    voices, parts = tracker.voices, tracker.parts
    for i in range(0, STIFFNESSES, LANES):
        chance = splat(1e-6)
        for source in range(len(parts.lowest)):
            share = voices.shares[slot, source] + 0.03 * can_play(parts, source, voices.midi[slot])
            start = belief_start(parts, source, voices.midi[slot])
            chance += splat(share) * load(tracker.character.belief[source], start + i)
        store(tracker.log_priors[slot], i, log(chance))


@kernel
def tune_voice(tracker: Tracker, slot: int) -> None:
    """Put a voice's partials where its likely sources would have them."""
    voices, parts, cents, best = tracker.voices, tracker.parts, tracker.tuning_cents, 0
    for source in range(len(parts.lowest)):
        own = parts.cents[parts.note[source, voices.midi[slot]]] + tracker.character.cents[source]
        cents += voices.shares[slot, source] * own
    _expect_stiffness(tracker, slot)
    for step in range(STIFFNESSES):
        best = step if tracker.log_priors[slot, step] > tracker.log_priors[slot, best] else best
    voices.cents[slot], voices.stiffness[slot], voices.heard_as[slot] = (
        cents,
        best,
        voices.midi[slot],
    )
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
    return not tracker.parts.fretted and tracker.voices.told[slot] < 0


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
    learn_from(tracker.character, tracker.parts, voices, slot, odds, tracker.tuning_cents)


@kernel
def _silence(tracker: Tracker, slot: int) -> None:
    voices = tracker.voices
    if voices.age[slot] < JUDGED_FRAMES:
        _learn(tracker, slot)
    mark_end(tracker, slot, tracker.now_s)
    voices.stage[slot], voices.idle[slot], voices.shadowed[slot] = WAITING, 0, UNSHADOWED


@kernel
def announce(tracker: Tracker, slot: int, source: int) -> None:
    """Report a voice as the note of a source."""
    voices, parts, midi = tracker.voices, tracker.parts, tracker.voices.midi[slot]
    voices.source[slot], tracker.rest_cents[slot] = source, voices.cents[slot]
    fret = midi - parts.lowest[source] + parts.capo if parts.fretted else -1
    late_s = tracker.rules.heard_after_s * (voices.told[slot] < 0)
    onset_s = tracker.now_s - voices.age[slot] * HOP_S - late_s
    if _is_free(tracker, slot):  # it may have been another part's until now
        onset_s = max(onset_s, tracker.now_s - tracker.rules.latest_s)
    amplitude = voices.loudest[slot] * tracker.reference if voices.told[slot] < 0 else 0.3
    report_start(tracker.report, source, midi, fret, amplitude, onset_s)
    tracker.holder[source] = slot


@kernel
def _settle(tracker: Tracker, slot: int, source: int) -> None:
    """From here on the note is on this source alone, and whatever was there has ended."""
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
def _likeliest(tracker: Tracker, slot: int) -> int:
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
            0 if each == NONE or can_play(tracker.parts, each, midi) else IMPOSSIBLE
        )
    voices.entry[slot] = beam.history.count
    extend(beam, tracker.parts, midi, tracker.now_s, np.inf, voices.legato[slot], tracker.odds)
    chances(beam, voices.entry[slot], len(tracker.holder), voices.shares[slot])
    tune_voice(tracker, slot)


@kernel
def conclude(tracker: Tracker, slot: int) -> None:
    """Settle a note that has no more time, unless it was a flicker or is thought false."""
    voices = tracker.voices
    real = voices.age[slot] > 4 and voices.shares[slot, NONE] < 0.5
    if voices.source[slot] < 0 and real and not _is_free(tracker, slot):
        _settle(tracker, slot, _likeliest(tracker, slot))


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
def begin_frame(tracker: Tracker, listener: Listener) -> None:
    voices = tracker.voices
    tracker.now_s = listener.analyser.frame * HOP_S
    tracker.tuning_cents, tracker.reference = listener.tuning.cents, listener.analyser.reference
    for slot in range(SLOTS):
        voices.age[slot] += 1
    for source in range(len(tracker.holder)):
        slot = tracker.holder[source]
        if slot < 0:
            continue
        if voices.stage[slot] == SOUNDING and voices.source[slot] == source:
            tracker.report.bend_cents[source] = voices.cents[slot] - tracker.rest_cents[slot]
        else:
            late_s = tracker.rules.missed_after_s * (voices.told[slot] < 0)
            report_end(tracker.report, source, tracker.now_s - HOP_S - late_s)
            tracker.holder[source] = -1


@kernel
def _gather(tracker: Tracker, listener: Listener, slot: int) -> None:
    """Tell the beam what a young note has sounded like so far."""
    voices, values = tracker.voices, listener.activations.values
    for row in range(len(values)):
        if listener.midi[row] == voices.midi[slot]:
            voices.activation[slot, listener.source[row]] += values[row]
    voices.total_youth[slot] += voices.youth[slot] * (voices.age[slot] < 8)
    change = voices.presence[slot] - voices.mean_presence[slot]
    voices.mean_presence[slot] += change / (voices.age[slot] + 1)
    if not _in_beam(tracker, slot):
        return
    weigh_sources(
        tracker.judge, voices, slot, tracker.parts, tracker.character, tracker.tuning_cents
    )
    if voices.told[slot] >= 0:
        tracker.judge.evidence[NONE] = IMPOSSIBLE
    revise(tracker.beam, voices.entry[slot], tracker.judge.evidence)
    for other in range(SLOTS if voices.age[slot] > 3 else 0):
        older = voices.stage[other] == SOUNDING and voices.entry[other] < voices.entry[slot]
        if older and _in_beam(tracker, other) and not voices.shadowed[other]:
            both = (voices.presence[slot] * voices.presence[other]) ** 2
            clash(tracker.beam, voices.entry[other], voices.entry[slot], HOP_S * both)


@kernel
def follow_notes(tracker: Tracker, listener: Listener) -> None:
    """Measure every voice in this frame, and settle those whose source has become clear."""
    voices, rules = tracker.voices, tracker.rules
    fit_partials(tracker.fitter, voices, listener, tracker.log_priors)
    fit_levels(tracker.levels, voices, listener.analyser, tracker.parts, tracker.character)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and voices.age[slot] < JUDGED_FRAMES:
            _gather(tracker, listener, slot)
        elif voices.stage[slot] == SOUNDING and voices.age[slot] == JUDGED_FRAMES:
            _learn(tracker, slot)
            equalise(tracker.character, listener.equaliser)
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING or voices.source[slot] >= 0 or _is_free(tracker, slot):
            continue
        shares, age_s = voices.shares[slot], voices.age[slot] * HOP_S
        if _in_beam(tracker, slot):
            chances(tracker.beam, voices.entry[slot], len(tracker.holder), shares)
        _expect_stiffness(tracker, slot)
        source, real = _likeliest(tracker, slot), 1 - shares[NONE] > rules.real
        if age_s >= rules.earliest_s and real and shares[source] > rules.sure:
            _settle(tracker, slot, source)
        elif age_s >= rules.latest_s:
            conclude(tracker, slot)
        if age_s >= 3 * HOP_S and shares[NONE] > (0.8 if age_s < rules.latest_s else 0.5):
            _retract(tracker, slot)
