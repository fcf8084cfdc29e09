"""Play both plugins in Ardour, against the engine.

    streamsep plugin -o PLUGINS
    python -m tools.bench.plugin_in_ardour GUITAR.wav PLUGINS FOLDER [--format lv2|vst3]

It needs Debian's ardour (version 7), xvfb, xdotool and openbox. Stereo is on a stereo track with
the guitar on its right, and Strings feeds six tracks as docs/plugin.md describes. The session and
Ardour's log stay in FOLDER. The JACK server and the screen are private.
"""

import argparse
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from streamsep.engine.processor import Processor
from streamsep.files.audio import read_mono
from tools.testbed.ardour import LIBRARIES, Ardour
from tools.testbed.desktop import PERIOD, Desktop
from tools.testbed.jack_server import Daw, Server

SECONDS, ROUNDING_DB = 3, -80
SESSION = """
  track("Stereo", 2, "streamsep Stereo")
  local guitar = track("Guitar", 1, "streamsep Strings")
  guitar:output():disconnect_all(nil)
  for string = 1, 6 do
    track("String " .. string, 1):input():audio(0):connect(guitar:output():audio(string + 1):name())
  end
"""
INPUTS = ("ardour:Stereo/audio_in 2", "ardour:Guitar/audio_in 1")
STEREO = [f"ardour:Stereo/audio_out {side}" for side in (1, 2)]
STRINGS = [f"ardour:String {string}/audio_out 1" for string in range(1, 7)]


def record(server: Server, samples: np.ndarray) -> np.ndarray:
    """From the first sound on."""
    daw = Daw(server, INPUTS, STEREO + STRINGS)
    daw.play(np.column_stack([samples, samples]))
    tracks = daw.tracks[:, 1:]
    return tracks[tracks.any(axis=1).argmax() :][: len(samples)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("guitar", "plugins", "folder"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--format", choices=["lv2", "vst3"], default="lv2")
    arguments = parser.parse_args()
    kind = arguments.format
    bundles = [arguments.plugins / f"streamsep-{name}.{kind}" for name in ("stereo", "strings")]
    if not (LIBRARIES.is_dir() and all(map(shutil.which, ("Xvfb", "xdotool", "openbox")))):
        parser.error("Ardour 7, Xvfb, xdotool and openbox must be installed")
    if arguments.folder.exists() or not all(map(Path.is_dir, bundles)):
        parser.error("PLUGINS must hold both plugins, and FOLDER must be new")
    samples, rate = read_mono(arguments.guitar)
    samples = np.trim_zeros(samples)[: SECONDS * rate]
    arguments.folder.mkdir(parents=True)
    with Server(arguments.folder, rate=rate, period=PERIOD) as server, ExitStack() as stack:
        Ardour(Desktop(stack, server, "ardour"), bundles, SESSION)
        recorded = record(server, samples)
    errors = []
    for name, preset, gain, tracks in (
        ("Stereo", "stereo-spread", 2**0.5, recorded[:, : len(STEREO)]),
        ("Strings", "hex", 1, recorded[:, len(STEREO) :]),
    ):
        expected = gain * Processor.from_preset(preset, sample_rate=rate).process(samples)
        errors += [10 * np.log10(np.sum((tracks - expected) ** 2) / np.sum(expected**2) + 1e-30)]
        print(f"{name} differs from the engine by {errors[-1]:.0f} dB")
    sys.exit(not np.max(errors) < ROUNDING_DB)


if __name__ == "__main__":
    main()
