"""Ask an ASIO driver for the rate that it runs at, which PortAudio does not tell.

PortAudio's default is the first rate from 44.1 kHz that the driver can do, and opening a stream
sets it, also under a DAW that is running at another. A driver is a COM object whose class id is
its interface id too.
"""

import ctypes
import sys
import uuid
from contextlib import ExitStack, suppress
from typing import Any

_RELEASE, _INIT, _GET_SAMPLE_RATE = 2, 3, 13  # places in IASIO's table of methods
_IN_PROCESS = 1


def rate_of_driver(driver: int, window: int) -> int | None:
    """Start the IASIO at this address, ask it, and release it. None if it has no clock."""
    methods = ctypes.cast(driver, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]

    def call(place: int, *arguments: Any) -> int:
        signature = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * (1 + len(arguments)))
        return signature(methods[place])(driver, *arguments)

    rate = ctypes.c_double()
    try:
        known = call(_INIT, window) and not call(_GET_SAMPLE_RATE, ctypes.addressof(rate))
    finally:
        call(_RELEASE)
    return round(rate.value) if known and 1000 < rate.value < 1e7 else None


if sys.platform == "win32":
    import winreg

    def _class_id(name: str) -> bytes | None:
        """PortAudio calls a driver by its description, or else by its key."""
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"SOFTWARE\ASIO") as drivers:
            for index in range(winreg.QueryInfoKey(drivers)[0]):
                title = winreg.EnumKey(drivers, index)
                with suppress(OSError, ValueError), winreg.OpenKey(drivers, title) as key:
                    with suppress(OSError):
                        title = winreg.QueryValueEx(key, "Description")[0]
                    if title == name:
                        return uuid.UUID(winreg.QueryValueEx(key, "CLSID")[0]).bytes_le
        return None

    def current_rate(name: str) -> int | None:
        """None if the driver does not say. Call it while no ASIO stream is open."""
        com, driver = ctypes.OleDLL("ole32"), ctypes.c_void_p()
        with suppress(OSError), ExitStack() as stack:
            if class_id := _class_id(name):
                com.CoInitialize(None)
                stack.callback(ctypes.WinDLL("ole32").CoUninitialize)
                com.CoCreateInstance(class_id, None, _IN_PROCESS, class_id, ctypes.byref(driver))
                window = ctypes.WinDLL("user32").GetDesktopWindow()
                return rate_of_driver(driver.value, window) if driver.value else None
        return None

else:

    def current_rate(name: str) -> int | None:
        return None
