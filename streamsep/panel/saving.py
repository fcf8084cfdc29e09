"""Presets and banks that the page saves: in the user's folder, and over no other unasked."""

import re
from pathlib import Path
from typing import Any

import yaml

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder, safe_name
from streamsep.files.text import quoted
from streamsep.panel.editing import Draft
from streamsep.settings.cabinets import BUILT_IN
from streamsep.settings.library import SHIPPED, name_of, named_banks, named_presets, user_folder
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


def _moved(draft: Draft, setup: Setup) -> Draft:
    """The draft with the guitar as it is now, and with no path that counts from its old folder."""
    if setup.bank_path:
        draft["bank"] = name_of(setup.bank_path, named_banks())
    if told := {key: value for key, value in vars(setup.asked).items() if value is not None}:
        neck = setup.preset.neck()
        own = vars(neck.written()) if "like" in told else neck.model_dump(exclude_defaults=True)
        draft["instrument"] = {k: v for k, v in own.items() if v is not None} | told
    if setup.preset.midi.programs:
        draft["midi"]["programs"] = [name_of(path, named_presets()) for path in setup.programs]
    outputs = draft.get("outputs")
    for output in outputs.values() if isinstance(outputs, dict) else ():
        file = isinstance(output, dict) and output.get("cabinet")
        if isinstance(file, str) and file.lower() != BUILT_IN:
            output["cabinet"] = str(setup.path.parent.absolute() / Path(file).expanduser())
    return draft


def save_preset(draft: Draft, setup: Setup, name: str, description: str, replace: bool) -> Path:
    if name.casefold() in SHIPPED:
        raise StreamsepError(f"{quoted(name)} comes with streamsep; give yours another name")
    path = _place("preset", name, named_presets(), ".yaml", replace)
    rest = {key: value for key, value in _moved(draft, setup).items() if key != "description"}
    whole: dict[str, Any] = {"version": VERSION, "description": description} | rest
    text = yaml.safe_dump(whole, sort_keys=False, allow_unicode=True, default_flow_style=None)
    with output_folder(path.parent), replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
        load_setup(temporary)  # one that would not open again replaces nothing
    return path
