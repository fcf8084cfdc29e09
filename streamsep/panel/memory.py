"""What the panel remembers from one run to the next: the gear, the guitars and the sounds.

One rule joins the last two. A preset never changes a guitar. If its file names one, that guitar is
picked up from the list, or added to it, and stays until another is chosen.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from streamsep.errors import StreamsepError
from streamsep.panel.choice import Choice, Sound
from streamsep.panel.editing import Draft
from streamsep.panel.guitar import Guitar
from streamsep.panel.kept import Kept, read_kept, write_kept
from streamsep.settings.library import find_preset, shipped_preset
from streamsep.settings.setup import load_setup

_FIRST_GUITAR, _FIRST_PRESET = "My guitar", "hex"
_SAVE_AFTER_S = 1.0  # so a knob that is being turned is not saved at every step


class Gear(BaseModel):
    model_config = ConfigDict(frozen=True)
    interface: str | None = None  # None is the system's usual one
    channel: int | None = Field(default=None, ge=1, le=256)
    midi_in: str | None = None


class Remembered(Kept):
    gear: Gear = Gear()
    guitars: dict[str, Guitar] = Field(default={_FIRST_GUITAR: Guitar()}, min_length=1)
    guitar: str = _FIRST_GUITAR
    preset: str = _FIRST_PRESET  # a name, or a whole path
    edits: dict[str, Draft] = Field(default={})  # for each preset that has unsaved ones


def _is_same(one: Guitar, other: Guitar) -> bool:
    return one.with_neck(capo=one.neck.capo or None) == other.with_neck(
        capo=other.neck.capo or None
    )


class Memory:
    def __init__(self, path: Path, remark: Callable[[str], None]) -> None:
        self._path, self._remark = path, remark
        self.kept = self._written = read_kept(path, Remembered, remark) or Remembered()
        self._changed, self._complained = 0.0, False

    def change(self, **changes: Any) -> None:
        if self.kept is self._written:
            self._changed = time.monotonic()
        self.kept = self.kept.model_copy(update=changes)

    def save(self, *, now: bool = False) -> None:
        """Call it often. It writes only what has changed a moment ago."""
        if self.kept is not self._written and (
            now or time.monotonic() > self._changed + _SAVE_AFTER_S
        ):
            self._written = self.kept
            try:
                write_kept(self._path, self.kept)
            except StreamsepError as error:
                if not self._complained:
                    self._remark(f"Your settings will be forgotten when the panel ends: {error}")
                self._complained = True

    def note(self, before: Choice, choice: Choice) -> None:
        """Keep what the player has changed. What a flag chose is not kept unless they do."""
        sound, kept = choice.sound, self.kept
        edits = {key: own for key, own in (kept.edits | {sound.key: sound.edits}).items() if own}
        self.change(edits=edits, guitars=kept.guitars | {choice.guitar_name: choice.own})
        if sound.path != before.sound.path:
            self.change(preset=sound.key)
        if choice.guitar_name != before.guitar_name:
            self.change(guitar=choice.guitar_name)

    def first_choice(self, preset: str | None, flags: Mapping[str, Any]) -> Choice:
        """As it was left, but for the flags. What no longer opens gives way, with a remark."""
        kept = self.kept
        name = kept.guitar if kept.guitar in kept.guitars else next(iter(kept.guitars))
        plain, guitar = Sound.read(shipped_preset(_FIRST_PRESET), {}), kept.guitars[name]
        try:
            choice = Choice.of(plain, name, guitar, {})
        except StreamsepError as error:
            self._remark(f"“{name}” plays as a plain guitar for now: {error}")
            choice = self._without_what_fails(plain, name, guitar)
        if preset is not None:
            choice = self.with_preset(choice, find_preset(preset))
            self.change(guitars=kept.guitars | {choice.guitar_name: choice.own})
        if flags:
            choice = Choice.of(
                choice.sound, choice.guitar_name, choice.own, {**choice.flags, **flags}
            )
        if preset is None:
            try:
                choice = self._with_sound(choice, Sound.read(find_preset(kept.preset), kept.edits))
            except StreamsepError as error:
                self._remark(f"{_FIRST_PRESET} plays in place of {kept.preset}: {error}")
        return choice

    def with_preset(self, choice: Choice, path: Path) -> Choice:
        """The choice after the player has gone to this preset. Nothing is remembered yet."""
        sound = Sound.read(path, self.kept.edits)
        if sound.saved.instrument or sound.saved.bank:
            name, guitar = self._guitar_for(sound, choice)
            if name != choice.guitar_name:
                choice = Choice.of(Sound.read(shipped_preset(_FIRST_PRESET), {}), name, guitar, {})
        return self._with_sound(choice, sound)

    def _with_sound(self, choice: Choice, sound: Sound) -> Choice:
        """Edits that no longer fit their preset's file must not lock the player out of it."""
        if sound.edits:
            with suppress(StreamsepError):
                return choice.with_sound(sound)
        return choice.with_sound(sound.reverted())

    def _without_what_fails(self, sound: Sound, name: str, guitar: Guitar) -> Choice:
        """The calibration stays remembered, since its disk may be back the next time."""
        with suppress(StreamsepError):
            return Choice.of(sound, name, guitar, {"calibration": None})
        return Choice.of(sound, name, Guitar(), {})

    def _guitar_for(self, sound: Sound, choice: Choice) -> tuple[str, Guitar]:
        """A preset that names only a tuning or a capo means the present guitar, with those."""
        setup = load_setup(sound.path)
        guitar, played = Guitar.of(setup), choice.guitar
        only_tuned = guitar.with_neck(tuning=None, capo=None) == Guitar()
        if only_tuned and len(played.plain().source_names) == len(guitar.plain().source_names):
            guitar = played.with_neck(tuning=guitar.neck.tuning, capo=guitar.neck.capo)
        if _is_same(guitar, played):
            return choice.guitar_name, played
        for name, known in self.kept.guitars.items():
            if _is_same(guitar, known) and name != choice.guitar_name:
                return name, known
        names = (sound.path.stem + f" {n}" * (n > 1) for n in count(1))
        return next(name for name in names if name not in self.kept.guitars), guitar
