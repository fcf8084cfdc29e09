"""Which part of an ensemble has which pitch, decided afresh in every frame.

Bowed and blown notes begin softly and overlap, so unlike a plucked one none is settled for good.
The parts form a chain from the highest to the lowest, each on one voice or at rest, and a forward
and a backward pass along it give the chance of every pairing.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.note_table import NoteTable
from streamsep.engine.tracking.partials import JUDGED_FRAMES
from streamsep.engine.tracking.string_net import can_play, weigh_sources
from streamsep.engine.tracking.tracker import Tracker, announce
from streamsep.engine.tracking.voices import FREE, SLOTS, SOUNDING
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Floats2, Ints

_NOBODY = SLOTS  # the state of the chain before any part has played
_FIRST_BELIEF = 0.01  # of a new voice's shares: a start that the first frame's chances outweigh
_KEPT = 1e-3  # of its shares, likewise: a dying note keeps them, as its part goes on to the next
_LEAST_BELIEF = 1e-12  # keeps the shares defined for a voice that no part can play
_LEAST_PRESENCE = 1e-4  # a chance; no voice is ruled out altogether
_USUAL_LEAP = 3  # semitones that neither earn nor cost
_WIDEST_LEAP = 12.0  # semitones beyond which a leap costs no more, so that a lost part can return


class Manners(State):
    """See `MANNERS`."""

    heard: float
    rest: float
    unison: float
    crossing: float
    register: float
    leap: float
    habit_s: float
    timbre: float
    loyalty: float
    memory_s: float
    sure: float


MANNERS = {  # in nats, but for the times and the last
    "heard": 4.0,  # the most that explaining a pitch can earn
    "rest": -1.5,  # for a part that does not play
    "unison": -3.0,  # for one that doubles the part above...
    "crossing": -6.0,  # ...or passes it
    "register": -1.0,  # for the edge of its range
    "leap": -0.12,  # for each semitone from where it has been...
    "habit_s": 0.6,  # ...over this time
    "timbre": 2.0,  # the weight of the sound's own evidence
    "loyalty": 0.5,  # for staying with a voice
    "memory_s": 0.05,  # over which the chances are averaged, for the filters
    "sure": 0.7,  # the share at which a note is reported
}


class Ensemble(State):
    manners: Manners
    order: Ints  # the sources, highest first
    usual_midi: Doubles  # of each source, lately
    timbre: Floats2  # (SLOTS, LANES): log odds by sound
    belief: Doubles2  # (SLOTS, sources): the recent chances
    known: Ints  # the pitch that each slot's rows are of
    links: Doubles2  # (SLOTS + 1, SLOTS): the odds of a voice, given the one of the part above
    odds: Doubles2  # (sources, SLOTS), in `order`
    ahead: Doubles2  # (sources + 1, SLOTS + 1)
    behind: Doubles2


def build_ensemble(table: NoteTable) -> Ensemble:
    middles, count = (table.lowest + table.highest) / 2, len(table.lowest)
    return Ensemble(
        manners=Manners(**MANNERS),
        order=np.argsort(-middles, kind="stable"),
        usual_midi=middles,
        timbre=np.zeros((SLOTS, LANES)),
        belief=np.zeros((SLOTS, count)),
        known=np.full(SLOTS, -1),
        links=np.zeros((SLOTS + 1, SLOTS)),
        odds=np.zeros((count, SLOTS)),
        ahead=np.zeros((count + 1, SLOTS + 1)),
        behind=np.zeros((count + 1, SLOTS + 1)),
    )


@kernel
def _judge(ensemble: Ensemble, tracker: Tracker, slot: int) -> None:
    voices, timbre = tracker.voices, ensemble.timbre[slot]
    if ensemble.known[slot] != voices.midi[slot]:
        ensemble.known[slot] = voices.midi[slot]
        for source in range(len(ensemble.order)):
            timbre[source], ensemble.belief[slot, source] = (
                0,
                _FIRST_BELIEF * voices.shares[slot, source],
            )
    if voices.stage[slot] == SOUNDING and voices.age[slot] < JUDGED_FRAMES:
        judge, best = tracker.judge, -np.inf
        weigh_sources(judge, voices, slot, tracker.table, tracker.adaptation, tracker.tuning_cents)
        for source in range(len(ensemble.order)):
            best = max(best, judge.evidence[source])
        for source in range(len(ensemble.order)):
            timbre[source] = judge.evidence[source] - best


@kernel
def _weigh_voice(ensemble: Ensemble, tracker: Tracker, slot: int) -> None:
    manners, voices, table = ensemble.manners, tracker.voices, tracker.table
    midi, presence = voices.midi[slot], voices.presence[slot] + _LEAST_PRESENCE
    heard = presence / (max(1 - presence, 0.0) + np.exp(-manners.heard))
    unison, crossed = presence * np.exp(manners.unison), heard * np.exp(manners.crossing)
    for above in range(SLOTS):
        apart = voices.midi[above] - midi
        ensemble.links[above, slot] = heard if apart > 0 else crossed if apart else unison
    ensemble.links[_NOBODY, slot] = heard
    for place, source in enumerate(ensemble.order):
        half = (table.highest[source] - table.lowest[source]) / 2 + 1
        score = manners.register * ((midi - table.lowest[source]) / half - 1) ** 2 - manners.rest
        score += manners.leap * (
            min(abs(midi - ensemble.usual_midi[source]), _WIDEST_LEAP) - _USUAL_LEAP
        )
        score += manners.timbre * ensemble.timbre[slot, source]
        score += manners.loyalty * ensemble.belief[slot, source]
        ensemble.odds[place, slot] = np.exp(score) * can_play(table, source, midi)


@kernel
def _pass_along(ensemble: Ensemble) -> None:
    """A state is the voice of the last part that played, so a rest leaves it as it is."""
    ahead, behind, links, odds = ensemble.ahead, ensemble.behind, ensemble.links, ensemble.odds
    for state in range(SLOTS + 1):
        ahead[0, state], behind[len(odds), state] = state == _NOBODY, 1
    for place in range(len(odds)):
        back = len(odds) - 1 - place
        for state in range(SLOTS + 1):
            ahead[place + 1, state], behind[back, state] = (
                ahead[place, state],
                behind[back + 1, state],
            )
        for state in range(SLOTS + 1):
            for slot in range(SLOTS):
                link = links[state, slot]
                ahead[place + 1, slot] += ahead[place, state] * link * odds[place, slot]
                behind[back, state] += link * odds[back, slot] * behind[back + 1, slot]


@kernel
def _share_voice(ensemble: Ensemble, tracker: Tracker, slot: int) -> None:
    manners, voices, belief = ensemble.manners, tracker.voices, ensemble.belief[slot]
    whole, best = 0.0, 0
    for place, source in enumerate(ensemble.order):
        arriving = ensemble.ahead[place + 1, slot] - ensemble.ahead[place, slot]
        chance = arriving * ensemble.behind[place + 1, slot] / ensemble.behind[0, _NOBODY]
        keep = _KEPT * voices.shares[slot, source] + _LEAST_BELIEF
        belief[source] += (chance + keep - belief[source]) * HOP_S / manners.memory_s
        moved = voices.midi[slot] - ensemble.usual_midi[source]
        ensemble.usual_midi[source] += chance * moved * HOP_S / manners.habit_s
        whole += belief[source]
    for source in range(len(belief)):
        voices.shares[slot, source] = belief[source] / whole
        best = source if belief[source] > belief[best] else best
    voices.shares[slot, NONE] = 0
    new = voices.source[slot] != best or tracker.holder[best] != slot
    if voices.stage[slot] == SOUNDING and new and belief[best] > manners.sure:
        announce(tracker, slot, best)


@kernel
def assign_parts(ensemble: Ensemble, tracker: Tracker) -> None:
    voices = tracker.voices
    for slot in range(SLOTS):
        if voices.stage[slot] == FREE:
            ensemble.known[slot] = -1
            for place in range(len(ensemble.order)):
                ensemble.odds[place, slot] = 0
        else:
            _judge(ensemble, tracker, slot)
            _weigh_voice(ensemble, tracker, slot)
    _pass_along(ensemble)
    for slot in range(SLOTS):
        if voices.stage[slot] != FREE:
            _share_voice(ensemble, tracker, slot)
