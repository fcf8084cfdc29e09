"""The audio step, the rack and the window as object code that needs only the C library.

Each is the LLVM module that numba made for this machine, less the wrapper that calls Python, so a
plugin runs the very code that `split` and `live` run.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import llvmlite.binding as llvm
from platformdirs import user_cache_path

from streamsep.engine.step import STEP, step
from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.hosts.plugin.rack import PLAY, play
from streamsep.hosts.plugin.window.events import RESPOND, respond
from streamsep.kernels.cache import fingerprint, sealed, unsealed
from streamsep.kernels.native import c_function

_ENTRIES = {"step": (step, STEP), "play": (play, PLAY), "respond": (respond, RESPOND)}
_PARTS = {"step": "step", "play": "rack", "respond": "window"}  # as they are announced


def symbol(entry: str, cpu: str) -> str:
    return f"{entry}_{cpu.replace('-', '_')}"


def entry_object(entry: str, triple: str, cpu: str, announce: Callable[[str], None]) -> bytes:
    """No preset or bank is in it, so it is kept for later builds."""
    source = Path(_ENTRIES[entry][0].__code__.co_filename)
    made_by = (
        f"{fingerprint(source)} {Path(__file__).read_text('utf-8')} {llvm.get_host_cpu_name()}"
    )
    folder = user_cache_path("streamsep", appauthor=False) / "plugin" / f"{entry}-{triple}-{cpu}"
    path = folder / f"{hashlib.sha256(made_by.encode()).hexdigest()[:16]}.o"
    with suppress(OSError):
        if code := unsealed(path.read_bytes()):
            return code
    announce(f"the {_PARTS[entry]}, {cpu}")
    code = _emit(entry, triple, cpu)
    with suppress(OSError, StreamsepError):  # with nowhere to keep it, every build compiles it
        folder.mkdir(parents=True, exist_ok=True)
        for stale in folder.glob("[!.]*.o"):
            stale.unlink()
        with replacing(path) as temporary:
            temporary.write_bytes(sealed(code))
    return code


def _emit(name: str, triple: str, cpu: str) -> bytes:
    compiled = c_function(*_ENTRIES[name])
    module = compiled._library._get_module_for_linking().clone()
    if "<vscale x" in str(module):
        raise StreamsepError(
            "the engine is compiled for this processor's SVE, which others lack; "
            "run the command again with NUMBA_CPU_NAME=generic"
        )
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, opt=3, reloc="pic", codemodel="default"
    )
    module.triple, module.data_layout = triple, str(machine.target_data)
    entry = module.get_function(compiled.native_name.removeprefix("cfunc."))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration:
            value.linkage = "internal"
    entry.name, entry.linkage = symbol(name, cpu), "external"
    entry.visibility = "hidden"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)
