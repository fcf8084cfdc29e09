"""From the pitch network's chances to the starts, bends and ends of notes."""

import numpy as np

from streamsep.engine.hearing import pitch_net
from streamsep.engine.hearing.analysis import HOP_S, STEADY, STEADY_FRAMES, Analyser
from streamsep.engine.hearing.pitch_net import LEGATO, YOUNG
from streamsep.engine.report import report_end
from streamsep.engine.tracking.beam import expect
from streamsep.engine.tracking.note_table import can_play
from streamsep.engine.tracking.tracker import (
    Tracker,
    conclude,
    end_note,
    is_real,
    mark_end,
    start_note,
    tune_voice,
)
from streamsep.engine.tracking.voices import (
    FREE,
    LONG_AGO,
    SLOTS,
    SOUNDING,
    STRUCK_AGAIN,
    TWIN,
    WAITING,
    Voices,
    crowding,
    take_slot,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints

HEARD = pitch_net.SOUNDING
_REARM = 0.9  # a pitch can start again once its summed youth is below this...
_SHORTEST_FRAMES = 6  # ...and its note is this old
# In tremolo picking that sum never falls. There a dip in the youth will do, or too long a youth.
_DIP, _DIP_FRAMES, _OLDEST_YOUTH = 0.4, 4, 9
_PATIENCE = 3  # frames for which a note must be missing, or be there with no onset
_BEND_PATIENCE = 12
_KEPT_FRAMES = 250  # how long an ended note keeps its resonators
_STARTS_A_FRAME = 3  # the rest of a strum waits a frame, which bounds the time that one takes
LOWEST_BEND, HIGHEST_BEND = 0, 4  # semitones; a note that comes to rest elsewhere has slid...
_RESTING_BELOW, _RESTING_ABOVE = 3, 7  # ...once it has stayed there for so many frames
_LONGEST_SLIDE = 14
SLID = 4.0  # as a chance of legato: a note that has slid there is surely on the same string
_MOVING_FRAMES = 10  # a bend counts as under way for this long after the last sign of it...
_LED_CENTS = 25.0  # ...and its partials are kept this near to what the network hears
_ARRIVED_CENTS = 65.0  # partials this near to the next pitch outweigh a weak onset there
_BENDING = 0.2  # the chance of a neighbour that is a sign of a bend, and its lead that ends one
_STEADY = 0.9  # a note this likely is not bending, so its neighbour may be a note of its own
_BENDS_AFTER_FRAMES = 4  # until then the attack's noise lifts the neighbours too...
_CROWDED_FRAMES = 12  # ...and in a chord, for this much longer, so does the chord before
_HINT_FRAMES = 12  # how long a pitch that never started keeps its place
_PLAYING_FRAMES = 25  # after a note has ended, the guitar still counts as being played
_FAINT, _FAINT_RISE = 0.005, 20.0  # under -46 dBFS, a first note must stand 26 dB over the floor
_OPENING_FRAMES = 10  # a stream may open within a pluck, and then there is no floor to rise from
_SWELL = 0.95  # of the recent peak: a swell is always its own peak
_YOUTH_MEMORY = 0.7  # a frame
_STARTING_URGENCY = 1.3  # for a slot: more than a fading note's claim, less than a clear one's


class Onsets(State):
    lowest_midi: int
    chances: Floats2  # (3, pitches)
    youth: Floats  # each pitch's chance of being young, summed over the last frames
    struck: Ints  # whether each pitch's onset has been used
    unexplained: Ints  # frames for which it has sounded with no note


def build_onsets(lowest_midi: int, pitches: int) -> Onsets:
    zeros = np.zeros(pitches)
    return Onsets(
        lowest_midi=lowest_midi,
        chances=np.zeros((3, pitches)),
        youth=zeros,
        struck=zeros,
        unexplained=zeros,
    )


@kernel
def _chance(onsets: Onsets, kind: int, midi: int) -> float:
    row = midi - onsets.lowest_midi
    return onsets.chances[kind, row] if 0 <= row < onsets.chances.shape[1] else 0.0


@kernel
def find_voice(voices: Voices, stage: int, midi: int) -> int:
    """The youngest voice at a pitch, or -1."""
    found = -1
    for slot in range(SLOTS):
        younger = found < 0 or voices.age[slot] < voices.age[found]
        if voices.stage[slot] == stage and voices.heard_as[slot] == midi and younger:
            found = slot
    return found


@kernel
def _bent_to(onsets: Onsets, tracker: Tracker, slot: int, midi: int) -> float:
    """The chance of a neighbouring pitch, unless it is another note's or has just been struck."""
    voices, row = tracker.voices, midi - onsets.lowest_midi
    if abs(midi - voices.midi[slot]) > _LONGEST_SLIDE or not 0 <= row < len(onsets.youth):
        return 0.0
    leaning = voices.cents[slot] - tracker.tuning_cents - 100 * (midi - voices.midi[slot])
    struck = onsets.youth[row] + onsets.chances[YOUNG, row] > tracker.rules.unstruck
    struck &= abs(leaning) > _ARRIVED_CENTS or onsets.chances[YOUNG, row] > tracker.rules.onset
    if struck or find_voice(voices, SOUNDING, midi) >= 0:
        return 0.0
    return onsets.chances[HEARD, row]


@kernel
def _follow_bend(onsets: Onsets, tracker: Tracker, slot: int) -> None:
    """A note that fades as its neighbour rises, with no onset, has been bent."""
    voices = tracker.voices
    now, here = voices.heard_as[slot], voices.presence[slot]
    down, up = _bent_to(onsets, tracker, slot, now - 1), _bent_to(onsets, tracker, slot, now + 1)
    step, other = (1, up) if up > down else (-1, down)
    voices.moving[slot] = _MOVING_FRAMES if other > _BENDING else max(voices.moving[slot] - 1, 0)
    if voices.moving[slot]:  # a glide smears the peaks, so the network leads the partials
        heard = 100 * (now - voices.midi[slot] + step * other / (other + here + 1e-6))
        apart = heard + tracker.tuning_cents - voices.cents[slot]
        voices.cents[slot] += 0.5 * (apart - min(max(apart, -_LED_CENTS), _LED_CENTS))
    if other > _BENDING:
        onsets.unexplained[now + step - onsets.lowest_midi] *= here > _STEADY
        voices.heard_as[slot] += step * (other > here + _BENDING)
    voices.presence[slot] = min(1.0, here + other)


@kernel
def hear_voices(onsets: Onsets, tracker: Tracker) -> None:
    """Give each voice its pitch's chances, and free those long unheard."""
    voices = tracker.voices
    bends_after = _BENDS_AFTER_FRAMES + _CROWDED_FRAMES * crowding(voices)
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            continue
        midi = voices.heard_as[slot]
        voices.presence[slot] = _chance(onsets, HEARD, midi)
        voices.youth[slot] = _chance(onsets, YOUNG, midi)
        if voices.stage[slot] == SOUNDING:
            if tracker.table.fretted and voices.age[slot] >= bends_after:
                _follow_bend(onsets, tracker, slot)
            continue
        voices.legato[slot] = _chance(onsets, LEGATO, midi)
        voices.idle[slot] += 1
        if voices.due[slot] < LONG_AGO:
            continue
        replaced = voices.told[slot] < 0 and find_voice(voices, SOUNDING, midi) >= 0
        if replaced or voices.idle[slot] > (
            _KEPT_FRAMES if voices.source[slot] >= 0 else _HINT_FRAMES
        ):
            voices.stage[slot] = FREE


@kernel
def _end_faded(tracker: Tracker) -> None:
    voices, sounding = tracker.voices, 0
    for slot in range(SLOTS):
        sounding += voices.stage[slot] == SOUNDING
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING:
            continue
        missing = voices.presence[slot] < tracker.rules.release
        voices.idle[slot] = voices.idle[slot] + 1 if missing else 0
        # The start of a bend sounds much like the end of a note.
        may_bend = voices.moving[slot] or (sounding == 1 and voices.age[slot] > _BEND_PATIENCE)
        if voices.idle[slot] < (_BEND_PATIENCE if may_bend else _PATIENCE):
            continue
        source = voices.source[slot]
        if source >= 0 and tracker.holder[source] == slot:
            report_end(tracker.report, source, tracker.now_s - voices.idle[slot] * HOP_S)
        end_note(tracker, slot)


@kernel
def _prepare(onsets: Onsets, tracker: Tracker, midi: int, urgency: float) -> int:
    """The waiting voice for a pitch, made if need be."""
    voices = tracker.voices
    slot = find_voice(voices, WAITING, midi)
    if slot >= 0 and voices.midi[slot] != midi:  # it ended in a bend
        voices.stage[slot], slot = FREE, -1
    if slot >= 0:
        return slot
    slot = take_slot(voices, midi, urgency)
    if slot >= 0:
        voices.presence[slot] = _chance(onsets, HEARD, midi)
        voices.youth[slot] = _chance(onsets, YOUNG, midi)
        voices.legato[slot] = _chance(onsets, LEGATO, midi)
        expect(tracker.beam, tracker.table, midi, tracker.now_s, voices.shares[slot])
        tune_voice(tracker, slot)
    return slot


@kernel
def _shadow(tracker: Tracker, old: int) -> None:
    """A sounding pitch has been struck again."""
    voices = tracker.voices
    # A unison may have been a misjudged repeat, so it does not outlast this.
    for slot in range(SLOTS):
        twin = voices.stage[slot] == SOUNDING and voices.shadowed[slot] == TWIN
        if twin and slot != old and voices.heard_as[slot] == voices.heard_as[old]:
            end_note(tracker, slot)
    conclude(tracker, old)
    voices.shadowed[old] = STRUCK_AGAIN
    mark_end(tracker, old, tracker.now_s)
    if voices.source[old] < 0:
        end_note(tracker, old)


@kernel
def _end_slides(onsets: Onsets, tracker: Tracker) -> None:
    """Where a slide arrives, a new note goes on from the old one."""
    voices = tracker.voices
    for old in range(SLOTS):
        midi = voices.heard_as[old]
        bent = LOWEST_BEND <= midi - voices.midi[old] <= HIGHEST_BEND
        wait = _RESTING_BELOW if midi < voices.midi[old] else _RESTING_ABOVE
        resting = voices.moving[old] <= _MOVING_FRAMES - wait and not voices.idle[old]
        if voices.stage[old] != SOUNDING or bent or not resting:
            continue
        end_note(tracker, old)
        slot = (
            _prepare(onsets, tracker, midi, _STARTING_URGENCY)
            if _is_playable(tracker, midi)
            else -1
        )
        if slot >= 0:
            voices.told[slot], voices.legato[slot] = -1, SLID
            start_note(tracker, slot, -1)
            voices.age[slot], voices.legato[slot] = wait, 1


@kernel
def _is_playable(tracker: Tracker, midi: int) -> bool:
    playable = False
    for source in range(len(tracker.holder)):
        playable |= can_play(tracker.table, source, midi)
    return playable


@kernel
def _may_start(tracker: Tracker, analyser: Analyser) -> tuple[bool, bool]:
    """Whether a note may start with an onset, and with none.

    While nothing is played, a steady floor is heard at full level, and so is a string that a hand
    has stirred. Then a note must rise from the floor. One with no onset must be a swell, or follow
    a loud rise, which was a pluck whose pitch came late.
    """
    voices, playing = tracker.voices, not tracker.table.fretted
    for slot in range(SLOTS):
        lately = voices.stage[slot] == WAITING and voices.idle[slot] < _PLAYING_FRAMES
        playing |= lately and voices.source[slot] >= 0
        playing |= voices.stage[slot] == SOUNDING and is_real(tracker, slot)
    leapt, loud = analyser.rise > _FAINT_RISE, analyser.rms > _FAINT
    # At first even an interface's noise has leapt, from the silence before the stream.
    rising = analyser.rise > STEADY if loud else leapt and analyser.frame > STEADY_FRAMES
    opening = analyser.frame < _OPENING_FRAMES
    swelling = rising and analyser.level > _SWELL
    return playing or rising or opening, playing or (leapt and loud) or swelling


@kernel
def find_notes(onsets: Onsets, tracker: Tracker, analyser: Analyser) -> None:
    voices, rules, started = tracker.voices, tracker.rules, 0
    if analyser.frame < _OPENING_FRAMES and analyser.under_way and analyser.rms < _FAINT:
        for slot in range(SLOTS):  # the stream opened on a faint tail, which passed for a pluck
            voices.stage[slot] = FREE
        return
    plucks, swells = _may_start(tracker, analyser)
    _end_faded(tracker)
    _end_slides(onsets, tracker)
    for row in range(onsets.chances.shape[1]):
        midi, heard, young = (
            onsets.lowest_midi + row,
            onsets.chances[HEARD, row],
            onsets.chances[YOUNG, row],
        )
        onsets.youth[row] = _YOUTH_MEMORY * onsets.youth[row] + young + 1e-9
        onsets.struck[row] &= onsets.youth[row] > _REARM
        if heard < rules.hint or not _is_playable(tracker, midi):
            onsets.unexplained[row] = 0
            onsets.struck[row] &= not tracker.table.fretted  # the deepest of dips
            continue
        old = find_voice(voices, SOUNDING, midi)
        onsets.unexplained[row] = (
            onsets.unexplained[row] + 1 if old < 0 and heard > rules.late_onset and swells else 0
        )
        if old >= 0 and tracker.table.fretted and voices.age[old] >= _DIP_FRAMES:
            onsets.struck[row] &= young > _DIP and voices.age[old] < _OLDEST_YOUTH
        struck = young > rules.onset and not onsets.struck[row] and plucks
        struck &= old < 0 or onsets.youth[row] > rules.repeat
        if old >= 0 and voices.age[old] < _SHORTEST_FRAMES:
            onsets.struck[row] |= struck
        elif (struck or onsets.unexplained[row] >= _PATIENCE) and started < _STARTS_A_FRAME:
            again = old >= 0 and not tracker.table.fretted  # a part's repeat keeps its voice
            slot = old if again else _prepare(onsets, tracker, midi, _STARTING_URGENCY)
            if slot < 0:
                continue
            if old >= 0 and old != slot:
                _shadow(tracker, old)
            voices.told[slot] = -1
            start_note(tracker, slot, -1)
            onsets.struck[row], started = 1, started + 1
        elif old < 0:
            slot = _prepare(onsets, tracker, midi, 0.5 * heard)
            if slot >= 0 and voices.source[slot] < 0:
                voices.idle[slot] = 0
