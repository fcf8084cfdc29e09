"""Check that every dependency has a wheel on each system, so that installing compiles nothing.

    python tools/check_wheels.py [SYSTEM...] [PYTHON...]

`pip download --platform` takes wheels only, and so falls back to an old version where a user's pip
would build the newest from source. Each system's versions are therefore compared with those that
the same requirements give on Linux x64, where the newest always has a wheel.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import parse_wheel_filename
from packaging.version import Version

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# The last numba with wheels for Intel Macs stops at 3.13. The README says so.
UNSUPPORTED = {("macos-x64", "3.14")}
_GLIBC = ("2014", *(f"_2_{minor}" for minor in range(17, 36)))  # up to Ubuntu 22.04's
SYSTEMS = {  # sys_platform, platform_machine, and pip's tags
    "linux-x64": ("linux", "x86_64", [f"manylinux{glibc}_x86_64" for glibc in _GLIBC]),
    "linux-arm64": ("linux", "aarch64", [f"manylinux{glibc}_aarch64" for glibc in _GLIBC]),
    "macos-x64": ("darwin", "x86_64", ["macosx_14_0_x86_64"]),
    "macos-arm64": ("darwin", "arm64", ["macosx_14_0_arm64"]),
    "windows-x64": ("win32", "AMD64", ["win_amd64"]),
}


def requirements(system: str, python: str) -> tuple[str, ...]:
    """pip would judge the markers by this machine, so they are applied here."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    platform, machine, _ = SYSTEMS[system]
    there = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    listed = map(Requirement, project["project"]["dependencies"])
    return tuple(
        f"{r.name}{r.specifier}" for r in listed if not r.marker or r.marker.evaluate(there)
    )


@cache
def versions(wanted: tuple[str, ...], system: str, python: str, folder: str) -> dict[str, Version]:
    command = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "-d", folder]
    command += [f"--python-version={python}", *(f"--platform={tag}" for tag in SYSTEMS[system][2])]
    done = subprocess.run([*command, *wanted], capture_output=True, text=True, check=False)
    if done.returncode:
        raise LookupError("; ".join(re.findall("^ERROR: (.{,200})", done.stderr, re.M)))
    # The last one named is the one that was kept, where pip had to go back.
    return dict(
        parse_wheel_filename(name)[:2] for name in re.findall(r"[\w.+-]+\.whl", done.stdout)
    )


def problems(system: str, python: str, folder: str) -> list[str]:
    wanted = requirements(system, python)
    try:
        found, newest = (versions(wanted, each, python, folder) for each in (system, "linux-x64"))
    except LookupError as error:
        return [str(error)]
    behind = (name for name in found if found[name] < newest.get(name, found[name]))
    return [f"{name} {newest[name]} has no wheel, but {found[name]} has" for name in behind]


def main() -> None:
    asked, failed = sys.argv[1:], False
    if not set(asked) <= {*SYSTEMS, *PYTHONS}:
        sys.exit(f"{__doc__}\nChoose among {', '.join([*SYSTEMS, *PYTHONS])}.")
    systems, pythons = ([x for x in each if x in asked] or each for each in (SYSTEMS, PYTHONS))
    with tempfile.TemporaryDirectory() as folder:
        for system in systems:
            for python in pythons:
                found = problems(system, python, folder)
                known = (system, python) in UNSUPPORTED
                verdict = f"{'not supported: ' * known}{'; '.join(found)}" if found else "wheels"
                print(f"{system}, Python {python}: {verdict}", flush=True)
                failed |= bool(found) != known
    sys.exit(failed)


if __name__ == "__main__":
    main()
