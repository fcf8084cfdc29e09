"""The audio interfaces that the page offers. Run as a program, it lists them as JSON."""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.hosts.live import devices

_LOOK_EVERY_S, _LONGEST_LOOK_S = 2.0, 30.0
# It would howl through the computer's own speakers, so it is opened only if it is chosen.
_OWN_MICROPHONE = re.compile(r"(macbook|imac|built-in|internal).*mic|mic.*(array|realtek)", re.I)


class Interface(NamedTuple):
    backend: str
    name: str
    inputs: int


def interfaces(backend: str | None) -> list[Interface]:
    """JACK's if it is running, as it then holds the hardware, and otherwise PortAudio's."""
    if backend != "portaudio":
        with suppress(StreamsepError):
            return [Interface("jack", *each) for each in devices.jack_interfaces().items()]
    with suppress(StreamsepError):
        listed = [(d["label"], d["max_input_channels"]) for d in devices.portaudio_devices()]
        return [Interface("portaudio", *each) for each in listed if each[1] and backend != "jack"]
    return []


def _lasting(name: str) -> str:
    """Without the numbers that ALSA and Windows give a device by the socket that it is in."""
    return re.sub(r"(?<=\(hw:)\d+|(?<=\()\d+- ", "", name.casefold())


def find(listed: list[Interface], part: str) -> Interface | None:
    matching = [each for each in listed if _lasting(part) in _lasting(each.name)]
    return min(matching, key=lambda each: each.name != part, default=None)


def usual_interface(listed: list[Interface], part: str | None) -> Interface | None:
    """The one that a host opens for this part of a name, or for none."""
    from streamsep.hosts.live.portaudio.choice import choose_devices  # too slow for the program

    if listed and listed[0].backend == "portaudio":
        with suppress(StreamsepError):
            source = choose_devices(devices.portaudio_devices(), part, None, playing=False)[0]
            part = source["label"]
    return find(listed, part or "")


def is_own_microphone(interface: Interface | None) -> bool:
    return bool(interface and _OWN_MICROPHONE.search(interface.name))


class Lookout:
    """Lists the interfaces again and again, in another process.

    PortAudio finds new devices only as it starts, which it cannot do while it plays.
    """

    def __init__(self, backend: str | None) -> None:
        self._words = [sys.executable, "-P", "-m", "streamsep.panel.inputs", backend or ""]
        self._looking: subprocess.Popen[bytes] | None = None
        self._began = 0.0

    def look(self) -> list[Interface] | None:
        """It never waits: None means that there is no news yet."""
        passed_s, quiet = time.monotonic() - self._began, subprocess.DEVNULL
        if not self._looking and passed_s > _LOOK_EVERY_S:
            self._began = time.monotonic()
            with suppress(OSError):
                self._looking = subprocess.Popen(
                    self._words, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet
                )
        elif self._looking and self._looking.poll() is not None:
            said, self._looking = self._looking.communicate()[0], None
            with suppress(ValueError, IndexError):  # a driver may print too
                return [Interface(*each) for each in json.loads(said.splitlines()[-1])]
        elif passed_s > _LONGEST_LOOK_S:
            self.close()
        return None

    def close(self) -> None:
        if self._looking:
            self._looking.kill()
            self._looking.communicate()
            self._looking = None


if __name__ == "__main__":
    sys.stdout.write(f"\n{json.dumps(interfaces(sys.argv[1] or None))}\n")
