"""The C compiler and the formats' headers, with advice if they are missing."""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.hosts.plugin.targets import Target, this_machine

_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew")
# For each format, the folder that the shim includes from and a header that must be in it.
_HEADERS = {
    "lv2": ("lv2", "lv2.h"),
    "vst3": ("travesty", "audio_processor.h"),
    "clap": ("clap", "plugin-factory.h"),
}
_FLAGS = ("-std=gnu11", "-O2", "-fPIC", "-fvisibility=hidden")
# The VST3 headers inherit by anonymous members.
_VST3_FLAGS = ("-fms-extensions", "-Wno-microsoft-anon-tag")
_STRICT = {"linux": ("-Wl,--no-undefined", "-Wl,-z,noexecstack", "-lm")}  # elsewhere the default


def find_headers(kind: str, root: Path | None = None) -> Path:
    """`root` is a checkout of DPF, which has them for every format, or the folder they are in."""
    name, header = _HEADERS[kind]
    places = [root / "distrho/src", root] if root else []
    for prefix in () if root else _PREFIXES:
        places += [Path(prefix, "include"), Path(prefix, "share/dpf/distrho/src")]
    for place in places:
        if (place / name / header).is_file() or (place / name / "core" / header).is_file():
            return place / name
    package = "lv2-dev" if kind == "lv2" else "dpf-source"
    raise StreamsepError(
        f"the {kind.upper()} headers are not {f'in {root}' if root else 'installed'}; "
        f"install {package} (Debian, Ubuntu), or run `git clone https://github.com/DISTRHO/DPF` "
        "and add `--headers DPF`"
    )


def _choose_compiler(target: Target) -> list[str]:
    native = target.name == this_machine()
    if native and (named := shlex.split(os.environ.get("CC", ""))):
        if not shutil.which(named[0]):
            raise StreamsepError(f"CC names the compiler {named[0]}, which is not installed")
        return named
    if native and target.system == "linux":
        for name in ("cc", "gcc", "clang"):
            if shutil.which(name):
                return [name]
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-target", target.zig_triple]
    other = ", or install gcc" if native and target.system == "linux" else ""
    raise StreamsepError(
        f"there is no C compiler for {target.name}; run `pip install ziglang`{other}"
    )


class Compiler:
    def __init__(self, target: Target) -> None:
        self._command, self._target = _choose_compiler(target), target

    def compile(self, work: Path, source: str) -> str:
        """Return the object's name. All names count from `work`."""
        out = f"{Path(source).stem}.o"
        self._run(
            work, *_FLAGS, *_VST3_FLAGS * (source == "vst3.c"), "-I.", "-c", source, "-o", out
        )
        return out

    def link(self, work: Path, objects: list[str], out: str) -> None:
        self._run(
            work, "-shared", "-O2", *objects, *_STRICT.get(self._target.system, ()), "-o", out
        )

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
