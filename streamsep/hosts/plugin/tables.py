"""The generated half of the shim: tables of constants, whose types are in shim/engine.h."""

from collections.abc import Iterable
from textwrap import wrap
from typing import Any

import numpy as np

from streamsep import __version__
from streamsep.engine.midi.incoming import MAX_EVENTS
from streamsep.engine.step import Engine, build_engine
from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.objects import step_symbol
from streamsep.kernels.state import ALIGNMENT, State
from streamsep.settings.setup import Setup
from streamsep.settings.wiring import ANY, MPE

RATES = (44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_OCTAL = np.frombuffer(b"".join(b"\\%03o" % byte for byte in range(256)), np.uint32)


def _literal(data: bytes) -> str:
    """Every byte is escaped, so no name can end the string."""
    return f'"{_OCTAL[np.frombuffer(data, np.uint8)].tobytes().decode()}"'


def _braces(items: Iterable[Any]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


def _name(text: str) -> str:
    wide = np.frombuffer(f"{text}\0".encode("utf-16-le"), np.uint16)
    return _braces([_literal(text.encode()), _braces(wide)])


def _places(engine: Engine) -> dict[str, int]:
    """Where the fields that the shim touches lie in an image."""

    def place(state: State, field: str) -> int:
        value = getattr(state, field)
        if isinstance(value, np.ndarray):
            return value.ctypes.data - engine.address
        return state.address + 8 * state._numba_type_.fields[field].word - engine.address

    return {
        "values": place(engine.routing, "values"),
        "stale": place(engine.routing, "stale"),
        "heard": place(engine.midi_in, "events"),
        "heard_count": place(engine.midi_in, "count"),
        "sent": place(engine.midi_out, "events"),
        "sent_count": place(engine.midi_out, "count"),
    }


def _controllers(setup: Setup) -> list[int]:
    """Each that the preset listens to, as 128 * channel + number."""
    return sorted(
        {
            128 * channel + control.number
            for control in setup.midi_map.controls
            for channel in (range(16) if control.channel == ANY else [control.channel])
        }
    )


def header(setup: Setup, about: Description, cpus: tuple[str, ...]) -> str:
    """setup.h"""
    knobs = (
        [_name(k.name), _name(p.unit), p.low, p.high, k.default, int(p.switch)]
        for k in about.knobs
        for p in [k.parameter]
    )
    controllers = _controllers(setup)
    macros = {
        "VERSION": _literal(__version__.encode()),
        "DIGEST": f'"{about.digest}"',
        "CLASS_ID": f"V3_ID({', '.join(f'0x{word}u' for word in wrap(about.digest, 8))})",
        "NAME": _name(about.name),
        "SUMMARY": _literal(about.summary.encode()),
        "INPUTS": len(about.inputs),
        "INPUT_BUS": _braces([_name("input"), 0, len(about.inputs)]),
        "OUTPUTS": len(about.outputs),
        "BUSES": len(about.buses),
        "BUS_TABLE": _braces(_braces([_name(name), *rest]) for name, *rest in about.buses),
        "KNOBS": len(about.knobs),
        "EARLY_KNOBS": about.early_knobs,
        "KNOB_TABLE": _braces(map(_braces, knobs)),
        "CONTROLLERS": len(controllers),
        "CONTROLLER_TABLE": _braces([*controllers, -1]),
        "SENDS_MPE": int(setup.midi_layout.mode == MPE),
        "RATES": len(RATES),
        "LINE": ALIGNMENT,
        "MAX_EVENTS": MAX_EVENTS,
        "STEPS": ", ".join(map(step_symbol, cpus)),
    }
    return "".join(f"#define {name} {value}\n" for name, value in macros.items())


def images(setup: Setup) -> str:
    """images.c: a new engine for each rate. Most lines are zeros or shared, and kept once."""
    numbers: dict[bytes, int] = {}
    rows = []
    for rate in RATES:
        engine = build_engine(setup, sample_rate=rate)
        lines = engine.image.view(f"V{ALIGNMENT}").tolist()
        order = np.array([numbers.setdefault(line, len(numbers)) for line in lines], "<u4")
        fields: dict[str, Any] = {
            "rate": rate,
            "latency": engine.latency_samples,
            **_places(engine),
        }
        fields |= {"lines": len(order), "order": _literal(order.tobytes())}
        rows.append(_braces(f".{name} = {value}" for name, value in fields.items()))
    return (
        '#include "engine.h"\n'
        f"const char *const image_lines = {_literal(b''.join(numbers))};\n"
        f"const Image images[RATES] = {_braces(rows)};\n"
    )
