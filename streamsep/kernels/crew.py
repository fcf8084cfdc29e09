"""Compile a program's fragments on several cores.

numba's compiler is Python, so threads would not help. Other processes walk the same tree of calls,
and each leaves its fragments in the cache for the rest. A claim only steers a process to other
work: none ever waits, so a helper that fails or never starts costs nothing but the speed.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from streamsep.kernels.cores import usable_cores

Call = tuple[Any, tuple[Any, ...]]  # a kernel, with the types of its arguments
_MOST_HELPERS = 3  # each takes a second and 200 MB to start, and the tree is not wide
_WORTH_HELP = 6  # fragments known to be missing


def compile_fragments(roots: Iterable[Call]) -> None:
    """Compile every kernel that these reach."""
    roots = list(roots)
    with ExitStack() as stack:
        claims = None
        for missing in _frontiers(roots):
            if claims is None and len(missing) >= _WORTH_HELP:
                claims = stack.enter_context(_helpers(roots))
            _compile_one(missing, claims or (lambda _name: True))


def _frontiers(roots: list[Call]) -> Iterator[list[Call]]:
    """Again and again, the calls that are known and not yet compiled, until there is none."""
    waiting, seen = roots[:], set(roots)
    while True:
        missing = []
        for kernel, kinds in waiting:
            if fragment := kernel.kept(kinds):
                waiting += [call for call in fragment.calls if call not in seen]
                seen.update(fragment.calls)
            else:
                missing.append((kernel, kinds))
        if not (waiting := missing):
            return
        yield missing


def _compile_one(missing: list[Call], claim: Callable[[str], bool]) -> None:
    unclaimed = (call for call in missing if claim(call[0].symbol(call[1])))
    kernel, kinds = next(unclaimed, missing[-1])
    kernel.fragment(kinds)


def _claimer(folder: str) -> Callable[[str], bool]:
    def claim(name: str) -> bool:
        try:
            Path(folder, name).mkdir()
        except FileExistsError:
            return False
        return True

    return claim


@contextmanager
def _helpers(roots: list[Call]) -> Iterator[Callable[[str], bool]]:
    # Where Python is embedded in another program, sys.executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    count = min(usable_cores() - 1, _MOST_HELPERS) if is_python and roots[0][0].can_keep() else 0
    with ExitStack() as stack:
        claim: Callable[[str], bool] = bool
        with suppress(OSError, AttributeError, pickle.PicklingError):
            folder = stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True))
            Path(folder, "roots").write_bytes(pickle.dumps(roots))
            claim, quiet = _claimer(folder), subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__, folder]
            paths = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
            for _ in range(count):
                helper = subprocess.Popen(
                    command, stdin=quiet, stdout=quiet, stderr=quiet, env=paths
                )
                stack.enter_context(helper)
                stack.callback(helper.kill)
        yield claim


def _help(folder: str) -> None:
    gc.disable()
    for missing in _frontiers(pickle.loads(Path(folder, "roots").read_bytes())):
        _compile_one(missing, _claimer(folder))


if __name__ == "__main__":
    _help(sys.argv[1])
