import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which is not part of the repository."""
    folder = Path(os.environ.get("STREAMSEP_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are not here; point STREAMSEP_DATA at them")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run the command in a new process, and check its exit status and that it left no traceback."""

    def run(*words, status=0, **options):
        environment = {**os.environ, "PYTHONPATH": str(ROOT), **options.pop("env", {})}
        command = [sys.executable, "-m", "streamsep", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
