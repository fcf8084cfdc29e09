"""From descriptions to finished plugins: generate the tables, compile the shim, and link."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache
from itertools import chain, product
from pathlib import Path
from tempfile import TemporaryDirectory

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder
from streamsep.hosts.plugin import tables
from streamsep.hosts.plugin.bundle import LIBRARY_SUFFIXES, bundle_files
from streamsep.hosts.plugin.description import Description
from streamsep.hosts.plugin.images import images
from streamsep.hosts.plugin.macos import seal, universal
from streamsep.hosts.plugin.objects import entry_object
from streamsep.hosts.plugin.targets import Target, parts_of
from streamsep.hosts.plugin.toolchain import Compiler
from streamsep.hosts.plugin.window.layout import has_window

SHIM = Path(__file__).with_name("shim")
_SHARED_SOURCES = ("images.c", "setup.c", "engine.c", "knobs.c", "saved.c")
_SCREENS = {"linux": "x11.c", "windows": "win32.c"}
_images = lru_cache(maxsize=1)(images)  # they are the same for every target


def build_plugins(
    plugins: Sequence[Description],
    folders: Mapping[str, Sequence[Path]],
    *,
    target: Target,
    portable: bool = False,
    announce: Callable[[str], None] = lambda _what: None,
) -> list[Path]:
    """Build each plugin in each format that `folders` has, and put it in each of its folders.

    `announce` hears of all that has to be compiled. For `portable`, see `Compiler`.
    """
    compilers = {part: Compiler(part, portable=portable) for part in parts_of(target)}
    libraries: dict[tuple[int, str], list[bytes]] = defaultdict(list)
    with ExitStack() as stack:
        for folder in chain(*folders.values()):  # now, and not after minutes of compiling
            stack.enter_context(output_folder(folder))
        try:
            work = Path(stack.enter_context(TemporaryDirectory(prefix="streamsep-")))
            for source in SHIM.glob("*.[ch]"):  # without permissions that may be read-only
                shutil.copyfile(source, work / source.name)
            for (number, about), part in product(enumerate(plugins), compilers):
                shared = _compile_shared(work, about, part, compilers[part], announce)
                for kind in folders:
                    libraries[number, kind] += [
                        _link(work, about, kind, part, compilers[part], shared)
                    ]
        except OSError as error:
            raise StreamsepError(f"cannot build in a temporary folder: {error.strerror}") from error
        paths = []
        for (number, kind), parts in libraries.items():
            about = plugins[number]
            files = bundle_files(kind, about, target, universal(parts) if parts[1:] else parts[0])
            paths += [
                _write(folder / f"{about.file_name}.{kind}", files) for folder in folders[kind]
            ]
    for path in paths if target.system == "macos" else ():
        seal(path)
    return paths


def _compile_shared(
    work: Path,
    about: Description,
    part: Target,
    compiler: Compiler,
    announce: Callable[[str], None],
) -> list[str]:
    """The objects that every format has."""
    windowed, plainest = has_window(about, part), part.cpus[0]
    entries = [*(("step", cpu) for cpu in part.cpus), ("play", plainest)]
    entries += [("respond", plainest)] * windowed
    code = {f"{e}-{cpu}.o": entry_object(e, part.triple, cpu, announce) for e, cpu in entries}
    generated = _images(about.setups) | tables.sources(about, part.cpus, windowed)
    for name, content in (code | generated).items():
        (work / name).write_bytes(content)
    sources = [*_SHARED_SOURCES, *(("window.c", _SCREENS[part.system]) if windowed else ())]
    return [*(compiler.compile(work, source) for source in sources), *code]


def _link(
    work: Path, about: Description, kind: str, part: Target, compiler: Compiler, shared: list[str]
) -> bytes:
    library = f"{about.file_name}-{kind}{LIBRARY_SUFFIXES[part.system]}"
    sources = [f"{kind}.c", *[f"{kind}_window.c"] * has_window(about, part)]
    compiler.link(work, [*(compiler.compile(work, source) for source in sources), *shared], library)
    return (work / library).read_bytes()


def _write(bundle: Path, files: dict[str, bytes]) -> Path:
    """Each file is replaced, never rewritten, so a host that has the old one open plays on."""
    with ExitStack() as stack:  # and none is replaced until all are written
        for name, content in files.items():
            stack.enter_context(output_folder((bundle / name).parent))
            temporary = stack.enter_context(replacing(bundle / name))
            temporary.write_bytes(content)
    return bundle
