"""Show the Windows build's window under Wine, in each format, and drag a knob in it.

    streamsep plugin --target windows-x64 -o PLUGINS
    python -m tools.bench.window_in_wine PLUGINS FOLDER

It needs Debian's wine, wine64 and xvfb. The status is 1 unless the picture is the one that the
kernels draw here, and the host hears the drag as a gesture. The pictures stay in FOLDER.
"""

import argparse
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from PIL import Image

from streamsep.hosts.plugin.build import SHIM
from streamsep.hosts.plugin.general import general_plugins
from streamsep.hosts.plugin.targets import find_target
from streamsep.hosts.plugin.toolchain import choose_compiler
from tools.testbed.jack_server import ROOT, wait_until
from tools.testbed.screen import Screen
from tools.testbed.window import Picture

RIGHT_BUTTON, NOWHERE = 3, (1290, 790)


def drag_in(screen: Screen, folder: Path, kind: str, environment: dict[str, str]) -> list[str]:
    """Return the steps of the gesture that the host heard."""
    twin = Picture(general_plugins()[1])

    def is_drawn() -> bool:
        time.sleep(0.5)
        height, width, _ = (expected := twin.frame()).shape
        return np.abs(screen.picture()[:height, :width].astype(int) - expected).max() <= 2

    command = ["wine", "host.exe", kind, f"./{kind}.dll"]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as host:
        try:
            host.stdout.readline()
            wait_until(is_drawn)
            screen.drag(twin.place("drive_db_5"), 60)
            screen.move(NOWHERE)
            twin.set(drive_db_5=20)
            wait_until(is_drawn)
        finally:
            Image.fromarray(screen.picture()).save(folder / f"{kind}.png")
            screen.click(NOWHERE, RIGHT_BUTTON)  # which closes it
            said = host.communicate(timeout=60)[0].decode()
    return [] if host.returncode else [line.split()[0] for line in said.splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("plugins", "folder"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    folder, bundles = arguments.folder.resolve(), [*arguments.plugins.glob("streamsep-stereo.*")]
    if not all(map(shutil.which, ("wine", "Xvfb"))):
        parser.error("wine and Xvfb must be installed")
    if not bundles:
        parser.error("PLUGINS must hold Stereo")
    folder.mkdir(parents=True, exist_ok=True)
    source = ROOT / "tools/testbed/window_host.c"
    words = "-O2", "-s", "-I", SHIM, source, "-o", folder / "host.exe"  # as the plugins are linked
    subprocess.run([*choose_compiler(find_target("windows-x64")), *words], check=True)
    with Screen(1300, 800) as screen:
        wine = {"WINEPREFIX": str(folder / "wine"), "WINEDEBUG": "-all", "DISPLAY": screen.name}
        environment = os.environ | wine | {"WINEDLLOVERRIDES": "mscoree,mshtml="}
        for bundle in bundles:
            files, kind = filter(Path.is_file, (bundle, *bundle.rglob("*"))), bundle.suffix[1:]
            shutil.copyfile(max(files, key=lambda p: p.stat().st_size), folder / f"{kind}.dll")
            steps = drag_in(screen, folder, kind, environment)
            print(f"{kind}: drawn, and the host heard {' '.join(steps)}", flush=True)
            if [*dict.fromkeys(steps)] != ["begin", "change", "end"]:
                raise SystemExit(f"error: {kind} did not report one whole gesture")
        subprocess.run(["wineserver", "--wait"], env=environment, check=True)


if __name__ == "__main__":
    main()
