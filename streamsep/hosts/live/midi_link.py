"""One direction of MIDI, kept connected to a named port as that comes and goes."""

from contextlib import suppress

from streamsep.errors import StreamsepError
from streamsep.hosts.live.host import CLIENT_NAME, Host, choose
from streamsep.hosts.live.midi_ports import MidiPorts


class MidiLink:
    """With no `name`, streamsep only offers a port of its own."""

    def __init__(self, host: Host, ports: MidiPorts, *, incoming: bool) -> None:
        self._host, self._ports, self._incoming = host, ports, incoming
        self.name: str | None = None
        self.connected = False

    def names(self) -> list[str]:
        """Of the other programs' and devices' ports."""
        names = self._host.midi_names(incoming=self._incoming)
        names += self._ports.names(incoming=self._incoming)
        return [name for name in dict.fromkeys(names) if not name.startswith(CLIENT_NAME)]

    def connect(self, name: str | None) -> None:
        """If this raises, `check` still waits for that port."""
        self.name, self.connected = name, False
        if self._host.connect_midi(name, incoming=self._incoming):
            self._ports.shut(incoming=self._incoming)
        else:
            try:
                self._ports.open(name, incoming=self._incoming)
            except StreamsepError:
                if name is not None:  # this error lists the host's own ports too
                    choose(name, self.names(), "MIDI port")
                raise
        self.connected = True

    def check(self) -> list[str]:
        """Connect again if need be, and return what the player should know."""
        if self.name is None:
            return []
        before = self.connected
        with suppress(StreamsepError):
            self.connect(self.name)
        what = f"The MIDI {'input' if self._incoming else 'output'} {self.name}"
        news = "is connected." if self.connected else "has gone. It is used again when it is back."
        return [f"{what} {news}"] * (self.connected != before)
