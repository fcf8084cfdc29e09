"""The tuner on the page: its needles, and tuning up one string after another."""

from typing import Any

import numpy as np
from pydantic import NonNegativeInt

from streamsep.engine.tuning.needles import (
    ANY_STRING,
    IN_TUNE,
    Needles,
    build_needles,
    hear,
    move_needles,
)
from streamsep.errors import StreamsepError
from streamsep.kernels.types import Array
from streamsep.panel.orders import nth, order
from streamsep.panel.rig import Rig

_SHOWN = ("unheard", "stale", "off", "true")  # in the order of the needles' own numbers
_LIVE_S = 0.3  # a string that was heard this recently is ringing
_FRETTED_CENTS = 150  # outside Tune, a note that is further off was most likely fretted
_SETTLED_S = 0.4  # in tune for this long, and the next string is asked for


class Tuning:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._needles: Needles | None = None
        self._guitar: object = None  # that the needles have read
        self._on, self._mutes, self._chosen, self._settled_s = False, True, ANY_STRING, 0.0

    @property
    def targets(self) -> list[int]:
        """Of the tuning that was chosen. One that the engine has found may be a flat guitar."""
        setup = self._rig.setup
        neck = setup.bank.instrument if setup.bank and setup.inputs == 1 else None
        return [midi + neck.capo for midi in neck.tuning] if neck else []

    @property
    def view(self) -> dict[str, Any]:
        chosen = None if self._chosen == ANY_STRING else self._chosen
        return {"targets": self.targets, "on": self._on, "mutes": self._mutes, "chosen": chosen}

    @property
    def readings(self) -> dict[str, Any]:
        if not (needles := self._needles):
            return {"strings": [], "loudest": None}
        each = zip(needles.shown[: needles.strings], needles.cents, needles.ages_s, strict=False)
        strings = [
            {
                "shown": _SHOWN[shown if self._on or abs(cents) < _FRETTED_CENTS else 0],
                "cents": round(cents),
                "live": bool(age_s < _LIVE_S),
            }
            for shown, cents, age_s in each
        ]
        return {"strings": strings, "loudest": round(needles.loudest) or None}

    @order
    def tune(self, on: bool, mutes: bool | None = None) -> None:
        """It begins with the lowest string."""
        if on and not self.targets:
            raise StreamsepError("the tuner is for one guitar; choose a preset such as hex")
        if on != self._on:
            self._needles = None if on else self._needles  # they may have read fretted notes
            self._choose(len(self.targets) - 1 if on else ANY_STRING)
        self._on, self._mutes = on, self._mutes if mutes is None else mutes
        self._rig.mute(on and self._mutes)

    @order
    def tune_string(self, string: NonNegativeInt | None = None) -> None:
        """From 0. With none, each note goes to the nearest string."""
        nth(self.targets, string or 0, "string")
        self._choose(ANY_STRING if string is None or not self._on else string)

    def prepare(self) -> None:
        """Compile now, and not at the first pluck."""
        hear(needles := build_needles(48_000), np.zeros(1, np.float32), 1)
        move_needles(needles)

    def hear(self, heard: Array | None) -> None:
        rig, targets = self._rig, self.targets
        if not targets and self._on:
            self.tune(False)
        if heard is None or not targets:
            self._needles = None
            return
        rate, source = rig.running.host.sample_rate, (rig.running.player, rig.choice.guitar_name)
        if not self._needles or (source, len(targets)) != (self._guitar, self._needles.strings):
            self._needles, self._guitar = build_needles(rate, targets), source
        needles = self._needles
        self._chosen = min(self._chosen, len(targets) - 1)
        needles.targets[: len(targets)], needles.chosen = targets, self._chosen
        hear(needles, np.ascontiguousarray(heard[:, 0]), len(heard))
        move_needles(needles)
        if (string := self._chosen) != ANY_STRING:
            settled = needles.shown[string] == IN_TUNE and needles.ages_s[string] < _LIVE_S
            self._settled_s = (self._settled_s + len(heard) / rate) * settled
            if self._settled_s > _SETTLED_S:
                self._choose(string - 1 if string else ANY_STRING)

    def _choose(self, string: int) -> None:
        self._chosen, self._settled_s = string, 0.0
