import shutil
import subprocess

import pytest

from streamsep.hosts.plugin.description import describe
from streamsep.hosts.plugin.general import general_plugins
from streamsep.hosts.plugin.lv2_metadata import manifest, presets, turtle
from streamsep.settings.setup import load_setup


@pytest.mark.parametrize("preset", ["hex", "stereo-spread", None])
def test_the_turtle_is_valid_by_lv2s_own_schemas(need, tmp_path, preset):
    need(shutil.which("lv2_validate") and shutil.which("sord_validate"), "lv2-dev or sordi")
    about = describe(load_setup(preset)) if preset else general_plugins()[0]
    (tmp_path / "presets.ttl").write_text(presets(about), "utf-8")
    (tmp_path / "manifest.ttl").write_text(manifest(about, "plugin.so", "linux"), "utf-8")
    (tmp_path / "plugin.ttl").write_text(turtle(about), "utf-8")
    done = subprocess.run(["lv2_validate", *tmp_path.iterdir()], capture_output=True, text=True)
    assert "Found 0 errors" in done.stdout, done.stdout + done.stderr
