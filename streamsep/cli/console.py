"""What every command shows: messages, progress, and the notice that code is being compiled."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.files.atomic import reason_for

_CACHED = ("streamsep", "librosa.core", "librosa.util")  # modules that compile only once


class _Results(io.FileIO):
    """Standard output, when it goes to a file or a pipe."""

    _failed = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True  # or Python would try again as it exits
            if isinstance(error, BrokenPipeError):  # as after `| head`, which needs no message
                raise
            raise StreamsepError(f"cannot write to standard output: {reason_for(error)}") from error


def prepare_output() -> None:
    """Results go to a file or pipe as UTF-8, where Windows would use a code page and fail on the
    rest. They go line by line, so that a full disk is an error of the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="replace")
        else:
            results = io.BufferedWriter(_Results(sys.stdout.fileno(), "w", closefd=False))
            sys.stdout = io.TextIOWrapper(results, "utf-8", "surrogateescape", line_buffering=True)


def say(message: str) -> None:
    """A remark for the person at the terminal. Results go to standard output instead."""
    print(message, file=sys.stderr, flush=True)


def fail(message: str) -> None:
    say(f"error: {' '.join(message.splitlines())}")


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, 0 to 1. Only a terminal gets a bar."""
    if not sys.stderr.isatty():
        yield lambda _share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def announce_compiling(also: Callable[[], None] = lambda: None) -> None:
    """From now on, say so once if numba has to compile. Call it before the first kernel runs."""
    from numba.core import event

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if not getattr(self, "said", False) and function.__module__.startswith(_CACHED):
                self.said = True
                say("Compiling for this machine. This happens once and can take a minute.")
                also()

        def on_end(self, _ended: Any) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Notice())
