"""Finding the material, learning from hexaphonic takes, and keeping stages."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamsep.engine.networks.weights import SHIPPED
from streamsep.files.notes import write_notes
from streamsep.guitar.demo_piece import demo_notes
from tools.training.code_digest import code_digest
from tools.training.corpus import Corpus
from tools.training.material import describe, find_material
from tools.training.recordings import read_recording

ROOT = Path(__file__).parents[2]
RATE = 32_000
CHORD = [(0.3 - 0.02 * s, 0.9, s, fret) for s, fret in enumerate((3, 0, 0, 0, 2, 3), 1)]


def write(path, audio):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, RATE)


def write_score(path, notes):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_notes(path, notes)


@pytest.fixture
def data(tmp_path, play):
    strings, notes = play(CHORD)
    root, mono = tmp_path / "data", strings.sum(axis=1)
    for name in ("guitars/my electric/s6_f03.wav", "plucks/tele-hammered/m40_t1.aiff"):
        write(root / name, mono)
    write(root / "guitars/my electric/take one.wav", mono)
    write_score(root / "guitarset/annotation/00_Song_comp.csv", notes)
    write_score(root / "guitarset/annotation/01_Song_comp.csv", demo_notes())
    write(root / "guitarset/audio_mono-mic/00_Song_comp_mic.ogg", mono)
    write(root / "guitarset/audio_hex/00_Song_comp_hex_cln.wav", strings[:, ::-1])
    write(root / "takes/no notes.wav", mono)
    write(root / "hex/for measuring.wav", strings)
    return root


def test_any_audio_format_is_found_and_what_is_skipped_is_said(data):
    said = describe(find_material(data))
    assert said[:4] == [
        "guitars/my electric: 1 notes, electric guitar",
        "plucks/tele-hammered: 1 notes, hammered",
        "guitarset/audio_hex: 1 takes, 1 hexaphonic",
        "guitarset/audio_mono-mic: 1 takes",
    ]
    assert "not read: hex, takes" in said
    assert said[-2].endswith("take one.wav: its name does not start like s3_f05")
    assert said[-1].endswith("no notes.wav: it has neither notes nor six channels")


def test_a_performance_that_is_checked_is_learned_from_in_no_form(data):
    corpus = Corpus(find_material(data, ("guitarset/*mic",)), scale=1, hold_out=False, jobs=1)
    assert not corpus.recordings(check=False)
    assert [len(score) for score in corpus.scores(check=False)] == [len(demo_notes())]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("annotated", [True, False])
def test_six_channels_are_read_in_either_order_with_or_without_notes(
    tmp_path, play, order, annotated
):
    strings, notes = play(CHORD)
    write(tmp_path / "takes/chord.flac", (strings + 0.03 * np.roll(strings, 1, axis=1))[:, ::order])
    if annotated:
        write_score(tmp_path / "takes/chord.csv", notes)
    recording = read_recording(*find_material(tmp_path).takes)
    assert sorted((n.string, n.fret) for n in recording.notes) == [n[2:] for n in CHORD]
    np.testing.assert_allclose(recording.tracks.std(axis=1), strings.std(axis=0), rtol=0.1)


def test_the_digests_follow_the_data_and_all_the_code_that_is_imported(data, tmp_path):
    before = find_material(data).digest()
    write(data / "hex/another.wav", np.zeros(100))
    assert find_material(data).digest() == before
    write(data / "guitars/my electric/s6_f03.wav", np.zeros(100))
    assert find_material(data).digest() != before

    sources = {"stage": "def run():\n    from inner import far", "inner/far": "", "other": ""}
    (tmp_path / "inner").mkdir()
    digests = []
    for changed in ("", "other", "inner/far"):
        for name, text in sources.items():
            (tmp_path / f"{name}.py").write_text(text + "\nRATE = 2" * (name == changed))
        digests.append(code_digest("stage", tmp_path))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.slow
def test_the_resonators_learn_from_a_hexaphonic_take(data):
    pytest.importorskip("torch", reason='it needs the extra "train"')
    from tools.training import fitting, lines_model
    from tools.training.stages import lines

    heard = lines.from_takes(Corpus(find_material(data), scale=0.5, hold_out=False, jobs=1))
    model = lines_model.LinesModel()
    fitting.load(model, SHIPPED / "lines.npz")

    def error():
        take, rng = lines_model.Take(*heard[0]), np.random.default_rng(0)
        return sum(lines_model.errors(model, [take], rng)[0, 0].item() for _ in range(6))

    before = error()
    lines_model.train_lines(model, heard, 120, 1e-3)
    assert error() < 0.9 * before


@pytest.mark.slow
def test_the_partial_network_learns_from_a_hexaphonic_take_what_the_studio_then_computes(
    data, tmp_path, monkeypatch
):
    torch = pytest.importorskip("torch", reason='it needs the extra "train"')
    from streamsep.offline.studio.partial_net import PARTIAL, read_lines, shipped_layers
    from tools.training import fitting, partial_model
    from tools.training.stages import partial

    examples = partial.from_takes(Corpus(find_material(data), scale=0.5, hold_out=False, jobs=1))
    torch.manual_seed(0)
    model, view = partial_model.PartialModel(), examples[0].view
    before = partial_model.error(model, examples[0]).item()
    partial_model.train_partial(model, examples, 60, 2e-3)
    assert partial_model.error(model, examples[0]).item() < before - 0.1

    fitting.save(model, PARTIAL, tmp_path / "partial.npz")
    fitting.load(model, tmp_path / "partial.npz")
    monkeypatch.setenv("STREAMSEP_WEIGHTS", str(tmp_path))
    wanted = model(view._make(map(torch.from_numpy, view)))
    for own, theirs in zip(read_lines(np, view, shipped_layers()), wanted, strict=True):
        np.testing.assert_allclose(own, theirs.detach(), rtol=1e-3)


@pytest.mark.slow
def test_a_run_that_is_killed_leaves_the_package_alone_and_goes_on(data, tmp_path):
    pytest.importorskip("torch", reason='it needs the extra "train"')
    shipped = {path: path.read_bytes() for path in SHIPPED.glob("*.npz")}
    command = [sys.executable, ROOT / "tools/train.py", data, "--scale", "0.002", "--jobs", "1"]
    command += ["--only", "fingering"]

    def finish():
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    with subprocess.Popen([*command, "parts"], cwd=tmp_path, stdout=subprocess.PIPE) as run:
        assert b"parts: training\n" in iter(run.stdout.readline, b"")
        run.send_signal(signal.SIGKILL)
    assert not [*(tmp_path / "build/weights").iterdir()]
    assert "fingering: kept from an earlier run" in finish().stdout
    assert len([*(tmp_path / "build/weights").iterdir()]) == len(shipped)
    write_score(data / "guitarset/annotation/01_Song_comp.csv", demo_notes()[:30])
    assert "fingering: training" in finish().stdout
    assert shipped == {path: path.read_bytes() for path in SHIPPED.glob("*.npz")}
