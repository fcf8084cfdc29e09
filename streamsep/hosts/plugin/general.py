"""The plugins for any guitar. Their ids are fixed, and all that may vary is a knob.

Projects find a knob by its number, so new ones go at the end.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.learning.memory import STRINGS
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.hosts.plugin.description import Bus, Description, Knob, control_knob, master_knobs
from streamsep.hosts.plugin.steering import (
    LOW_AND_HIGH,
    LOW_FIRST,
    MAIN_OUTPUTS,
    PEDAL,
    PEDALS,
    PEG,
    PRESET,
    PROGRAM,
    READOUTS,
    ROUTE,
    ROUTES,
    SEND_READOUTS,
    SENDS,
    STRING_READOUTS,
    WITH_PICK,
)
from streamsep.hosts.plugin.targets import Target
from streamsep.settings import parameters
from streamsep.settings.library import shipped_preset
from streamsep.settings.parameters import (
    ALL_DRIVE,
    ALL_SHIFT,
    CONTROLS,
    MASTER,
    MUTE,
    PARAMETERS,
    TUNING,
    WET,
    Parameter,
    choice,
)
from streamsep.settings.setup import LOWEST, Setup, load_setup
from streamsep.settings.wiring import LEFT, MONO, RIGHT, Control

STRINGS_ID, STEREO_ID = "73747265616d73657000686578000001", "73747265616d73657000737465720001"
COMPACT_ID = "73747265616d73657000636f6d700001"
_INSTRUMENTS = CONTROLS[parameters.STRINGS].choices
_SOURCES = (*(f"string {n + 1}" for n in range(STRINGS)), "pick", LOWEST)  # the mixer's columns
# The shipped presets that are for one guitar. A VST3 project holds a share of the knob's list,
# so `preset` keeps the list that it was released with, and `program` has the later ones too.
_PRESETS = (
    *("hex", "hex-low-first", "stereo-spread", "bass-split", "hex-fuzz", "drop-d", "seven-string"),
    *("nylon", "bass", "virtual-drop-d", "virtual-dadgad", "virtual-open-g", "capo"),
    *("twelve-string", "nashville", "guitar-and-bass", "fuzz-cabinet", "b-bender", "hex-pick"),
)
_LATER_PRESETS = ("virtual-eb", "virtual-d", "virtual-drop-c")
_ROUTES = {"hex-low-first": LOW_FIRST, "bass-split": LOW_AND_HIGH, "hex-pick": WITH_PICK}
_FIRST_CONTROLS = (
    *("preset", "bypass", "learn", "learn_status", "play_string", "play_fret", "notes_learned"),
    *("strings", "tuning", "tuning_in_use", "capo", "lookahead_ms", "midi_out", "cabinet"),
    *("input", "outputs", "pedals", "forget"),
)
# Ableton Live shows the parameters of a plugin with no window only if there are at most 64.
_COMPACT = (
    *("program", "bypass", "output_db", "wet", "all_shift", "all_drive_db", "cabinet"),
    *("lookahead_ms", "strings", "tuning", "tuning_in_use", "capo", "learn", "learn_status"),
    *("play_string", "play_fret", "notes_learned", "freeze", "forget", "input", "midi_out"),
    *(
        f"{name}_{string}"
        for string in range(1, 7)
        for name in ("gain_db", "pan", "mute", "drive_db", "shift", "double_db", "tone")
    ),
)
_CENTRE_GAIN = 2**0.5  # undoes the pan law, so that the level does not jump with bypass


@cache
def _shipped(name: str) -> Setup:
    return load_setup(shipped_preset(name))


@cache
def _setups() -> tuple[Setup, ...]:
    """Both plugins have the same engines. The rack fills the mix in, and lowers the look-ahead."""
    setups = []
    for name in _INSTRUMENTS:
        setup = load_setup(shipped_preset("hex-pick"), builtin_bank(INSTRUMENTS[name]))
        strings = len(INSTRUMENTS[name].tuning)
        sends = np.zeros((MAIN_OUTPUTS + STRINGS + 1, strings + 2))
        sends[:MAIN_OUTPUTS], sends[-1, strings] = _CENTRE_GAIN, 1
        mix = setup.mix._replace(
            values=np.array([[parameter.default] * (strings + 2) for parameter in PARAMETERS]),
            sends=sends,
            sides=np.array([LEFT, RIGHT, *[MONO] * (STRINGS + 1)]),
            followed=tuple(range(strings)),
        )
        room = replace(setup.options, lookahead_ms=CONTROLS[parameters.LOOKAHEAD].high)
        setups.append(replace(setup, mix=mix, options=room, finds_tuning=True))
    return tuple(setups)


def _sources(setup: Setup) -> list[int | None]:
    """The preset's source for each column. Strings that it lacks take after its lowest."""
    assert setup.bank
    names, strings = setup.routed_names, len(setup.bank.sources)
    others = [names.index(name) if name in names else None for name in _SOURCES[STRINGS:]]
    return [*(min(string, strings - 1) for string in range(STRINGS)), *others]


def _pedals(setup: Setup) -> tuple[Control, ...]:
    return tuple(
        control._replace(source=column)
        for control in setup.midi_map.controls
        for column, source in enumerate(_sources(setup))
        if source == control.source
    )


@cache
def _all_pedals() -> tuple[tuple[Control, ...], ...]:
    return ((), *(_pedals(_shipped(name)) for name in PEDALS.choices[1:]))


def _symbol(parameter: Parameter, column: int) -> str:
    return f"{parameter.name}_{column + 1 if column < STRINGS else _SOURCES[column]}"


def _preset(name: str) -> dict[str, float]:
    """A preset that is only a sound leaves the instrument as the player has set it."""
    setup, values = _shipped(name), {}
    for column, source in enumerate(_sources(setup)):
        for row, parameter in enumerate(PARAMETERS):
            unused = parameter.default or (row == MUTE and _SOURCES[column] == LOWEST)
            value = unused if source is None else setup.mix.values[row, source]
            values[_symbol(parameter, column)] = float(value)
    values |= {MASTER[row].name: setup.mix.master[row] for row in (WET, ALL_SHIFT, ALL_DRIVE)}
    values["cabinet"] = float(bool(setup.mix.cabinets))
    values["outputs"] = _ROUTES.get(name, 0)
    values["pedals"] = _all_pedals().index(_pedals(setup))
    if setup.preset.instrument or name == "hex":
        for control in (CONTROLS[parameters.STRINGS], CONTROLS[TUNING]):
            named = setup.preset.instrument in control.choices
            values[control.name] = (
                control.choices.index(str(setup.preset.instrument)) if named else 0
            )
    return values


def _knobs(presets: list[str], routed: bool) -> Iterator[Knob]:
    """In the order in which they were released."""
    cells = {**dict(enumerate(CONTROLS)), PEDAL: PEDALS} | ({ROUTE: ROUTES} if routed else {})
    cells[PRESET] = choice("preset", "sets the other knobs", *(n for n in presets if n in _PRESETS))
    knobs = [control_knob(parameter, cell) for cell, parameter in cells.items()]
    knobs += [control_knob(readout, cell, "readouts") for cell, readout in enumerate(READOUTS)]
    yield from (knob for symbol in _FIRST_CONTROLS for knob in knobs if knob.symbol == symbol)
    tables = (
        ("string_readouts", STRING_READOUTS, STRINGS),
        ("mixer", PARAMETERS, len(_SOURCES)),
        ("pegs", (PEG,), STRINGS),
    )
    for field, table, columns in tables:
        for column in range(columns):
            for row, parameter in enumerate(table):
                title = parameter.name.removesuffix("_db").replace("_", " ")
                name, symbol = f"{_SOURCES[column]} {title}", _symbol(parameter, column)
                yield Knob(
                    name, symbol, parameter, parameter.default, field, row * columns + column
                )
    yield from master_knobs(_shipped("hex").mix.master)
    yield control_knob(choice("program", "sets the other knobs", *presets), PROGRAM)
    yield control_knob(SEND_READOUTS, SENDS)


def _describe(kind: str, digest: str, summary: str, first: str, others: list[str]) -> Description:
    """`first` is the preset that it starts with, and `others` are its outputs after the main."""
    unfit = () if others else (*_ROUTES, "b-bender") if kind == "Compact" else _ROUTES
    names = [first, *(n for n in (*_PRESETS, *_LATER_PRESETS) if n != first and n not in unfit)]
    start = _preset(first)
    knobs = [
        k._replace(default=start.get(k.symbol, k.default)) for k in _knobs(names, bool(others))
    ]
    symbols, written = {knob.symbol for knob in knobs}, {n: _shipped(n).preset for n in names}
    return Description(
        digest=digest,
        name=f"streamsep {kind}",
        file_name=f"streamsep-{kind.lower()}",
        summary=summary,
        inputs=("input_left", "input_right"),
        outputs=("main_left", "main_right", *others),
        buses=(
            Bus("main", 0, MAIN_OUTPUTS),
            *(Bus(name, channel, 1) for channel, name in enumerate(others, MAIN_OUTPUTS)),
        ),
        knobs=tuple(knobs),
        early_knobs=0,
        setups=_setups(),
        presets={n: {s: v for s, v in _preset(n).items() if s in symbols} for n in names},
        sounds={n: each.description for n, each in written.items() if not each.instrument},
        pedals=_all_pedals(),
    )


def general_plugins() -> tuple[Description, Description]:
    """The one with an output for each string, and the stereo one."""
    outputs = [*(f"string_{n + 1}" for n in range(STRINGS)), "pick"]
    return (
        _describe("Strings", STRINGS_ID, "An output for each string of a guitar", "hex", outputs),
        _describe("Stereo", STEREO_ID, "Effects for each string of a guitar", "stereo-spread", []),
    )


def plugins_for(target: Target) -> tuple[Description, ...]:
    return (*general_plugins(), *([compact_plugin()] if target.system == "macos" else []))


def compact_plugin() -> Description:
    """Stereo with few parameters, for macOS, which has no window.

    It takes no pedals, since in VST3 each controller costs sixteen more.
    """
    summary = "Effects for each string of a guitar, with few parameters"
    whole = _describe("Compact", COMPACT_ID, summary, "stereo-spread", [])
    knobs = {knob.symbol: knob for knob in whole.knobs if knob.symbol != "preset"}
    return whole._replace(
        knobs=tuple(knobs[symbol] for symbol in _COMPACT),
        inner_knobs=tuple(knob for symbol, knob in knobs.items() if symbol not in _COMPACT),
        pedals=((),),
    )
