"""Pedals and other MIDI controllers: learning one, its range, and forgetting it."""

from typing import Any

from pydantic import FiniteFloat, NonNegativeInt

from streamsep.errors import StreamsepError, check_choice
from streamsep.panel.choice import KNOB_NAMES, KNOBS
from streamsep.panel.editing import Draft, draft_of, source_key
from streamsep.panel.orders import nth, order
from streamsep.panel.rig import Rig
from streamsep.settings.parameters import PARAMETERS
from streamsep.settings.preset import Controller
from streamsep.settings.setup import Setup, pedal_range, select

# With the heel down these leave the sound as it is set, and with the toe down they add this much.
_TRAVEL = {"shift": 2, "all_shift": 2, "double_shift": 12, "drive_db": 30, "all_drive_db": 30}
# These swell from silence to the level that is set.
_LEVELS = ("gain_db", "output_db", "double_db")


def range_of(entry: Controller) -> tuple[float, float]:
    """With the heel down, and with the toe down."""
    low, high = pedal_range(KNOBS[KNOB_NAMES.index(entry.parameter)])
    return low if entry.min is None else entry.min, high if entry.max is None else entry.max


def musical_range(setup: Setup, row: int, sources: list[int]) -> tuple[float, float]:
    knob = KNOBS[row]
    if row < len(PARAMETERS):
        values = setup.mix.values[row, sources]
        now = float(values[0]) if (values == values[0]).all() else knob.default
    else:
        now = setup.mix.master[row - len(PARAMETERS)]
    if knob.name in _TRAVEL:
        toe = min(now + _TRAVEL[knob.name], knob.high)
        return now, toe if toe > now else now - _TRAVEL[knob.name]
    if knob.name in _LEVELS:
        return knob.low, now if now > knob.low else 0
    return knob.low, knob.high


def with_controller(setup: Setup, row: int, source: int | None, *, cc: int, channel: int) -> Draft:
    """It takes the place and the range of one that had the same job. No source is all of them."""
    names, name = setup.routed_names, KNOB_NAMES[row]
    key = "all" if source is None or row >= len(PARAMETERS) else source_key(setup, source)
    sources, draft = select(names, key), draft_of(setup)
    heel, toe = musical_range(setup, row, sources)
    others: list[dict[str, Any]] = []
    for entry in setup.preset.midi.controllers:
        if (entry.parameter, select(names, entry.sources)) == (name, sources):
            heel, toe = range_of(entry)
        else:
            others.append(entry.model_dump(exclude_defaults=True))
    new = {"cc": cc, "channel": channel, "parameter": name, "sources": key, "min": heel, "max": toe}
    return draft | {"midi": draft.get("midi", {}) | {"controllers": [*others, new]}}


class Pedals:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._preset = rig, rig.setup.path
        self.learning: tuple[int, int | None] | None = None  # one of KNOBS, and its source

    @order
    def learn(self, parameter: str | None = None, source: NonNegativeInt | None = None) -> None:
        """Give this job to the next MIDI controller that moves. With no parameter, give up."""
        rig, self.learning = self._rig, None
        if parameter is not None:
            check_choice("parameter", parameter, KNOB_NAMES)
            nth(rig.setup.routed_names, source or 0, "source")
            rig.running.player.moved, self._preset = -1, rig.setup.path
            self.learning = KNOB_NAMES.index(parameter), source

    @order
    def unlearn(self, index: NonNegativeInt) -> None:
        draft = draft_of(self._rig.setup)
        controllers = draft.get("midi", {}).get("controllers", [])
        controllers.remove(nth(controllers, index, "controller"))
        self._rig.play(self._rig.choice.with_draft(draft))

    @order
    def pedal_range(self, index: NonNegativeInt, heel: FiniteFloat, toe: FiniteFloat) -> None:
        draft = draft_of(self._rig.setup)
        entry = nth(draft.get("midi", {}).get("controllers", []), index, "controller")
        knob = KNOBS[KNOB_NAMES.index(entry["parameter"])]
        if min(heel, toe) < knob.low or max(heel, toe) > knob.high:
            raise StreamsepError(f"this one runs from {knob.low:g} to {knob.high:g}")
        entry |= {"min": heel, "max": toe}
        self._rig.play(self._rig.choice.with_draft(draft))

    @order
    def midi_in(self, name: str | None) -> None:
        self._rig.plug_in_midi(name)

    def tick(self) -> None:
        rig, session = self._rig, self._rig.session
        if not session or rig.setup.path != self._preset:
            self.learning = None
        elif self.learning and (moved := session.player.moved) >= 0:
            job, self.learning = self.learning, None
            draft = with_controller(rig.setup, *job, cc=moved % 128, channel=moved // 128 + 1)
            rig.play(rig.choice.with_draft(draft))
