"""Notes that the engine is told of: ahead of time from a file, or as they come from a MIDI port."""

from collections.abc import Sequence

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.pitch_net import YOUNG
from streamsep.engine.tracking.committing import end_note, start_note
from streamsep.engine.tracking.segmenter import Segmenter, await_note
from streamsep.engine.tracking.tracker import HEARD_AFTER_S, Tracker, tune_voice
from streamsep.engine.tracking.voices import (
    FREE,
    LONG_AGO,
    SLOTS,
    SOUNDING,
    WAITING,
    give_to,
    take_slot,
)
from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Ints

LEAD_FRAMES = 8  # a note is expected this long before its time, in case that is late
_TRUSTED_FRAMES = 1250  # after ten seconds with no note from a port, the engine listens again
_LIVE = 1 << 40  # stands for the number and the length of a note from a port
_FORGIVEN_S = 0.07  # how far a heard onset may be from the told one
_SHIFT_RATE, _ERROR_RATE = 0.06, 0.04  # a note, at which the two figures of timing are followed
_OUR_SHIFT_S = 0.01  # hearing an onset takes a varying time, so a shift this small may be ours
_REARM = 0.25  # the chance of being young under which an onset is over
_TOLD_URGENCY = 2.0  # for a slot: more than any heard note's claim


class GivenNotes(State):
    onset_s: Doubles  # rising
    end_s: Doubles
    midi: Ints
    source: Ints  # -1 if unknown
    next: int
    trusted: int  # frames for which only given notes count
    shift_s: float  # how much later than told the notes are heard, on average
    error_s: float  # and how far that varies
    wanted: Ints  # the source of each waiting voice's note
    inbox: Ints  # notes from a port since the last frame: source, pitch, and on or off
    received: int


def check_notes(bank: Bank, notes: Sequence[PlayedNote]) -> None:
    for note in notes:
        where = f"the note at {note.onset_s:.2f} s"
        if note.string is not None and not 1 <= note.string <= len(bank.sources):
            raise StreamsepError(f"{where} is on string {note.string} of {len(bank.sources)}")
        if not 0 <= round(note.midi) < 128:
            raise StreamsepError(f"{where} has the pitch {note.midi}, which is not a MIDI number")
        if bank.instrument and note.string is None:
            low, high = (
                min(bank.instrument.tuning),
                max(bank.instrument.tuning) + bank.instrument.frets,
            )
            if not low + bank.instrument.capo <= round(note.midi) <= high:
                raise StreamsepError(
                    f"{where} is {pitch_name(round(note.midi))}, which this instrument "
                    "cannot play; choose a preset with its tuning"
                )


def fretted_pitch(bank: Bank, note: PlayedNote) -> int:
    """A bent note's pitch is that of its fret."""
    if bank.instrument and note.string is not None and note.fret is not None:
        midi = bank.instrument.tuning[note.string - 1] + note.fret
        if -1 < note.midi - midi < 3:
            return midi
    return round(note.midi)


def build_given(bank: Bank, notes: Sequence[PlayedNote] | None) -> GivenNotes:
    ordered = sorted(notes or (), key=lambda note: note.onset_s)
    check_notes(bank, ordered)
    return GivenNotes(
        onset_s=[note.onset_s for note in ordered],
        end_s=[note.onset_s + note.duration_s for note in ordered],
        midi=[fretted_pitch(bank, note) for note in ordered],
        source=[(note.string or 0) - 1 for note in ordered],
        trusted=0 if notes is None else _LIVE,
        error_s=0.015,
        wanted=np.zeros(SLOTS),
        inbox=np.zeros(3 * 64),
    )


@kernel
def post_note(given: GivenNotes, source: int, midi: int, on: bool) -> None:
    if given.received < len(given.inbox) and 0 <= midi < 128:
        for i, value in enumerate((np.int64(source), np.int64(midi), np.int64(on))):
            given.inbox[given.received + i] = value
        given.received += 3


@kernel
def _announce(
    given: GivenNotes, tracker: Tracker, number: int, midi: int, source: int, due: int
) -> None:
    voices = tracker.voices
    for slot in range(SLOTS):  # an ended note gives its place to its repeat
        same = voices.midi[slot] == midi and (source < 0 or voices.source[slot] == source)
        if voices.stage[slot] == WAITING and voices.due[slot] >= LONG_AGO and same:
            voices.stage[slot] = FREE
    slot = take_slot(voices, midi, _TOLD_URGENCY)
    if voices.stage[slot] == WAITING and slot >= 0:
        voices.told[slot], voices.due[slot], given.wanted[slot] = number, due, source
        if source >= 0:
            give_to(voices.shares[slot], source)
            tune_voice(tracker, slot)
        else:
            await_note(tracker, slot)


@kernel
def _read_inbox(given: GivenNotes, tracker: Tracker) -> None:
    voices = tracker.voices
    for i in range(0, given.received, 3):
        source, midi, on = given.inbox[i], given.inbox[i + 1], given.inbox[i + 2]
        source = source if source < len(tracker.holder) else -1
        for slot in range(SLOTS):
            if voices.stage[slot] == FREE:
                continue
            same = voices.midi[slot] == midi and (source < 0 or given.wanted[slot] == source)
            if voices.told[slot] < 0 or same:
                voices.left[slot], voices.due[slot] = 0, LONG_AGO
        if on:
            _announce(given, tracker, _LIVE, midi, source, 0)
        given.trusted = max(given.trusted, _TRUSTED_FRAMES)
    given.received = 0


@kernel
def _check_timing(given: GivenNotes, segmenter: Segmenter, tracker: Tracker) -> None:
    """Compare the onsets that are heard with those that were told."""
    for row in range(len(segmenter.struck)):
        young = segmenter.chances[YOUNG, row]
        if young > tracker.rules.onset and not segmenter.struck[row]:
            heard_s, late_s = tracker.now_s - HEARD_AFTER_S - given.shift_s, np.inf
            for note in range(
                max(given.next - 2 * SLOTS, 0), min(given.next + SLOTS, len(given.midi))
            ):
                apart_s = heard_s - given.onset_s[note]
                if given.midi[note] == segmenter.lowest_midi + row and abs(apart_s) < abs(late_s):
                    late_s = apart_s
            if abs(late_s) < _FORGIVEN_S:
                given.shift_s = min(
                    max(given.shift_s + _SHIFT_RATE * late_s, -_FORGIVEN_S), _FORGIVEN_S
                )
                given.error_s += _ERROR_RATE * (abs(late_s) - given.error_s)
        segmenter.struck[row] = young > (_REARM if segmenter.struck[row] else tracker.rules.onset)


@kernel
def follow_given(given: GivenNotes, segmenter: Segmenter, tracker: Tracker) -> bool:
    """Start and end the given notes. Returns whether they are all that counts at present."""
    voices = tracker.voices
    _read_inbox(given, tracker)
    if not given.trusted:
        return False
    given.trusted -= 1
    _check_timing(given, segmenter, tracker)
    now_s = tracker.now_s - np.sign(given.shift_s) * max(abs(given.shift_s) - _OUR_SHIFT_S, 0.0)
    while given.next < len(given.midi) and given.onset_s[given.next] < now_s + LEAD_FRAMES * HOP_S:
        _announce(given, tracker, given.next, given.midi[given.next], given.source[given.next], 0)
        given.next += 1
    for slot in range(SLOTS):
        number = voices.told[slot]
        if voices.stage[slot] == FREE:
            continue
        if 0 <= number < _LIVE:
            voices.left[slot] = round((given.end_s[number] - now_s) / HOP_S)
            if voices.due[slot] < LONG_AGO:
                voices.due[slot] = int(np.floor((given.onset_s[number] - now_s) / HOP_S - 0.5))
        if voices.stage[slot] == SOUNDING and voices.left[slot] <= 0:
            end_note(tracker, slot)
        elif voices.stage[slot] == SOUNDING:
            given.trusted = max(given.trusted, _TRUSTED_FRAMES)
    for slot in range(SLOTS):
        if voices.stage[slot] == WAITING and voices.due[slot] <= 0:
            voices.due[slot] = LONG_AGO
            voices.left[slot] = _LIVE if voices.told[slot] == _LIVE else max(voices.left[slot], 1)
            start_note(tracker, slot, int(np.int64(given.wanted[slot])))
    return True
