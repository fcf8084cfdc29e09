"""The systems that a plugin can be built for."""

import platform
import sys
from typing import NamedTuple

from streamsep.errors import StreamsepError

# A plugin carries the step once for each, in the order that `cpu_level` in shim/engine.c counts.
_X64, _ARM = ("x86-64", "x86-64-v3", "x86-64-v4"), ("generic",)
_SYSTEMS = {"darwin": "macos", "win32": "windows"}
_MACHINES = {"x86_64": "x64", "amd64": "x64", "aarch64": "arm64"}


class Target(NamedTuple):
    name: str
    triple: str  # for LLVM
    zig_triple: str
    cpus: tuple[str, ...]

    @property
    def system(self) -> str:
        return self.name.split("-")[0]


TARGETS = (
    Target("linux-x64", "x86_64-unknown-linux-gnu", "x86_64-linux-gnu.2.17", _X64),
    Target("linux-arm64", "aarch64-unknown-linux-gnu", "aarch64-linux-gnu.2.17", _ARM),
    # macOS saves the AVX-512 registers only after their first use, so `cpu_level` never sees them.
    Target("macos-x64", "x86_64-apple-macosx11.0", "x86_64-macos.11.0", _X64[:2]),
    Target("macos-arm64", "arm64-apple-macosx11.0", "aarch64-macos.11.0", _ARM),
    Target("windows-x64", "x86_64-w64-windows-gnu", "x86_64-windows-gnu", _X64),
)


def parts_of(target: Target) -> tuple[Target, ...]:
    """A plugin for macOS is a universal binary, since a host may run under Rosetta or not."""
    return tuple(t for t in TARGETS if t == target or t.system == target.system == "macos")


def this_machine() -> str:
    """Its name as a target, though it may not be one of `TARGETS`."""
    machine = platform.machine().lower()
    return f"{_SYSTEMS.get(sys.platform, sys.platform)}-{_MACHINES.get(machine, machine)}"


def find_target(name: str) -> Target:
    known = {target.name: target for target in TARGETS}
    if name not in known:
        raise StreamsepError(f"no plugin can be built for {name}; there are {', '.join(known)}")
    return known[name]
