"""The least of an LV2, a CLAP and a VST3 host, for what real hosts will not do on demand.

They take blocks of any length, work in place, and reactivate. The plugin's tests and its benchmark
share them. The layouts are those of the formats' headers on a 64-bit machine.
"""

import ctypes
import inspect
import io
import struct
from collections.abc import Iterable, Sequence
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int64, c_uint32, c_void_p
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.lv2_metadata import port_numbers
from streamsep.hosts.plugin.window.model import BEGIN, CHANGE, END

Midi = list[tuple[int, bytes]]  # (frame, message)
_PIECE = 101  # bytes of a state at a time, since a stream may take fewer than it is offered


class Refused(Exception):
    """The plugin does not run at this rate."""


def word(table: int, index: int) -> int:
    return c_void_p.from_address(table + 8 * index).value or 0


def call(table: int, index: int, result: Any, *arguments: Any) -> Any:
    """Call the function in a table's word `index`. Plain arguments are passed as 64-bit words."""
    kinds = [c_double if isinstance(each, float) else c_void_p for each in arguments]
    return CFUNCTYPE(result, *kinds)(word(table, index))(*arguments)


class _Host:
    def __init__(self, about: Description) -> None:
        self.about, self._kept, self.sent = about, [], []
        self._symbols = [knob.symbol for knob in about.knobs]
        self.edits: list[tuple[int, str, float | None]] = []  # the gestures of its window
        self.told: list[tuple[str, float]] = []  # the other changes that the plugin has reported

    def _table(self, *words: Any) -> int:
        """The address of some 64-bit words: numbers, strings, arrays or callbacks."""
        plain = [
            word.ctypes.data if isinstance(word, np.ndarray) else ctypes.cast(word, c_void_p).value
            for word in words
        ]
        self._kept += [words, table := np.array([word or 0 for word in plain], np.uint64)]
        return table.ctypes.data

    def _run(self, inputs: list[int], outputs: list[int], frames: int, midi: Midi) -> Midi:
        raise NotImplementedError

    def play(
        self,
        samples: np.ndarray,
        sizes: Iterable[int] = (),
        *,
        in_place: bool = False,
        midi: Sequence[tuple[int, bytes]] = (),
    ) -> np.ndarray:
        """(frames, outputs), in blocks of `sizes` and one for the rest. `sent` has the MIDI."""
        inputs = np.array(samples.T, np.float32, order="C", ndmin=2)
        inputs = np.repeat(inputs, max(len(self.about.inputs) // len(inputs), 1), axis=0)
        outputs = np.full((len(self.about.outputs), len(samples)), np.nan, np.float32)
        if in_place:
            outputs[: len(inputs)] = inputs
            inputs = outputs[: len(inputs)]
        rows = [[row.ctypes.data for row in channels] for channels in (inputs, outputs)]
        start, self.sent = 0, []
        for size in (*sizes, len(samples)):
            end = min(start + size, len(samples))
            ins, outs = ([row + 4 * start for row in each] for each in rows)
            heard = [(frame - start, message) for frame, message in midi if start <= frame < end]
            self.sent += [
                (start + at, sent) for at, sent in self._run(ins, outs, end - start, heard)
            ]
            if (start := end) == len(samples):
                break
        return outputs.T


class Lv2Host(_Host):
    _SEQUENCE, _MIDI, _ROOM = 1, 2, 1 << 16

    def __init__(self, bundle: Path, about: Description, rate: float) -> None:
        super().__init__(about)
        library = ctypes.CDLL(str(next(bundle.glob("*.so"))))
        library.lv2_descriptor.restype = c_void_p
        self._library, self._plugin = library, library.lv2_descriptor(0)
        mapping = CFUNCTYPE(c_uint32, c_void_p, c_char_p)(
            lambda _, uri: self._MIDI if uri.endswith(b"#MidiEvent") else self._SEQUENCE
        )
        feature = self._table(b"http://lv2plug.in/ns/ext/urid#map", self._table(0, mapping))
        arguments = self._plugin, float(rate), b"", self._table(feature, 0)
        self._handle = call(self._plugin, 1, c_void_p, *arguments)
        if not self._handle:
            raise Refused
        self._controls = np.full(len(about.knobs) + 1, -1, np.float32)
        for knob in about.knobs:
            self.set(knob.symbol, knob.default)
        self._midi = [ctypes.create_string_buffer(self._ROOM) for _ in range(2)]
        names = enumerate([*self._symbols, "latency"])
        addresses = {name: self._controls[at:].ctypes.data for at, name in names}
        addresses |= zip(("MIDI in", "MIDI out"), map(ctypes.addressof, self._midi), strict=True)
        for name, port in port_numbers(about).items():
            self._connect([addresses[name]], port)
        self.reactivate()

    def _connect(self, addresses: list[int], first: int = 0) -> None:
        for port, address in enumerate(addresses, first):
            call(self._plugin, 2, None, self._handle, port, address)

    @property
    def latency(self) -> int:
        return int(self._controls[-1])

    def reactivate(self) -> None:
        call(self._plugin, 3, None, self._handle)

    def set(self, symbol: str, value: float) -> None:
        """The port of `bypass` is `enabled`."""
        self._controls[self._symbols.index(symbol)] = 1 - value if symbol == "bypass" else value

    def get(self, symbol: str) -> float:
        return float(self._controls[self._symbols.index(symbol)])

    def _state(self, index: int, callback: Any) -> bool:
        interface = call(self._plugin, 7, c_void_p, b"http://lv2plug.in/ns/ext/state#interface")
        return not call(interface, index, c_uint32, self._handle, callback, 0, 0, self._table(0))

    def save(self) -> bytes:
        """Without the ports' values."""
        file = io.BytesIO()

        def store(_host: int, _key: int, address: int, size: int) -> int:
            file.write(ctypes.string_at(address, size))
            return 0

        assert self._state(0, CFUNCTYPE(c_uint32, *[c_int64] * 4)(store))
        return file.getvalue()

    def load(self, state: bytes) -> bool:
        def retrieve(_host: int, _key: int, size_at: int) -> int:
            c_int64.from_address(size_at).value = len(state)
            return word(self._table(state), 0)

        return self._state(1, CFUNCTYPE(c_int64, *[c_int64] * 3)(retrieve))

    def _run(self, inputs: list[int], outputs: list[int], frames: int, midi: Midi) -> Midi:
        events = b"".join(struct.pack("qII8s", at, 3, self._MIDI, message) for at, message in midi)
        heard, sent = self._midi
        heard.raw = struct.pack("IIq", 8 + len(events), self._SEQUENCE, 0) + events
        sent.raw = struct.pack("II", self._ROOM - 8, 0)
        self._connect(inputs + outputs)
        call(self._plugin, 4, None, self._handle, frames)
        events = sent[16 : 8 + struct.unpack_from("I", sent)[0]]
        return [(at, message[:3]) for at, _, _, message in struct.iter_unpack("qII8s", events)]


class ClapHost(_Host):
    _VALUE, _BEGIN, _END, _MIDI = 5, 7, 8, 10

    def __init__(self, file: Path, about: Description, rate: float) -> None:
        super().__init__(about)
        entry = ctypes.addressof(c_uint32.in_dll(ctypes.CDLL(str(file)), "clap_entry"))
        assert call(entry, 2, c_bool, bytes(file))
        factory = call(entry, 4, c_void_p, b"clap.plugin-factory")
        self.extensions: dict[bytes, int] = {}  # the host's own
        extension = CFUNCTYPE(c_void_p, c_void_p, c_char_p)(lambda _, id: self.extensions.get(id))
        restart = CFUNCTYPE(None, c_void_p)(lambda _: setattr(self, "wants_restart", True))
        names, self.wants_restart = (b"test", b"", b"", b"1"), False
        host = self._table(1 + (1 << 32), 0, 0, *names, extension, restart, 0, 0)
        identity = word(call(factory, 1, c_void_p, factory, 0), 2)
        self._plugin = call(factory, 2, c_void_p, factory, host, identity)
        assert call(self._plugin, 2, c_bool, self._plugin)
        self._rate, self._waiting = float(rate), []
        self._activate()

    def _activate(self) -> None:
        if not call(self._plugin, 4, c_bool, self._plugin, self._rate, 1, 1 << 20):
            raise Refused
        assert call(self._plugin, 6, c_bool, self._plugin)

    def _ask(self, extension: bytes, index: int, result: Any, *arguments: Any) -> Any:
        table = call(self._plugin, 10, c_void_p, self._plugin, extension)
        return call(table, index, result, self._plugin, *arguments)

    @property
    def latency(self) -> int:
        return self._ask(b"clap.latency", 0, c_uint32)

    def features(self) -> list[str]:
        table = word(word(self._plugin, 0), 10)
        addresses = takewhile(bool, (word(table, index) for index in count()))
        return [ctypes.string_at(address).decode() for address in addresses]

    def dialects(self) -> tuple[int, int]:
        """Of the note output: those that it supports, and the one that it prefers."""
        info = ctypes.create_string_buffer(512)
        assert self._ask(b"clap.note-ports", 1, c_bool, 0, 0, info)
        return struct.unpack_from("II", info, 4)

    def flags(self, symbol: str) -> int:
        info = ctypes.create_string_buffer(2048)
        assert self._ask(b"clap.params", 1, c_bool, self._symbols.index(symbol), info)
        return struct.unpack_from("I", info, 4)[0]

    def output_names(self) -> list[str]:
        info, names = ctypes.create_string_buffer(512), []
        while self._ask(b"clap.audio-ports", 1, c_bool, len(names), 0, info):
            names.append(ctypes.string_at(ctypes.addressof(info) + 4).decode())
        return names

    def reactivate(self) -> None:
        for stop_and_deactivate in (7, 5):
            call(self._plugin, stop_and_deactivate, None, self._plugin)
        self._activate()

    def set(self, symbol: str, value: float, frame: int = 0) -> None:
        fields = self._symbols.index(symbol), 0, -1, -1, -1, -1, value
        self._waiting.append(struct.pack("IIHHIIPihhhd", 56, frame, 0, self._VALUE, 0, *fields))

    def get(self, symbol: str) -> float:
        value = np.zeros(1)
        assert self._ask(b"clap.params", 2, c_bool, self._symbols.index(symbol), value.ctypes.data)
        return value[0]

    def _stream(self, index: int, transfer: Any) -> bool:
        callback = CFUNCTYPE(c_int64, c_void_p, c_void_p, c_int64)(
            lambda _, at, size: transfer((ctypes.c_char * min(size, _PIECE)).from_address(at))
        )
        return self._ask(b"clap.state", index, c_bool, self._table(0, callback))

    def save(self) -> bytes:
        file = io.BytesIO()
        assert self._stream(0, file.write)
        return file.getvalue()

    def load(self, state: bytes) -> bool:
        return self._stream(1, io.BytesIO(state).readinto)

    def _run(self, inputs: list[int], outputs: list[int], frames: int, midi: Midi) -> Midi:
        events, self._waiting, sent = self._waiting, [], []
        events += [struct.pack("IIHHIH6s", 24, at, 0, self._MIDI, 0, 0, data) for at, data in midi]
        heard = self._table(*events)

        def push(_list: int, event: int) -> bool:
            _, frame, _, kind, flags, knob = struct.unpack("IIHHII", ctypes.string_at(event, 20))
            if kind == self._MIDI:
                sent.append((frame, ctypes.string_at(event + 18, 3)))
            elif kind == self._VALUE:
                change = self._symbols[knob], c_double.from_address(event + 48).value
                self.told.append(change) if flags else self.edits.append((CHANGE, *change))
            else:
                phase = {self._BEGIN: BEGIN, self._END: END}[kind]
                self.edits.append((phase, self._symbols[knob], None))
            return True

        def buses(*channels: list[int]) -> int:
            return self._table(*(w for c in channels for w in (self._table(*c), 0, len(c), 0)))

        block = self._table(
            *(0, frames, 0, buses(inputs)),
            buses(*(outputs[bus.first :][: bus.channels] for bus in self.about.buses)),
            1 + (len(self.about.buses) << 32),
            self._table(
                0,
                CFUNCTYPE(c_uint32, c_void_p)(lambda _: len(events)),
                CFUNCTYPE(c_void_p, c_void_p, c_uint32)(lambda _, index: word(heard, index)),
            ),
            self._table(0, CFUNCTYPE(c_bool, c_void_p, c_void_p)(push)),
        )
        assert call(self._plugin, 9, c_uint32, self._plugin, block)
        return sent


class Vst3Host(_Host):
    """It turns MIDI controllers into parameters, as VST3 hosts do."""

    _COMPONENT, _PROCESSOR = "E831FF31F2D54301928EBBEE25697802", "42043F99B7DA453CA569E79D9AAEC33D"
    _MAPPING, _CONTROLLER = "DF0FF9F749B74669B63AB7327ADBF5E5", "DCD7BBE37742448DA874AACC979C759E"

    def __init__(self, bundle: Path, about: Description, rate: float) -> None:
        super().__init__(about)
        library = ctypes.CDLL(str(next(bundle.glob("Contents/*-linux/*.so"))))
        library.GetPluginFactory.restype = c_void_p
        ids = bytes.fromhex(about.digest), bytes.fromhex(self._COMPONENT)
        self._component = self._fetch(library.GetPluginFactory(), 6, *ids)
        self._processor = self._fetch(self._component, 0, bytes.fromhex(self._PROCESSOR))
        self._mapping = self._fetch(self._component, 0, bytes.fromhex(self._MAPPING))
        self._controller = self._fetch(self._component, 0, bytes.fromhex(self._CONTROLLER))
        self._method(self._processor, 7, struct.pack("iiid", 0, 0, 1 << 20, rate))
        self._waiting: list[tuple[int, int, float]] = []
        self.restarts: list[int] = []  # the flags with which the plugin has asked for each
        self._method(self._controller, 16, self._handler())
        self.reactivate()

    def _method(self, face: int, index: int, *arguments: Any) -> int:
        return call(word(face, 0), index, c_uint32, face, *arguments)

    def _fetch(self, face: int, index: int, *arguments: Any) -> int:
        result = self._table(0)
        assert self._method(face, index, *arguments, result) == 0
        return word(result, 0)

    def _object(self, *methods: Any, query: Any = lambda: -1) -> int:
        """Each method gets its arguments, without the object, as 64-bit words or as the floats that
        it names. One that returns None has succeeded."""

        def callback(method: Any) -> Any:
            kinds = [each.annotation for each in inspect.signature(method).parameters.values()]
            words = [c_double if kind is float else c_int64 for kind in kinds]
            return CFUNCTYPE(c_int64, c_int64, *words)(lambda _, *given: method(*given) or 0)

        return self._table(self._table(*map(callback, (query, lambda: 1, lambda: 1, *methods))))

    def _plain(self, knob: int, share: float) -> tuple[str, float]:
        parameter = self.about.knobs[knob].parameter
        value = parameter.low + share * (parameter.high - parameter.low)
        return self._symbols[knob], round(value, 9)

    def _handler(self) -> int:
        def perform(knob: int, share: float) -> None:
            self.edits.append((CHANGE, *self._plain(knob & 0xFFFF, share)))
            self._waiting.append((knob & 0xFFFF, 0, share))

        def mark(phase: int) -> Any:
            return lambda knob: self.edits.append((phase, self._symbols[knob & 0xFFFF], None))

        return self._object(mark(BEGIN), perform, mark(END), lambda why: self.restarts.append(why))

    def _output_changes(self) -> int:
        def add_queue(knob_at: int) -> int:
            def add_point(_frame: int, share: float) -> None:
                self.told.append(self._plain(knob, share))

            knob = c_uint32.from_address(knob_at).value
            return self._object(*[lambda: 0] * 3, add_point)

        return self._object(lambda: 0, lambda: 0, add_queue)

    def count_parameters(self) -> int:
        return self._method(self._controller, 8)

    def restart_processing(self) -> None:
        for processing in (0, 1):
            self._method(self._processor, 8, processing)

    @property
    def latency(self) -> int:
        return self._method(self._processor, 6)

    def _buses(self) -> list[bytes]:
        info, buses = ctypes.create_string_buffer(512), []
        while self._method(self._component, 8, 0, 1, len(buses), info) == 0:
            buses.append(info.raw)
        return buses

    def output_names(self) -> list[str]:
        return [info[12:268].decode("utf-16-le").split("\0")[0] for info in self._buses()]

    def outputs_are_main(self) -> list[bool]:
        return [struct.unpack_from("i", info, 268) == (0,) for info in self._buses()]

    def reactivate(self) -> None:
        for active in (0, 1):
            assert self._method(self._component, 11, active) == 0

    def set(self, symbol: str, value: float, frame: int = 0) -> None:
        parameter = self.about.knobs[index := self._symbols.index(symbol)].parameter
        share = (value - parameter.low) / (parameter.high - parameter.low)
        self._waiting.append((index, frame, share))
        if not frame:  # as for a knob that is turned by hand
            self._method(self._controller, 15, index, float(share))

    def get(self, symbol: str) -> float:
        index, controller = self._symbols.index(symbol), self._controller
        return self._plain(index, call(word(controller, 0), 14, c_double, controller, index))[1]

    def _stream(self, index: int, transfer: Any) -> bool:
        def move(address: int, size: int, count_at: int) -> int:
            buffer = (ctypes.c_char * min(size & 0xFFFFFF, _PIECE)).from_address(address)
            c_uint32.from_address(count_at).value = transfer(buffer)
            return 0

        return self._method(self._component, index, self._object(move, move)) == 0

    def save(self) -> bytes:
        file = io.BytesIO()
        assert self._stream(13, file.write)
        return file.getvalue()

    def load(self, state: bytes) -> bool:
        return self._stream(12, io.BytesIO(state).readinto)

    def _queue(self, identity: int, frame: int, share: float) -> int:
        def point(_index: int, frame_at: int, share_at: int) -> int:
            c_uint32.from_address(frame_at).value = frame
            c_double.from_address(share_at).value = share
            return 0

        return self._object(lambda: identity, lambda: 1, point)

    def _run(self, inputs: list[int], outputs: list[int], frames: int, midi: Midi) -> Midi:
        changes, self._waiting, notes, sent = self._waiting, [], [], []
        for frame, (status, first, second) in midi:
            if status >> 4 == 0xB:
                identity = self._fetch(self._mapping, 3, 0, status & 15, first)
                changes.append((identity, frame, second / 127))
            else:
                fields = frame, 0, 0, status >> 4 == 8, status & 15, first, 0, second / 127
                notes.append(struct.pack("4xidHH4xhhff12x", *fields))
        queues = [self._queue(*change) for change in changes]

        def give(index: int, event: int) -> int:
            ctypes.memmove(event, notes[index & 0xFFFF], 48)
            return 0

        def take(event: int) -> int:
            frame, kind, body = struct.unpack("4xi10xH4x12s", ctypes.string_at(event, 36))
            channel, pitch, off_velocity, on_velocity = struct.unpack("hhff", body)
            if kind < 2:
                velocity = round(127 * (off_velocity if kind else on_velocity))
                message = (0x80 if kind else 0x90) + channel, pitch, velocity
            else:
                number, channel, low, high = body[:4]
                bend = number == 129
                message = (0xE0 + channel, low, high) if bend else (0xB0 + channel, number, low)
            sent.append((frame, bytes(message)))
            return 0

        def buses(*channels: list[int]) -> int:
            return self._table(*(w for c in channels for w in (len(c), 0, self._table(*c))))

        block = self._table(
            *(0, frames + (1 << 32), len(self.about.buses), buses(inputs)),
            buses(*(outputs[bus.first :][: bus.channels] for bus in self.about.buses)),
            self._object(lambda: len(queues), lambda index: queues[index & 0xFFFF]),
            self._output_changes(),
            *[self._object(lambda: len(notes), give, take)] * 2,
            0,
        )
        assert self._method(self._processor, 9, block) == 0
        return sent


HOSTS = {"lv2": Lv2Host, "vst3": Vst3Host, "clap": ClapHost}
