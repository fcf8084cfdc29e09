"""Choosing a host."""

from collections.abc import Sequence

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.host import Host, Wishes
from streamsep.hosts.live.jack.host import JackHost
from streamsep.hosts.live.portaudio.host import PortAudioHost
from streamsep.settings.preset import Connect


def open_host(
    backend: str | None, wishes: Wishes, inputs: int, wiring: Connect, outputs: Sequence[str]
) -> Host:
    """With no `backend`: JACK if a server is running, and otherwise PortAudio."""
    for flag, given, wanted in (
        ("--channel", len(wishes.input_channels), inputs),
        ("--output-channels", len(wishes.output_channels), len(outputs)),
    ):
        if given and (given < wanted or (given > wanted and flag == "--channel")):
            raise StreamsepError(f"{flag} names {given} channels, and the preset needs {wanted}")
    no_jack = ""
    if backend is None:
        try:
            libraries.jack_client("streamsep-probe").close()
        except StreamsepError as error:
            no_jack = str(error)
    if backend == "jack" or (backend is None and not no_jack):
        return JackHost(wishes, inputs)
    try:
        return PortAudioHost(wishes, inputs, wiring, outputs)
    except StreamsepError as error:
        if no_jack.startswith("no JACK server"):  # JACK is installed, so it may have been meant
            raise StreamsepError(f"{error} (and {no_jack})") from None
        raise
