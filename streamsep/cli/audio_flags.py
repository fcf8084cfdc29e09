"""What the commands that open an audio interface have in common."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.console import fail
from streamsep.errors import StreamsepError


class Backend(StrEnum):
    jack = "jack"
    portaudio = "portaudio"


BackendFlag = Annotated[
    Backend | None, typer.Option(help="By default JACK if it is running, else PortAudio.")
]
DeviceFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="Part of the interface's name; see `devices`.")
]
RateFlag = Annotated[
    int | None, typer.Option(min=22_050, max=192_000, help="Sample rate in hertz, for PortAudio.")
]
OutputDeviceFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="If the outputs are on another device.")
]
ChannelFlag = Annotated[
    str | None, typer.Option(metavar="N", help="The guitar's input, from 1; 1,2 to unmix.")
]
OutputChannelsFlag = Annotated[
    str | None, typer.Option(metavar="LIST", help="A channel for each output, such as 3-8.")
]
BlockFlag = Annotated[
    int | None, typer.Option(min=16, max=8192, help="Frames a block, for PortAudio (128).")
]
MidiInFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="Part of the name of a MIDI port to obey.")
]
MidiOutFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="Part of the name of a port for the notes.")
]
RecordFlag = Annotated[
    Path | None, typer.Option(metavar="FILE.wav", help="Save the input and every output.")
]
InputFlag = Annotated[
    Path | None,
    typer.Option("--input", metavar="FILE", help="Loop this recording in place of the guitar."),
]


@contextmanager
def leaving_promptly() -> Iterator[None]:
    """Around a command's work: skip the clean-up at exit if it would wait on a dead server."""
    from streamsep.hosts.live.host import is_hanging
    from streamsep.hosts.live.watchdog import AudioStopped

    try:
        yield
    except StreamsepError as error:
        if isinstance(error, AudioStopped) or is_hanging():
            fail(str(error))
            os._exit(1)
        raise
    if is_hanging():
        os._exit(0)


@contextmanager
def ending_at_ctrl_c() -> Iterator[None]:
    """Around a start that may be compiling, for which the orderly way would have to wait.

    One of LLVM's callbacks may swallow the interrupt. Then it is sent again, unless numba has by
    then failed in some other way.
    """
    usual, repeats = sys.unraisablehook, []

    def send_again(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is not KeyboardInterrupt:
            usual(lost)
            return
        repeats.append(threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]))
        repeats[-1].start()

    sys.unraisablehook = send_again
    try:
        yield
    except KeyboardInterrupt:
        raise typer.Exit from None
    except Exception:
        if not repeats:
            raise
    finally:
        sys.unraisablehook = usual
        for repeat in repeats:
            repeat.cancel()
    if repeats:
        raise typer.Exit


def stop_requests() -> threading.Event:
    """From now on Ctrl-C, `kill` and a closed terminal set this event, for an orderly end."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, lambda *_details: stop.set())
    return stop
