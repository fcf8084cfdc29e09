"""The C compiler, with advice if there is none."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.hosts.plugin.targets import Target, this_machine

_FLAGS = ("-std=gnu11", "-O2", "-fPIC", "-fvisibility=hidden", "-Wall")
_LINKED = {
    "linux": ("-Wl,--no-undefined", "-Wl,-z,noexecstack", "-lm", "-ldl"),  # others are as strict
    "windows": ("-luser32", "-lgdi32"),
    "macos": ("-Wl,-headerpad,0x400",),  # room for a signature's load command
}


def _has_c_library(compiler: str) -> bool:
    command = [compiler, "-E", "-x", "c", "-"]
    return not subprocess.run(command, input=b"#include <stdio.h>", capture_output=True).returncode


def choose_compiler(target: Target, portable: bool = False) -> list[str]:
    native = target.name == this_machine() and not portable
    if native and (named := shlex.split(os.environ.get("CC", ""))):
        if not shutil.which(named[0]):
            raise StreamsepError(f"CC names the compiler {named[0]}, which is not installed")
        return named
    if native and target.system == "linux":  # the system's own is quicker
        for name in ("cc", "gcc", "clang"):
            if shutil.which(name) and _has_c_library(name):
                return [name]
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-target", target.zig_triple]
    raise StreamsepError(
        f"there is no C compiler for {target.name}; "
        'run `pip install ".[plugin]"` in the checkout, or `pip install ziglang`'
    )


class Compiler:
    def __init__(self, target: Target, *, portable: bool = False) -> None:
        """A `portable` Linux build does not ask for this machine's version of the C library."""
        self._command, self._target = choose_compiler(target, portable), target

    def compile(self, work: Path, source: str) -> str:
        """Return the object's name. All names count from `work`."""
        out = f"{Path(source).stem}.o"
        self._run(work, *_FLAGS, "-I.", "-c", source, "-o", out)
        return out

    def link(self, work: Path, objects: list[str], out: str) -> None:
        self._run(work, "-shared", "-O2", "-s", *objects, *_LINKED[self._target.system], "-o", out)

    def _run(self, work: Path, *words: str) -> None:
        try:
            done = subprocess.run(
                [*self._command, *words], cwd=work, capture_output=True, text=True, errors="replace"
            )
        except OSError as error:
            raise StreamsepError(f"cannot run {self._command[0]}: {error.strerror}") from error
        if done.returncode:
            lines = done.stderr.splitlines() or [f"status {done.returncode}"]
            cause = next((n for n in lines if "error" in n or "undefined" in n), lines[-1])
            advice = "; install libc6-dev or glibc-devel" * (".h: No such file" in cause)
            raise StreamsepError(f"the C compiler failed: {cause.strip()}{advice}")
