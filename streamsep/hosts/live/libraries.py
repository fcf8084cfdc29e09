"""The audio and MIDI libraries, each loaded only when needed, with advice if it is missing."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from streamsep.errors import StreamsepError

_JACK_ADVICE = {
    "linux": "install pipewire-jack or jackd2",
    "darwin": "install it with `brew install jack`",
}


@contextmanager
def hushed() -> Iterator[None]:
    """ALSA and JACK print pages of complaints straight to the terminal while they probe."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _load(module: str, package: str, library: str, advice: str) -> Any:
    try:
        with hushed():
            return import_module(module)
    except ModuleNotFoundError:
        raise StreamsepError(f"{package} is not installed; run `pip install {package}`") from None
    except (ImportError, OSError):
        raise StreamsepError(f"the {library} library is not installed; {advice}") from None


def jack() -> Any:
    advice = _JACK_ADVICE.get(sys.platform, "install JACK2 from jackaudio.org")
    module = _load("jack", "JACK-Client", "JACK", advice)
    module.set_error_function(lambda _message: None)  # failures reach us as exceptions
    module.set_info_function(lambda _message: None)
    return module


def sounddevice() -> Any:
    os.environ.setdefault("SD_ENABLE_ASIO", "1")  # read on Windows only, at the import
    advice = "install libportaudio2 (Debian, Ubuntu) or portaudio (Fedora, Arch, Homebrew)"
    return _load("sounddevice", "sounddevice", "PortAudio", advice)


def rtmidi() -> Any:
    """Two bindings of RtMidi with one interface. The older has no wheels from Python 3.13 on."""
    newer = not find_spec("rtmidi") and (sys.version_info >= (3, 13) or find_spec("supriya_midi"))
    names = ("supriya_midi", "supriya-midi") if newer else ("rtmidi", "python-rtmidi")
    return _load(*names, "ALSA or JACK", "install libasound2 and libjack")


def jack_client(name: str) -> Any:
    """A client of the server that is running. None is ever started."""
    module = jack()
    try:
        with hushed():
            return module.Client(name, no_start_server=True)
    except module.JackError:
        raise StreamsepError(
            "no JACK server is running; start one, or on PipeWire run `pw-jack streamsep ...`"
        ) from None


def probe_jack() -> None:
    """Raise if there is no server. JACK may refuse one of two namesakes that open at once."""
    jack_client(f"streamsep-probe-{os.getpid()}").close()
