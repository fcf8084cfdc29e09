"""alphaTab, the library with which web pages show and play tabs. `.ci/run` installs it."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

LIBRARY = Path(sys.prefix, "node_modules/@coderline/alphatab/dist/alphaTab.core.mjs")


def load(*paths: Path) -> list[dict[str, Any]]:
    """What it shows and plays of each file."""
    command = ["node", Path(__file__).with_suffix(".mjs"), LIBRARY, *paths]
    return json.loads(subprocess.check_output(command))
