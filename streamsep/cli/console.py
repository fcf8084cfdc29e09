"""What every command shows: messages, progress, and the notice that code is being compiled."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_CACHED = ("streamsep", "librosa.core", "librosa.util")  # modules that compile only once


def use_any_letters() -> None:
    """Write UTF-8 to a file or pipe, where Windows would use a code page and fail on the rest."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="replace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")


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


def announce_compiling() -> None:
    """From now on, say so once if numba has to compile. Call it before the first kernel runs."""
    from numba.core import event

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            function = started.data["dispatcher"].py_func
            if not getattr(self, "said", False) and function.__module__.startswith(_CACHED):
                self.said = True
                say("Compiling for this machine. This happens once and can take a minute.")

        def on_end(self, _ended: Any) -> None:
            """Nothing more to say."""

    event.register("numba:compile", Notice())
