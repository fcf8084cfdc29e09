"""The system's Chromium, and the panel in it. The tests and the manual's picture share these."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tools.testbed.jack_server import Command

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}


def address_of(panel: Command, *, playing: bool = True) -> str:
    """The page opens before the engine plays."""
    panel.wait_for("Ctrl-C stops" if playing else "The panel is at")
    return re.findall(r"The panel is at (\S+)", panel.said)[0]


@contextmanager
def chromium() -> Iterator[Any]:
    """It can look up no name, so neither it nor the page reaches beyond this computer."""
    from playwright.sync_api import sync_playwright

    words = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=[*words, "--disable-gpu"])
        try:
            yield browser
        finally:
            browser.close()
