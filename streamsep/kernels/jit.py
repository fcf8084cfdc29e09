"""How functions are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba import types
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (streamsep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Everything but the assumption that there is no NaN or infinity, which the input guard tests for.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


@cache
def _imported_files(path: Path) -> tuple[Path, ...]:
    modules = []
    for package, names in _IMPORT.findall(path.read_text("utf-8")):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    files = (_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return tuple(file for file in files if file.is_file())


@cache
def _fingerprint(path: Path) -> str:
    """A hash of a source file and of every streamsep file that it imports, however indirectly."""
    files, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            waiting += _imported_files(file)
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


class _Cache(FunctionCache):
    """numba's own cache watches one file, so it would serve stale code after a callee changed."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        source = Path(self._py_func.__code__.co_filename)
        return *super()._index_key(signature, codegen), _fingerprint(source)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(fastmath=_FAST_MATH, error_model="numpy", nogil=True, **options)(function)
    with suppress(RuntimeError):  # no writable folder at all: compile on every start
        compiled._cache = _Cache(function)
    # numba would compile a function again for each constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a piece of the audio step. It has no numba runtime, so it cannot allocate."""
    return _compile(function, _nrt=False, no_cfunc_wrapper=True)


def glue(function: Function) -> Function:
    """A short kernel that calls large ones, and is pasted into its callers.

    Each level of calls optimises all the code beneath it again, which near the top takes seconds.
    """
    return _compile(function, _nrt=False, no_cfunc_wrapper=True, inline="always")


def offline(function: Function) -> Function:
    """Compile a function that runs outside the audio step, and may allocate."""
    return _compile(function, no_cfunc_wrapper=True)
