"""A private X server, with a mouse to work it and pictures of it."""

import os
import subprocess
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from Xlib import XK, X, Xatom
from Xlib.display import Display
from Xlib.ext.xtest import fake_input

LEFT_BUTTON, WHEEL_UP, WHEEL_DOWN = 1, 4, 5


class Screen:
    """A context manager. `name` is what DISPLAY has to be."""

    def __init__(self, width: int = 2600, height: int = 1500) -> None:
        words = f"Xvfb -displayfd 1 -noreset -screen 0 {width}x{height}x24".split()
        words.insert(1, f":{100 + os.getpid() % 900}")  # not 0, which other programs try
        self._server = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.name = f":{int(self._server.stdout.readline())}"
        self.display = Display(self.name)
        self.root = self.display.screen().root

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.display.close()
        self._server.terminate()
        self._server.communicate()

    def new_frame(self) -> Any:
        """A host's window, over the whole screen and on top."""
        whole = self.root.get_geometry()
        frame = self.root.create_window(0, 0, whole.width, whole.height, 0, X.CopyFromParent)
        frame.map()
        self.display.sync()
        return frame

    def set_dpi(self, dpi: int) -> None:
        resources = f"Xft.antialias:\t1\nXft.dpi:\t{dpi}\n".encode()
        self.root.change_property(Xatom.RESOURCE_MANAGER, Xatom.STRING, 8, resources)
        self.display.sync()

    def _fake(self, kind: int, detail: int = 0, **place: int) -> None:
        fake_input(self.display, kind, detail, **place)
        self.display.sync()

    def move(self, place: Sequence[int]) -> None:
        self._fake(X.MotionNotify, x=int(place[0]), y=int(place[1]))

    def button(self, down: bool, number: int = LEFT_BUTTON) -> None:
        self._fake(X.ButtonPress if down else X.ButtonRelease, number)

    def shift(self, down: bool) -> None:
        key = self.display.keysym_to_keycode(XK.XK_Shift_L)
        self._fake(X.KeyPress if down else X.KeyRelease, key)

    def click(self, place: Sequence[int], number: int = LEFT_BUTTON) -> None:
        self.move(place)
        self.button(True, number)
        self.button(False, number)

    def drag(self, place: Sequence[int], up: int) -> None:
        self.move(place)
        self.button(True)
        for share in (0.5, 1):
            self.move([place[0], place[1] - share * up])
        self.button(False)

    def picture(self, window: Any = None) -> np.ndarray:
        """(height, width, 3): red, green and blue."""
        window = window or self.root
        size = window.get_geometry()
        image = window.get_image(0, 0, size.width, size.height, X.ZPixmap, 0xFFFFFF)
        return np.frombuffer(image.data, np.uint8).reshape(size.height, size.width, 4)[..., 2::-1]
