import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout_and_caches_though_read_only(tmp_path):
    site, pip = tmp_path / "site", [sys.executable, "-m", "pip", "--quiet"]
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-compile", "--target", site, wheel], check=True
    )
    page = Path("streamsep/panel/page")
    assert {f.name for f in (site / page).iterdir()} == {f.name for f in (ROOT / page).iterdir()}
    for package in site.rglob("__init__.py"):  # unlike a permission, this stops root too
        shutil.rmtree(package.with_name("__pycache__"), ignore_errors=True)
        package.with_name("__pycache__").touch()
    environment = {**os.environ, "PYTHONPATH": str(site), "HOME": str(tmp_path)}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def run(*words):
        command = [sys.executable, site / "bin/streamsep", *words]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    assert "Compiling" in run("demo").stderr
    assert list(tmp_path.rglob("*.nbc"))
    again = run("split", "streamsep-demo/mix.wav", "-o", "strings.wav", "--quality", "live")
    assert "Compiling" not in again.stderr
    strings, mix = (
        soundfile.read(tmp_path / name)[0] for name in ("strings.wav", "streamsep-demo/mix.wav")
    )
    np.testing.assert_allclose(strings.sum(axis=1), mix, atol=1e-6)
