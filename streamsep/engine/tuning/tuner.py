"""The scout and the pegs together, as a stage of the step."""

from streamsep.bank.model import Bank
from streamsep.engine.hearing.pitch_net import SOUNDING
from streamsep.engine.splitter import Splitter
from streamsep.engine.tuning.pegs import Pegs, build_pegs, retune
from streamsep.engine.tuning.scout import Scout, build_scout, scout_frame
from streamsep.guitar.tunings import Tuning, describe_tuning, tuning_name
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State


class Tuner(State):
    follows: int  # if not, the scout only forms its opinion, for the host to show
    scout: Scout
    pegs: Pegs


def build_tuner(bank: Bank, *, follows: bool) -> Tuner:
    assert bank.instrument
    return Tuner(follows=follows, scout=build_scout(bank.instrument), pegs=build_pegs(bank))


def tuning_remark(tuning: Tuning, *, follows: bool, switched: bool) -> str:
    """What the player is told when the scout believes in another tuning."""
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
    net, analyser = splitter.transcriber.net, splitter.front_end.analyser
    scout_frame(scout, net.lowest_midi, net.chances[SOUNDING], analyser.rise)
    if tuner.follows and scout.current != before:
        retune(tuner.pegs, splitter, scout.tunings[scout.current], scout.capos[0])
