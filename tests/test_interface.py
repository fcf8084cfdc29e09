"""The functions of docs/python.md. Each gives what its command writes."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

import streamsep
from streamsep import PlayedNote, StreamsepError
from streamsep.cli.app import build_app
from streamsep.factorize.ntf import HarmonicSource
from streamsep.files.notes import read_notes
from streamsep.files.sections import lab_text
from streamsep.structure.features import RATE as SONG_RATE

RATE = 32_000
NOISE = np.random.default_rng(0).normal(0, 0.1, (8000, 2))


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def take(play):
    strings, notes = play([(0.1, 0.8, 6, 0), (0.4, 0.5, 3, 9)])
    return strings.sum(axis=1), notes


def command(words, audio=None, rate=RATE):
    if audio is not None:
        soundfile.write("in.wav", audio, rate, "FLOAT")
    done = CliRunner().invoke(build_app(), words.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def rises_to_one(shares):
    return shares == sorted(shares) and shares[0] >= 0 and shares[-1] == pytest.approx(1)


def same_banks(bank, path):
    with np.load(streamsep.save_bank(bank, "ours.npz")) as ours, np.load(path) as theirs:
        return all(np.array_equal(ours[name], theirs[name]) for name in theirs)


def test_importing_loads_nothing_heavy_and_every_name_is_there():
    code = "import sys, streamsep; print(*sys.modules)"
    root = Path(__file__).parents[1]
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True)
    assert all(getattr(streamsep, name).__name__ == name for name in streamsep.__all__)


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_split_gives_what_the_command_writes(take, quality):
    stereo, shares = np.outer(take[0], [0, 1]), []
    words = f"--quality {quality} --preset stereo-spread --notes-out n.csv --bank-out b.npz"
    command(f"split in.wav -o out.wav {words}", stereo)
    result = streamsep.split(
        stereo, sample_rate=RATE, quality=quality, preset="stereo-spread", progress=shares.append
    )
    np.testing.assert_array_equal(result.outputs, read("out.wav"))
    np.testing.assert_allclose(result.sources.sum(axis=1), take[0], atol=1e-5)
    assert result.notes
    assert [note[2:4] for note in result.notes] == [note[2:4] for note in read_notes("n.csv")]
    assert (len(result.source_names), len(result.output_names)) == (6, 2)
    assert any("right" in remark for remark in result.remarks)
    assert rises_to_one(shares)
    assert same_banks(result.adapted_bank(), "b.npz")


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_a_split_can_leave_its_process_and_still_gives_its_bank(take, quality):
    result = streamsep.split(take[0], sample_rate=RATE, quality=quality, progress=lambda _: None)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.outputs, result.outputs)
    assert [repr(note) for note in copy.notes] == [repr(note) for note in result.notes]
    assert same_banks(copy.adapted_bank(), streamsep.save_bank(result.adapted_bank(), "first.npz"))


def test_every_other_result_can_be_pickled_and_is_short_in_print(take):
    tab = streamsep.tab(take[0], sample_rate=RATE)
    assert pickle.loads(pickle.dumps(tab)).text == tab.text
    parts = streamsep.decompose(NOISE, sample_rate=8000, rank=2, iterations=2)
    split = streamsep.split(take[0], sample_rate=RATE, quality="live")
    bank, unmixed = split.adapted_bank(), streamsep.unmix(NOISE, sample_rate=8000)
    for result in (parts, split, bank, bank.sources, unmixed):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert len(repr(result)) < 300


def test_a_dict_is_a_preset_as_its_file_would_be(take):
    Path("mine.yaml").write_text(
        "lookahead_ms: 3\nsources: {6: {gain_db: -6}}\noutputs: {low: [5, 6]}"
    )
    preset = {
        "lookahead_ms": np.float32(3),
        "sources": {6: {"gain_db": np.int64(-6)}},
        "outputs": {"low": (5, 6)},
    }
    ours, theirs = (
        streamsep.split(take[0], sample_rate=RATE, quality="live", preset=each).outputs
        for each in (preset, "mine.yaml")
    )
    assert np.array_equal(ours, theirs)
    assert streamsep.Processor.from_preset(preset, sample_rate=RATE).latency_samples == 96


@pytest.mark.parametrize(
    ("preset", "reason"),
    [
        ({"lookahed_ms": 3}, r"preset\['lookahed_ms'\]: .*did you mean \"lookahead_ms\""),
        ({"sources": {1: {"gain_db": 99}}}, r"\['1'\]\['gain_db'\]: gain_db should be less"),
        ({"outputs": {"low": "X"}}, r"\['outputs'\]\['low'\]: \"X\" is not a source"),
        ({"beta": float("nan")}, "beta should be"),
        ({"beta": print}, "cannot be the value of a setting"),
    ],
)
def test_a_mistake_in_a_dict_is_named_by_its_keys(preset, reason):
    with pytest.raises(StreamsepError, match=reason):
        streamsep.Processor.from_preset(preset, sample_rate=RATE)


def test_split_follows_given_notes_and_leaves_its_input_alone(take):
    audio, notes = take[0].copy(), take[1]
    audio[5] = np.nan
    told = [notes[1]._replace(string=2, fret=5), notes[0]]
    result = streamsep.split(audio, sample_rate=RATE, quality="live", notes=told)
    assert sorted(result.sources.std(axis=0).argsort()[-2:]) == [1, 5]
    assert np.isnan(audio[5])


@pytest.mark.parametrize("options", [{}, {"quality": "live"}, {"method": "paper"}], ids=str)
def test_unmix_gives_what_the_command_writes(take, options):
    voice = 0.1 * np.sin(np.arange(len(take[0])) ** 1.2 / 100)
    stereo, shares = np.column_stack([take[0], voice]) @ [[0.9, 0.3], [0.4, 0.8]], []
    command(f"unmix in.wav -o out.wav {' '.join(f'--{k} {v}' for k, v in options.items())}", stereo)
    result = streamsep.unmix(stereo, sample_rate=RATE, progress=shares.append, **options)
    np.testing.assert_array_equal(result.sources, read("out.wav"))
    assert result.directions.shape == (*result.heard.shape, 2) == (len(result.times_s), 2, 2)
    assert result.times_s[-1] == len(stereo) / RATE
    assert rises_to_one(shares)


def test_sections_gives_what_the_command_writes(band):
    layers, edges_s = band("vvvvccccvvvv")
    np.savetxt("bars.txt", edges_s, "%.3f")
    song = layers.sum(axis=1)
    command("structure in.wav -o out.lab --downbeats bars.txt --core 8x8x6", song, SONG_RATE)
    found = streamsep.sections(song, sample_rate=SONG_RATE, downbeats=edges_s, core=(8, 8, 6))
    assert len(found) > 1
    assert lab_text(found) == Path("out.lab").read_text()


def test_decompose_gives_what_the_command_writes():
    command("decompose in.wav -o out --rank 2 --iterations 9 --bank-out b.npz", NOISE)
    shares = []
    found = streamsep.decompose(
        NOISE, sample_rate=RATE, rank=2, iterations=9, progress=shares.append
    )
    written = [read(path) for path in sorted(Path("out").glob("*.wav"))]
    np.testing.assert_array_equal(found.parts, np.stack(written, axis=1))
    with np.load("out/factors.npz") as saved:
        assert all(np.array_equal(saved[name], value) for name, value in found.factors.items())
    assert same_banks(found.bank, "b.npz")
    assert rises_to_one(shares)
    again = streamsep.decompose(NOISE, sample_rate=RATE, bank=found.bank, channel=2, iterations=2)
    assert again.names == found.names
    np.testing.assert_allclose(again.parts.sum(axis=1), NOISE[:, 1], atol=1e-5)


@pytest.mark.parametrize(
    ("options", "extra"),
    [
        ({"model": "ntf", "sources": [HarmonicSource("low", range(50, 53))]}, None),
        ({"model": "bpnmf", "rank": 4, "expand": NOISE, "cutoff": 900}, "expanded"),
        ({"model": "ntd", "rank": 2, "downbeats": range(5)}, "loop_pattern1"),
    ],
)
def test_decompose_takes_values_where_the_command_takes_files(band, options, extra):
    song = np.outer(band("vcvc", tempo=240)[0].sum(axis=1), [1, 0.5])
    found = streamsep.decompose(song, sample_rate=SONG_RATE, iterations=12, **options)
    np.testing.assert_allclose(found.parts.sum(axis=1), song, atol=1e-5)
    assert extra is None or found.extras[extra].any()


def test_training_gives_the_banks_that_the_commands_write(play):
    Path("notes").mkdir()
    takes = {(3, fret): play([(0.05, 0.9, 3, fret)])[0].sum(axis=1) for fret in (0, 5)}
    for (string, fret), audio in takes.items():
        soundfile.write(f"notes/s{string}_f{fret}.wav", audio, RATE, "FLOAT")
    command("train notes notes -o guitar.npz")
    guitar = streamsep.train_notes(takes, sample_rate=RATE)
    assert same_banks(guitar, "guitar.npz")
    command("train instruments lute=notes --range lute=G3:D4 -o lute.npz")
    lute = streamsep.train_instruments(
        {"lute": list(takes.values())}, sample_rate=RATE, ranges={"lute": ("G3", 62)}
    )
    assert same_banks(lute, "lute.npz")
    by_object, by_file = (
        streamsep.Processor.from_preset("hex", sample_rate=RATE, bank=bank).process(takes[3, 5])
        for bank in (guitar, "guitar.npz")
    )
    np.testing.assert_allclose(by_object, by_file, atol=1e-4)
    with pytest.raises(StreamsepError, match="take 2 of string 3 at fret 0: it sounds like C4"):
        streamsep.train_notes({(3, 0): list(takes.values())}, sample_rate=RATE)


def test_decompose_finds_a_bank_by_name(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    bank = streamsep.decompose(NOISE, sample_rate=8000, rank=2, iterations=2).bank
    streamsep.save_bank(bank, "mine")
    command("decompose in.wav -o parts --bank mine --iterations 2", NOISE, 8000)
    assert len(list(Path("parts").glob("*.wav"))) == 2
    with pytest.raises(StreamsepError, match="there is no bank file mine"):
        streamsep.load_bank(Path("mine"))


def test_a_bank_is_saved_and_found_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr("streamsep.settings.library.user_folder", lambda kind: tmp_path / kind)
    bank = streamsep.load_bank(Path(__file__).parent / "bank/format-1.npz")
    assert streamsep.save_bank(bank, "mine") == tmp_path / "banks/mine.npz"
    assert same_banks(streamsep.load_bank("mine"), "banks/mine.npz")
    with pytest.raises(StreamsepError, match='did you mean "mine"'):
        streamsep.load_bank("mime")


@pytest.mark.parametrize(
    ("name", "audio", "options", "reason"),
    [
        ("split", NOISE.T, {}, "frames come first"),
        ("split", "take.wav", {}, "it is 'take.wav'; it should be an array"),
        ("split", np.ones(9, np.int16), {}, "floats"),
        ("split", [[0.1], [0.1, 0.2]], {}, "differ in length"),
        ("split", np.zeros(0), {}, "no samples"),
        ("split", NOISE, {"sample_rate": 44.1}, "whole number of hertz"),
        ("split", NOISE, {"sample_rate": 0}, "sample rate is 0"),
        ("split", NOISE, {"quality": "best"}, "choose studio, live"),
        ("split", NOISE, {"channel": 3}, "no channel 3"),
        ("split", NOISE, {"notes": [(0, 1, 1, 0, 64)]}, "PlayedNote"),
        ("split", NOISE, {"notes": [PlayedNote(np.nan, 1, 1, 0, 64)]}, "times from 0"),
        ("split", NOISE, {"notes": [], "preset": "unmix"}, "only unmixes"),
        ("unmix", NOISE[:, 0], {}, "it is mono"),
        ("unmix", NOISE, {"method": "ica"}, "no method"),
        ("sections", NOISE, {"core": (4, 4)}, "three sides"),
        ("sections", NOISE, {"downbeats": [0, np.nan]}, "list of seconds"),
        ("decompose", NOISE, {"model": "hpss", "rank": 2}, "not for hpss"),
        ("decompose", NOISE, {"model": "nmfd", "depth": 0}, "depth is 0"),
        ("decompose", NOISE, {"seed": -1}, "seed is -1"),
        ("train_notes", {}, {}, "no notes"),
        ("train_notes", {"s1_f0": NOISE}, {}, "string, fret"),
        ("train_instruments", {}, {}, "at least one"),
        ("train_instruments", {"a": []}, {}, "no take of a"),
        ("train_instruments", {"a": [NOISE, 0 * NOISE]}, {}, "take 2 of a is silent"),
        ("train_instruments", {"a": NOISE}, {"ranges": {"b": (50, 60)}}, 'names "b"'),
    ],
)
def test_a_mistake_is_named(name, audio, options, reason):
    with pytest.raises(StreamsepError, match=reason):
        getattr(streamsep, name)(audio, **{"sample_rate": RATE} | options)
