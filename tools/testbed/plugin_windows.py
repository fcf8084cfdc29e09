"""The side of each host in plugin_hosts.py that opens a plugin's window on X11.

`open` says whether there is one. Nothing happens in it but in `idle`, which is the host's timer.
"""

from ctypes import CFUNCTYPE, c_bool, c_float, c_int32, c_uint32, c_void_p

import numpy as np

from streamsep.hosts.plugin.lv2_metadata import port_numbers
from streamsep.hosts.plugin.window.model import BEGIN, CHANGE, END
from tools.testbed.plugin_hosts import ClapHost, Lv2Host, Vst3Host, call, word

Size = tuple[int, int]


class Lv2Window:
    def __init__(self, host: Lv2Host) -> None:
        self._host, self._handle, self.asked = host, 0, list[Size]()
        ports = port_numbers(host.about)
        self._ports = {symbol: ports[symbol] for symbol in host._symbols if symbol in ports}
        host._library.lv2ui_descriptor.restype = c_void_p
        self._ui = host._library.lv2ui_descriptor(0)
        self._idler = call(
            self._ui, 4, c_void_p, b"http://lv2plug.in/ns/extensions/ui#idleInterface"
        )

    @property
    def is_timed(self) -> bool:
        return bool(self._handle)

    def open(self, parent: int) -> bool:
        host, symbols = self._host, {port: symbol for symbol, port in self._ports.items()}

        @CFUNCTYPE(None, c_void_p, c_uint32, c_uint32, c_uint32, c_void_p)
        def write(_host: int, port: int, _size: int, _format: int, address: int) -> None:
            value = c_float.from_address(address).value
            value = 1 - value if symbols[port] == "bypass" else value
            host.set(symbols[port], value)
            host.edits.append((CHANGE, symbols[port], round(value, 6)))

        @CFUNCTYPE(None, c_void_p, c_uint32, c_bool)
        def touch(_host: int, port: int, grabbed: bool) -> None:
            host.edits.append((BEGIN if grabbed else END, symbols[port], None))

        @CFUNCTYPE(c_int32, c_void_p, c_int32, c_int32)
        def resize(_host: int, width: int, height: int) -> int:
            self.asked.append((width, height))
            return 0

        features = {
            "extensions/ui#parent": parent,
            "extensions/ui#touch": host._table(0, touch),
            "extensions/ui#resize": host._table(0, resize),
            "ext/instance-access": host._handle,
        }
        listed = (host._table(f"http://lv2plug.in/ns/{k}".encode(), v) for k, v in features.items())
        self._kept = write, host._table(0), host._table(*listed, 0)
        write_address = word(host._table(write), 0)
        self._handle = call(
            self._ui, 1, c_void_p, self._ui, b"", b"", write_address, 0, *self._kept[1:]
        )
        self._sent = np.full(len(host._controls), np.nan)
        return bool(self._handle)

    def idle(self) -> None:
        controls = self._host._controls.copy()
        for knob in np.flatnonzero(controls != self._sent):
            if knob < len(self._host._symbols) and self._host._symbols[knob] in self._ports:
                port = self._ports[self._host._symbols[knob]]
                call(self._ui, 3, None, self._handle, port, 4, 0, controls[knob:].ctypes.data)
        self._sent = controls
        call(self._idler, 0, c_int32, self._handle)

    def close(self) -> None:
        call(self._ui, 2, None, self._handle)
        self._handle = 0


class ClapWindow:
    def __init__(self, host: ClapHost) -> None:
        self._host, self.is_timed, self.asked = host, False, list[Size]()

        def timer(on: bool) -> object:
            def switch(_host: int, _period: int, id_at: int) -> bool:
                if on:
                    c_uint32.from_address(id_at).value = 7
                self.is_timed = on
                return True

            return CFUNCTYPE(c_bool, c_void_p, c_uint32, c_void_p)(switch)

        @CFUNCTYPE(c_bool, c_void_p, c_uint32, c_uint32)
        def resize(_host: int, width: int, height: int) -> bool:
            self.asked.append((width, height))
            return True

        host.extensions[b"clap.timer-support"] = host._table(timer(True), timer(False))
        host.extensions[b"clap.gui"] = host._table(0, resize)

    def _gui(self, index: int, *arguments: object) -> bool:
        return self._host._ask(b"clap.gui", index, c_bool, *arguments)

    def is_offered(self) -> bool:
        return self._gui(0, b"x11", 0)

    def open(self, parent: int, density: float | None = None) -> bool:
        if not self._gui(2, b"x11", 0):
            return False
        assert density is None or self._gui(4, float(density))
        return self._gui(10, self._host._table(b"x11", parent)) and self._gui(13)

    def resize(self, width: int, height: int) -> None:
        size = np.array([width, height], np.uint32)
        assert self._gui(8, size.ctypes.data, size[1:].ctypes.data) and self._gui(9, *size.tolist())

    def idle(self) -> None:
        assert self.is_timed
        self._host._ask(b"clap.timer-support", 0, None, 7)

    def close(self) -> None:
        self._gui(3)


class Vst3Window:
    _SCALE = "65ED96908AC445258AADEF7A72EA703F"

    def __init__(self, host: Vst3Host) -> None:
        self._host, self._timer, self.asked = host, 0, list[Size]()

        def resize(view: int, size_at: int) -> int:
            self.asked.append(tuple((c_int32 * 4).from_address(size_at)[2:]))
            return host._method(view, 10, size_at)

        def give_loop(_id: int, face_at: int) -> None:
            c_void_p.from_address(face_at).value = loop

        start, stop = (lambda timer: setattr(self, "_timer", timer)), lambda: start(0)
        loop = host._object(lambda: 0, lambda: 0, start, stop)
        self._frame = host._object(resize, query=give_loop)

    @property
    def is_timed(self) -> bool:
        return bool(self._timer)

    def open(self, parent: int, density: float | None = None) -> bool:
        host = self._host
        self._view = call(word(host._controller, 0), 17, c_void_p, host._controller, b"editor")
        if not self._view:
            return False
        host._method(self._view, 12, self._frame)
        if density:
            scale = host._fetch(self._view, 0, bytes.fromhex(self._SCALE))
            CFUNCTYPE(c_int32, c_void_p, c_float)(word(word(scale, 0), 3))(scale, density)
            host._method(scale, 2)
        return host._method(self._view, 4, parent, b"X11EmbedWindowID") == 0

    def resize(self, width: int, height: int) -> None:
        size = np.array([0, 0, width, height], np.int32)
        for adjust_and_set in (14, 10):
            self._host._method(self._view, adjust_and_set, size.ctypes.data)

    def idle(self) -> None:
        self._host._method(self._timer, 3)

    def close(self) -> None:
        self._host._method(self._view, 5)
        assert self._host._method(self._view, 2) == 0, "the view is still referred to"


WINDOWS = {Lv2Host: Lv2Window, ClapHost: ClapWindow, Vst3Host: Vst3Window}
