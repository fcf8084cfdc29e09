"""The state of the note decoder, and what all its stages do to a voice.

segmenter.py proposes candidates, string_net.py judges them, placing.py gives them to the beam, and
committing.py reports them. docs/architecture.md has a diagram of a note's states.
"""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.learning.adaptation import Adaptation, build_adaptation
from streamsep.engine.report import Report, build_report
from streamsep.engine.tracking.beam import Beam, build_beam
from streamsep.engine.tracking.levels import Levels, build_levels
from streamsep.engine.tracking.note_table import NoteTable, build_note_table, can_play
from streamsep.engine.tracking.partials import PartialFitter, build_partial_fitter, place_partials
from streamsep.engine.tracking.string_net import StringNet, build_string_net
from streamsep.engine.tracking.string_sets import belief_start
from streamsep.engine.tracking.voices import SLOTS, STIFFNESSES, Voices, build_voices
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import log
from streamsep.kernels.lanes import LANES, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats, Floats2, Ints

BEAM_WIDTH = 32  # 48 would make the block with a strum too dear
HEARD_AFTER_S = 0.018  # how late onsets are found, on average; reported times allow for it
MISSED_AFTER_S = 0.024  # and ends
_STRAY_SHARE = 0.03  # of the expected stiffness, kept for strings that seem ruled out


class Rules(State):
    """See `RULES`."""

    hint: float
    onset: float
    repeat: float
    late_onset: float
    unstruck: float
    release: float
    real: float
    heard_s: float
    doubt: float
    false_weight: float
    patient_s: float
    impatience: float
    latest_s: float


RULES = {
    # The segmenter:
    "hint": 0.05,  # the chance of sounding at which a pitch is given resonators
    "onset": 0.5,  # the chance of being young at which a candidate starts
    "repeat": 1.1,  # and its sum over the last frames at which a sounding pitch starts again
    "late_onset": 0.7,  # the chance of sounding at which one starts though no onset was heard
    "unstruck": 0.45,  # the summed youth under which a neighbouring pitch may be a bend
    "release": 0.35,  # the chance of sounding under which it ends
    # The beam:
    "real": 0.5,  # a candidate counts as a note while it is this likely to be one
    "heard_s": 0.044,  # by this age a lone note's sound says much of its string
    # The commit:
    "doubt": 0.03,  # the chance of being wrong that is accepted at first...
    "false_weight": 1.0,  # ...where a false note counts so many times as much as a wrong string
    "patient_s": 0.03,  # From this age on...
    "impatience": 7.0,  # ...so much more is accepted a second, since waiting tells ever less...
    "latest_s": 0.12,  # ...and at this age the lag has run out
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
    report: Report
    holder: Ints  # the voice that each source reports, or -1
    committed_s: Doubles  # when each source last got a note
    rest_cents: Floats  # each voice's pitch when it was committed
    log_priors: Floats2  # (SLOTS, STIFFNESSES)
    odds: Floats  # scratch, a lane a source
    candidates: int  # how many there have been
    lag_s: float  # how much longer than usual a commit may wait, because the sound is delayed too
    now_s: float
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
        report=build_report(len(bank.sources)),
        holder=np.full(len(bank.sources), -1),
        committed_s=np.zeros(len(bank.sources)),
        rest_cents=np.zeros(SLOTS),
        log_priors=np.zeros((SLOTS, STIFFNESSES)),
        odds=np.zeros(LANES),
    )


@kernel
def expect_stiffness(tracker: Tracker, slot: int) -> None:
    voices, table = tracker.voices, tracker.table
    for i in range(0, STIFFNESSES, LANES):
        chance = splat(1e-6)
        for source in range(len(table.lowest)):
            share = voices.shares[slot, source]
            share += _STRAY_SHARE * can_play(table, source, voices.midi[slot])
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
    expect_stiffness(tracker, slot)
    for step in range(STIFFNESSES):
        best = step if tracker.log_priors[slot, step] > tracker.log_priors[slot, best] else best
    voices.cents[slot] = voices.usual_cents[slot] = cents
    voices.stiffness[slot], voices.heard_as[slot] = best, voices.midi[slot]
    place_partials(tracker.fitter, voices, slot)


@kernel
def likeliest(tracker: Tracker, shares: Floats) -> int:
    best = 0
    for source in range(len(tracker.holder)):
        best = source if shares[source] > shares[best] else best
    return best


@kernel
def is_a_part(tracker: Tracker, slot: int) -> bool:
    """Whether a voice is an ensemble's, which engine/parts shares out afresh in every frame."""
    return not tracker.table.fretted and tracker.voices.told[slot] < 0
