"""`structure` and `decompose --model ntd`, as a user runs them."""

import numpy as np
import pytest
import soundfile

from streamsep.bank.file import load_bank
from streamsep.structure.features import RATE


@pytest.fixture(scope="module")
def song(band, tmp_path_factory):
    folder = tmp_path_factory.mktemp("song")
    layers, edges = band("v" * 8 + "c" * 8 + "v" * 8, tempo=200)
    soundfile.write(folder / "$ong 曲.wav", layers @ [[0.5, 0.5], [0.6, 0.4], [0.2, 0.8]], RATE)
    np.savetxt(folder / "bars.txt", edges)
    return folder / "$ong 曲.wav", "--downbeats", folder / "bars.txt"


@pytest.mark.slow
def test_structure_writes_sections_a_picture_and_scores(cli, song, tmp_path):
    out, picture, truth = tmp_path / "song.lab", tmp_path / "song.png", tmp_path / "truth.lab"
    truth.write_text("0\t9.6\tverse\n9.6\t21\t$chorus^\n21\t28.8\tverse\n")
    done = cli("structure", *song, "-o", out, "--plot", picture, "--reference", truth)
    assert out.read_text() == "0.000\t9.600\tA\n9.600\t19.200\tB\n19.200\t28.800\tA\n"
    assert done.stdout.splitlines() == [
        "at 0.5 s: precision 0.750, recall 0.750, F 0.750",
        "at 3 s: precision 1.000, recall 1.000, F 1.000",
    ]
    assert "the core is 32x32x24" in done.stderr
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_silence_is_named_and_leaves_an_older_file(cli, tmp_path):
    soundfile.write(tmp_path / "hush.wav", np.zeros(5 * RATE), RATE)
    (out := tmp_path / "hush.lab").write_text("older")
    done = cli("structure", tmp_path / "hush.wav", "-o", out, status=1)
    assert done.stderr.endswith("hush.wav: the audio is silent\n")
    assert out.read_text() == "older"


@pytest.mark.slow
def test_decompose_writes_stems_that_add_up_and_loops_and_a_bank(cli, song, tmp_path):
    options = "--rank", 3, "--iterations", 24, "--bank-out", tmp_path / "bank.npz"
    cli("decompose", *song, "--model", "ntd", "-o", tmp_path, *options)
    stems = [soundfile.read(path)[0] for path in tmp_path.glob("?_pattern?.wav")]
    np.testing.assert_allclose(sum(stems), soundfile.read(song[0])[0], atol=1e-5)
    shapes = [soundfile.read(path)[0].shape for path in tmp_path.glob("loop_*.wav")]
    assert shapes == [(round(1.2 * RATE), 2)] * 3
    assert len(load_bank(tmp_path / "bank.npz").sources) == len(stems) == 3
