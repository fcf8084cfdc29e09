"""The start and the end of a note, and the one rule that commits it for MIDI and reports."""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.report import UNHEARD, report_end, report_start
from streamsep.engine.tracking.beam import NONE, expect
from streamsep.engine.tracking.note_table import can_play
from streamsep.engine.tracking.partials import JUDGED_FRAMES
from streamsep.engine.tracking.placing import admit, awaits_beam, is_real, learn, mark_end
from streamsep.engine.tracking.tracker import (
    HEARD_AFTER_S,
    MISSED_AFTER_S,
    Tracker,
    expect_stiffness,
    is_a_part,
    likeliest,
    tune_voice,
)
from streamsep.engine.tracking.voices import (
    FREE,
    SLOTS,
    SOUNDING,
    WAITING,
    forget_sound,
    give_to,
    is_struck_again,
    older_unison,
    technique_of,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import load, store

_CLEAR_SHARE = 0.8  # a string is clear for `pick` once a note is this likely to be on it...
_CLEAR_PRESENCE = 0.85  # ...and, while any other note starts, this likely to sound


@kernel
def is_sure(tracker: Tracker, slot: int, wrong: float, lag_s: float) -> bool:
    """The commit rule: a verdict that is wrong by this chance is good enough for the wait so far.

    `lag_s` is how much longer than usual the verdict can wait.
    """
    rules, waited_s = tracker.rules, tracker.voices.age[slot] * HOP_S - lag_s
    accepted = rules.doubt + rules.impatience * max(waited_s - rules.patient_s, 0.0)
    return wrong < accepted or waited_s >= rules.latest_s


@kernel
def is_sure_note(tracker: Tracker, slot: int, share: float) -> bool:
    """Whether to say that a candidate is a note, on sources that have this `share` of its odds."""
    wrong = 1 - share + tracker.rules.false_weight * tracker.voices.odds[slot, NONE]
    return is_real(tracker, slot) and is_sure(tracker, slot, wrong, tracker.lag_s)


@kernel
def amplitude_of(tracker: Tracker, slot: int) -> float:
    return tracker.voices.plucked[slot] if tracker.voices.told[slot] < 0 else UNHEARD


@kernel
def _describe_held(tracker: Tracker, source: int, slot: int) -> None:
    voices, report = tracker.voices, tracker.report
    odds = voices.shares[slot] if is_a_part(tracker, slot) else voices.odds[slot]
    if not is_struck_again(voices, slot):  # the new note takes its peaks, which tells of no bend
        report.bend_cents[source] = voices.cents[slot] - tracker.rest_cents[slot]
    report.confidence[source] = odds[source] * (1 - odds[NONE])
    report.cents[source] = voices.mean_cents[slot] / (voices.heard[slot] + 1e-9)
    report.technique[source] = technique_of(voices, slot)


@kernel
def announce(tracker: Tracker, slot: int, source: int) -> None:
    """Report a voice as the note of a source."""
    voices, table, midi = tracker.voices, tracker.table, tracker.voices.midi[slot]
    voices.source[slot], tracker.rest_cents[slot] = source, voices.cents[slot]
    fret = midi - table.lowest[source] + table.capo if table.fretted else -1
    onset_s = tracker.now_s - voices.age[slot] * HOP_S - HEARD_AFTER_S * (voices.told[slot] < 0)
    if is_a_part(tracker, slot):  # it may have been another part's until now
        onset_s = max(onset_s, tracker.now_s - tracker.rules.latest_s)
    report_start(tracker.report, source, midi, fret, amplitude_of(tracker, slot), onset_s)
    tracker.holder[source], tracker.committed_s[source] = slot, tracker.now_s
    _describe_held(tracker, source, slot)


@kernel
def _silence(tracker: Tracker, slot: int) -> None:
    voices = tracker.voices
    if awaits_beam(tracker, slot):
        admit(tracker, slot)
    if voices.age[slot] < JUDGED_FRAMES:
        learn(tracker, slot)
    mark_end(tracker, slot, tracker.now_s)
    voices.stage[slot], voices.idle[slot] = WAITING, 0


@kernel
def _commit(tracker: Tracker, slot: int, source: int) -> None:
    """From here on the note is reported on this source, and whatever was there has ended.

    With hindsight the pitch network knows the ends better, and the notes are placed again later.
    """
    voices = tracker.voices
    for other in range(SLOTS):
        there = other != slot and voices.stage[other] == SOUNDING and voices.source[other] == source
        if there and (not tracker.judge.hindsight or voices.heard_as[other] == voices.midi[slot]):
            _silence(tracker, other)
    announce(tracker, slot, source)


@kernel
def conclude(tracker: Tracker, slot: int) -> None:
    """Commit a candidate that can wait no longer, if it is real."""
    voices = tracker.voices
    best = likeliest(tracker, voices.odds[slot])
    open_to_it = voices.source[slot] < 0 and not is_a_part(tracker, slot)
    if open_to_it and is_real(tracker, slot) and can_play(tracker.table, best, voices.midi[slot]):
        _commit(tracker, slot, best)


@kernel
def start_note(tracker: Tracker, slot: int, source: int) -> None:
    """Make a waiting voice a candidate. `source` is -1 unless it was given, and so is certain."""
    voices = tracker.voices
    voices.rested[slot] = voices.idle[slot] if voices.source[slot] >= 0 else -1
    voices.stage[slot], voices.source[slot], voices.entry[slot] = SOUNDING, -1, -1
    voices.number[slot], voices.named[slot] = tracker.candidates, source >= 0
    voices.age[slot] = voices.idle[slot] = voices.slid[slot] = 0
    voices.mean_presence[slot], voices.expected_after[slot] = voices.presence[slot], -1
    tracker.candidates += 1
    forget_sound(voices, slot)
    if source >= 0:
        give_to(voices.shares[slot], source)
    elif not is_a_part(tracker, slot):
        midi, legato, expected = voices.midi[slot], voices.legato[slot], voices.expected[slot]
        expect(tracker.beam, tracker.table, midi, tracker.now_s, 1.0 * legato, 1, expected)
        store(voices.shares[slot], 0, load(expected, 0))
    store(voices.odds[slot], 0, load(voices.shares[slot], 0))
    tune_voice(tracker, slot)
    if source >= 0:
        _commit(tracker, slot, source)


@kernel
def end_note(tracker: Tracker, slot: int) -> None:
    conclude(tracker, slot)
    _silence(tracker, slot)


@kernel
def _decide(tracker: Tracker, slot: int) -> None:
    """Commit a candidate as a note, or drop it as a false repeat, or let it wait.

    Its sound is shared by its odds until the rule is sure of the source. Later evidence can still
    move the sound, but not the report.
    """
    voices, odds = tracker.voices, tracker.voices.odds[slot]
    best, false = likeliest(tracker, odds), odds[NONE]
    if voices.source[slot] < 0:
        expect_stiffness(tracker, slot)
        free = tracker.committed_s[best] < tracker.now_s  # a source reports one note a frame
        if free and is_sure_note(tracker, slot, 1.0 * odds[best]):
            conclude(tracker, slot)
    store(voices.shares[slot], 0, load(odds, 0))
    if voices.source[slot] >= 0:
        voices.shares[slot, NONE] = 0
        if is_sure(tracker, slot, 1.0 - odds[best], tracker.lag_s):
            give_to(voices.shares[slot], best)
        return
    older = older_unison(voices, slot)  # which explains the sound, if this one is false
    if older >= 0 and not is_real(tracker, slot) and is_sure(tracker, slot, 1.0 - false, 0.0):
        mark_end(tracker, slot, tracker.now_s)
        mark_end(tracker, older, np.inf)
        voices.stage[slot] = FREE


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
        shares, least = voices.shares[slot], _CLEAR_PRESENCE if starting else rules.release
        source, there = likeliest(tracker, shares), voices.presence[slot] > least
        sure = shares[source] * (1 - shares[NONE]) > _CLEAR_SHARE
        clear[source] |= sure and (there or voices.told[slot] >= 0)


@kernel
def commit_notes(tracker: Tracker) -> None:
    for slot in range(SLOTS):
        if tracker.voices.stage[slot] == SOUNDING and not is_a_part(tracker, slot):
            _decide(tracker, slot)
    _find_clear(tracker)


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
            _describe_held(tracker, source, slot)
        else:
            late_s = MISSED_AFTER_S * (voices.told[slot] < 0)
            report_end(tracker.report, source, tracker.now_s - HOP_S - late_s)
            tracker.holder[source] = -1
