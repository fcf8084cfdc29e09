"""The segmenter: from the pitch network's chances to the starts, bends and ends of candidates.

It proposes generously. Whether a candidate is a note is for the judge to say.
"""

import numpy as np

from streamsep.engine.hearing import pitch_net
from streamsep.engine.hearing.analysis import HOP_S, STEADY, STEADY_FRAMES, Analyser
from streamsep.engine.hearing.pitch_net import FOREIGN, LEGATO, OUTPUTS, YOUNG
from streamsep.engine.report import report_end
from streamsep.engine.tracking.beam import NONE, expect
from streamsep.engine.tracking.committing import conclude, end_note, start_note
from streamsep.engine.tracking.note_table import is_playable, may_sound
from streamsep.engine.tracking.placing import is_real, mark_end
from streamsep.engine.tracking.tracker import Tracker, tune_voice
from streamsep.engine.tracking.voices import (
    FREE,
    INTERVALS,
    LEVEL,
    LONG_AGO,
    OPENING,
    RISE,
    SLOTS,
    SOUNDING,
    WAITING,
    Voices,
    crowding,
    older_unison,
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
_LOWEST_BEND, _HIGHEST_BEND = 0, 4  # semitones; a note that comes to rest elsewhere has slid...
_RESTING_BELOW, _RESTING_ABOVE = 3, 7  # ...once it has stayed there for so many frames
_LONGEST_SLIDE = 14
_MOVING_FRAMES = 10  # a bend counts as under way for this long after the last sign of it...
_LED_CENTS = 25.0  # ...and its partials are kept this near to what the network hears
_ARRIVED_CENTS = 65.0  # partials this near to the next pitch outweigh a weak onset there
_BENDING = 0.2  # the chance of a neighbour that is a sign of a bend, and its lead that ends one
_STEADY = 0.9  # a note this likely is not bending, so its neighbour may be a note of its own
_BENDS_AFTER_FRAMES = 4  # until then the attack's noise lifts the neighbours too...
_CROWDED_FRAMES = 12  # ...and in a chord, for this much longer, so does the chord before
_HINT_FRAMES = 12  # how long a pitch that never started keeps its place
_YOUTH_MEMORY = 0.7  # a frame
_STARTING_URGENCY = 1.3  # for a slot: more than a fading note's claim, less than a clear one's
_STEEPEST = 4.0  # nats; a greater rise over the floor tells the judge no more
_OPENING_FRAMES = 8.0  # for about this long a stream counts as just opened
_FAINT, _LEAP = 0.005, 20.0  # of full scale, and over the floor
_PLUCK_FRAMES, _AT_ONCE = 5, 2.8  # a pluck is heard so soon, and has grown by less than this
_PLAYING_FRAMES = 25  # for so long after a note, the guitar counts as being played
_LOUD = 0.25  # of the recent peak
_FOREIGN_SHARE, _FOREIGN_S = 0.5, 2.0  # of the loud input, and at least


class Segmenter(State):
    lowest_midi: int
    chances: Floats2  # (OUTPUTS, pitches)
    youth: Floats  # each pitch's chance of being young, summed over the last frames
    struck: Ints  # whether each pitch's onset has been used
    unexplained: Ints  # frames for which it has sounded with no voice
    opening_rms: float
    loud_s: float  # for how long the input has been loud...
    foreign_s: float  # ...and of that, a voice or a band


def build_segmenter(lowest_midi: int, pitches: int) -> Segmenter:
    zeros = np.zeros(pitches)
    return Segmenter(
        lowest_midi=lowest_midi,
        chances=np.zeros((len(OUTPUTS), pitches)),
        youth=zeros,
        struck=zeros,
        unexplained=zeros,
    )


@kernel
def _chance(segmenter: Segmenter, kind: int, midi: int) -> float:
    row = midi - segmenter.lowest_midi
    return segmenter.chances[kind, row] if 0 <= row < segmenter.chances.shape[1] else 0.0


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
def _bent_to(segmenter: Segmenter, tracker: Tracker, slot: int, midi: int) -> float:
    """The chance of a neighbouring pitch, unless it is another note's or has just been struck.

    Between two notes, it belongs to the one that has faded more.
    """
    voices, row = tracker.voices, midi - segmenter.lowest_midi
    if abs(midi - voices.midi[slot]) > _LONGEST_SLIDE or not 0 <= row < len(segmenter.youth):
        return 0.0
    leaning = voices.cents[slot] - tracker.tuning_cents - 100 * (midi - voices.midi[slot])
    struck = segmenter.youth[row] + segmenter.chances[YOUNG, row] > tracker.rules.unstruck
    struck &= abs(leaning) > _ARRIVED_CENTS or segmenter.chances[YOUNG, row] > tracker.rules.onset
    beyond = 2 * midi - voices.heard_as[slot]
    fainter = _chance(segmenter, HEARD, beyond) < _chance(segmenter, HEARD, voices.heard_as[slot])
    taken = fainter and find_voice(voices, SOUNDING, beyond) >= 0
    if struck or taken or find_voice(voices, SOUNDING, midi) >= 0:
        return 0.0
    return segmenter.chances[HEARD, row]


@kernel
def _follow_bend(segmenter: Segmenter, tracker: Tracker, slot: int) -> None:
    """A note that fades as its neighbour rises, with no onset, has been bent."""
    voices = tracker.voices
    now, here = voices.heard_as[slot], voices.presence[slot]
    down, up = (
        _bent_to(segmenter, tracker, slot, now - 1),
        _bent_to(segmenter, tracker, slot, now + 1),
    )
    step, other = (1, up) if up > down else (-1, down)
    voices.moving[slot] = _MOVING_FRAMES if other > _BENDING else max(voices.moving[slot] - 1, 0)
    if voices.moving[slot]:  # a glide smears the peaks, so the network leads the partials
        heard = 100 * (now - voices.midi[slot] + step * other / (other + here + 1e-6))
        apart = heard + tracker.tuning_cents - voices.cents[slot]
        voices.cents[slot] += 0.5 * (apart - min(max(apart, -_LED_CENTS), _LED_CENTS))
    if other > _BENDING:
        segmenter.unexplained[now + step - segmenter.lowest_midi] *= here > _STEADY
        voices.heard_as[slot] += step * (other > here + _BENDING)
    voices.presence[slot] = min(1.0, here + other)


@kernel
def follow_pitches(segmenter: Segmenter, tracker: Tracker) -> None:
    """Give each voice its pitch's chances, and free those long unheard."""
    voices = tracker.voices
    bends_after = _BENDS_AFTER_FRAMES + _CROWDED_FRAMES * crowding(voices)
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            continue
        midi = voices.heard_as[slot]
        voices.presence[slot] = _chance(segmenter, HEARD, midi)
        voices.youth[slot] = _chance(segmenter, YOUNG, midi)
        if voices.stage[slot] == SOUNDING:
            if tracker.table.fretted and voices.age[slot] >= bends_after:
                _follow_bend(segmenter, tracker, slot)
            continue
        voices.legato[slot] = _chance(segmenter, LEGATO, midi)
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
def await_note(tracker: Tracker, slot: int) -> None:
    """Share a waiting voice's sound among the sources that would be expected to play it."""
    midi, shares = tracker.voices.midi[slot], tracker.voices.shares[slot]
    expect(tracker.beam, tracker.table, midi, tracker.now_s, 0.0, 1, shares)
    shares[NONE] = 0
    tune_voice(tracker, slot)


@kernel
def _prepare(segmenter: Segmenter, tracker: Tracker, midi: int, urgency: float) -> int:
    """The waiting voice for a pitch, made if need be."""
    voices = tracker.voices
    slot = find_voice(voices, WAITING, midi)
    if slot >= 0 and voices.midi[slot] != midi:  # it ended in a bend
        voices.stage[slot], slot = FREE, -1
    if slot >= 0:
        return slot
    slot = take_slot(voices, midi, urgency)
    if slot >= 0:
        voices.presence[slot] = _chance(segmenter, HEARD, midi)
        voices.youth[slot] = _chance(segmenter, YOUNG, midi)
        voices.legato[slot] = _chance(segmenter, LEGATO, midi)
        await_note(tracker, slot)
    return slot


@kernel
def _strike_again(tracker: Tracker, old: int) -> None:
    """The note at a pitch goes on beside a new candidate there, which may be false or a unison."""
    voices = tracker.voices
    oldest = older_unison(voices, old)
    if oldest >= 0:
        end_note(tracker, oldest)
    conclude(tracker, old)
    mark_end(tracker, old, tracker.now_s)
    if voices.source[old] < 0:
        end_note(tracker, old)


@kernel
def _end_slides(segmenter: Segmenter, tracker: Tracker) -> None:
    """Where a slide arrives, a new note goes on from the old one."""
    voices = tracker.voices
    for old in range(SLOTS):
        midi = voices.heard_as[old]
        bent = _LOWEST_BEND <= midi - voices.midi[old] <= _HIGHEST_BEND
        wait = _RESTING_BELOW if midi < voices.midi[old] else _RESTING_ABOVE
        resting = voices.moving[old] <= _MOVING_FRAMES - wait and not voices.idle[old]
        if voices.stage[old] != SOUNDING or bent or not resting:
            continue
        end_note(tracker, old)
        if is_playable(tracker.table, midi):
            slot = _prepare(segmenter, tracker, midi, _STARTING_URGENCY)
            if slot >= 0:
                voices.told[slot], voices.legato[slot] = -1, 1
                start_note(tracker, slot, -1)
                voices.age[slot], voices.slid[slot] = wait, 1


@kernel
def _may_start(tracker: Tracker, midi: int) -> bool:
    possible = False
    for source in range(len(tracker.holder)):
        possible |= may_sound(tracker.table, source, midi)
    return possible


@kernel
def _has_leapt(segmenter: Segmenter, analyser: Analyser) -> bool:
    """Whether the input stands far over its floor, for which a stream's first frame stands in.

    A stream may also open on a pluck. That is loud at once, where a ringing string fades in.
    """
    if analyser.frame == 1:
        segmenter.opening_rms = analyser.rms
    if analyser.frame <= _PLUCK_FRAMES and analyser.rms < _AT_ONCE * segmenter.opening_rms:
        return True
    if analyser.frame <= STEADY_FRAMES:
        return analyser.rms > _LEAP * segmenter.opening_rms
    return analyser.rise > _LEAP


@kernel
def _is_idle(segmenter: Segmenter, tracker: Tracker, analyser: Analyser) -> bool:
    """Whether nothing is being played, and the input is faint and has not leapt as a pluck would.

    What sounds then is a string that a hand has stirred. That is so like a note that the judge
    lets many through.
    """
    voices, leapt = tracker.voices, _has_leapt(segmenter, analyser)
    if not tracker.table.fretted or analyser.rms > _FAINT or leapt:
        return False
    playing = False
    for slot in range(SLOTS):
        lately = voices.stage[slot] == WAITING and voices.idle[slot] < _PLAYING_FRAMES
        playing |= lately and voices.source[slot] >= 0
        playing |= voices.stage[slot] == SOUNDING and is_real(tracker, slot)
    return not playing


@kernel
def _start(segmenter: Segmenter, tracker: Tracker, midi: int, old: int) -> bool:
    """Start a candidate, if there is a slot for it. `old` is the voice at its pitch, or -1."""
    repeats_a_part = old >= 0 and not tracker.table.fretted  # which keeps its voice
    slot = old if repeats_a_part else _prepare(segmenter, tracker, midi, _STARTING_URGENCY)
    if slot < 0:
        return False
    if old >= 0 and old != slot:
        _strike_again(tracker, old)
    tracker.voices.told[slot] = -1
    start_note(tracker, slot, -1)
    return True


@kernel
def find_notes(segmenter: Segmenter, tracker: Tracker, analyser: Analyser) -> None:
    """End the voices that have faded, and start a candidate at each pitch that has begun.

    A pitch begins when it is heard as young, or when it has sounded for some frames with no voice.
    One that may be about to begin gets a waiting voice, whose resonators catch its first samples.
    """
    voices, rules, started, fretted = tracker.voices, tracker.rules, 0, tracker.table.fretted
    _end_faded(tracker)
    _end_slides(segmenter, tracker)
    room = 0 if _is_idle(segmenter, tracker, analyser) else _STARTS_A_FRAME
    for row in range(segmenter.chances.shape[1]):
        midi = segmenter.lowest_midi + row
        heard, young = segmenter.chances[HEARD, row], segmenter.chances[YOUNG, row]
        segmenter.youth[row] = _YOUTH_MEMORY * segmenter.youth[row] + young + 1e-9
        segmenter.struck[row] &= segmenter.youth[row] > _REARM
        if heard < rules.hint or not _may_start(tracker, midi):
            segmenter.unexplained[row] = 0
            segmenter.struck[row] &= not fretted  # a silent string can be struck anew
            continue
        old = find_voice(voices, SOUNDING, midi)
        unexplained = old < 0 and heard > rules.late_onset
        segmenter.unexplained[row] = segmenter.unexplained[row] + 1 if unexplained else 0
        if old >= 0 and fretted and voices.age[old] >= _DIP_FRAMES:
            segmenter.struck[row] &= young > _DIP and voices.age[old] < _OLDEST_YOUTH
        struck = young > rules.onset and not segmenter.struck[row]
        struck &= old < 0 or segmenter.youth[row] > rules.repeat
        if old >= 0 and voices.age[old] < _SHORTEST_FRAMES:
            segmenter.struck[row] |= struck
        elif (struck or segmenter.unexplained[row] >= _PATIENCE) and started < room:
            if _start(segmenter, tracker, midi, old):
                segmenter.struck[row], started = 1, started + 1
        elif old < 0 and is_playable(tracker.table, midi):
            slot = _prepare(segmenter, tracker, midi, 0.5 * heard)
            if slot >= 0 and voices.source[slot] < 0:
                voices.idle[slot] = 0


@kernel
def read_signs(segmenter: Segmenter, voices: Voices, analyser: Analyser) -> None:
    """Note each sounding voice's surroundings for the judge, and how foreign the input sounds."""
    for slot in range(SLOTS):
        if voices.stage[slot] != SOUNDING:
            continue
        signs, midi = voices.signs[slot], voices.heard_as[slot]
        for output in range(len(segmenter.chances)):
            signs[output] = _chance(segmenter, output, midi)
        for index, step in enumerate(INTERVALS):
            signs[len(segmenter.chances) + index] = _chance(segmenter, HEARD, midi + step)
        signs[RISE] = min(np.log(analyser.rise), _STEEPEST) / 2
        signs[LEVEL] = np.log(analyser.level + 0.01) / 2
        signs[OPENING] = np.exp(-min((analyser.frame - voices.age[slot]) / _OPENING_FRAMES, 20.0))
    if analyser.level > _LOUD and analyser.swing > STEADY and analyser.frame > STEADY_FRAMES:
        foreign = 0.0  # in a band the guitar's own pitches sound as usual, so any pitch may tell
        for row in range(segmenter.chances.shape[1]):
            foreign = max(foreign, segmenter.chances[FOREIGN, row])
        segmenter.foreign_s += HOP_S * foreign
        segmenter.loud_s += HOP_S


def sounds_foreign(segmenter: Segmenter) -> bool:
    """Whether most of the input so far has sounded like a voice or a band."""
    return segmenter.foreign_s > max(_FOREIGN_SHARE * segmenter.loud_s, _FOREIGN_S)
