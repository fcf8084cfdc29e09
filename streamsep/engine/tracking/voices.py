"""The notes that the engine has in mind, each in a slot of a fixed table."""

import numpy as np

from streamsep.engine.hearing.pitch_net import DEAD, HARMONIC, MUTED, OUTPUTS
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints

SLOTS = 16
# A waiting voice is a pitch that has just ended or may be starting. It keeps its resonators,
# so that a repeated note comes out on its string from the first sample.
FREE, WAITING, SOUNDING = range(3)
LONG_AGO = 1000  # frames
SLID = 4.0  # as a chance of legato: a note that has slid there is surely on the same string
# What the judge is told of a voice's surroundings: the pitch network's outputs at its pitch, the
# chance that a pitch sounds at each of these intervals from it, and three figures of the input.
INTERVALS = (-1, 1, -12, 12, -19)
SIGNS = (*OUTPUTS, *(f"sounding {step:+}" for step in INTERVALS), "rise", "level", "opening")
RISE, LEVEL, OPENING = range(len(SIGNS) - 3, len(SIGNS))
# The chances at which a note is said to have been played so. An ordinary note's chance of being
# muted is near 0.01, and a real palm is gentler than most of those that were simulated.
_PALM_MUTED, _DEADENED, _MARKED = 0.2, 0.92, 0.5
_DEAD_FRAMES = 20  # a note that rings for longer is only muted

# Stiffness is searched on a grid on which one fret is exactly two steps.
STIFFNESSES = 128
LEAST_STIFFNESS = 4e-6
STEPS_A_FRET = 2
STIFFNESS_GRID = LEAST_STIFFNESS * 2 ** (np.arange(STIFFNESSES) / 12)
_CLEAR_FRAMES = 4.0  # in which a partial stood alone, for its level to count in full


class Voices(State):
    stage: Ints
    midi: Ints  # of the fret
    heard_as: Ints  # the pitch now, which a bend moves
    source: Ints  # -1 until it is committed
    number: Ints  # among all the candidates so far
    entry: Ints  # its number in the beam, or -1
    told: Ints  # its number among the given notes, or -1
    named: Ints  # whether it was given with its source
    # These four have a lane for each source, and the last lane for its being no note at all.
    expected: Floats2  # the beam's chances, were it the next note...
    evidence: Floats2  # ...the judge's, in nats...
    odds: Floats2  # ...the two together...
    shares: Floats2  # ...and who gets its sound
    expected_after: Ints  # how many notes the beam had then
    due: Ints  # frames until a given note starts here
    left: Ints  # frames until a given note ends
    age: Ints  # frames since it started
    idle: Ints  # frames for which it has not been heard
    rested: Ints  # frames for which its pitch was silent after its last note, or -1
    slid: Ints  # whether it began where a slide arrived
    moving: Ints  # frames for which its pitch still counts as gliding
    presence: Floats
    youth: Floats
    legato: Floats
    signs: Floats2  # (SLOTS, SIGNS)
    cents: Floats  # of the first partial, from `midi` at A440
    usual_cents: Floats  # the same, as its likely sources are tuned
    stiffness: Ints  # on the grid
    partials_hz: Floats2  # (SLOTS, PARTIALS)
    own_peaks: Floats  # how many of its partials stand apart from every other voice's
    # Sums over the note's first frames, from which its string is judged.
    heard: Floats  # their total weight
    fit: Floats2  # (SLOTS, STIFFNESSES): how well each stiffness met the peaks
    mean_cents: Floats
    mean_presence: Floats
    mean_signs: Floats2
    signs_weight: Floats
    total_youth: Floats
    activation: Floats2  # (SLOTS, LANES): the NMF's, by source
    combed: Floats2  # (SLOTS, LANES): how well it suits each source's combs, in nats
    timbre: Floats2  # (SLOTS, PARTIALS): log amplitudes...
    timbre_weight: Floats2  # ...counted where the partial stood alone
    loudest: Floats
    plucked: Floats  # its level until it was committed, of full scale, which gives the velocity


def build_voices() -> Voices:
    by_source = ("expected", "evidence", "odds", "shares", "activation", "combed")
    widths = dict.fromkeys((*by_source, "signs", "mean_signs"), LANES) | {"fit": STIFFNESSES}
    widths |= dict.fromkeys(("partials_hz", "timbre", "timbre_weight"), PARTIALS)
    shapes = {
        name: (SLOTS, widths[name]) if name in widths else SLOTS for name in Voices.__annotations__
    }
    return Voices(**{name: np.zeros(shape) for name, shape in shapes.items()})


@kernel
def mean_level(voices: Voices, slot: int, partial: int) -> float:
    """A partial's log amplitude while it stood alone."""
    return voices.timbre[slot, partial] / (voices.timbre_weight[slot, partial] + 1e-9)


@kernel
def clarity_of(voices: Voices, slot: int, partial: int) -> float:
    """How far that level counts, from 0 to 1."""
    return min(voices.timbre_weight[slot, partial] / _CLEAR_FRAMES, 1.0)


@kernel
def forget_sound(voices: Voices, slot: int) -> None:
    voices.heard[slot] = voices.mean_cents[slot] = voices.plucked[slot] = 0
    voices.loudest[slot] = voices.total_youth[slot] = voices.moving[slot] = 0
    voices.signs_weight[slot] = 0
    for sums in (voices.fit, voices.activation, voices.combed, voices.timbre, voices.timbre_weight):
        for i in range(sums.shape[1]):
            sums[slot, i] = 0


@kernel
def crowding(voices: Voices) -> float:
    """From 0 for one or two notes to 1 for a chord of four. A scrape's false notes are no chord."""
    count = 0
    for slot in range(SLOTS):
        count += voices.stage[slot] == SOUNDING and voices.source[slot] >= 0
    return min(max(count - 2, 0) / 2, 1.0)


@kernel
def give_to(shares: Floats, source: int) -> None:
    for lane in range(LANES):
        shares[lane] = lane == source


@kernel
def legato_of(voices: Voices, slot: int) -> float:
    return SLID if voices.slid[slot] else 1.0 * voices.legato[slot]


@kernel
def technique_of(voices: Voices, slot: int) -> int:
    """0 for an ordinary note, or else a number in `played_note.TECHNIQUES`, counted from 1."""
    signs, short = voices.mean_signs[slot], voices.age[slot] < _DEAD_FRAMES
    if signs[HARMONIC] > _MARKED:
        return 3
    if signs[DEAD] > _MARKED or (short and signs[MUTED] > _DEADENED):
        return 2
    return 1 if signs[MUTED] > _PALM_MUTED else 0


@kernel
def older_unison(voices: Voices, slot: int) -> int:
    """The youngest of the older voices that sound at this one's pitch, or -1."""
    found = -1
    for other in range(SLOTS):
        same = voices.stage[other] == SOUNDING and voices.heard_as[other] == voices.midi[slot]
        younger = found < 0 or voices.number[other] > voices.number[found]
        if same and younger and voices.number[other] < voices.number[slot]:
            found = other
    return found


@kernel
def is_struck_again(voices: Voices, slot: int) -> bool:
    """Whether a newer candidate at its pitch has yet to be committed or dropped."""
    again = False
    for other in range(SLOTS):
        same = voices.stage[other] == SOUNDING and voices.midi[other] == voices.heard_as[slot]
        again |= same and voices.source[other] < 0 and voices.number[other] > voices.number[slot]
    return again and voices.stage[slot] == SOUNDING


@kernel
def take_slot(voices: Voices, midi: int, urgency: float) -> int:
    """A waiting voice for a pitch, in a free slot or that of one less urgent; else -1."""
    slot, least = -1, urgency
    for other in range(SLOTS):
        worth = 0.05 / (1 + voices.idle[other]) + voices.presence[other] * 0.5
        if voices.stage[other] == FREE:
            worth = -1.0
        elif voices.stage[other] == SOUNDING or voices.due[other] < LONG_AGO:
            worth += 1
        if worth < least:
            slot, least = other, worth
    if slot >= 0:
        voices.stage[slot], voices.midi[slot], voices.heard_as[slot] = WAITING, midi, midi
        voices.source[slot] = voices.number[slot] = voices.entry[slot] = voices.told[slot] = -1
        voices.age[slot] = voices.due[slot] = LONG_AGO
        voices.left[slot] = -LONG_AGO
        voices.idle[slot] = 0
        voices.presence[slot] = voices.youth[slot] = voices.legato[slot] = 0
        voices.partials_hz[slot, 0] = 0  # marks it as new
        forget_sound(voices, slot)
    return slot
