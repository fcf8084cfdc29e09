"""The generated half of the shim: tables of constants, whose types are in shim/engine.h."""

from textwrap import wrap
from typing import Any

import numpy as np

from streamsep import __version__
from streamsep.engine.learning.memory import QUANTITIES
from streamsep.engine.midi.incoming import MAX_EVENTS
from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.images import RATES, Pool, braces, literal, place
from streamsep.hosts.plugin.jacks import build_jacks
from streamsep.hosts.plugin.lv2_metadata import port_numbers
from streamsep.hosts.plugin.objects import symbol
from streamsep.hosts.plugin.rack import Rack, build_rack
from streamsep.hosts.plugin.steering import build_steering
from streamsep.hosts.plugin.window import canvas, events, model
from streamsep.hosts.plugin.window.layout import build_window
from streamsep.kernels.state import ALIGNMENT
from streamsep.settings.parameters import PARAMETERS
from streamsep.settings.wiring import ANY, MPE

_RACK_FIELDS = (
    *("step", "engine", "latency", "stale", "news", "memory"),
    *("jacks.sample_rate", "jacks.host_inputs", "jacks.host_outputs", "jacks.inputs"),
)
_WINDOW_FIELDS = (
    *("values", "keeps_program", "edit_count", "edits", "canvas.pixels", "canvas.width"),
    *("canvas.height", "canvas.stale", "canvas.patch_count", "canvas.patches"),
    *("sample_rate", "heard_count", "heard"),
)
_NAMED_KNOBS = (
    *("preset", "program", "bypass", "strings", "lookahead_ms", "learn", "learn_status"),
    *("freeze", "readouts", "window_size"),
)


def _name(text: str) -> str:
    wide = np.frombuffer(f"{text}\0".encode("utf-16-le"), np.uint16)
    return braces([literal(text.encode()), braces(wide)])


def new_rack(about: Description) -> Rack:
    """With every knob at its default."""
    setup = about.setups[0]
    mixer = np.zeros(sum(knob.field == "mixer" for knob in about.saved_knobs))
    steering = build_steering(
        mixer.reshape(len(PARAMETERS), -1), setup.midi_layout.mode, about.pedals
    )
    for knob in about.saved_knobs:
        getattr(steering, knob.field).flat[knob.cell] = knob.default
    buses = [(bus.first, bus.first + bus.channels - 1) for bus in about.buses]
    return build_rack(build_jacks(setup.inputs, buses), steering)


def _controllers(about: Description) -> list[int]:
    """Each that it listens to, as 128 * channel + number."""
    return sorted(
        {
            128 * channel + control.number
            for controls in about.pedals or [about.setups[0].midi_map.controls]
            for control in controls
            for channel in (range(16) if control.channel == ANY else [control.channel])
        }
    )


def _knobs(about: Description, rack: Rack) -> str:
    ports, rows = port_numbers(about), []
    for knob in about.saved_knobs:
        p = knob.parameter
        labels = ("off", "on") if p.switch else p.choices
        listed = f"(const char *const[]){braces(literal(each.encode()) for each in labels)}"
        kinds = map(int, (p.switch or p.whole, knob.is_readout, knob.field == "readouts"))
        port = ports.get(knob.symbol, -1)
        at = place(rack, f"steering.{knob.field}") + 8 * knob.cell
        names = _name(knob.name), _name(p.unit), f'"{knob.symbol}"', listed if labels else 0
        rows.append(braces([*names, p.low, p.high, knob.default, *kinds, port, at]))
    return braces(rows)


def _quantities(about: Description, rack: Rack) -> list[list[Any]]:
    start = place(rack, "memory")
    return [
        [f'"{name}"', low, high, place(rack, f"memory.{name}") - start, np.prod(shape)]
        for name, (shape, low, high) in QUANTITIES.items()
        if about.presets
    ]


def _window_macros(window: model.Window, cpu: str) -> dict[str, Any]:
    return {
        "RESPOND": symbol("respond", cpu),
        "WIDTH_POINTS": round(window.width),
        "HEIGHT_POINTS": round(window.height),
        "LARGEST_CELL": canvas.LARGEST_CELL,
        "MOST_WIDTH": canvas.LARGEST_CELL * canvas.COLUMNS,
        "MOST_HEIGHT": canvas.LARGEST_CELL * canvas.ROWS,
        "MOST_EDITS": len(window.edits),
        **{f"GESTURE_{name}": getattr(model, name) for name in ("BEGIN", "CHANGE", "END")},
        **{f"EVENT_{name}": number for number, name in enumerate(events.EVENTS)},
        **{f"WINDOW_{path.split('.')[-1].upper()}": place(window, path) for path in _WINDOW_FIELDS},
    }


def sources(about: Description, cpus: tuple[str, ...], windowed: bool) -> dict[str, bytes]:
    """By their names."""
    rack, pool = new_rack(about), Pool("racks")
    symbols = [knob.symbol for knob in about.saved_knobs]
    controllers, quantities = _controllers(about), _quantities(about, rack)
    presets: list[list[Any]] = [
        [each.get(name, "NAN") for name in symbols] for each in about.presets.values()
    ]
    ports = port_numbers(about)
    macros = {
        "VERSION": literal(__version__.encode()),
        "DIGEST": f'"{about.digest}"',
        "CLASS_ID": f"V3_ID({', '.join(f'0x{word}u' for word in wrap(about.digest, 8))})",
        "NAME": _name(about.name),
        "SUMMARY": literal(about.summary.encode()),
        "INPUTS": len(about.inputs),
        "INPUT_JACKS": len(rack.jacks.host_inputs),
        "TAKES_EITHER": int(about.setups[0].inputs == 1),  # mono or stereo
        "BUSES": len(about.buses),
        "KNOBS": len(symbols),
        "PARAMETERS": len(about.knobs),
        "MOST_HEARD": model.MOST_HEARD,
        "HAS_WINDOW": int(windowed),
        "PRESETS": len(presets),
        "QUANTITIES": len(quantities),
        "MEMORY_SIZE": len(rack.memory.image),
        "RACK_SIZE": len(rack.image),
        "CONTROLLERS": len(controllers),
        "CONTROLLER_TABLE": braces([*controllers, -1]),
        "SENDS_MPE": int(about.setups[0].midi_layout.mode == MPE),
        "MIDI_IN_PORT": ports["MIDI in"],
        "PORTS": max(ports.values()) + 1,
        "SETUPS": len(about.setups),
        "RATES": len(RATES),
        "LINE": ALIGNMENT,
        "MAX_EVENTS": MAX_EVENTS,
        "STEPS": ", ".join(symbol("step", cpu) for cpu in cpus),
        "PLAY": symbol("play", cpus[0]),
    }
    for name in _NAMED_KNOBS:
        macros[f"{name.upper()}_KNOB"] = f"({symbols.index(name) if name in symbols else -1})"
    macros |= {f"RACK_{path.split('.')[-1].upper()}": place(rack, path) for path in _RACK_FIELDS}
    tables = {
        "Packed new_rack": pool.pack(rack),
        "Bus input_bus": braces([_name("input"), 0, len(about.inputs)]),
        "Bus output_buses[]": braces(braces([_name(name), *rest]) for name, *rest in about.buses),
        "Knob knobs[]": _knobs(about, rack),
        "double presets[][KNOBS]": braces(map(braces, presets or [[0]])),
        "Quantity quantities[]": braces(map(braces, quantities or [[0]])),
    }
    if windowed:
        macros |= _window_macros(window := build_window(about), cpus[0])
        tables["Packed new_window"] = pool.pack(window)
    defined = "".join(f"const {name} = {value};\n" for name, value in tables.items())
    header = "".join(f"#define {name} {value}\n" for name, value in macros.items())
    source = f'#include <math.h>\n#include "engine.h"\n{defined}'
    return {"setup.h": header.encode("ascii"), **pool.files("setup.c", source)}
