"""JACK and PipeWire: a client with a named port for each output, and sample-exact MIDI."""

import ctypes
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.text import quoted
from streamsep.hosts.live import libraries
from streamsep.hosts.live.devices import interfaces_of, ports_of
from streamsep.hosts.live.host import CLIENT_NAME, Outgrown, Wishes, choose, close_without_hanging
from streamsep.hosts.live.jack.callbacks import (
    LATENCY,
    PROCESS,
    XRUN,
    Bridge,
    on_latency,
    on_process,
    on_xrun,
)
from streamsep.hosts.live.player import MAX_OUTPUTS, EnginePlayer
from streamsep.kernels.native import c_function
from streamsep.settings.preset import Connect

_LONGEST_NAME_BYTES = 100
_CAPTURE, _PLAYBACK = 0, 1


class JackHost:
    def __init__(self, wishes: Wishes, inputs: int) -> None:
        self._wishes, self._jack = wishes, libraries.jack()
        self._client = client = libraries.jack_client(CLIENT_NAME)
        # JACK-Client wraps every callback in Python, so the compiled ones are set directly.
        self._library = ctypes.CDLL(self._jack._libname)
        self.sample_rate: int = client.samplerate
        self.output_names: list[str] = []
        self._shut_down = ""
        self._made: set[tuple[str, str]] = set()
        self._midi_peers: dict[bool, str | None] = {}  # by whether it is the incoming one
        self._player: EnginePlayer | None = None
        try:
            self._check_wishes()
        except StreamsepError:
            self.close()  # or the next client would get another name, and a DAW would not find it
            raise
        names = ["input"] if inputs == 1 else [f"input_{n + 1}" for n in range(inputs)]
        self._inputs = [client.inports.register(name) for name in names]
        self._midi_in = client.midi_inports.register("midi_in")
        self._midi_out = client.midi_outports.register("midi_out")
        functions = (name for name in Bridge.__annotations__ if name.startswith("jack_"))
        self._bridge = Bridge(
            **{f: ctypes.cast(self._library[f], ctypes.c_void_p).value for f in functions},
            inputs=[self._address(port) for port in self._inputs],
            outputs=np.zeros(MAX_OUTPUTS),
            midi_in=self._address(self._midi_in),
            midi_out=self._address(self._midi_out),
            event=np.zeros(3),
            message=np.zeros(3),
            span=np.zeros(1),
        )

    @property
    def description(self) -> str:
        return (
            f"JACK as {self._client.name}, {self.sample_rate} Hz, {self._client.blocksize} frames"
        )

    @property
    def failure(self) -> str:
        if not self._shut_down and self._client.samplerate != self.sample_rate:
            return f"the JACK server changed its rate to {self._client.samplerate} Hz"
        return self._shut_down

    def place(self, names: Sequence[str]) -> list[int]:
        """Ports outlive a preset, silently, so that a DAW stays connected until it is back."""
        new = [name for name in names if name not in self.output_names]
        if len(self.output_names) + len(new) > MAX_OUTPUTS:
            raise Outgrown(f"that makes more than {MAX_OUTPUTS} ports; start again")
        for name in new:
            plain = re.sub(r"[:\x00-\x1f]", "_", name).encode()[:_LONGEST_NAME_BYTES]
            try:
                port = self._client.outports.register(plain.decode(errors="ignore"))
            except self._jack.JackError:
                raise StreamsepError(f"JACK refuses an output called {quoted(name)}") from None
            self._bridge.outputs[len(self.output_names)] = self._address(port)
            self.output_names.append(name)
        if self._player:
            self._player.output_count = len(self.output_names)
        return [self.output_names.index(name) for name in names]

    def start(self, player: EnginePlayer) -> None:
        self._player, self._bridge.player = player, player.address
        for setter, callback in (
            ("jack_set_process_callback", c_function(on_process, PROCESS)),
            ("jack_set_xrun_callback", c_function(on_xrun, XRUN)),
            ("jack_set_latency_callback", c_function(on_latency, LATENCY)),
        ):
            self._call(setter, self._client, callback.address, self._bridge.address)
        self._client.set_shutdown_callback(self._on_shutdown)
        try:
            self._client.activate()
        except self._jack.JackError:
            raise StreamsepError("the JACK server would not start the client") from None

    def connect(self, wiring: Connect, names: Sequence[str]) -> list[str]:
        wishes, links, problems = self._wishes, set(), []
        inputs = range(1, len(self._inputs) + 1) if wiring.inputs is None else wiring.inputs
        sockets = () if wishes.loop else wishes.input_channels or inputs
        wanted = list(zip(self._inputs, sockets, strict=False))
        outputs = dict(zip(names, wishes.output_channels, strict=False)) or wiring.outputs
        for name, targets in outputs.items():
            port = self._client.outports[self.output_names.index(name)]
            wanted += [(port, t) for t in (targets if isinstance(targets, list) else [targets])]
        for port, target in wanted:
            try:
                other = self._find(target, feeding=port.is_input)
                links.add((other, port.name) if port.is_input else (port.name, other))
            except StreamsepError as error:
                problems.append(f"{port.shortname} is not connected: {error}")
        # Only what the last preset asked for is undone; the user's own patching stays.
        for link in self._made - links:
            with suppress(self._jack.JackError):
                self._client.disconnect(*link)
        for link in links - self._made:
            with suppress(self._jack.JackError):  # it was connected already
                self._client.connect(*link)
        self._made = links
        return problems

    def reconnect(self) -> None:
        """Have the next `connect` make all its connections again: an interface has come back."""
        self._made = set()

    def interfaces(self) -> dict[str, int]:
        return interfaces_of(self._client)

    def connect_midi(self, name: str | None, *, incoming: bool) -> bool:
        """It asks the server nothing unless there is something to change."""
        own = self._midi_in if incoming else self._midi_out
        ports = self._others(is_midi=True, is_output=incoming, is_input=not incoming)
        names = [" ".join([port.name, *port.aliases]) for port in ports]
        port = next((port for port in ports if port.name == name), None)
        if name is not None and not port and any(name.casefold() in n.casefold() for n in names):
            port = ports[choose(name, names, "MIDI port")]
        before, self._midi_peers[incoming] = self._midi_peers.get(incoming), port and port.name
        with suppress(self._jack.JackError):
            if before and before != self._midi_peers[incoming] and own.is_connected_to(before):
                own.disconnect(before)
            if port and not own.is_connected_to(port):
                own.connect(port)
        return name is None or bool(port)

    def midi_names(self, *, incoming: bool) -> list[str]:
        return [
            p.name for p in self._others(is_midi=True, is_output=incoming, is_input=not incoming)
        ]

    def midi_listeners(self) -> int:
        return self._midi_out.number_of_connections

    def add_latency(self, frames: int) -> None:
        changed, self._bridge.latency = frames != self._bridge.latency, frames
        if changed and self._player:
            self._call("jack_recompute_total_latencies", self._client)

    def round_trip_s(self) -> float:
        frames, span = 0, np.zeros(2, np.uint32)
        ends = [(self._inputs[0], _CAPTURE), *((p, _PLAYBACK) for p in self._client.outports[:1])]
        for port, mode in ends:
            self._call("jack_port_get_latency_range", port, mode, span.ctypes.data)
            frames += int(span[1])
        return frames / self.sample_rate

    def load(self) -> float:
        return self._client.cpu_load() / 100

    def close(self) -> None:
        close_without_hanging(self._client.close)

    def _check_wishes(self) -> None:
        wishes, client = self._wishes, self._client
        for flag, asked, given in (
            ("--rate", wishes.sample_rate, client.samplerate),
            ("--block", wishes.block, client.blocksize),
        ):
            if asked not in (None, given):
                raise StreamsepError(f"the JACK server decides {flag}, and it has chosen {given}")
        for channels, device, feeding in (
            (wishes.input_channels, wishes.device, True),
            (wishes.output_channels, wishes.output_device, False),
        ):
            # What was typed must exist; what a preset hopes for need not.
            if (channels or device) and not (feeding and wishes.loop):
                self._find(max(channels, default=1), feeding=feeding)

    def _on_shutdown(self, _status: Any, reason: str) -> None:
        self._shut_down = f"the JACK server has gone ({reason.strip() or 'no reason given'})"

    def _address(self, owner: Any) -> int:
        return int(self._jack._ffi.cast("uintptr_t", owner._ptr))

    def _call(self, function: str, owner: Any, *words: int) -> None:
        self._library[function](*map(ctypes.c_void_p, (self._address(owner), *words)))

    def _others(self, **kind: bool) -> list[Any]:
        return [port for port in ports_of(self._client, **kind) if not self._client.owns(port)]

    def _output_device(self, clients: list[str]) -> str | None:
        """The input's own, unless that has no outputs, as a USB guitar cable has none."""
        named, device = self._wishes.output_device, self._wishes.device
        if named or not device:
            return named
        plays, is_there = (
            any(device.casefold() in name.casefold() for name in names)
            for names in (clients, self.interfaces())
        )
        return None if is_there and not plays else device

    def _find(self, target: int | str, *, feeding: bool) -> str:
        """The name of another client's port, from part of it or from the interface's channel."""
        what = "input" if feeding else "output"
        ports = self._others(is_audio=True, is_output=feeding, is_input=not feeding)
        if isinstance(target, str):
            return ports[choose(target, [port.name for port in ports], "port")].name
        names = [port.name for port in ports if port.is_physical]
        clients = list(dict.fromkeys(name.partition(":")[0] for name in names))
        if device := self._wishes.device if feeding else self._output_device(clients):
            client = clients[choose(device, clients, f"JACK {what} device")]
            names = [name for name in names if name.startswith(f"{client}:")]
        if target > len(names):
            raise StreamsepError(f"the interface has {len(names)} {what}s, so no {what} {target}")
        return names[target - 1]
