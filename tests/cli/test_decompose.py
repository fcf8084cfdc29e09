import numpy as np
import pytest
import soundfile
import soxr
from typer.testing import CliRunner

from streamsep import StreamsepError
from streamsep.bank.file import load_bank
from streamsep.cli.app import build_app

RATE = 16_000
SOURCES = """sources:
  - {name: low, lowest: G3, highest: B3}
  - {name: ../$high$, lowest: D5, highest: F5}
"""


def decompose(*words):
    return CliRunner().invoke(build_app(), ["decompose", *map(str, words)], catch_exceptions=False)


def parts(folder):
    return np.array([soundfile.read(path)[0] for path in sorted(folder.glob("[0-9]*.wav"))])


def sdr(wanted, found):
    return 10 * np.log10((wanted**2).sum() / ((wanted - found) ** 2).sum())


@pytest.fixture
def stems(tmp_path, monkeypatch):
    """Two notes that come and go, in stereo, as mix.wav in the working folder."""
    monkeypatch.chdir(tmp_path)
    time = np.arange(3 * RATE) / RATE
    tones = [
        sum(np.sin(2 * np.pi * hz * n * time) / n for n in range(1, 6))
        * np.sin(pace * time).clip(0)
        for hz, pace in ((220, 7), (622.3, 11))
    ]
    images = 0.2 * np.array(tones)[:, :, None] * np.array([[[1, 0.5]], [[0.4, -1]]])
    soundfile.write("mix.wav", images.sum(axis=0), RATE, "FLOAT")
    (tmp_path / "sources.yaml").write_text(SOURCES)
    return images


@pytest.mark.parametrize(
    "words",
    [
        "nmf --rank 2",
        "nmfd --rank 2 --depth 3 --power --beta 0.5",
        "ntf --sources sources.yaml",
        "bpnmf",
        "hpss",
    ],
)
def test_each_model_writes_parts_that_sum_to_the_input(stems, tmp_path, words):
    decompose("mix.wav", "-o", "out.v2", "--bank-out", "bank.npz", "--model", *words.split())
    found = parts(tmp_path / "out.v2")
    assert sdr(stems.sum(axis=0), found.sum(axis=0)) > 100
    if words != "hpss":
        assert all(max(sdr(stem, part) for part in found) > 12 for stem in stems)
    names = [source.name for source in load_bank(tmp_path / "bank.npz").sources]
    assert list(np.load("out.v2/factors.npz")["names"]) == names
    assert (tmp_path / "out.v2" / "decomposition.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("first", "second"), [("nmf --rank 2", "nmf"), ("ntf --sources sources.yaml", "nmfd --refine")]
)
def test_a_bank_from_one_run_names_the_parts_of_the_next(stems, tmp_path, first, second):
    decompose("mix.wav", "-o", "first", "--bank-out", "bank.npz", "--model", *first.split())
    soundfile.write("other.wav", soxr.resample(stems.sum(axis=0), RATE, 22_050), 22_050)
    decompose("other.wav", "-o", "out", "--bank", "bank.npz", "--model", *second.split())
    for stem, part in zip(stems, parts(tmp_path / "out"), strict=True):
        assert sdr(soxr.resample(stem, RATE, 22_050), part) > 10


def test_the_treble_of_a_dull_file_is_restored(stems):
    mix = stems.sum(axis=0)[:, 0]
    soundfile.write("dull.wav", soxr.resample(mix, RATE, 2000), 2000)
    decompose("mix.wav", "-o", "out", "--model", "bpnmf", "--channel", 1, "--expand", "dull.wav")
    wanted, found = (
        np.add.reduceat(np.abs(np.fft.rfft(x)) ** 2, np.arange(0, 24_000, 300))[10:] ** 0.5
        for x in (mix, soundfile.read("out/expanded.wav")[0])
    )
    assert sdr(wanted, found) > 10


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("silent.wav", "is silent"),
        ("short.wav --model bpnmf", "shorter than one window"),
        ("mix.wav --rank 0", "rank is 0"),
        ("mix.wav --rank 190", "rank is 190"),
        ("mix.wav --model pca", "no model"),
        ("mix.wav --model ntf", "needs --sources"),
        ("mix.wav --model hpss --beta 0", "--beta is for nmf"),
        ("mix.wav --bank-out mix.wav", "overwrite the input"),
        ("mix.wav --iterations 1 --bank-out nowhere/bank.npz", "no folder"),
    ],
)
def test_a_refusal_gives_its_reason_and_leaves_nothing(stems, tmp_path, words, reason):
    soundfile.write("silent.wav", np.zeros(RATE), RATE)
    soundfile.write("short.wav", np.ones(10) / 2, RATE)
    with pytest.raises(StreamsepError, match=reason):
        decompose(*words.split(), "-o", "out")
    assert not (tmp_path / "out").exists()
