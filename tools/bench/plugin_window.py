"""Work Stereo's window in real DAWs: as VST3 and LV2 in Ardour, and as CLAP in Qtractor.

    streamsep plugin -o PLUGINS
    python -m tools.bench.plugin_window DATA PLUGINS FOLDER [--format vst3|lv2|clap]

It needs Debian's ardour (version 7), qtractor, xvfb, xdotool and openbox. Each step waits until the
window shows its result, and the status is 1 if one never does. FOLDER gets a picture after each
step, and window.png, which shows a chord. docs/measurements/recordings.md describes DATA.
"""

import argparse
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image

from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.hosts.plugin.general import general_plugins
from tools.bench import corpus
from tools.testbed.ardour import Ardour
from tools.testbed.desktop import PERIOD, Desktop
from tools.testbed.jack_server import Daw, Server, wait_until
from tools.testbed.qtractor import Qtractor
from tools.testbed.window_trial import Trial, find_window

FORMATS = ("vst3", "lv2", "clap")
PROGRAMS = ("ardour", "qtractor", "Xvfb", "xdotool", "openbox")
CHORD = ((6, 0), (4, 9), (3, 9), (2, 9), (1, 7))  # strings and frets
WINDOW = "search --sync --onlyvisible --name streamsep"


def note(takes: corpus.Takes, position: tuple[int, int]) -> np.ndarray:
    """A second of it, damped, and a short rest."""
    ringing = takes[position][0][: corpus.RATE]
    fade = np.minimum(np.arange(len(ringing))[::-1] / (0.03 * corpus.RATE), 1)
    return np.pad(0.25 * ringing / np.abs(ringing).max() * fade, (0, corpus.RATE // 7))


def steps(desktop: Desktop, plugins: Path, kind: str, takes: corpus.Takes) -> Iterator[str]:
    """Yield each step's name when it has succeeded."""
    about, root = general_plugins()[1], desktop.screen.root
    plugin, trial = plugins / f"{about.file_name}.{kind}", Trial(desktop.screen, about)
    host = Qtractor(desktop, plugin, about) if kind == "clap" else Ardour(desktop, [plugin])

    def open_window() -> None:
        host.open_window()
        wait_until(lambda: find_window(root))
        desktop.xdotool(f"{WINDOW} windowmove 400 150 sleep 3")

    open_window()
    yield "opened"
    trial.turn()
    yield "turned"
    host.automate(trial)
    yield "automated"
    resize = trial.stretch if kind == "lv2" else trial.resize  # Ardour ignores an LV2's request
    resize(125)
    yield "resized"
    resize(100)
    daw = Daw(desktop.server, [host.guitar], [])
    lesson = [note(takes, (s, fret)) for s in range(6, 0, -1) for fret in CALIBRATION_FRETS]
    trial.calibrate(daw, np.concatenate(lesson))
    trial.expect_calibrated()
    yield "calibrated"
    host.choose_preset(trial)
    trial.choose("program", list(about.presets).index("virtual-dadgad"))
    trial.expect("shift_2", shift_2=-2)
    yield "preset"
    strum = sum(np.roll(note(takes, place), 900 * n) for n, place in enumerate(CHORD))
    daw.start(np.tile(strum, 4))
    pictures = [daw.settle(3) or trial.picture().copy() for _ in range(16)]
    brightest = max(pictures, key=np.sum)  # which has the most notes and the highest meters
    Image.fromarray(brightest).save(desktop.folder / "window.png")
    desktop.screen.click(trial.place("lookahead_ms", value=10))
    trial.turn()
    trial.close()
    yield "closed"
    host.save_and_restart()
    open_window()
    trial.expect("shift_2", shift_2=-2)
    trial.expect("drive_db_5", drive_db_5=20)
    trial.expect_calibrated()
    yield "restored"


def try_format(server: Server, plugins: Path, kind: str, takes: corpus.Takes) -> None:
    with ExitStack() as stack:
        stack.callback(server.close_clients)
        desktop = Desktop(stack, server, kind)
        try:
            for step in steps(desktop, plugins, kind, takes):
                desktop.photograph(step)
                print(f"{kind}: {step}", flush=True)
        finally:
            desktop.photograph("last")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "plugins", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--format", choices=FORMATS)
    arguments = parser.parse_args()
    if missing := [name for name in PROGRAMS if not shutil.which(name)]:
        parser.error(f"{', '.join(missing)} must be installed")
    if arguments.folder.exists() or not any(arguments.plugins.glob("streamsep-stereo.*")):
        parser.error("PLUGINS must hold Stereo, and FOLDER must be new")
    takes = corpus.recorded_takes(arguments.data / "guitars/steel")
    arguments.folder.mkdir(parents=True)
    with Server(arguments.folder, rate=corpus.RATE, period=PERIOD) as server:
        for kind in [arguments.format] if arguments.format else FORMATS:
            try_format(server, arguments.plugins, kind, takes)


if __name__ == "__main__":
    main()
