"""What the page has changed, as a preset again. It plays what it would save."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from streamsep.errors import StreamsepError, check_choice
from streamsep.guitar.tunings import named_tunings, tuning_name
from streamsep.kernels.types import Array
from streamsep.settings.parameters import (
    CABINET,
    CAPO,
    CONTROLS,
    DETUNING,
    DOUBLE,
    INTERVAL,
    LOOKAHEAD,
    MASTER,
    MIDI_OUT,
    PARAMETERS,
    SHIFT,
    STRINGS,
    TUNING,
    Parameter,
)
from streamsep.settings.preset import Preset
from streamsep.settings.setup import LOWEST, Setup, unset_values
from streamsep.settings.tuned import AUTO

Draft = dict[str, Any]  # a preset as plain data
OF_THE_GUITAR = {STRINGS: "like", TUNING: "tuning", CAPO: "capo"}  # the rest are the sound's
_DECIMALS = 4


def source_key(setup: Setup, source: int) -> str:
    """What a preset calls it. A string goes by number, which a change of tuning leaves alone."""
    neck = setup.bank and setup.bank.instrument
    return str(source + 1 if neck and source < len(neck.tuning) else setup.routed_names[source])


def _settings(values: Array, unset: Array) -> dict[str, Any]:
    """Of one source."""
    differs = ~np.isclose(values, unset, rtol=0, atol=10**-_DECIMALS)
    differs[DOUBLE] |= differs[INTERVAL] | differs[DETUNING]  # or they would turn it on
    written = values - unset * (np.arange(len(values)) == SHIFT)  # `retune` is added to it
    return {
        parameter.name: bool(value >= 0.5) if parameter.switch else round(value, _DECIMALS) + 0
        for parameter, value, wanted in zip(PARAMETERS, written.tolist(), differs, strict=True)
        if wanted
    }


def draft_of(setup: Setup) -> Draft:
    """Its preset, with the knobs as its mix has them."""
    draft, unset = setup.preset.model_dump(exclude_defaults=True), unset_values(setup)
    values = setup.mix.values
    for parameter, value in zip(MASTER, setup.mix.master, strict=True):
        draft[parameter.name] = value >= 0.5 if parameter.switch else round(value, _DECIMALS)
    if np.abs(values[SHIFT] - unset[SHIFT]).max() > PARAMETERS[SHIFT].high:
        draft.pop("retune", None)
        unset[SHIFT] = 0
    each = [_settings(*pair) for pair in zip(values.T, unset.T, strict=True)]
    plain, shared = each[: len(setup.source_names)], {}
    if "all" not in map(str.casefold, setup.source_names):
        shared = {k: v for k, v in plain[0].items() if all(own.get(k) == v for own in plain)}
    draft["sources"] = {"all": shared} if shared else {}
    for source, own in enumerate(each):
        own = {k: v for k, v in own.items() if k not in shared or source >= len(plain)}
        if own or setup.routed_names[source] is LOWEST:  # which is there only if it is named
            draft["sources"][source_key(setup, source)] = own
    return draft


def checked(draft: Draft) -> Preset:
    try:
        return Preset.model_validate(draft)
    except ValidationError as error:
        first = error.errors()[0]
        raise StreamsepError(f"{' '.join(map(str, first['loc']))}: {first['msg']}") from None


def within(draft: Draft, strings: int) -> Draft:
    """Without what it says by number of strings that a guitar lacks."""

    def is_there(key: object) -> bool:
        return not (isinstance(key, str) and key.isdecimal() and int(key) > strings)

    sources = {key: own for key, own in draft.get("sources", {}).items() if is_there(key)}
    midi = draft.get("midi", {})
    controllers = [each for each in midi.get("controllers", []) if is_there(each.get("sources"))]
    return draft | {"sources": sources, "midi": midi | {"controllers": controllers}}


def controls_of(setup: Setup) -> dict[int, tuple[Parameter, str | float]]:
    """Those of the whole instrument's controls that apply here, by place, with their values."""
    preset, neck, choices = setup.preset, setup.bank and setup.bank.instrument, {}
    values: dict[int, str | float] = {}
    if neck:
        if not setup.bank_path:
            like = preset.neck().like
            values[STRINGS] = like if like in CONTROLS[STRINGS].choices else "guitar"
        values[TUNING] = tuning = AUTO if setup.finds_tuning else tuning_name(neck.tuning)
        names = [named.names[0] for named in named_tunings(len(neck.tuning))]
        choices[TUNING] = tuple(dict.fromkeys([AUTO, *names, tuning]))
        values[CAPO] = neck.capo
    if setup.bank:
        values |= {LOOKAHEAD: preset.lookahead_ms, MIDI_OUT: preset.midi.out}
    if isinstance(preset.outputs, dict):
        values[CABINET] = bool(setup.mix.cabinets)
    return {
        place: (
            CONTROLS[place]._replace(choices=choices.get(place, CONTROLS[place].choices)),
            value,
        )
        for place, value in values.items()
    }


def checked_control(setup: Setup, name: str, value: str | float) -> int:
    """Its place among the controls, if it applies here and can take this value."""
    offered = {row.name: (place, row) for place, (row, _) in controls_of(setup).items()}
    check_choice("control", name, offered)
    place, row = offered[name]
    if row.choices:
        check_choice(name, value, row.choices)
    elif isinstance(value, str) or not row.low <= value <= row.high:
        raise StreamsepError(f"{name} runs from {row.low} to {row.high}")
    return place


def set_control(draft: Draft, place: int, value: str | float) -> None:
    """One that belongs to the sound."""
    if place == LOOKAHEAD:
        draft["lookahead_ms"] = value
    elif place == MIDI_OUT:
        draft.setdefault("midi", {})["out"] = value
    else:
        for key, output in draft["outputs"].items():
            full = output if isinstance(output, dict) else {"sources": output}
            draft["outputs"][key] = full | {"cabinet": bool(value)}
