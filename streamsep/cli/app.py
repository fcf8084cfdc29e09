"""The `streamsep` command: finds the commands, and turns an error into one line and a status."""

import gc
import pkgutil
import signal
import sys
from importlib import import_module

import typer

from streamsep import __version__
from streamsep.cli import commands
from streamsep.cli.console import fail, prepare_output
from streamsep.errors import StreamsepError
from streamsep.files.opening import protect_inputs

ORDER = (
    *("panel", "demo", "split", "tab", "edit", "live", "calibrate", "plugin"),
    *("train_notes", "train_instruments", "decompose", "structure", "unmix", "eval"),
    *("devices", "presets", "bank"),
)
_YOUNG_OBJECTS = 50_000  # between collections; importing numba would set off hundreds


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"streamsep {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """A hexaphonic pickup in software: each guitar string on its own channel."""


def build_app() -> typer.Typer:
    """Each file in `commands` defines `command`; `train_x.py` becomes `streamsep train x`."""
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    train = typer.Typer(no_args_is_help=True, help="Learn a bank from recordings.")
    for name in sorted((m.name for m in pkgutil.iter_modules(commands.__path__)), key=ORDER.index):
        group = train if name.startswith("train_") else app
        command = import_module(f"{commands.__name__}.{name}").command
        group.command(name.removeprefix("train_"))(command)
    app.add_typer(train, name="train")
    return app


def _hang_up(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # the shell sends a second, which would stop the clean-up
    raise KeyboardInterrupt


def _unwind_when_stopped() -> None:
    """`kill` and a closed terminal act like Ctrl-C, so that no half-written file stays behind."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _hang_up)


def main() -> None:
    _unwind_when_stopped()
    prepare_output()
    protect_inputs()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        build_app()(prog_name="streamsep")
    except StreamsepError as error:
        fail(str(error))
        sys.exit(1)
    except MemoryError:
        fail("there is not enough memory for this input")
        sys.exit(1)
    finally:
        gc.freeze()  # or Python looks through all of numba's objects as it exits
