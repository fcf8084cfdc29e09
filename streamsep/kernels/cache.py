"""Where compiled code is kept: one file for each function, argument types and state of the source.

numba's own cache watches one file, so it would serve stale code after a callee changed, and two
processes that write its index at once can corrupt it.
"""

import hashlib
import os
import pickle
import re
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (streamsep[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_STALE_S = 86_400  # another version's code is removed, unless that version may be running now


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def sealed(content: bytes) -> bytes:
    """With a checksum in front. Damaged machine code would crash, with no message."""
    return hashlib.sha256(content).digest() + content


def unsealed(kept: bytes) -> bytes | None:
    """What was sealed, or None if it has been damaged."""
    content = kept[hashlib.sha256().digest_size :]
    return content if sealed(content) == kept else None


@cache
def _imported_files(path: Path) -> tuple[Path, ...]:
    modules = []
    for package, names in _IMPORT.findall(path.read_text("utf-8")):
        modules += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    files = (_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)
    return tuple(file for file in files if file.is_file())


@cache
def fingerprint(path: Path) -> str:
    """A hash of a source file and of every streamsep file that it imports, however indirectly."""
    files, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            waiting += _imported_files(file)
    return digest(numba.__version__, sorted(_file_hash(file) for file in files))


@cache
def _file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@cache
def _machine() -> object:
    return cpu_target.target_context.codegen().magic_tuple()


class Shelf:
    """One function's files. With no writable folder at all, nothing is kept."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _stem(self) -> Path:
        places = CompileResultCacheImpl(self._function)
        version = fingerprint(Path(self._function.__code__.co_filename))
        return Path(places.locator.get_cache_path(), f"{places.filename_base}.{version}")

    def _path(self, key: object) -> Path:
        use = digest(key, _machine())
        return Path(f"{self._stem}.{use}.nbc")

    def is_writable(self) -> bool:
        with suppress(OSError, RuntimeError):
            return bool(self._stem)
        return False

    def load(self, key: object) -> Any:
        with suppress(OSError, RuntimeError, EOFError, pickle.UnpicklingError):
            if content := unsealed(self._path(key).read_bytes()):
                return pickle.loads(content)
        return None

    def save(self, key: object, data: object) -> None:
        with suppress(OSError, RuntimeError):
            path = self._path(key)
            temporary = path.with_suffix(f".{os.getpid()}")
            temporary.write_bytes(sealed(dumps(data)))
            temporary.replace(path)
            name, version, _, _ = path.name.rsplit(".", 3)
            for other in path.parent.glob(f"{name}.*"):
                if version not in other.name and other.stat().st_mtime < time.time() - _STALE_S:
                    other.unlink()


class MachineCodeCache(FunctionCache):
    """numba's cache of finished functions, on a `Shelf`."""

    def __init__(self, function: Callable[..., Any], *, allocates: bool) -> None:
        super().__init__(function)
        self._cache_file, self._allocates = Shelf(function), allocates

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Code that needs no numba runtime loads without numba's compiler: half a second less."""
        load = super().load_overload if self._allocates else self._load_overload
        return load(signature, context)

    def _index_key(self, signature: Any, _codegen: Any) -> str:
        return str(signature)
