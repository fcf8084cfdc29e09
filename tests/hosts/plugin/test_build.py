import plistlib
import re
import struct
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest
import soundfile

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.file import save_bank
from streamsep.engine.processor import Processor
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.hosts.plugin import toolchain
from streamsep.hosts.plugin.bundle import install_folder
from streamsep.hosts.plugin.description import describe
from streamsep.hosts.plugin.general import plugins_for
from streamsep.hosts.plugin.objects import entry_object
from streamsep.hosts.plugin.targets import TARGETS, find_target, this_machine
from streamsep.settings.setup import load_setup
from tools.bench.room_scenes import small_scene, talkers
from tools.release import install_note, pack
from tools.testbed.plugin_hosts import HOSTS, ClapHost

pytestmark = pytest.mark.xdist_group("plugin")


def output_of(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_install_puts_a_copy_where_hosts_look(hex_plugin):
    done = hex_plugin.done
    for name in (hex_plugin.about.file_name, "streamsep-strings", "streamsep-stereo"):
        for kind in ("lv2", "vst3", "clap"):
            installed = done.home / f".{kind}" / f"{name}.{kind}"
            assert installed in done.paths and installed.exists()
    assert len(done.paths) == 18 and "not tied to this CPU" in done.stderr


def test_a_personal_build_is_only_that(odd_plugin):
    assert len(odd_plugin.done.paths) == 3


def test_on_windows_it_installs_in_the_common_folder_if_it_can(monkeypatch, tmp_path):
    windows = find_target("windows-x64")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "own"))
    monkeypatch.setenv("COMMONPROGRAMFILES", str(tmp_path))
    assert install_folder("vst3", windows) == tmp_path / "VST3"
    assert not list(tmp_path.iterdir())
    (tmp_path / "closed").touch()  # unlike a permission, this stops root too
    monkeypatch.setenv("COMMONPROGRAMFILES", str(tmp_path / "closed"))
    assert install_folder("vst3", windows) == tmp_path / "own/Programs/Common/VST3"


def test_an_archive_has_a_note_and_plugins_that_play(stereo_plugin, chord, tmp_path):
    path = pack(find_target(this_machine()), list(stereo_plugin.paths.values()), tmp_path)
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    folder = path.with_suffix("")
    note = (folder / "INSTALL.txt").read_text("utf-8")
    assert "~/.vst3" in note and "GuitarSet" in note and (folder / "LICENSE.txt").exists()
    for kind, host in HOSTS.items():
        unpacked = host(
            folder / kind.upper() / f"streamsep-stereo.{kind}", stereo_plugin.about, 44_100
        )
        assert np.array_equal(unpacked.play(chord), stereo_plugin.load(kind).play(chord))


def test_a_second_plugin_reuses_the_compiled_step(hex_plugin, odd_plugin):
    target = find_target(this_machine())
    for cpu in target.cpus:
        assert entry_object("step", target.triple, cpu, pytest.fail)


def test_the_library_needs_only_the_c_library(hex_plugin):
    folder = hex_plugin.done.home
    for library in [*folder.glob(".*/**/*.so"), hex_plugin.paths["clap"]]:
        needed = re.findall(r"NEEDED.*\[(\w+)", output_of("readelf", "-d", library))
        assert sorted(needed) == ["libc", "libm"]


def test_the_kernels_call_only_mathematics_and_have_no_memory(hex_plugin, tmp_path):
    target = find_target(this_machine())
    libm = output_of("cc", "-print-file-name=libm.so.6").strip()
    mathematics = set(re.findall(r" [TWi] (\w+)@", output_of("nm", "-D", libm)))
    plain = [(entry, target.cpus[0]) for entry in ("play", "respond")]
    for entry, cpu in [*(("step", cpu) for cpu in target.cpus), *plain]:
        (tmp_path / "step.o").write_bytes(entry_object(entry, target.triple, cpu, print))
        symbols = [line.split()[-2:] for line in output_of("nm", tmp_path / "step.o").splitlines()]
        called = {name for kind, name in symbols if kind == "U"} - mathematics
        assert called <= {"memset", "memcpy", "memmove", "_GLOBAL_OFFSET_TABLE_"}
        sections = output_of("readelf", "-SW", tmp_path / "step.o")
        assert set(re.findall(r"\] (\S+) .* WA", sections)) <= {".data.rel.ro"}


def test_linking_refuses_an_undefined_symbol(build, tmp_path):
    (tmp_path / "a.c").write_text("void Py_DecRef(void); void run(void) { Py_DecRef(); }")
    compiler = toolchain.Compiler(find_target(this_machine()))
    with pytest.raises(StreamsepError, match=r"undefined.*Py_DecRef"):
        compiler.link(tmp_path, [compiler.compile(tmp_path, "a.c")], "a.so")


def test_ids_differ_with_the_preset_and_the_bank_and_with_nothing_else(tmp_path):
    for name, instrument in {"a": "guitar", "again": "guitar", "b": "bass"}.items():
        save_bank(builtin_bank(INSTRUMENTS[instrument]), tmp_path / f"{name}.npz")

    def digest(text, bank=None):
        (tmp_path / "mine.yaml").write_text(text)
        return describe(load_setup(tmp_path / "mine.yaml", bank and tmp_path / bank)).digest

    plain = "spread: 0.5"
    assert digest(plain) == digest("# a remark\nspread: 0.50\ndescription: Wide")
    assert digest(plain, "a.npz") == digest(plain, "again.npz") == digest(f"{plain}\nbank: a.npz")
    others = digest("spread: 0.6"), digest(plain, "a.npz"), digest(plain, "b.npz")
    assert len({digest(plain), *others}) == 4


def test_the_id_follows_the_sound_of_a_cabinets_file_and_not_its_name(tmp_path):
    def digest(name, samples):
        soundfile.write(tmp_path / name, samples, 48_000)
        (tmp_path / "mine.yaml").write_text(f"outputs: {{a: {{cabinet: {name}, stereo: true}}}}")
        return describe(load_setup(tmp_path / "mine.yaml")).digest

    assert digest("a.wav", [0.5, 0.2]) == digest("b.wav", [0.5, 0.2]) != digest("a.wav", [0.5])


def test_the_id_that_projects_have_saved_never_changes():
    assert describe(load_setup("hex")).digest == "72e0966c56ba43183fa8b005510f3aa8"


def test_a_preset_that_unmixes_has_an_input_for_each_channel(build, chord, error_db, tmp_path):
    setup, panned = load_setup("unmix-hex"), np.column_stack([chord, 0.5 * chord[::-1]])
    in_a_room = small_scene(talkers(2, 3, 48_000), 48_000).inputs.T
    (path,) = build("-o", tmp_path, "--preset", "unmix-hex", "--format", "clap").paths
    for samples in (panned, in_a_room):
        result = ClapHost(path, describe(setup), 48_000).play(samples, in_place=True)
        assert error_db(result, Processor(setup, 48_000).process(samples)) < -80


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("", "-o DIR"),
        ("-o out --target amiga", "windows-x64"),
        ("--install --target windows-x64", "cannot be installed here"),
        ("-o taken", "cannot make the folder taken"),
    ],
)
def test_a_build_that_cannot_work_says_why_and_leaves_nothing(build, tmp_path, words, advice):
    (tmp_path / "taken").touch()
    said = build(*words.split(), status=1, cwd=tmp_path).stderr
    assert advice in said and said.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_a_missing_compiler_gets_advice(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(StreamsepError, match="pip install ziglang"):
        toolchain.Compiler(find_target(this_machine()))


def test_a_build_for_macos_is_universal_and_is_marked_as_not_tried(build, need, tmp_path):
    need(find_spec("ziglang"), "ziglang")
    done = build("-o", tmp_path, "--target", "macos-arm64", "--preset", "hex", "--headers", ".")
    assert "not been tried" in done.stderr
    for bundle, entry in zip(done.paths[1:], (b"_GetPluginFactory", b"_clap_entry"), strict=True):
        info = plistlib.loads((bundle / "Contents/Info.plist").read_bytes())
        library = (bundle / "Contents/MacOS" / info["CFBundleExecutable"]).read_bytes()
        assert struct.unpack_from(">II", library) == (0xCAFEBABE, 2)
        for at, processor in ((8, 0x01000007), (28, 0x0100000C)):  # x86_64 and arm64
            kind, _, start, size, bits = struct.unpack_from(">5I", library, at)
            part = library[start : start + size]
            assert kind == processor and start % (1 << bits) == 0 and len(part) == size
            assert struct.unpack_from("<II", part) == (0xFEEDFACF, processor) and entry in part


def test_macos_has_a_third_plugin_with_few_parameters():
    names = [[about.name for about in plugins_for(target)] for target in TARGETS]
    assert [each[2:] for each in names] == [[], [], *[["streamsep Compact"]] * 2, []]
    assert "codesign --force --sign -" in install_note(find_target("macos-x64"))
