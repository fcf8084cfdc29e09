"""Work a plugin's window in any host, as a player would."""

import time
from contextlib import suppress
from typing import Any

import numpy as np
from Xlib import X, Xatom
from Xlib.error import BadWindow
from Xlib.protocol.event import ClientMessage

from streamsep.hosts.plugin.description import Description
from tools.testbed.jack_server import Daw, wait_until
from tools.testbed.screen import Screen
from tools.testbed.window import Picture

_OUR_HINTS = 16 | 256  # the flags of the window's WM_NORMAL_HINTS, by which it is found


def find_window(window: Any) -> Any:
    """The plugin's own window under this one, if it is shown."""
    with suppress(BadWindow):  # one that closes as it is looked at
        for child in window.query_tree().children:
            if child.get_attributes().map_state == X.IsViewable:
                hints = child.get_full_property(Xatom.WM_NORMAL_HINTS, Xatom.WM_SIZE_HINTS)
                is_ours = hints and hints.value[0] == _OUR_HINTS and not child.get_wm_class()
                if found := child if is_ours else find_window(child):
                    return found
    return None


class Trial:
    """Each step waits until the window shows its result, and fails if it never does."""

    def __init__(self, screen: Screen, about: Description) -> None:
        self._screen, self._twin = screen, Picture(about)

    def _look(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the window is, and what it shows."""
        window = find_window(self._screen.root)
        corner, size = self._screen.root.translate_coords(window, 0, 0), window.get_geometry()
        self._twin.resize(size.width, size.height)
        self._twin.set()
        seen = self._screen.picture()[corner.y :, corner.x :][: size.height, : size.width]
        return np.array([corner.x, corner.y]), seen

    def place(self, symbol: str, **which: Any) -> np.ndarray:
        return self._look()[0] + self._twin.place(symbol, **which)

    def picture(self) -> np.ndarray:
        return self._look()[1]

    def expect(self, symbol: str, **values: float) -> None:
        """That a control looks as it does when the knobs have these values."""
        self._twin.set(**values)
        self._screen.move([0, 0])

        def agrees() -> bool:
            seen, (x, y) = self._look()[1], self._twin.place(symbol)
            near = np.s_[y - 14 : y + 14, x - 28 : x + 28]
            time.sleep(0.3)
            return np.abs(seen[near].astype(int) - self._twin.frame()[near]).max() <= 2

        wait_until(agrees)

    def choose(self, symbol: str, value: float) -> None:
        corner = self._look()[0]
        self._screen.click(corner + self._twin.place(symbol))
        time.sleep(1)  # as a player would; a busy window manager drops a click that comes at once
        self._screen.click(corner + self._twin.item(symbol, value))

    def turn(self) -> None:
        self._screen.drag(self.place("drive_db_5"), 60)
        self.expect("drive_db_5", drive_db_5=20)

    def calibrate(self, daw: Daw, notes: np.ndarray) -> None:
        self._screen.click(self.place("learn"))
        self.expect("learn", learn=1)
        daw.play(notes)
        self.expect("learn", learn=0)  # which it does itself, after the last note

    def resize(self, percent: int) -> None:
        """In the window's own menu."""
        self.choose("window_size", percent)
        self._expect_size(percent)

    def stretch(self, percent: int) -> None:
        """As by the corner of the host's frame."""
        frame, inner = self._frame(), find_window(self._screen.root).get_geometry()
        outer, points = frame.get_geometry(), self._twin.window
        frame.configure(
            width=outer.width - inner.width + round(points.width * percent / 100),
            height=outer.height - inner.height + round(points.height * percent / 100),
        )
        self._expect_size(percent)

    def _frame(self) -> Any:
        frame = find_window(self._screen.root)
        while not frame.get_wm_state():
            frame = frame.query_tree().parent
        return frame

    def _expect_size(self, percent: int) -> None:
        width = round(self._twin.window.width * percent / 100)
        wait_until(lambda: abs(find_window(self._screen.root).get_geometry().width - width) < 2)
        self.expect("drive_db_5")

    def expect_calibrated(self) -> None:
        """The words beside Calibrate are green."""
        x, y = self._twin.place("learn")

        def is_green() -> bool:
            words = self.picture()[y - 16 : y, x + 55 : x + 200].astype(int)
            return (words[..., 1] - words[..., 0]).max() > 80

        wait_until(is_green)

    def close(self) -> None:
        """As by the button of the host's frame."""
        frame, root = self._frame(), self._screen.root
        close = self._screen.display.intern_atom("_NET_CLOSE_WINDOW")
        message = ClientMessage(window=frame, client_type=close, data=(32, [0] * 5))
        root.send_event(message, X.SubstructureRedirectMask)
        wait_until(lambda: not find_window(root))
