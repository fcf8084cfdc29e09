"""A plugin's window with no screen and no plugin: its kernels, and a buffer of pixels."""

import ctypes

import numpy as np

from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.window import events, model
from streamsep.hosts.plugin.window.layout import build_window
from streamsep.kernels.native import c_function

Edit = tuple[int, str, float]  # BEGIN, CHANGE or END, a knob's symbol, and its value
_RESPOND = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 6)


class Picture:
    def __init__(self, about: Description, scale: float = 1) -> None:
        self.window, self.now_ms = build_window(about), 0
        self.window.keeps_program = 1
        self.symbols = [knob.symbol for knob in about.saved_knobs]
        self._respond = _RESPOND(c_function(events.respond, events.RESPOND).address)
        self.resize(round(self.window.width * scale), round(self.window.height * scale))
        self.send(events.LEAVE)

    def resize(self, width: int, height: int) -> None:
        canvas, self._pixels = self.window.canvas, np.zeros((height, width, 4), np.uint8)
        canvas.pixels, canvas.width, canvas.height = self._pixels.ctypes.data, width, height
        canvas.stale = 1

    def __getitem__(self, symbol: str) -> float:
        return self.window.values[self.symbols.index(symbol)]

    def set(self, **values: float) -> None:
        """As a host would."""
        for symbol, value in values.items():
            self.window.values[self.symbols.index(symbol)] = value
        self.send(events.LEAVE)

    def send(self, event: int, x: float = 0, y: float = 0, fine: bool = False) -> list[Edit]:
        assert self._respond(self.window.address, event, int(x), int(y), fine, self.now_ms)
        edits = self.window.edits[: self.window.edit_count].tolist()
        return [(int(phase), self.symbols[int(knob)], value) for phase, knob, value in edits]

    def frame(self, passed_ms: int = 20) -> np.ndarray:
        """(height, width, 3): red, green and blue."""
        self.now_ms += passed_ms
        self.send(events.FRAME)
        return self._pixels[..., 2::-1].copy()

    def place(
        self, symbol: str, *, together: bool = False, value: float | None = None
    ) -> np.ndarray:
        """The pixel in the middle of a knob's control. `together` is the `all` strip's for it, and
        `value` tells an option, or a preset's arrow, from the others."""
        first, end = self.window.pages[self.window.page, 2:4]
        for widget in self.window.widgets[first:end]:
            if widget[model.KNOB] != self.symbols.index(symbol):
                continue
            is_button = widget[model.KIND] in (model.OPTION, model.PRESET_STEP)
            own = widget[model.VALUE] if is_button else None
            if (widget[model.COUNT] > 1, own) == (together, value):
                x, y, width, height = widget[model.X : model.HEIGHT + 1] * self.window.canvas.scale
                return np.array([x + width / 2, y + height / 2], int)
        raise LookupError(f"this page has no control for {symbol}")

    def click(self, place: np.ndarray, after_ms: int = 1000) -> list[Edit]:
        self.now_ms += after_ms
        return self.send(events.PRESS, *place) + self.send(events.RELEASE, *place)

    def item(self, symbol: str, value: float) -> np.ndarray:
        """The pixel at which this value lies while the knob's menu is open."""
        self.click(self.place(symbol))
        items = self.window.items[: self.window.item_count].tolist()
        x, y, _ = model.item_place.py_func(self.window, items.index(value))
        self.window.menu = -1
        return (np.array([x + 10, y + 10]) * self.window.canvas.scale).astype(int)
