"""What plays: a sound on a guitar. Each is chosen, changed and remembered without the other."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from streamsep.errors import StreamsepError
from streamsep.files.yaml_file import load_yaml
from streamsep.panel.editing import Draft, checked, draft_of, within
from streamsep.panel.guitar import Guitar
from streamsep.settings.library import name_of, named_presets
from streamsep.settings.parameters import MASTER, PARAMETERS
from streamsep.settings.preset import Preset
from streamsep.settings.setup import Setup, load_setup

KNOBS = (*PARAMETERS, *MASTER)  # the page knows a knob by its place here
KNOB_NAMES = tuple(knob.name for knob in KNOBS)


def _sound_of(preset: Preset) -> Draft:
    return preset.model_dump(mode="json", exclude_defaults=True, exclude={"instrument", "bank"})


@dataclass(frozen=True)
class Sound:
    """A preset and its unsaved edits."""

    path: Path
    saved: Preset  # as its file has it
    edits: Draft = field(default_factory=dict)  # settings that differ; None puts one to its default
    undone: Draft = field(default_factory=dict)  # the edits that were last dropped

    @classmethod
    def read(cls, path: Path, edits: Mapping[str, Draft]) -> Self:
        """`edits` are those of all the presets, by `key`."""
        sound = cls(path, load_yaml(path, Preset))
        return replace(sound, edits=edits.get(sound.key, {}))

    @property
    def key(self) -> str:
        return name_of(self.path, named_presets())

    @property
    def draft(self) -> Draft:
        whole = {"version": self.saved.version} | self.saved.model_dump(exclude_defaults=True)
        return {key: value for key, value in (whole | self.edits).items() if value is not None}

    def with_draft(self, draft: Draft) -> Self:
        new, old = _sound_of(checked(draft)), _sound_of(self.saved)
        edits = {key: new.get(key) for key in new | old if new.get(key) != old.get(key)}
        return replace(self, edits=edits, undone={})

    def reverted(self) -> Self:
        return replace(self, edits={}, undone=self.edits or self.undone)


def _setup(sound: Sound, guitar: Guitar) -> Setup:
    """What the sound says of strings that the guitar lacks is passed over."""
    draft = sound.draft
    try:
        return guitar.playing(sound.path, checked(draft))
    except StreamsepError as error:
        strings, refusal = len(guitar.plain().source_names), error
        with suppress(StreamsepError):  # this turns letters and ranges into numbers
            draft = draft_of(load_setup(sound.path, edited=checked(draft)))
            reason = str(error).removeprefix(f"{sound.path}: ")
            refusal = StreamsepError(f"{sound.path.stem} cannot play on this guitar: {reason}")
        with suppress(StreamsepError):
            return guitar.playing(sound.path, checked(within(draft, strings)))
        raise refusal from None


@dataclass(frozen=True)
class Choice:
    sound: Sound
    guitar_name: str
    own: Guitar  # as it is remembered
    flags: Mapping[str, Any]  # what the command line changes of it, for this run
    guitar: Guitar  # with those
    setup: Setup

    @classmethod
    def of(cls, sound: Sound, guitar_name: str, own: Guitar, flags: Mapping[str, Any]) -> Self:
        guitar = own.changed(**flags)
        return cls(sound, guitar_name, own, flags, guitar, _setup(sound, guitar))

    def with_sound(self, sound: Sound) -> Self:
        return replace(self, sound=sound, setup=_setup(sound, self.guitar))

    def with_draft(self, draft: Draft) -> Self:
        return self.with_sound(self.sound.with_draft(draft))

    def with_guitar(self, name: str, guitar: Guitar) -> Self:
        return self.of(self.sound, name, guitar, {})

    def with_changed_guitar(self, **changes: Any) -> Self:
        """What the player sets takes the place of its flag too."""
        flags = {key: value for key, value in self.flags.items() if key not in changes}
        return self.of(self.sound, self.guitar_name, self.own.changed(**changes), flags)

    def with_knobs(self, row: int, values: Mapping[int, float]) -> Self:
        """By source, for one of KNOBS. This is quick, as nothing has to be worked out again."""
        each, master = self.setup.mix.values.copy(), list(self.setup.mix.master)
        for source, value in values.items():
            if row < len(PARAMETERS):
                each[row, source] = value
            else:
                master[row - len(PARAMETERS)] = value
        setup = replace(self.setup, mix=self.setup.mix._replace(values=each, master=master))
        return replace(self, sound=self.sound.with_draft(draft_of(setup)), setup=setup)
