"""What the tests of the page share: a panel that can be restarted, and a player's hands."""

import base64
import io
import socket
from typing import Any

import numpy as np
import soundfile
from playwright.sync_api import Locator, Page, expect

from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.guitar.synth import SyntheticGuitar
from tools.testbed.browser import address_of
from tools.testbed.jack_server import PATIENCE_S, Server, wait_until

RATE = 44_100
GUITAR = INSTRUMENTS["acoustic"]
MARKUP = "<img src=x onerror=alert(1)>"
_DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files) {
    dataTransfer.items.add(new File([Uint8Array.from(atob(text), (c) => c.charCodeAt())], name));
  }
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
_ASK = """async ([name, details]) => (await import("./link.js")).ask(name, details)"""


class Panel:
    """`streamsep panel` on a JACK server. It keeps its address and its folder over a restart."""

    def __init__(self, server: Server) -> None:
        self._server, self.folder = server, server.folder / "streamsep"
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._port = probe.getsockname()[1]
        self.start()

    def start(self, *flags: Any) -> None:
        self.command = self._server.run("panel", "--no-browser", "--port", self._port, *flags)
        self.address = address_of(self.command)

    def stop(self) -> None:
        assert self.command.stop() == 0
        assert "Traceback" not in self.command.said

    def visit(self, page: Page) -> None:
        page.goto(self.address)
        expect(page.locator("main")).not_to_have_attribute("inert", "", timeout=1000 * PATIENCE_S)

    def restart(self, page: Page, *flags: Any) -> None:
        self.stop()
        self.start(*flags)
        self.visit(page)


def strings_of(
    *places: tuple[int, int], seconds: float = 1.0, apart_s: float = 0.03, on: Instrument = GUITAR
) -> np.ndarray:
    """(frames, strings) of these strings and frets, plucked in turn."""
    notes = [
        PlayedNote(0.05 + apart_s * n, seconds - 0.1, string, fret, on.tuning[string - 1] + fret)
        for n, (string, fret) in enumerate(places)
    ]
    played = SyntheticGuitar(on, sample_rate=RATE, seed=2).play(notes, seconds)
    return 0.4 * played / np.abs(played.sum(axis=1)).max()


def take_to_edit() -> np.ndarray:
    """Nine seconds: A2, E3 and a C#4 that is 35 cents sharp ring together, and then comes D4."""
    notes = [
        PlayedNote(0.3, 1.6, 5, 0, 45),
        PlayedNote(0.55, 1.35, 4, 2, 52),
        PlayedNote(0.8, 1.1, 2, 2, 61.35),
        PlayedNote(5.5, 1.0, 2, 3, 62),
    ]
    played = SyntheticGuitar(GUITAR, sample_rate=RATE, seed=2).play(notes, 9).sum(axis=1)
    return (0.4 * played / np.abs(played).max()).astype(np.float32)


def cents_at(samples: np.ndarray, midi: int) -> float:
    """How far the highest peak near this pitch is from it."""
    levels = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 1 << 18))
    cents = 1200 * np.log2(np.fft.rfftfreq(1 << 18, 1 / RATE)[1:] / midi_to_hz(midi))
    return float(cents[(levels[1:] * (np.abs(cents) < 60)).argmax()])


def wav_of(samples: np.ndarray) -> bytes:
    soundfile.write(file := io.BytesIO(), samples, RATE, "FLOAT", format="WAV")
    return file.getvalue()


def ask(page: Page, order: str, **details: Any) -> dict[str, Any]:
    """Give an order as the page's own code does, and return the answer."""
    return page.evaluate(_ASK, [order, details])


def until(page: Page, condition: str) -> None:
    """Playwright's own waiting would evaluate text in the page, which its policy forbids."""
    wait_until(lambda: page.evaluate(condition), 120)


def drop(page: Page, files: dict[str, bytes]) -> None:
    page.evaluate(_DROP, [[name, base64.b64encode(data).decode()] for name, data in files.items()])


def download(page: Page, name: str) -> tuple[str, bytes]:
    """The file behind the first link with this in its name, and what it is saved as."""
    with page.expect_download() as arriving:
        page.get_by_role("link", name=name).first.click()
    return arriving.value.suggested_filename, arriving.value.path().read_bytes()


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).first.click()


def slider(page: Page, name: str) -> Locator:
    return page.get_by_role("slider", name=name, exact=True)


def give_name(page: Page, name: str) -> None:
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")
