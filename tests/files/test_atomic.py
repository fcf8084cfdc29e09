"""What every output goes through."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamsep.errors import StreamsepError
from streamsep.files.atomic import check_outputs, replacing
from streamsep.files.opening import protect_inputs, read_bytes
from streamsep.files.text import write_text

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
COMMAND = [sys.executable, "-m", "streamsep"]
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and devices")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("take.wav", np.random.default_rng(0).normal(0, 0.1, (8000, 2)), 8000)


@pytest.fixture
def protected():
    protect_inputs()
    yield
    protect_inputs(False)


def partial_files():
    return sorted(Path().glob(".streamsep-*"))


def test_an_output_is_never_an_input_under_another_name(tmp_path):
    source = Path("take.wav")
    Path("link.wav").symlink_to(source)
    Path("hard.wav").hardlink_to(source)
    for name in ("take.wav", "link.wav", "hard.wav", f"../{tmp_path.name}/take.wav"):
        with pytest.raises(StreamsepError, match="would overwrite the input"):
            check_outputs([Path(name)], [None, source])
    with pytest.raises(StreamsepError, match="written twice"):
        check_outputs([Path("out.wav"), None, Path("out.wav")], [source])
    check_outputs([Path("out.wav"), Path("new/er/out.wav")], [source], Path("new/er"))
    assert sorted(os.listdir()) == ["hard.wav", "link.wav", "take.wav"]  # noqa: PTH208


def test_a_file_that_is_read_after_its_output_was_opened_is_kept(protected):
    before = Path("take.wav").read_bytes()
    with pytest.raises(StreamsepError, match="overwrite"), replacing(Path("take.wav")) as temporary:
        temporary.write_bytes(read_bytes(Path("take.wav"), 1)[:9])
    assert (Path("take.wav").read_bytes(), partial_files()) == (before, [])


def test_a_new_file_is_not_taken_for_an_input_that_was_removed(protected):
    read_bytes(Path("take.wav"), 1)
    Path("take.wav").unlink()
    for text in ("first", "second"):
        write_text("notes.txt", text)
    assert Path("notes.txt").read_text() == "second"


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("split take.wav -o ir.wav --preset cab.yaml", "ir.wav"),
        ("tab take.wav -o preset.txt --preset preset.txt", "preset.txt"),
        ("calibrate take.wav -o ./preset.txt --preset preset.txt", "preset.txt"),
        ("train notes . -o ./preset.txt --preset preset.txt", "preset.txt"),
    ],
)
def test_no_command_writes_over_what_a_preset_is_or_names(cli, line, kept):
    soundfile.write("ir.wav", np.hanning(64), 8000)
    Path("cab.yaml").write_text("outputs: {amp: {cabinet: ir.wav}}")
    Path("preset.txt").write_text("spread: 1")
    before = Path(kept).read_bytes()
    assert "would overwrite the input" in cli(*line.split(), status=1).stderr
    assert Path(kept).read_bytes() == before


def on_a_disk(options, line):
    """Run a command that sees a small file system of its own at `disk`. It is full."""
    Path("disk").mkdir()
    mount = f"mount -t tmpfs -o {options} none disk"
    private = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c"]
    if sys.platform != "linux" or subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("a test cannot mount a file system of its own here")
    script = f"{mount}; (cat /dev/zero >disk/filling) 2>/dev/null; {shlex.join(COMMAND)} {line}"
    return subprocess.run([*private, script], capture_output=True, text=True, env=ENVIRONMENT)


@pytest.mark.parametrize(
    ("options", "line", "reason"),
    [
        ("ro", "split take.wav -o disk/out.wav", "disk/out.wav: Read-only file system"),
        ("ro", "split take.wav -o out.wav --plot disk/a.png", "disk/a.png: Read-only file system"),
        ("ro", "tab take.wav -o disk/out.gp5", "disk/out.gp5: Read-only file system"),
        ("ro", "structure take.wav -o disk/out.lab", "disk/out.lab: Read-only file system"),
        ("size=4k", "decompose take.wav -o disk/a", "disk/a/factors.npz: the disk is full"),
        ("size=4k", "presets >disk/list.txt", "to standard output: the disk is full"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_any_work(options, line, reason):
    done = on_a_disk(options, line)
    assert (done.returncode, done.stderr) == (1, f"error: cannot write {reason}\n")


@posix
def test_a_pipe_is_not_replaced_by_a_file():
    os.mkfifo("pipe.txt")
    with pytest.raises(StreamsepError, match="a pipe or a device"):
        write_text("pipe.txt", "text")


@posix
@pytest.mark.parametrize("name", ["SIGHUP", "SIGKILL"])
def test_a_run_that_is_stopped_leaves_nothing_past_the_next_output(name):
    soundfile.write("long.wav", np.random.default_rng(0).normal(0, 0.1, 8000 * 600), 8000)
    words = [*COMMAND, "split", "long.wav", "-o", "out.wav", "--quality", "live"]

    def as_in_a_terminal():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with subprocess.Popen(words, env=ENVIRONMENT, preexec_fn=as_in_a_terminal) as run:
        while run.poll() is None and not any(path.stat().st_size for path in partial_files()):
            time.sleep(0.01)
        write_text("other.txt", "while it runs")
        assert len(partial_files()) == 1
        run.send_signal(getattr(signal, name))
    assert len(partial_files()) == (name == "SIGKILL")
    write_text("other.txt", "afterwards")
    assert (partial_files(), Path("out.wav").exists()) == ([], False)


def test_a_partial_file_from_elsewhere_is_removed_only_after_a_day():
    old = [Path(".streamsep-0badf00d.wav"), Path(".streamsep-00000000-1-0badf00d.gp5")]
    kept = [Path(".streamsep-00000000-1-12345678.wav"), Path(".streamsep-my-notes.txt")]
    for path in old + kept:
        path.touch()
    for path in (*old, kept[1]):
        os.utime(path, (0, time.time() - 2 * 86_400))
    write_text("other.txt", "text")
    assert partial_files() == kept
