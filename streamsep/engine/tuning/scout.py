"""Which tuning explains the pitches that are heard.

Every named tuning plays the same notes, each with a small beam of its own, and is scored by the
fingering model. That favours open strings and chords that a hand can hold. A note under a tuning's
lowest string counts against it for as long as it rings. The tuning in force stays until another is
well ahead. The notes are the decoder's, which also follows those under the lowest string.

The evidence for a lowered tuning fades with each bass note that does not use it.

A capo at fret 4 leaves much the same open strings as E flat tuning. So the instrument's own tuning
also plays with a capo at each of the first frets, and the best of those speaks for it.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.networks.fingering import trained_fingering
from streamsep.guitar.fingering import (
    MEMORY,
    NOWHERE,
    Fingering,
    History,
    build_history,
    look_back,
    position_score,
    remember,
)
from streamsep.guitar.instrument import HIGHEST_MIDI, Instrument
from streamsep.guitar.tunings import MOST_DOWN, Tuning, named_tunings
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Bytes2, Doubles, Doubles2, Floats, Ints, Ints2

_SURE = 0.8  # the least chance of being real of a note that counts
_SHORTEST_FRAMES = 10
_GAP_FRAMES = 6  # repeats of a pitch this close run together, as they say nothing new
_HEARD_FRAMES = 24  # a note is weighed this long after it began, when its chord is complete
_WAITING, _DISMISSED = -1, -2

_WIDTH = 6  # guesses at the strings, for each tuning
_CAPOS = 5
_TUNINGS_A_FRAME = 6  # bounds the time that a frame takes
_OVERLAP_S = 0.08  # two notes that share more than this are not on one string
# Evidence, in nats.
_LEAST = -10.0  # what the strangest position costs at most
# The model has not seen the power chord of a dropped tuning. It counts as usual only once the
# dropped string has been heard open, or every riff in standard tuning would pass for one.
_BARRED = -0.3
_CLASH = 5.0  # for two notes at once on a string
_FALSE = -4.0  # for a false note's having this pitch, of all
_HOPELESS = -15.0  # a guess this far behind is not continued
_BELOW_PER_S, _BELOW_FRAMES = 20.0, 100  # against a tuning that has no string for a note
_UNUSED = 8.0  # against tuning down to a lowest string that is never played open
_FADE = 0.96  # what is left of the evidence for it after a bass note, within...
_BASS_FRETS, _OPEN_BASS = 5, 3  # ...so many frets of the usual lowest, which itself counts thrice
_REGISTER_RATE, _BASS_REGISTER = 0.05, 46.0  # a note; and the mean pitch of a bass line, at most
_OPEN_STRING = 1.0  # for one that rings on; most players use more of them than the model's did
_BEHIND_AT_FIRST = 14.0  # how far the other tunings are behind the instrument's own...
_MOST_BEHIND = 22.0  # ...and ever behind the believed one, so that it may change between songs
_CAPO_BEHIND = 8.0  # the same, for the believed tuning with the capo elsewhere
_MARGIN = 4.0  # the lead at which another takes over
_TOLL = 0.05  # a note, so that a slight bias of the model never adds up to that...
_TOLL_OF_RARITY = 0.03  # ...and more for each nat by which a tuning is the rarer


class Scout(State):
    tunings: Ints2  # (tunings, strings): the open strings. The first is the instrument's own.
    rarity: Doubles
    capos: Ints
    speaks_for: Ints  # itself, or the first if only its capo differs
    frets: int
    usual_lowest: int  # in standard tuning, at the capo
    current: int  # the tuning that is believed
    support: Doubles  # each one's evidence against that
    frame: int
    register: float  # the mean pitch of the last notes
    # The note of each MIDI pitch:
    began: Ints  # its first frame, or 0
    last: Ints
    frames: Ints  # in which it has sounded
    charged: Ints  # how many of those have been counted
    chance: Doubles  # of being real
    entry: Ints  # its number in `history`, or `_WAITING` or `_DISMISSED`
    played: Doubles  # 1 once it has had one; under the usual lowest pitch this fades
    # The note that is being weighed, which the next tuning takes up:
    midi: int
    next: int
    doubt: float
    likelihood: Doubles
    history: History  # its pitches are those of standard tuning, where the model knows the shapes
    pitches: Ints  # and these are the true ones
    fingering: Fingering
    guesses: Bytes2  # (tunings * _WIDTH, MEMORY)
    scores: Doubles
    options: Doubles2  # (_WIDTH, strings + 1): each guess continued; the last calls the note false
    spare: Bytes2


def build_scout(instrument: Instrument) -> Scout:
    own, named = instrument.tuning, named_tunings(len(instrument.tuning))
    others = [
        each
        for each in named
        if 0 < np.abs(np.subtract(each.tuning, own)).max() <= MOST_DOWN
        and max(each.tuning) + instrument.frets <= HIGHEST_MIDI
    ]
    usual = np.add(named[0].tuning if others else own, instrument.capo)
    moved = range(instrument.capo + 1, min(instrument.capo + _CAPOS, instrument.frets) + 1)
    tunings = [own, *(each.tuning for each in others), *[own] * len(moved)]
    count, pitches = len(tunings), np.zeros(128)
    return Scout(
        tunings=tunings,
        rarity=[0, *(each.rarity for each in others), *[0] * len(moved)],
        capos=[*[instrument.capo] * (1 + len(others)), *moved],
        speaks_for=[*map(tunings.index, tunings)],
        frets=instrument.frets,
        usual_lowest=min(usual[-1], own[-1] + instrument.capo),
        support=[0, *[-_BEHIND_AT_FIRST] * len(others), *[-_CAPO_BEHIND] * len(moved)],
        **dict.fromkeys(("began", "last", "frames", "charged", "chance", "entry"), pitches),
        played=pitches,
        next=count,
        likelihood=np.zeros(count),
        history=build_history(),
        pitches=np.zeros(MEMORY),
        fingering=trained_fingering(usual),
        guesses=np.full((count * _WIDTH, MEMORY), NOWHERE),
        scores=np.tile([0] + [2 * _HOPELESS] * (_WIDTH - 1), count),
        options=np.zeros((_WIDTH, len(own) + 1)),
        spare=np.zeros((_WIDTH, MEMORY)),
    )


def believed_tuning(scout: Scout) -> Tuning:
    return tuple(scout.tunings[scout.current].tolist())


def sounds_like_a_bass(scout: Scout) -> bool:
    return scout.history.count > 0 and scout.register < _BASS_REGISTER


@kernel
def _lowest(scout: Scout, tuning: int) -> int:
    return scout.tunings[tuning, -1] + scout.capos[tuning]


@kernel
def _continue(scout: Scout, tuning: int, guess: int) -> None:
    """Score one guess's ways to play the note, in its row of `options`."""
    history, row, open_midi = scout.history, scout.options[guess], scout.tunings[tuning]
    strings, score = scout.guesses[tuning * _WIDTH + guess], scout.scores[tuning * _WIDTH + guess]
    for string in range(len(row)):
        row[string] = 4 * _HOPELESS
    if score < _HOPELESS:
        return
    row[-1], busy, capo = score + _FALSE + scout.doubt, 0, scout.capos[tuning]
    barred = 0  # strings on which the note would make a power chord under one finger
    rings = scout.frames[scout.midi] >= _HEARD_FRAMES
    for at in range(MEMORY):
        other = int(np.int64(strings[at]))
        if other != NOWHERE:
            held = scout.pitches[at] - open_midi[other] - capo
            history.midi[at] = scout.fingering.open_midi[other] + held
            if history.end_s[at] > scout.began[scout.midi] * HOP_S + _OVERLAP_S:
                busy |= 1 << other
                for beside in range(max(other - 1, 0), min(other + 2, len(open_midi))):
                    apart = open_midi[beside] - open_midi[other]
                    barred |= (
                        abs(apart) == 7 and scout.midi - scout.pitches[at] == apart
                    ) << beside
    for string in range(len(open_midi)):
        fret = scout.midi - open_midi[string] - capo
        if 0 <= fret <= scout.frets - capo:
            habit = position_score(scout.fingering, history, strings, string, fret)
            if barred >> string & 1 and scout.played[_lowest(scout, tuning)] > 0.5:
                habit = max(habit, _BARRED)
            row[string] = score + min(max(habit, _LEAST), 0.0) - _CLASH * (busy >> string & 1)
            row[string] += _OPEN_STRING * (fret == 0 and rings)


@kernel
def _weigh(scout: Scout, tuning: int) -> None:
    """Find how likely the note is in one tuning, and keep the best guesses."""
    options, first, whole, kept = scout.options, tuning * _WIDTH, 0.0, 0.0
    for guess in range(_WIDTH):
        _continue(scout, tuning, guess)
        for at in range(MEMORY):
            scout.spare[guess, at] = scout.guesses[first + guess, at]
        for option in range(options.shape[1]):
            whole += np.exp(options[guess, option])
    scout.likelihood[tuning] = np.log(whole)
    for place in range(first, first + _WIDTH):
        parent, string = 0, 0
        for guess in range(_WIDTH):
            for option in range(options.shape[1]):
                if options[guess, option] > options[parent, string]:
                    parent, string = guess, option
        for at in range(MEMORY):
            scout.guesses[place, at] = scout.spare[parent, at]
        false = string == options.shape[1] - 1
        scout.guesses[place, scout.history.count % MEMORY] = NOWHERE if false else string
        scout.scores[place], options[parent, string] = options[parent, string], -np.inf
        kept += np.exp(scout.scores[place])
    for place in range(first, first + _WIDTH):
        scout.scores[place] -= np.log(kept)


@kernel
def _fade(scout: Scout) -> None:
    """A guitar that was tuned down would sooner or later use what it gained."""
    fret = scout.midi - scout.usual_lowest
    if not 0 <= fret < _BASS_FRETS:
        return
    left = _FADE ** (_OPEN_BASS if fret == 0 else 1)
    for midi in range(scout.usual_lowest):
        scout.played[midi] *= left
    for tuning in range(len(scout.support)):
        scout.support[tuning] *= left if scout.speaks_for[tuning] == 0 != scout.current else 1.0


@kernel
def _count_note(scout: Scout) -> None:
    midi = scout.midi
    _fade(scout)
    scout.register += max(_REGISTER_RATE, 1 / (1 + scout.history.count)) * (midi - scout.register)
    for tuning in range(len(scout.support)):
        rarer = max(scout.rarity[tuning] - scout.rarity[scout.current], 0.0)
        toll = _TOLL * (scout.speaks_for[tuning] != scout.current)
        scout.support[tuning] += scout.likelihood[tuning] - toll - _TOLL_OF_RARITY * rarer
    scout.entry[midi], scout.played[midi] = scout.history.count, 1
    scout.pitches[scout.history.count % MEMORY] = midi
    remember(scout.history, midi, scout.began[midi] * HOP_S, scout.last[midi] * HOP_S)


@kernel
def _follow_pitch(scout: Scout, midi: int, chance: float) -> None:
    frame, begun = scout.frame, scout.began[midi] > 0
    if not begun and chance > 0:
        scout.began[midi], scout.entry[midi] = frame, _WAITING
        scout.frames[midi] = scout.charged[midi] = 0
    elif not begun:
        return
    age, entry = frame - scout.began[midi], scout.entry[midi]
    if chance > 0:
        scout.last[midi], scout.chance[midi] = frame, chance
        scout.frames[midi] += 1
    over, short = frame - scout.last[midi] > _GAP_FRAMES, scout.frames[midi] < _SHORTEST_FRAMES
    if age == _HEARD_FRAMES - 1 and (short or scout.chance[midi] < _SURE):
        scout.entry[midi] = _DISMISSED
    if entry >= max(scout.history.count - MEMORY, 0):
        scout.history.end_s[entry % MEMORY] = scout.last[midi] * HOP_S
        due = min(scout.frames[midi], _BELOW_FRAMES) - scout.charged[midi]
        scout.charged[midi] += due
        for tuning in range(len(scout.support)):
            scout.support[tuning] -= _BELOW_PER_S * HOP_S * due * (midi < _lowest(scout, tuning))
    if over and (short or entry != _WAITING):
        scout.began[midi] = 0


@kernel
def _take_oldest(scout: Scout) -> None:
    oldest = scout.frame - _HEARD_FRAMES + 1
    for midi in range(len(scout.began)):
        if 0 < scout.began[midi] < oldest and scout.entry[midi] == _WAITING:
            oldest, scout.midi, scout.next = scout.began[midi], midi, 0
    if scout.next == 0:
        scout.doubt = np.log(1.04 - scout.chance[scout.midi])
        look_back(scout.history, oldest * HOP_S)


@kernel
def _standing(scout: Scout, tuning: int) -> float:
    lowest = _lowest(scout, tuning)
    unused = 1 - scout.played[lowest] if lowest < scout.usual_lowest else 0.0
    return scout.support[tuning] - scout.rarity[tuning] - _UNUSED * unused


@kernel
def _decide(scout: Scout) -> None:
    best, top, own = scout.current, -np.inf, -np.inf
    for tuning in range(len(scout.support)):
        believed = scout.speaks_for[tuning] == scout.current
        standing = _standing(scout, tuning) + _MARGIN * believed
        if standing > top:
            best, top = scout.speaks_for[tuning], standing
    scout.current = best
    for tuning in range(len(scout.support)):
        if scout.speaks_for[tuning] == best:
            own = max(own, scout.support[tuning])
    for tuning in range(len(scout.support)):
        behind = _CAPO_BEHIND if scout.speaks_for[tuning] == best else _MOST_BEHIND
        scout.support[tuning] = max(scout.support[tuning] - own, -behind)


@kernel
def scout_frame(scout: Scout, notes: Floats) -> None:
    """`notes` has, for each MIDI pitch that sounds in this frame, its chance of being real."""
    count = len(scout.support)
    scout.frame += 1
    for midi in range(len(notes)):
        _follow_pitch(scout, midi, notes[midi])
    if scout.next == count:
        _take_oldest(scout)
    for tuning in range(scout.next, min(scout.next + _TUNINGS_A_FRAME, count)):
        _weigh(scout, tuning)
        scout.next += 1
        if scout.next == count:
            _count_note(scout)
    _decide(scout)
