"""The scout and the pegs together, as a stage of the step."""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.splitter import Splitter
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.placing import is_real
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.engine.tuning.pegs import Pegs, build_pegs, retune
from streamsep.engine.tuning.scout import Scout, build_scout, scout_frame
from streamsep.guitar.tunings import Tuning, describe_tuning, tuning_name
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats

FOREIGN_REMARK = (
    "This does not sound like one guitar, but like a band or a voice. Its notes and strings are "
    "not to be trusted. Give streamsep the guitar alone."
)
_SEVENTH_STRING = 35  # B1


class Tuner(State):
    follows: int  # if not, the scout only forms its opinion, for the host to show
    scout: Scout
    pegs: Pegs
    notes: Floats  # what the scout is told of each pitch


def build_tuner(bank: Bank, *, follows: bool) -> Tuner:
    assert bank.instrument
    return Tuner(
        follows=follows,
        scout=build_scout(bank.instrument),
        pegs=build_pegs(bank),
        notes=np.zeros(128),
    )


def tuning_remark(tuning: Tuning, *, follows: bool, switched: bool, low: bool = False) -> str:
    """What the player is told when the scout believes in another tuning.

    `low` says that the notes lie where a bass line does.
    """
    remark = _of_tuning(tuning, follows=follows, switched=switched)
    if len(tuning) == 6 and tuning[-1] <= _SEVENTH_STRING:
        remark += " If the guitar has seven strings, choose the preset seven-string."
    return remark + " If this is a bass, choose the preset bass." * (low and len(tuning) > 5)


def _of_tuning(tuning: Tuning, *, follows: bool, switched: bool) -> str:
    found, flag = describe_tuning(tuning), f"--tuning {tuning_name(tuning)}"
    if not follows:
        return f"The guitar sounds as if it is in {found}. If it is, use {flag}."
    if switched:
        return f"Switched to {found}. With {flag} the first notes are right too."
    return f"Found {found}. If that is wrong, name the right one with --tuning."


@kernel
def check_tuning(tuner: Tuner, splitter: Splitter) -> None:
    """Call it after each of the splitter's updates."""
    scout, before = tuner.scout, tuner.scout.current
    tracker, notes = splitter.transcriber.tracker, tuner.notes
    voices = tracker.voices
    for midi in range(len(notes)):
        notes[midi] = 0
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and not voices.idle[slot] and is_real(tracker, slot):
            midi = voices.midi[slot]
            notes[midi] = max(notes[midi], 1 - voices.odds[slot, NONE])
    scout_frame(scout, notes)
    if tuner.follows and scout.current != before:
        retune(tuner.pegs, splitter, scout.tunings[scout.current], scout.capos[0])
