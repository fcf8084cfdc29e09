"""MIDI through RtMidi, carried to and from the player by a thread."""

import re
import threading
import time
from contextlib import suppress
from typing import Any

from streamsep.engine.midi.outgoing import BEND, NOTE_OFF, NOTE_ON
from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.devices import midi_client
from streamsep.hosts.live.host import CLIENT_NAME, choose, close_without_hanging
from streamsep.hosts.live.player import EnginePlayer
from streamsep.hosts.live.ring import put, take

_POLL_S = 0.001
_DRAIN_S = 0.05  # for the last messages to leave


def lasting_name(name: str) -> str:
    """Without the numbers that ALSA adds, which change when a device is plugged in again."""
    return re.sub(r" \d+:\d+$", "", name)


class MidiPorts:
    """Its dictionaries are by whether the port is the incoming one."""

    def __init__(self, player: EnginePlayer, *, through_jack: bool) -> None:
        self._player, self._through_jack = player, through_jack
        self._made: dict[bool, Any] = {}  # RtMidi's clients, or why there can be none
        self._clients: dict[bool, Any] = {}  # those that are open
        self._opened: dict[bool, str | None] = {}  # and to which port
        self._undoing: dict[tuple[int, int], list[int]] = {}  # ends each note and bend
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def names(self, *, incoming: bool) -> list[str]:
        with suppress(StreamsepError):
            return list(map(lasting_name, self._listed(incoming)))
        return []

    def open(self, name: str | None, *, incoming: bool) -> None:
        """Open the port with this in its name, or else make one that a DAW can choose.

        If that port is open already, nothing changes. If it is missing, none stays open.
        """
        listed, own_name = self._listed(incoming), "midi_in" if incoming else "midi_out"
        try:
            names = listed if name in listed else list(map(lasting_name, listed))
            index = None if name is None else choose(name, names, "MIDI port")
        except StreamsepError:
            self.shut(incoming=incoming)
            raise
        port = None if index is None else listed[index]
        if self._opened.get(incoming, "") == port:
            return
        self.shut(incoming=incoming)
        client = self._client(incoming)
        try:
            if port is None:
                client.open_virtual_port(f"{CLIENT_NAME} {own_name}")
            else:
                client.open_port(client.get_ports().index(port), own_name)
        except NotImplementedError:
            raise StreamsepError(
                "Windows has no virtual MIDI ports; make one with loopMIDI, and name it with "
                "--midi-out or --midi-in"
            ) from None
        except (libraries.rtmidi().RtMidiError, ValueError) as error:
            raise StreamsepError(f"cannot open the MIDI port: {error}") from None
        client.set_error_callback(lambda *_details: None)  # a pulled cable must not stop the audio
        with self._lock:
            if not incoming:
                take(self._player.to_ports)  # notes from before it was there
            self._clients[incoming], self._opened[incoming] = client, port
        if not self._thread.is_alive():
            self._thread.start()

    def shut(self, *, incoming: bool) -> None:
        """RtMidi cannot close a virtual port, so the whole client goes."""
        if incoming in self._clients:
            with self._lock:
                del self._opened[incoming], self._made[incoming]
                self._clients.pop(incoming).delete()

    def close(self) -> None:
        """The ports go only with this object: closing them on a frozen server holds the GIL."""
        if self._thread.is_alive():
            self._closing.set()
            close_without_hanging(self._thread.join)

    def _client(self, incoming: bool) -> Any:
        if incoming not in self._made:
            name = f"{CLIENT_NAME}-{'in' if incoming else 'out'}"
            try:
                self._made[incoming] = midi_client(name, incoming=incoming, jack=self._through_jack)
            except StreamsepError as error:
                self._made[incoming] = str(error)
        if isinstance(client := self._made[incoming], str):
            raise StreamsepError(client)
        return client

    def _listed(self, incoming: bool) -> list[str]:
        with suppress(libraries.rtmidi().RtMidiError):  # a port went while they were counted
            return [name for name in self._client(incoming).get_ports() if name]
        return []

    def _carry(self) -> None:
        while not self._closing.wait(_POLL_S):
            with self._lock:
                while True in self._clients and (arrival := self._clients[True].get_message()):
                    if 2 <= len(message := arrival[0]) <= 3:
                        put(self._player.from_ports, (message[0], message[1], message[-1]))
                self._send()
        self._send()
        if False in self._clients:
            for message in self._undoing.values():  # left only if the audio stopped too soon
                self._clients[False].send_message(message)
        time.sleep(_DRAIN_S)

    def _send(self) -> None:
        ring = self._player.to_ports
        if False not in self._clients or ring.read == ring.written:
            return
        for status, first, second in take(ring).astype(int).tolist():
            self._clients[False].send_message([status, first, second])
            kind, channel = status & 0xF0, status & 15
            if kind == NOTE_ON:
                self._undoing[channel, first] = [NOTE_OFF + channel, first, 64]
            elif kind == BEND and (first, second) != (0, 64):
                self._undoing[channel, BEND] = [status, 0, 64]
            elif kind in (NOTE_OFF, BEND):
                self._undoing.pop((channel, first if kind == NOTE_OFF else BEND), None)
