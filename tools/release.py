"""Build an archive of the general plugins for each system. A player needs nothing else."""

import argparse
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from streamsep import StreamsepError, __version__
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder
from streamsep.hosts.plugin.build import build_plugins
from streamsep.hosts.plugin.general import plugins_for
from streamsep.hosts.plugin.targets import TARGETS, Target, find_target
from streamsep.hosts.plugin.window.font import font_folder

ROOT = Path(__file__).parents[1]
FORMATS = ("vst3", "clap", "lv2")
NOTE = """\
streamsep {version} for {target}: a hexaphonic pickup in software

INSTALL
Most DAWs take VST3. Copy what is inside a format's folder, then let the DAW rescan its plugins.

{places}

PLAY
Put "streamsep Stereo" first on the guitar's track, before any amplifier, and choose a preset.
"streamsep Strings" has an output for each string as well.

{window}

CREDITS
The networks learned from this material, with thanks:

{credits}
"""
WINDOW = """\
CALIBRATE
Press Calibrate in the plugin's window, and play each note that the fretboard shows. It takes half
a minute, and the project keeps the result."""
NO_WINDOW = """\
On macOS they have no window, so the DAW lists their parameters. Ableton Live lists at most 64:
use "streamsep Compact" there, which is Stereo with fewer of them.

CALIBRATE
Turn "calibrate" on. From the lowest string to the highest, play each one open, at fret 5 and at
fret 12, a second for each note. "play string" and "play fret" show the next one. When
"calibration status" says "done", turn it off. The project keeps the result."""
PLACES = {
    "linux": """\
  VST3  to  ~/.vst3
  CLAP  to  ~/.clap
  LV2   to  ~/.lv2""",
    "windows": r"""  VST3  to  C:\Program Files\Common Files\VST3
  CLAP  to  C:\Program Files\Common Files\CLAP
  LV2   to  C:\Program Files\Common Files\LV2

Windows asks for an administrator's permission. Pro Tools loads none of these formats: open the
VST3 inside a plugin that hosts others, such as Blue Cat's PatchWork.""",
    "macos": """\
  VST3  to  ~/Library/Audio/Plug-Ins/VST3
  CLAP  to  ~/Library/Audio/Plug-Ins/CLAP
  LV2   to  ~/Library/Audio/Plug-Ins/LV2

The plugins run on Intel and on Apple silicon, but have not been tried on a Mac. They are neither
notarised nor sealed, and a DAW may leave them out until you have run this in Terminal:

  xattr -dr com.apple.quarantine ~/Library/Audio/Plug-Ins/*/streamsep-*
  find ~/Library/Audio/Plug-Ins -maxdepth 2 -name 'streamsep-*' ! -name '*.lv2' \\
    -exec codesign --force --sign - {} \\;

Logic, GarageBand and Pro Tools load none of these formats: open the VST3 inside a plugin that
hosts others, such as Kushview's Element or Blue Cat's PatchWork.""",
}


def install_note(target: Target) -> str:
    page = (ROOT / "docs/training.md").read_text("utf-8")
    credits = page.partition("with thanks:\n\n")[2].partition("\n\n")[0]
    if not credits:
        raise StreamsepError("docs/training.md no longer lists the credits after `with thanks:`")
    parts = {"places": PLACES[target.system], "credits": credits}
    parts["window"] = NO_WINDOW if target.system == "macos" else WINDOW
    return NOTE.format(version=__version__, target=target.name, **parts)


def pack(target: Target, bundles: Sequence[Path], folder: Path) -> Path:
    name = f"streamsep-{__version__}-{target.name}"
    with (
        replacing(path := folder / f"{name}.zip") as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(f"{name}/INSTALL.txt", install_note(target))
        archive.getinfo(f"{name}/INSTALL.txt").external_attr = 0o100644 << 16
        archive.write(ROOT / "LICENSE", f"{name}/LICENSE.txt")
        if target.system != "macos":  # the window's letters
            archive.write(font_folder() / "LICENSE_DEJAVU", f"{name}/LICENSE-DejaVu.txt")
        for bundle in bundles:
            for file in filter(Path.is_file, [bundle, *sorted(bundle.rglob("*"))]):
                inside = file.relative_to(bundle.parent).as_posix()
                archive.write(file, f"{name}/{bundle.suffix[1:].upper()}/{inside}")
    return path


def main() -> None:
    names = [target.name for target in TARGETS]
    parser = argparse.ArgumentParser(prog="tools/release", description=__doc__)
    parser.add_argument("systems", nargs="*", default=names, help=f"of {', '.join(names)}")
    parser.add_argument("-o", "--out", type=Path, default=Path("dist"), help="by default dist")
    arguments = parser.parse_args()
    try:
        for target in [*map(find_target, arguments.systems)]:
            with output_folder(arguments.out), TemporaryDirectory() as work:
                folders = dict.fromkeys(FORMATS, (Path(work),))
                bundles = build_plugins(plugins_for(target), folders, target=target, portable=True)
                print(pack(target, bundles, arguments.out), flush=True)
    except StreamsepError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
