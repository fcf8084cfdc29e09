"""What worked with a release keeps working. Anything may be added, at the end where order counts.

The old bank is opened in bank/test_file.py, the old preset in settings/test_setup.py, and a
plugin's saved state in hosts/plugin/test_saved_state.py.
"""

import json
import os
import tomllib
from pathlib import Path

import pytest

import streamsep
from streamsep.settings.library import SHIPPED
from tests.release import surface

ROOT = Path(__file__).parents[2]
RELEASES = {
    path.stem: json.loads(path.read_bytes()) for path in Path(__file__).parent.glob("*.json")
}


def each(kind):
    cases = {
        f"{version} {name}": (name, then)
        for version, release in sorted(RELEASES.items())
        for name, then in release[kind].items()
    }
    assert cases
    return pytest.mark.parametrize(("name", "then"), cases.values(), ids=cases)


@each("python")
def test_a_python_call_means_what_it_did(name, then):
    now = surface.python_name(name)
    old, new = then["parameters"], now["parameters"]
    assert {key: new.get(key) for key in old} == old
    by_place = [key for key, (kind, _) in old.items() if kind != "KEYWORD_ONLY"]
    assert list(new)[: len(by_place)] == by_place
    assert not [key for key in new if key not in old and new[key][1] == "required"]
    assert set(then["result"]) <= set(now["result"])


def test_a_processor_has_its_attributes():
    processor = streamsep.Processor.from_preset("hex", sample_rate=48_000, bank=None)
    assert (processor.latency_samples, processor.midi_out) == (0, [])
    assert processor.source_names == ("e", "B", "G", "D", "A", "E")
    assert processor.output_names == tuple(f"string_{n}" for n in range(1, 7))
    assert tuple(processor.heard_tuning) == (64, 59, 55, 50, 45, 40)


@each("commands")
def test_a_command_line_means_what_it_did(name, then):
    now = surface.commands()[name]
    for flag, old in then.items():
        new = now[flag]
        assert (new["values"], new["default"]) == (old["values"], old["default"]), flag
        assert new["required"] <= old["required"], flag
        assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]), flag
    assert not [flag for flag in now if flag not in then and now[flag]["required"]]


@each("plugins")
def test_a_project_finds_its_plugin_with_the_same_ports_and_parameters(name, then):
    now = surface.plugin(name)
    for key in ("id", "file", "inputs", "buses"):
        assert now[key] == then[key]
    for key in ("lv2_ports", "parameters"):
        assert now[key].split()[: len(then[key].split())] == then[key].split()


@each("factors")
def test_a_factor_file_has_its_arrays(name, then):
    now = surface.factor_file(name)
    assert {key: now.get(key) for key in then} == then


def test_midi_programs_keep_their_numbers():
    for release in RELEASES.values():
        assert list(SHIPPED[: len(release["programs"])]) == release["programs"]


def test_the_scripts_keep_their_paths():
    assert all(os.access(ROOT / "tools" / name, os.X_OK) for name in ("run", "test"))
    assert all((ROOT / "tools" / name).is_file() for name in ("train.py", "guitarset_eval.py"))


def test_the_version_is_the_package_s_and_no_release_is_later(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert cli("--version").stdout == f"streamsep {version}\n"
    assert all(_numbers(version) >= _numbers(release) for release in RELEASES)


def _numbers(version):
    return [int(part) for part in version.split(".")]
