"""Presets and banks that the page saves: in the user's folder, and over no other unasked."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder, safe_name
from streamsep.files.text import quoted
from streamsep.panel.choice import Choice
from streamsep.panel.editing import Draft, checked, draft_of
from streamsep.settings.cabinets import BUILT_IN
from streamsep.settings.library import (
    SHIPPED,
    find_bank,
    name_of,
    named_banks,
    named_presets,
    user_folder,
)
from streamsep.settings.preset import VERSION
from streamsep.settings.setup import Setup, load_setup

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)  # on Windows


class Taken(StreamsepError):
    """The name is in use, so the player has to be asked."""


def _place(kind: str, name: str, known: dict[str, Path], suffix: str, replace: bool) -> Path:
    if not name:
        raise StreamsepError(f"give the {kind} a name")
    if name != safe_name(name) or _DEVICE.fullmatch(name):
        raise StreamsepError(
            f"{quoted(name)} cannot be the name of a file: keep it short, with none of "
            '< > : " / \\ | ? * and no dot at either end'
        )
    twins = [path for each, path in known.items() if safe_name(each).casefold() == name.casefold()]
    if twins and not replace:
        raise Taken(f"you already have a {kind} {quoted(twins[0].stem)}")
    return known.get(name) or next(iter(twins), user_folder(f"{kind}s") / f"{name}{suffix}")


def bank_place(name: str, replace: bool) -> Path:
    return _place("bank", name, named_banks(), ".npz", replace)


def _with_guitar(draft: Draft, choice: Choice) -> Draft:
    """A preset keeps the guitar that its file named, if any. It takes the one that plays only if it
    would not open otherwise, as when it sets a seventh string."""
    saved, folder = choice.sound.saved, choice.sound.path.parent
    own = draft | saved.model_dump(include={"instrument"}, exclude_defaults=True)
    with suppress(StreamsepError):
        if saved.bank:
            own["bank"] = name_of(find_bank(saved.bank, folder), named_banks())
        load_setup(choice.sound.path, edited=checked(own))
        return own
    neck, calibration = choice.guitar.neck, choice.guitar.calibration
    played = {"instrument": neck.model_dump(exclude_defaults=True), "bank": calibration}
    return draft | {key: value for key, value in played.items() if value}


def _moved(draft: Draft, setup: Setup) -> Draft:
    """With no path that counts from its old folder."""
    if setup.preset.midi.programs:
        draft["midi"]["programs"] = [name_of(path, named_presets()) for path in setup.programs]
    outputs = draft.get("outputs")
    for output in outputs.values() if isinstance(outputs, dict) else ():
        file = isinstance(output, dict) and output.get("cabinet")
        if isinstance(file, str) and file.lower() != BUILT_IN:
            output["cabinet"] = str(setup.path.parent.absolute() / Path(file).expanduser())
    return draft


def save_preset(choice: Choice, name: str, description: str, replace: bool) -> Path:
    if name.casefold() in SHIPPED:
        raise StreamsepError(f"{quoted(name)} comes with streamsep; give yours another name")
    path = _place("preset", name, named_presets(), ".yaml", replace)
    draft = checked(draft_of(choice.setup)).model_dump(
        exclude_defaults=True, exclude={"instrument", "bank", "description"}
    )
    rest = _moved(_with_guitar(draft, choice), choice.setup)
    whole: dict[str, Any] = {"version": VERSION, "description": description} | rest
    text = yaml.safe_dump(whole, sort_keys=False, allow_unicode=True, default_flow_style=None)
    with output_folder(path.parent), replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
        load_setup(temporary)  # one that would not open again replaces nothing
    return path
