"""The shims' own declarations, against the formats' real headers.

One program prints every size, offset, constant and id that a shim's header declares. It is
compiled with that header and with the real ones, and must print the same.
"""

import re
import subprocess
from pathlib import Path

import pytest
from pycparser import CParser, c_ast

from streamsep.hosts.plugin.build import SHIM

DPF = Path("/usr/share/dpf/distrho/src")
REAL = {
    "lv2": "lv2/core/lv2 lv2/atom/atom lv2/midi/midi lv2/state/state lv2/urid/urid "
    "lv2/instance-access/instance-access lv2/options/options lv2/ui/ui",
    "xcb": "xcb/xcb",
    "clap": "clap/entry clap/plugin-factory clap/ext/audio-ports clap/ext/latency "
    "clap/ext/note-ports clap/ext/params clap/ext/state clap/ext/gui clap/ext/timer-support",
    "vst3": "travesty/audio_processor travesty/component travesty/edit_controller "
    "travesty/factory travesty/unit travesty/view",
}
OWN_NAMES = {"Clap", "EventTime"}
STANDARD = "".join(f"typedef int int{n}_t, uint{n}_t;" for n in (8, 16, 32, 64))
# DPF's headers are written for C++, and use these without `struct`.
TAGS = ("v3_event_handler", "v3_timer_handler", "v3_unit_info", "v3_program_list_info")
START = r"""
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
static void show(const char *name, const void *bytes, size_t size) {
    printf("\n%s ", name);
    while (size--) printf("%02x", *(const unsigned char *)bytes++);
}
#define NUMBER(x) printf("\n%s %d", #x, (int)(x));
#define BYTES_OF(x) show(#x, x, sizeof x);
int main(void) {
"""


def fields(struct):
    for field in struct.decls:
        yield from [field.name] if field.name else fields(field.type)


def statements(text):
    bare = re.sub("#include.*", "", text)
    code = subprocess.check_output(["cc", "-E", "-P", "-w", "-"], input=bare, text=True)
    for node in CParser().parse(f"typedef int bool, size_t; {STANDARD} {code}").ext[10:]:
        kind = node.type.type if isinstance(node, c_ast.Typedef) else node.type
        if isinstance(kind, c_ast.Enum):
            yield from (f"NUMBER({each.name})" for each in kind.values.enumerators)
        elif isinstance(node, c_ast.Decl) and node.name:
            yield f"BYTES_OF({node.name})"
        elif node.name not in OWN_NAMES:
            name = node.name or f"struct {kind.name}"
            yield f"NUMBER(sizeof({name}))"
            for field in fields(kind) if isinstance(kind, c_ast.Struct) else ():
                yield f"NUMBER(offsetof({name}, {field})) NUMBER(sizeof(({name} *)0)->{field})"
    yield from (f"BYTES_OF({name})" for name in re.findall(r'#define (\w+) "', text))
    if "CLAP_VERSION_INIT" in text:
        yield "NUMBER(CLAP_INVALID_ID) NUMBER(((clap_version_t)CLAP_VERSION_INIT).major)"


@pytest.mark.parametrize(
    ("kind", "system"), [*((kind, "linux") for kind in REAL), ("vst3", "_WIN32")]
)
def test_sizes_offsets_and_ids_are_those_of_the_real_headers(need, tmp_path, kind, system):
    need(DPF.is_dir() and Path("/usr/include/lv2").is_dir(), "dpf-source or lv2-dev")
    need(Path("/usr/include/xcb").is_dir(), "libxcb1-dev")
    program = START + "\n".join(statements((SHIM / f"abi_{kind}.h").read_text())) + "}"

    def printed(folder, headers):
        includes = "".join(f"typedef struct {tag} {tag};\n" for tag in TAGS)
        includes += "".join(f"#include <{name}.h>\n" for name in headers.split())
        flags = ["-fms-extensions", f"-D{system}", "-D__stdcall=", "-D__cdecl=", f"-I{folder}"]
        command = ["cc", *flags, "-xc", "-", "-o", tmp_path / "print"]
        subprocess.run(command, input=includes + program, text=True, check=True)
        return subprocess.check_output(tmp_path / "print", text=True).splitlines()

    own = printed(SHIM, f"abi_{kind}")
    assert len(own) > 60
    assert own == printed("/usr/include" if kind in ("lv2", "xcb") else DPF, REAL[kind])
