"""What a plugin for macOS needs: one binary for both kinds of Mac, and a seal."""

import shutil
import struct
import subprocess
from collections.abc import Sequence
from pathlib import Path

from streamsep.errors import StreamsepError

_FAT_MAGIC, _PAGE_BITS = 0xCAFEBABE, 14  # each part begins on a page of 16 kB


def universal(libraries: Sequence[bytes]) -> bytes:
    """Mach-O libraries for different processors as one file, as `lipo -create` joins them."""
    page = 1 << _PAGE_BITS
    head, body = struct.pack(">II", _FAT_MAGIC, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)  # its type and subtype
        head += struct.pack(">5I", *processor, page + len(body), len(library), _PAGE_BITS)
        body += library
    return head.ljust(page, b"\0") + body


def seal(bundle: Path) -> None:
    """Sign it ad hoc, where Apple's `codesign` is at hand.

    The linker signs only the library, and Ableton Live leaves out a bundle whose other files are
    not sealed with it. An LV2 is a plain folder, which needs no seal.
    """
    if bundle.suffix == ".lv2" or not (codesign := shutil.which("codesign")):
        return
    command = [codesign, "--force", "--sign", "-", str(bundle.absolute())]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise StreamsepError(f"{bundle} is built, but codesign failed: {done.stderr.strip()}")
