"""What programs, projects and scripts can rely on, as plain data.

`0.1.0.json` is this module's view of commit 5dd65a3, and `0.2.0.json` of 164547f. They are never
edited: a later release adds a file of its own, with `python -m tests.release.surface`.
"""

import inspect
import json
import re
import tempfile
from contextlib import redirect_stdout
from enum import EnumType
from io import StringIO
from pathlib import Path
from pkgutil import resolve_name
from typing import get_args, get_type_hints

import numpy as np
import soundfile
import typer

import streamsep
from streamsep.cli.app import build_app
from streamsep.hosts.plugin.description import describe
from streamsep.hosts.plugin.general import general_plugins
from streamsep.hosts.plugin.lv2_metadata import turtle
from streamsep.settings.library import SHIPPED
from streamsep.settings.setup import load_setup

TESTS = Path(__file__).parents[1]
NAMES = [
    *(f"streamsep:{name}" for name in streamsep.__all__ if name not in ("Bank", "Processor")),
    *(f"streamsep:Processor.{m}" for m in ("from_preset", "process", "set_parameter", "reset")),
    *(f"streamsep.factorize.{name}:{name}" for name in ("nmf", "nmfd", "bpnmf", "ntf", "ntd")),
    "streamsep.factorize.descent:Stopping",
    "streamsep.factorize.ntf:HarmonicSource",
]
# Members of a `Bank` and of a tablature that docs/python.md does not promise.
UNPROMISED = {"frame_s", "instrument", "spectrum_hz", "summary", "written"}
GENERAL = ["streamsep-strings", "streamsep-stereo"]
PLUGINS = [*SHIPPED, *GENERAL, "settings/preset-1.yaml", "hex bank/format-1.npz"]  # and any bank
MODELS = {
    "nmf": "--rank 2 --iterations 2",
    "nmfd": "--rank 2 --depth 3 --iterations 2",
    "ntf": "--sources sources.yaml --iterations 2",
    "bpnmf": "--rank 3 --iterations 2",
    "ntd": "--rank 2 --downbeats bars.txt --iterations 2",
    "hpss": "",
}


def python_name(name):
    """Its parameters in order, and the members of what it returns."""
    thing = resolve_name(name)
    if isinstance(thing, type) and issubclass(thing, Exception):
        return {"parameters": {}, "result": []}
    signature = inspect.signature(thing)
    parameters = {
        p.name: [p.kind.name, "required" if p.default is p.empty else _plain(p.default)]
        for p in signature.parameters.values()
    }
    result = signature.return_annotation
    own = isinstance(result, type) and result.__module__.startswith("streamsep")
    members = {*result.__annotations__, *vars(result)} - UNPROMISED if own else ()
    return {"parameters": parameters, "result": sorted(m for m in members if m[0] != "_")}


def _plain(default):
    return "a function" if callable(default) else repr(default)


def _choices(kind):
    if isinstance(kind, EnumType):
        return [member.value for member in kind]
    return [choice for inner in get_args(kind) for choice in _choices(inner)]


def commands(command=None, words="streamsep"):
    """For each command, its arguments by place and its flags by spelling."""
    command = command or typer.main.get_command(build_app())
    found, place = {words: {}}, 0
    for p in command.params:
        place += p.param_type_name == "argument"
        flags = [*p.opts, *p.secondary_opts] if p.param_type_name == "option" else [f"#{place}"]
        for flag in flags:
            found[words][flag] = {
                "values": 0 if getattr(p, "is_flag", False) else p.nargs,
                "required": p.required,
                "default": None if p.default is None else str(p.default),
                "choices": _choices(get_type_hints(command.callback).get(p.name)),
            }
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{words} {name}")
    return found


def plugin(name):
    words = (TESTS / word if "/" in word else word for word in name.split())
    about = general_plugins()[GENERAL.index(name)] if name in GENERAL else None
    about = about or describe(load_setup(*words))
    ports = re.findall(r'lv2:index (\d+) ; lv2:symbol "(\w+)"', turtle(about))
    return {
        "id": about.digest,
        "file": about.file_name,
        "inputs": " ".join(about.inputs),
        "buses": " ".join(f"{bus.name}:{bus.channels}" for bus in about.buses),
        "lv2_ports": " ".join(symbol for _, symbol in sorted(ports, key=lambda p: int(p[0]))),
        "parameters": " ".join(
            f"{k.symbol}:{k.parameter.low:g}:{k.default:g}:{k.parameter.high:g}"
            for k in about.knobs
        ),
    }


def factor_file(model):
    """Each array of `factors.npz`: its kind of number, and which axes are bins and frames."""
    with tempfile.TemporaryDirectory() as name, redirect_stdout(StringIO()):
        folder = Path(name)
        soundfile.write(folder / "in.wav", np.random.default_rng(0).normal(0, 0.1, 24_000), 8000)
        (folder / "sources.yaml").write_text("sources: [{name: low, lowest: G3, highest: B3}]")
        (folder / "bars.txt").write_text("0\n0.75\n1.5\n2.25\n3")
        words = f"decompose in.wav -o out.d --model {model} {MODELS[model]}".split()
        build_app()([str(folder / w) if "." in w else w for w in words], standalone_mode=False)
        with np.load(folder / "out.d/factors.npz") as file:
            arrays = dict(file)
    frames = range(int(3 / arrays["hop_s"]), int(3 / arrays["hop_s"]) + 6)

    def axis(size):
        return "bins" if size == len(arrays["hz"]) else "frames" if size in frames else "n"

    layout = {k: " ".join([v.dtype.kind, *map(axis, v.shape)]) for k, v in arrays.items()}
    return layout | {key: arrays[key].item() for key in ("format", "version", "model")}


if __name__ == "__main__":
    surface = {
        "python": {name: python_name(name) for name in NAMES},
        "commands": commands(),
        "programs": SHIPPED,
        "plugins": {name: plugin(name) for name in PLUGINS},
        "factors": {model: factor_file(model) for model in MODELS},
    }
    print(json.dumps(surface, indent=1))
