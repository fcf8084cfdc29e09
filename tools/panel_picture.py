"""Take the README's picture of the panel: python -m tools.panel_picture docs/images/panel.png"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.testbed.browser import address_of, chromium
from tools.testbed.jack_server import Command, private_environment, wait_until

# Once it shows a full chord and needles in tune, the page hears no more, and so holds still.
_HOLD_A_CHORD = """
const { parse } = JSON;
JSON.parse = (text) => {
  const count = (what) => document.querySelectorAll(what).length;
  window.held ||= count(".sounding") >= 5 && count("#tuner [data-tuning=true]") >= 3;
  return held ? {} : parse(text);
};"""


def main(picture: Path) -> None:
    words = ["-m", "streamsep", "panel", "--no-browser", "--port", 0, "--preset", "twelve-string"]
    with TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        panel = Command(words, folder / "log", env=private_environment(folder, "streamsep-none"))
        try:
            page = browser.new_page(viewport={"width": 1280, "height": 1000})
            page.add_init_script(_HOLD_A_CHORD)
            page.goto(address_of(panel))
            wait_until(lambda: page.evaluate("window.held"), 300)
            page.evaluate(
                "document.querySelectorAll('#notices, #standing').forEach((e) => e.remove())"
            )
            bottom = page.locator("#pedals").bounding_box()["y"]
            clip = {"x": 0, "y": 0, "width": 1280, "height": bottom - 1}
            page.screenshot(path=picture, clip=clip, animations="disabled")
        finally:
            panel.stop()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
