"""What there is to connect to. Each list raises if its library or server is missing."""

import os
import sys
from collections import Counter
from contextlib import suppress
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries

_LISTINGS = 100  # each one that fails has lost a port


def ports_of(client: Any, **kind: bool) -> list[Any]:
    """JACK-Client lists the names and then looks each up, which fails if one has gone between."""
    for _ in range(_LISTINGS):
        with suppress(libraries.jack().JackError):
            return client.get_ports(**kind)
    return []


def jack_ports() -> list[tuple[str, str]]:
    """Each port's role as streamsep sees it, and its name."""
    client = libraries.jack_client("streamsep-devices")
    try:
        return [
            (
                f"{'MIDI' if port.is_midi else 'audio'} {'in' if port.is_output else 'out'}",
                port.name,
            )
            for port in ports_of(client)
        ]
    finally:
        client.close()


def interfaces_of(client: Any) -> dict[str, int]:
    """The JACK clients that stand for hardware, and how many inputs each has."""
    ports = ports_of(client, is_audio=True, is_output=True, is_physical=True)
    return Counter(port.name.partition(":")[0] for port in ports)


def jack_interfaces() -> dict[str, int]:
    """JACK may refuse one of two namesakes that open at once, so the client's name is its own."""
    client = libraries.jack_client(f"streamsep-devices-{os.getpid()}")
    try:
        return interfaces_of(client)
    finally:
        client.close()


def portaudio_devices() -> list[dict[str, Any]]:
    """sounddevice's descriptions, with `driver` and `label`.

    `default_input` and `default_output` say whether it is the default of its own driver.
    """
    module = libraries.sounddevice()
    drivers, devices = module.query_hostapis(), list(module.query_devices())
    for device in devices:
        driver = drivers[device["hostapi"]]
        device |= {"driver": driver["name"], "label": f"{device['name']} ({driver['name']})"}
        device["default_input"] = device["index"] == driver["default_input_device"]
        device["default_output"] = device["index"] == driver["default_output_device"]
    return devices


def can_play() -> bool:
    """Whether PortAudio is there, and has an output."""
    try:
        return any(device["max_output_channels"] for device in portaudio_devices())
    except StreamsepError:
        return False


def look_again() -> None:
    """PortAudio lists the devices only as it starts. No stream may be open."""
    if module := sys.modules.get("sounddevice"):
        with libraries.hushed():
            module._terminate()
            module._initialize()


def midi_client(name: str, *, incoming: bool, jack: bool = True) -> Any:
    """An RtMidi client of the system's own MIDI service, or failing that of JACK."""
    module = libraries.rtmidi()
    compiled = getattr(module, "get_compiled_apis", None) or module.get_compiled_api
    apis = {module.get_api_name(api): api for api in compiled()}
    unwanted = {"dummy"} if jack else {"dummy", "jack"}
    for service in sorted(apis.keys() - unwanted, key=lambda each: (each == "jack", each)):
        try:
            if service == "jack":  # with no server, RtMidi only prints a warning
                libraries.probe_jack()
            with libraries.hushed():
                return (module.MidiIn if incoming else module.MidiOut)(apis[service], name)
        except (module.RtMidiError, RuntimeError, StreamsepError):
            continue
    raise StreamsepError("the system has no MIDI service; on Linux, load the snd-seq module")


def midi_ports() -> list[tuple[str, str]]:
    ports = []
    for role in ("in", "out"):
        client = midi_client("streamsep-devices", incoming=role == "in")
        ports += [(role, name) for name in client.get_ports()]
        client.delete()
    return ports
