"""One process at a time in librosa.

It compiles on first use, and two processes that do so together can leave numba's cache in a state
that crashes every later run (numba's bug 10128).
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock
from platformdirs import user_cache_path


@contextmanager
def librosa_lock() -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # no writable folder, or one without locks
            folder = user_cache_path("streamsep", appauthor=False, ensure_exists=True)
            stack.enter_context(FileLock(folder / "librosa.lock"))
        yield
