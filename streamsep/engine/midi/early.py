"""Notes before their strings are known, for the modes in which a channel is not a string.

The tracker reports a note once it has settled on a source. Here a note takes one of as many places
as there are sources as soon as it is surely real, and keeps that place when it settles.
"""

import numpy as np
from numba import types

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.midi.outgoing import MidiOut, send_notes
from streamsep.engine.report import Report, build_report, report_end, report_start
from streamsep.engine.splitter import Splitter
from streamsep.engine.tracking.committing import amplitude_of, is_sure_note
from streamsep.engine.tracking.note_table import can_play
from streamsep.engine.tracking.tracker import Tracker, likeliest
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Ints
from streamsep.settings.wiring import MPE, SINGLE

_NO_FRET = _UNSETTLED = types.int64(-1)  # a plain -1 would compile each callee once more
_BENT_CENTS = 50.0  # beside such a bend a note waits: on one channel it would force a new key


class EarlyNotes(State):
    places: Report  # one entry a place, which is a channel of an MPE zone
    shifts: Doubles  # by place, in semitones
    slots: Ints  # by place: its note's voice
    sources: Ints  # by place: its note's source, or -1 until that has settled
    seen: Ints  # by source: the serial of the last note that the tracker reported
    sent: Ints  # by voice: the number of the candidate that went out early, or -1


def build_early_notes(sources: int) -> EarlyNotes:
    zeros = np.zeros(sources)
    return EarlyNotes(
        places=build_report(sources),
        shifts=zeros,
        slots=zeros,
        sources=zeros,
        seen=zeros,
        sent=np.full(SLOTS, -1),
    )


@kernel
def _place_for(early: EarlyNotes, source: int, yielding: int) -> int:
    """A free place, the source's own if it can; else one whose source is `yielding`; else -1."""
    count, taken = len(early.sources), -1
    for step in range(count):
        place = (source + step) % count
        if early.places.midi[place] < 0:
            return place
        if early.sources[place] == yielding:
            taken = place
    return taken


@kernel
def _start(early: EarlyNotes, tracker: Tracker, place: int, slot: int, midi: int) -> None:
    report_start(early.places, place, midi, _NO_FRET, amplitude_of(tracker, slot), tracker.now_s)
    early.slots[place], early.sources[place] = slot, _UNSETTLED


@kernel
def _follow_settled(early: EarlyNotes, tracker: Tracker, shifts: Doubles) -> None:
    places, report, voices = early.places, tracker.report, tracker.voices
    for place in range(len(places.midi)):
        source = early.sources[place]
        if source >= 0 and (report.midi[source] < 0 or report.serial[source] != early.seen[source]):
            report_end(places, place, tracker.now_s)
    for source in range(len(report.midi)):
        midi, slot, found = report.midi[source], tracker.holder[source], -1
        if midi < 0 or report.serial[source] == early.seen[source]:
            continue
        early.seen[source] = report.serial[source]
        for place in range(len(places.midi)):
            if (
                early.sources[place] < 0
                and early.slots[place] == slot
                and places.midi[place] == midi
            ):
                found = place
        if found < 0 and not 0 <= early.sent[slot] == voices.number[slot]:
            found = _place_for(early, source, _UNSETTLED)  # there is one, as it has no place itself
            _start(early, tracker, found, slot, midi)
        if found >= 0:
            early.sources[found] = source
    for place in range(len(places.midi)):
        source = early.sources[place]
        if source >= 0 and places.midi[place] >= 0:
            places.bend_cents[place], early.shifts[place] = (
                report.bend_cents[source],
                shifts[source],
            )


@kernel
def _is_pending(tracker: Tracker, slot: int) -> bool:
    """Whether a note has begun, and has been neither settled nor given up."""
    voices = tracker.voices
    in_time = voices.age[slot] * HOP_S < tracker.rules.latest_s + tracker.lag_s + HOP_S
    return voices.stage[slot] == SOUNDING and voices.source[slot] < 0 and in_time


@kernel
def _end_unsettled(early: EarlyNotes, tracker: Tracker) -> None:
    voices = tracker.voices
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING or voices.number[slot] != early.sent[slot]:
            early.sent[slot] = -1
    for place in range(len(early.slots)):
        slot = early.slots[place]
        if early.sources[place] < 0 and (early.sent[slot] < 0 or not _is_pending(tracker, slot)):
            report_end(early.places, place, tracker.now_s)


@kernel
def _known_source(tracker: Tracker, slot: int, shifts: Doubles) -> int:
    """A note's likeliest source, or -1 while the note is in doubt, or the shift that it gets."""
    odds, alike = tracker.voices.odds[slot], 0.0
    best = likeliest(tracker, odds)
    for source in range(len(tracker.holder)):
        alike += odds[source] * (shifts[source] == shifts[best])
    playable = can_play(tracker.table, best, tracker.voices.midi[slot])
    return best if playable and is_sure_note(tracker, slot, alike) else -1


@kernel
def place_notes(early: EarlyNotes, tracker: Tracker, shifts: Doubles) -> None:
    """Bring the places up to date with a frame of the tracker."""
    places, voices = early.places, tracker.voices
    _follow_settled(early, tracker, shifts)
    _end_unsettled(early, tracker)
    for place in range(len(places.midi)):
        if places.midi[place] >= 0 and abs(places.bend_cents[place]) > _BENT_CENTS:
            return
    for slot in range(SLOTS):
        if early.sent[slot] >= 0 or not _is_pending(tracker, slot):
            continue
        source = _known_source(tracker, slot, shifts)
        place = _place_for(early, source, source) if source >= 0 else -1
        if place >= 0:
            _start(early, tracker, place, slot, voices.midi[slot])
            early.sent[slot], early.shifts[place] = voices.number[slot], shifts[source]


@kernel
def send_midi(
    midi: MidiOut, early: EarlyNotes, frame: int, splitter: Splitter, shifts: Doubles
) -> None:
    """Send what a frame of tracking has changed, as soon as the mode allows."""
    if splitter.tracked and splitter.transcriber.tracker.table.fretted:
        place_notes(early, splitter.transcriber.tracker, shifts)  # in any mode, which may change
        if midi.announced == MPE or midi.announced == SINGLE:
            send_notes(midi, frame, early.places, early.shifts)
            return
    send_notes(midi, frame, splitter.report, shifts)
