"""What the page can do to the sound: choose a preset, edit it, undo that, and save it."""

from dataclasses import replace as changed
from typing import Annotated

from pydantic import Field, FiniteFloat, NonNegativeInt

from streamsep.errors import StreamsepError, check_choice
from streamsep.panel import editing
from streamsep.panel.choice import KNOB_NAMES, KNOBS, Sound
from streamsep.panel.orders import nth, order
from streamsep.panel.rig import Rig
from streamsep.panel.saving import save_preset
from streamsep.settings.library import named_presets
from streamsep.settings.parameters import PARAMETERS


class Sounds:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    @order
    def set(self, parameter: str, values: dict[NonNegativeInt, FiniteFloat]) -> None:
        """The values are by source. A parameter of the master has just one."""
        check_choice("parameter", parameter, KNOB_NAMES)
        rig, knob = self._rig, KNOBS[row := KNOB_NAMES.index(parameter)]
        nth(rig.setup.routed_names, max(values, default=0), "source")
        settings = {at: min(max(value, knob.low), knob.high) for at, value in values.items()}
        rig.turn(rig.choice.with_knobs(row, settings))
        if rig.session:
            routing = rig.session.engine.routing
            for source, value in settings.items():
                if row < len(PARAMETERS):
                    routing.values[row, source] = value
                else:
                    routing.master_values[row - len(PARAMETERS)] = value
            routing.stale = 1

    @order
    def control(self, name: str, value: FiniteFloat | str) -> None:
        rig = self._rig
        place = editing.checked_control(rig.setup, name, value)
        if place in editing.OF_THE_GUITAR:
            raise StreamsepError(f"{name} belongs to the guitar")
        editing.set_control(draft := editing.draft_of(rig.setup), place, value)
        rig.play(rig.choice.with_draft(draft))

    @order
    def preset(self, name: str, in_passing: bool = False) -> None:
        """`in_passing` refuses one that would stop the sound or pick up another guitar."""
        rig = self._rig
        known = named_presets() | {rig.setup.path.stem: rig.setup.path}
        check_choice("preset", name, known)
        choice = rig.memory.with_preset(rig.choice, known[name])
        if in_passing and choice.guitar_name != rig.choice.guitar_name:
            raise StreamsepError(f"{name} names another guitar")
        rig.play(choice, may_restart=not in_passing)

    @order
    def undo_edits(self) -> None:
        choice = self._rig.choice
        self._rig.play(choice.with_sound(choice.sound.reverted()))

    @order
    def redo_edits(self) -> None:
        choice = self._rig.choice
        edits = choice.sound.undone or choice.sound.edits
        self._rig.play(choice.with_sound(changed(choice.sound, edits=edits, undone={})))

    @order
    def save(
        self, name: str, description: Annotated[str, Field(max_length=500)], replace: bool = False
    ) -> None:
        """The edits go with it, so the preset that they were made to is as it was again."""
        rig, old = self._rig, self._rig.choice.sound.key
        path = save_preset(rig.choice, name.strip(), description, replace)
        rig.remarks.append(f"Saved {path}")
        rig.play(rig.choice.with_sound(Sound.read(path, {})))
        rig.memory.change(edits={k: v for k, v in rig.memory.kept.edits.items() if k != old})
