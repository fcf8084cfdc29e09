"""What a host is told about a plugin, in any format: its id, names, buses and parameters."""

import hashlib
import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from streamsep.guitar.tunings import tuning_name
from streamsep.hosts.plugin.steering import SIZE, WINDOW_SIZE
from streamsep.settings.parameters import BYPASS, CONTROLS, MASTER, PARAMETERS, SHIFT, Parameter
from streamsep.settings.setup import Setup
from streamsep.settings.tuned import NOT_ASKED
from streamsep.settings.wiring import LEFT, MONO, RIGHT, Control

# What people read, where that is not the symbol. In the panel, Learn means MIDI mapping.
_NAMES = {
    "learn": "calibrate",
    "learn_status": "calibration status",
    "notes_learned": "notes calibrated",
    "program": "preset (all)",
    "window_size": "size",
}


class Bus(NamedTuple):
    name: str
    first: int  # channel
    channels: int


class Knob(NamedTuple):
    """A parameter as the host sees it."""

    name: str
    symbol: str
    parameter: Parameter
    default: float
    field: str  # of the rack's `Steering`...
    cell: int  # ...and the place in that, flattened

    @property
    def is_readout(self) -> bool:
        return self.field.endswith("readouts")


def control_knob(parameter: Parameter, cell: int, field: str = "controls") -> Knob:
    name = _NAMES.get(parameter.name, re.sub("_(ms|db)$", "", parameter.name).replace("_", " "))
    return Knob(name, parameter.name, parameter, parameter.default, field, cell)


def master_knobs(values: Sequence[float]) -> list[Knob]:
    return [
        control_knob(parameter, cell, "master")._replace(default=values[cell])
        for cell, parameter in enumerate(MASTER)
    ]


class Description(NamedTuple):
    digest: str  # 32 hexadecimal digits, which every format's id is made of
    name: str
    file_name: str
    summary: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    buses: tuple[Bus, ...]  # of the outputs; the inputs are one bus
    knobs: tuple[Knob, ...]  # a knob's place is its number in VST3 and CLAP
    early_knobs: int  # how many of them come before LV2's other ports, which keep their numbers
    setups: tuple[Setup, ...]  # one, or in a general plugin one for each choice of `strings`
    # Only a general plugin has these.
    presets: Mapping[str, Mapping[str, float]] = {}  # the knobs that each sets, by symbol
    sounds: Mapping[str, str] = {}  # the description of each preset that names no instrument
    pedals: tuple[tuple[Control, ...], ...] | None = None
    inner_knobs: tuple[Knob, ...] = ()  # presets set them, and the host does not see them

    @property
    def saved_knobs(self) -> tuple[Knob, ...]:
        """The host's own, and then those that only the plugin knows."""
        return (*self.knobs, *self.inner_knobs, control_knob(WINDOW_SIZE, SIZE))


def shown(text: str, limit: int = 127) -> str:
    """Printable, and no more bytes long than the formats have room for."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return printable.encode()[:limit].decode(errors="ignore")


def _digest(setup: Setup) -> str:
    """Projects find their plugin by this, so neither a path nor a version may go into it."""
    unheard = {"version", "description", "bank", "connect"}
    settings = setup.preset.model_dump(mode="json", exclude_defaults=True, exclude=unheard)
    for output, sound in setup.mix.cabinet_files().items():
        side = setup.mix.sides[output]
        name = setup.output_names[output]
        name = name if side == MONO else name.rpartition("_")[0]
        settings["outputs"][name] |= {"cabinet": "file", f"cabinet {side}": sound}
    if setup.asked != NOT_ASKED and setup.bank and (neck := setup.bank.instrument):
        settings["flags"] = [neck.tuning, neck.capo, setup.finds_tuning]
    bank = []
    if setup.bank_path:
        with zipfile.ZipFile(setup.bank_path) as archive:  # its bytes hold the time of saving too
            bank = sorted((part.filename, part.file_size, part.CRC) for part in archive.infolist())
    content = json.dumps([setup.path.stem, settings, setup.output_names, bank], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def _buses(setup: Setup) -> tuple[Bus, ...]:
    return tuple(
        Bus(
            shown(name.removesuffix("_left") if side == LEFT else name),
            first,
            1 + int(side == LEFT),
        )
        for first, (name, side) in enumerate(zip(setup.output_names, setup.mix.sides, strict=True))
        if side != RIGHT
    )


def _knobs(setup: Setup) -> tuple[Knob, ...]:
    strings = len(setup.bank.sources) if setup.bank and setup.bank.instrument else 0
    sources = [
        f"{index + 1} {name}" if index < strings else name  # a guitar has two E strings
        for index, name in enumerate(setup.routed_names)
    ]
    mixer = (
        Knob(
            f"{shown(source, 100)} {parameter.name.removesuffix('_db')}",
            f"{parameter.name}_{index + 1}",
            parameter,
            float(setup.mix.values[row, index]),
            "mixer",
            row * len(sources) + index,
        )
        for row, parameter in enumerate(PARAMETERS)
        for index, source in enumerate(sources)
    )
    return (*mixer, control_knob(CONTROLS[BYPASS], BYPASS), *master_knobs(setup.mix.master))


def describe(setup: Setup) -> Description:
    """A personal plugin, which is one preset and one bank."""
    digest = _digest(setup)
    label = " ".join(shown(path.stem, 22) for path in (setup.path, setup.bank_path) if path)
    if setup.asked.names_tuning and setup.bank and setup.bank.instrument:
        label += f" {tuning_name(setup.bank.instrument.tuning):.13}"
    return Description(
        digest=digest,
        name=f"streamsep {label} {digest[:4]}",
        file_name="-".join(["streamsep", *re.findall("[a-z0-9]+", label.lower()), digest[:8]]),
        summary=shown(setup.preset.description, 1000),
        inputs=tuple(f"input_{n + 1}" for n in range(setup.inputs))
        if setup.inputs > 1
        else ("input",),
        outputs=tuple(map(shown, setup.output_names)),
        buses=_buses(setup),
        knobs=_knobs(setup),
        early_knobs=SHIFT * len(setup.routed_names),
        setups=(setup,),
    )
