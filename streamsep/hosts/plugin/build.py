"""From a setup to finished plugins: generate the tables, compile the shim, link it to the step."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder
from streamsep.hosts.plugin import tables
from streamsep.hosts.plugin.bundle import LIBRARY_SUFFIXES, bundle_files
from streamsep.hosts.plugin.description import describe
from streamsep.hosts.plugin.objects import step_object
from streamsep.hosts.plugin.targets import Target
from streamsep.hosts.plugin.toolchain import Compiler, find_headers
from streamsep.settings.setup import Setup

SHIM = Path(__file__).with_name("shim")


def build_plugins(
    setup: Setup,
    folders: Mapping[str, Sequence[Path]],
    *,
    target: Target,
    headers: Path | None = None,
    announce: Callable[[str], None] = lambda _cpu: None,
) -> list[Path]:
    """Build each format that `folders` has, and put it in each of its folders.

    `announce` hears of every CPU that the step has to be compiled for.
    """
    about, compiler = describe(setup), Compiler(target)
    includes = [find_headers(kind, headers) for kind in folders]
    with ExitStack() as stack:
        for folder in chain(*folders.values()):  # now, and not after minutes of compiling
            stack.enter_context(output_folder(folder))
        try:
            work = Path(stack.enter_context(TemporaryDirectory(prefix="streamsep-")))
            # The headers are copied, since their parent may hold this system's C library too.
            for folder, name in [(SHIM, ""), *((folder, folder.name) for folder in includes)]:
                _copy_sources(folder, work / name)
            (work / "setup.h").write_text(tables.header(setup, about, target.cpus), "ascii")
            (work / "images.c").write_text(tables.images(setup), "ascii")
            shared = [compiler.compile(work, source) for source in ("engine.c", "images.c")]
            for cpu in target.cpus:
                (work / f"{cpu}.o").write_bytes(step_object(target.triple, cpu, announce))
                shared.append(f"{cpu}.o")
            bundles = {}
            for kind in folders:
                library = f"{about.file_name}-{kind}{LIBRARY_SUFFIXES[target.system]}"
                compiler.link(work, [compiler.compile(work, f"{kind}.c"), *shared], library)
                bundles[kind] = bundle_files(kind, about, target, (work / library).read_bytes())
        except OSError as error:
            raise StreamsepError(f"cannot build in a temporary folder: {error.strerror}") from error
        return [
            _write(folder / f"{about.file_name}.{kind}", files)
            for kind, files in bundles.items()
            for folder in folders[kind]
        ]


def _copy_sources(folder: Path, copy: Path) -> None:
    """Without their permissions, which in a read-only installation would shut us out."""
    for parent, _, names in os.walk(folder, followlinks=True):
        (inside := copy / Path(parent).relative_to(folder)).mkdir(exist_ok=True)
        for name in names:
            if name.endswith((".c", ".h")):
                shutil.copyfile(Path(parent, name), inside / name)


def _write(bundle: Path, files: dict[str, bytes]) -> Path:
    """Each file is replaced, never rewritten, so a host that has the old one open plays on."""
    with ExitStack() as stack:  # and none is replaced until all are written
        for name, content in files.items():
            stack.enter_context(output_folder((bundle / name).parent))
            temporary = stack.enter_context(replacing(bundle / name))
            temporary.write_bytes(content)
    return bundle
