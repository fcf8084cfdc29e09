"""Which part of an ensemble has which pitch, decided afresh in every frame.

Bowed and blown notes begin softly and overlap, so unlike a plucked one none is settled for good.
The network of part_net.py gives the chance of every pairing, and the sound is shared by it.
"""

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S, Analyser
from streamsep.engine.parts.part_features import (
    PartFeatures,
    build_part_features,
    describe_pairs,
    describe_sounds,
)
from streamsep.engine.parts.part_net import PartNet, build_part_net, weigh_parts
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.committing import announce
from streamsep.engine.tracking.note_table import NoteTable, can_play
from streamsep.engine.tracking.tracker import Tracker, likeliest
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Ints


class PartRules(State):
    """See `PART_RULES`."""

    sharpness: float
    memory_s: float
    sure: float
    lead: float


PART_RULES = {
    "sharpness": 1.5,  # the power of the chances, so that a small doubt does not leak a whole tune
    "memory_s": 0.02,  # over which they are averaged, for the resonators
    "sure": 0.7,  # the share at which a note is reported, or moves to another part...
    "lead": 0.15,  # ...if its presence there is this far ahead of the part's last note
}


class Ensemble(State):
    rules: PartRules
    seen: PartFeatures
    net: PartNet
    known: Ints  # the pitch that each slot's shares are of
    odds: Floats  # scratch, one a source


def build_ensemble(table: NoteTable) -> Ensemble:
    return Ensemble(
        rules=PartRules(**PART_RULES),
        seen=build_part_features(table),
        net=build_part_net(len(table.lowest)),
        known=np.full(SLOTS, -1),
        odds=np.zeros(len(table.lowest)),
    )


@kernel
def _share_voice(ensemble: Ensemble, tracker: Tracker, slot: int) -> None:
    rules, odds, shares, whole = ensemble.rules, ensemble.odds, tracker.voices.shares[slot], 0.0
    new = ensemble.known[slot] != tracker.voices.midi[slot]
    rate = 1.0 if new else HOP_S / rules.memory_s
    for source in range(len(odds)):
        odds[source] = ensemble.net.chances[source, slot] ** rules.sharpness + 1e-9
        whole += odds[source]
    for source in range(len(odds)):
        shares[source] += rate * (odds[source] / whole - shares[source])
    shares[NONE] = 0


@kernel
def _report_voice(ensemble: Ensemble, tracker: Tracker, slot: int) -> None:
    """A note that stays in doubt, as a unison does, goes to its likeliest part in the end."""
    rules, voices, shares = ensemble.rules, tracker.voices, tracker.voices.shares
    best = likeliest(tracker, shares[slot])
    held = tracker.holder[best]
    overdue = voices.source[slot] < 0 and voices.age[slot] * HOP_S > tracker.rules.latest_s
    if held == slot and voices.source[slot] == best:
        return
    lead = voices.presence[slot] * shares[slot, best]
    if held >= 0 and held != slot:
        lead -= voices.presence[held] * shares[held, best]
    sure = shares[slot, best] > rules.sure or overdue
    if sure and lead > rules.lead and can_play(tracker.table, best, voices.midi[slot]):
        announce(tracker, slot, best)


@kernel
def assign_parts(ensemble: Ensemble, tracker: Tracker, analyser: Analyser) -> None:
    describe_sounds(ensemble.seen, tracker, analyser)
    describe_pairs(ensemble.seen.pairs, ensemble.seen, tracker.table)
    weigh_parts(ensemble.net, ensemble.seen, tracker.voices.midi)
    for slot in range(SLOTS):
        if ensemble.seen.awake[slot]:
            _share_voice(ensemble, tracker, slot)
        ensemble.known[slot] = ensemble.seen.known[slot]
    for slot in range(SLOTS):
        if tracker.voices.stage[slot] == SOUNDING:
            _report_voice(ensemble, tracker, slot)
