"""How each format lies on the disk of each system, and where hosts look for it."""

import os
import plistlib
from pathlib import Path
from uuid import uuid4

from streamsep import __version__
from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.lv2_metadata import manifest, presets, turtle
from streamsep.hosts.plugin.targets import Target
from streamsep.hosts.plugin.window.layout import has_window

LIBRARY_SUFFIXES = {"linux": ".so", "macos": ".dylib", "windows": ".dll"}


def bundle_files(kind: str, about: Description, target: Target, library: bytes) -> dict[str, bytes]:
    """By their paths inside the bundle. A plugin that is a single file has the path ""."""
    name = about.file_name
    if kind == "lv2":
        binary = name + LIBRARY_SUFFIXES[target.system]
        system = target.system if has_window(about, target) else None
        texts = {"manifest.ttl": manifest(about, binary, system), "plugin.ttl": turtle(about)}
        texts |= {"presets.ttl": presets(about)} if about.presets else {}
        return {binary: library} | {path: text.encode() for path, text in texts.items()}
    if target.system == "macos":
        info = {
            "CFBundleExecutable": name,
            "CFBundleIdentifier": f"streamsep.{kind}.{about.digest}",
            "CFBundleName": about.name,
            "CFBundlePackageType": "BNDL",
            "CFBundleVersion": __version__,
        }
        return {
            f"Contents/MacOS/{name}": library,
            "Contents/Info.plist": plistlib.dumps(info),
            "Contents/PkgInfo": b"BNDL????",
        }
    if kind == "clap":
        return {"": library}
    machine = target.triple.split("-")[0]
    if target.system == "windows":
        return {f"Contents/{machine}-win/{name}.vst3": library}
    return {f"Contents/{machine}-linux/{name}.so": library}


def common_folder(kind: str) -> Path:
    """On Windows, where every host looks."""
    return Path(os.environ.get("COMMONPROGRAMFILES", "C:/Program Files/Common Files"), kind.upper())


def _is_writable(folder: Path) -> bool:
    """By trying, since on Windows `os.access` does not read a folder's permissions."""
    probe = (folder if folder.is_dir() else folder.parent) / f".streamsep-{uuid4().hex}"
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError:
        return False
    return True


def install_folder(kind: str, target: Target) -> Path:
    """The user's own, but on Windows the common one if it can be written to."""
    home = Path.home()
    if target.system == "macos":
        return home / "Library/Audio/Plug-Ins" / kind.upper()
    if target.system == "linux":
        return home / f".{kind}"
    if _is_writable(common_folder(kind)):
        return common_folder(kind)
    if kind == "lv2":
        return Path(os.environ.get("APPDATA", home / "AppData/Roaming"), "LV2")
    local = os.environ.get("LOCALAPPDATA", home / "AppData/Local")
    return Path(local, "Programs/Common", kind.upper())
