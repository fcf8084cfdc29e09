"""MIDI through RtMidi, carried to and from the player by a thread."""

import threading
import time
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


class MidiPorts:
    def __init__(self, player: EnginePlayer) -> None:
        self._player = player
        self._clients: dict[bool, Any] = {}  # by whether it is the incoming one
        self._undoing: dict[tuple[int, int], list[int]] = {}  # ends each note and bend
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def open(self, name: str | None, *, incoming: bool) -> None:
        """Open the port with this in its name, or else make one that a DAW can choose."""
        own_name = "midi_in" if incoming else "midi_out"
        client = midi_client(f"{CLIENT_NAME}-{'in' if incoming else 'out'}", incoming=incoming)
        try:
            if name is None:
                client.open_virtual_port(f"{CLIENT_NAME} {own_name}")
            else:
                client.open_port(choose(name, client.get_ports(), "MIDI port"), own_name)
        except NotImplementedError:
            raise StreamsepError(
                "Windows has no virtual MIDI ports; make one with loopMIDI, and name it with "
                "--midi-out or --midi-in"
            ) from None
        except libraries.rtmidi().RtMidiError as error:
            raise StreamsepError(f"cannot open the MIDI port: {error}") from None
        client.set_error_callback(lambda *_details: None)  # a pulled cable must not stop the audio
        self._clients[incoming] = client

    def start(self) -> None:
        if self._clients:
            self._thread.start()

    def close(self) -> None:
        """The ports go only with this object: closing them on a frozen server holds the GIL."""
        if self._thread.is_alive():
            self._closing.set()
            close_without_hanging(self._thread.join)

    def _carry(self) -> None:
        while not self._closing.wait(_POLL_S):
            while True in self._clients and (arrival := self._clients[True].get_message()):
                if 2 <= len(message := arrival[0]) <= 3:
                    put(self._player.from_ports, (message[0], message[1], message[-1]))
            self._send()
        self._send()
        for message in self._undoing.values():  # left only if the audio stopped before its time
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
