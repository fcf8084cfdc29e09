import os
import shutil

import pytest
import soundfile

from tools.testbed.jack_server import Server


@pytest.fixture
def start_server(tmp_path):
    if not shutil.which("jackd") and not os.environ.get("CI"):
        pytest.skip("jackd is not installed")
    return lambda **settings: Server(tmp_path, **settings)


@pytest.fixture
def server(start_server):
    with start_server() as running:
        yield running


@pytest.fixture
def guitar(recordings):
    """Two seconds of real chords at the server's rate."""
    path = recordings / "guitarset/recordings/03_Jazz2-110-Bb_comp_mic.flac"
    samples, rate = soundfile.read(path, 88_200, dtype="float32")
    assert rate == 44_100
    return samples
