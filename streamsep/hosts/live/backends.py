"""Choosing a host."""

from collections.abc import Sequence

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.clock import ClockHost
from streamsep.hosts.live.devices import can_play
from streamsep.hosts.live.host import Host, Wishes
from streamsep.hosts.live.jack.host import JackHost
from streamsep.hosts.live.portaudio.host import PortAudioHost
from streamsep.settings.preset import Connect

_LOWEST_RATE, _HIGHEST_RATE = 22_050, 192_000  # as for --rate


def open_host(
    backend: str | None,
    wishes: Wishes,
    inputs: int,
    wiring: Connect,
    outputs: Sequence[str],
    loop_rate: int = 0,
) -> Host:
    """With no `backend`: JACK if a server is running, and otherwise PortAudio.

    A loop, whose sample rate is `loop_rate`, needs neither.
    """
    for flag, given, wanted in (
        ("--channel", len(wishes.input_channels), inputs),
        ("--output-channels", len(wishes.output_channels), len(outputs)),
    ):
        if given and (given < wanted or (given > wanted and flag == "--channel")):
            raise StreamsepError(f"{flag} names {given} channels, and the preset needs {wanted}")
    no_jack = ""
    if backend is None:
        try:
            libraries.probe_jack()
        except StreamsepError as error:
            no_jack = str(error)
    if backend == "jack" or (backend is None and not no_jack):
        return JackHost(wishes, inputs)
    if loop_rate and not (backend or wishes.device or wishes.output_device or can_play()):
        return ClockHost(wishes.sample_rate or min(max(loop_rate, _LOWEST_RATE), _HIGHEST_RATE))
    try:
        return PortAudioHost(wishes, inputs, wiring, outputs)
    except StreamsepError as error:
        if no_jack.startswith("no JACK server"):  # JACK is installed, so it may have been meant
            raise type(error)(f"{error} (and {no_jack})") from None
        raise
