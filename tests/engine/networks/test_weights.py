"""Each kernel against the vectors of the model that was trained, and files that do not fit."""

import shutil

import numpy as np
import pytest

import streamsep
from streamsep.bank.builtin import builtin_bank
from streamsep.engine.hearing.pitch_net import ENSEMBLE, GUITAR, build_pitch_net, hear_pitches
from streamsep.engine.networks.fingering import FINGERING, trained_fingering
from streamsep.engine.networks.weights import SHIPPED, VARIABLE, read_archive, weights
from streamsep.engine.parts import part_features
from streamsep.engine.parts.part_net import PARTS, build_part_net, weigh_parts
from streamsep.engine.separating import line_features
from streamsep.engine.separating.lines import LINES, ask_of_row, ask_of_voices, build_lines
from streamsep.engine.tracking import string_net
from streamsep.engine.tracking.note_table import build_note_table
from streamsep.engine.tracking.voices import SLOTS
from streamsep.guitar import fingering
from streamsep.guitar.instrument import Instrument
from streamsep.offline.studio.hindsight import revised_chances


def checks(network, *names):
    return (weights(network, f"check.{name}") for name in names)


@pytest.mark.parametrize("network", [GUITAR, ENSEMBLE], ids=lambda network: network.name)
def test_the_pitch_kernels_agree_with_their_model(network):
    frames, midi, wanted = checks(network, "frames", "midi", "chances")
    net, chances, hidden = build_pitch_net(network, int(midi[0]), int(midi[-1])), [], []
    for frame in frames:
        hear_pitches(net, frame)
        chances.append(net.chances.copy())
        hidden.append(net.hidden.copy())
    live, revised = wanted.transpose(2, 0, 3, 1)
    assert live.std() > 0.01
    np.testing.assert_allclose(chances, live, atol=2e-3)
    found = revised_chances(network, np.array(hidden), np.array(hidden)[:0])
    np.testing.assert_allclose(found, revised, atol=2e-3)


def test_the_string_kernel_agrees_with_its_model():
    features, wanted = checks(string_net.STRING, "features", "scores")
    net = string_net.build_string_net()
    net.features = features.T
    string_net.score_features(net)
    np.testing.assert_allclose(net.hidden[0], wanted, atol=1e-3)


def test_the_fingering_kernel_agrees_with_its_model():
    model = trained_fingering(np.array(Instrument().tuning))
    for features, wanted in zip(*checks(FINGERING, "features", "scores"), strict=True):
        (used,) = features.nonzero()
        model.found = len(used)
        model.index[: len(used)], model.value[: len(used)] = used, features[used]
        assert fingering.score_features(model) == pytest.approx(wanted, abs=1e-3)


def test_the_lines_kernels_agree_with_their_model():
    features, voices, wanted = checks(LINES, "lines", "voices", "said")
    lines, rows = build_lines(), line_features.HALVES * np.arange(len(voices))
    lines.seen.voices[:, : len(voices)], lines.follow = voices.T, 1
    lines.seen.lines[rows] = features.transpose(0, 2, 1)
    ask_of_voices(lines)
    for row in rows:
        ask_of_row(lines, int(row))
    np.testing.assert_allclose(lines.said[rows], wanted.transpose(1, 0, 2), atol=5e-3)


def test_the_parts_kernel_agrees_with_its_model():
    *frames, rank = checks(PARTS, "voices", "pairs", "presence", "midi", "chances", "rank")
    table = build_note_table(builtin_bank(Instrument(tuning=(64, 55, 45))))
    net, seen = build_part_net(len(rank)), part_features.build_part_features(table)
    seen.pairs.rank = rank
    for voices, pairs, presence, midi, wanted in zip(*frames, strict=True):
        used = slice(len(midi))
        seen.voices[:, used], seen.pairs.features[..., used] = voices.T, pairs.transpose(1, 2, 0)
        seen.presence[used], seen.known[used], seen.awake[used] = presence, midi, 1
        weigh_parts(net, seen, np.pad(midi, (0, SLOTS - len(midi))).astype(seen.known.dtype))
        np.testing.assert_allclose(net.chances[:, used].T, wanted, atol=5e-3)


def test_every_input_has_a_name_of_its_own():
    sizes = {
        string_net.STRING: string_net.FEATURES,
        FINGERING: fingering.FEATURES,
        LINES: line_features.LINE_FEATURES + line_features.VOICE_FEATURES,
        PARTS: part_features.VOICE_FEATURES + part_features.PAIR_FEATURES,
    }
    for network, size in sizes.items():
        assert len(network.inputs) == len(set(network.inputs)) == size, network.name


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for path in SHIPPED.glob("*.npz"):
        shutil.copy(path, tmp_path)
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    return tmp_path


def rewrite(path, change):
    arrays = read_archive(path)
    np.savez(path, **{k: v for k, v in (arrays | change(arrays)).items() if v is not None})


def test_the_engine_runs_on_the_folder_that_it_is_pointed_at(folder, play):
    audio = play([(0.1, 0.4, 2, 5)])[0].sum(axis=1)
    assert streamsep.split(audio, sample_rate=32_000, quality="live").notes
    rewrite(folder / "pitch.npz", lambda arrays: {"decide.bias": arrays["decide.bias"] - 100})
    assert not streamsep.split(audio, sample_rate=32_000, quality="live").notes


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda _: {"version": 99}, "it has version 99"),
        (lambda _: {"version": None}, "it has no version"),
        (lambda a: {"inputs": a["inputs"][::-1]}, 'its input 1 is "'),
        (lambda a: {"inputs": a["inputs"][:3]}, "it has 3 inputs"),
        (lambda a: {"second.weight": a["second.weight"][1:]}, "an array second.weight of shape"),
        (lambda _: {"last.bias": None}, "it needs an array last.bias"),
        (lambda a: {"last.bias": a["last.bias"] * np.nan}, "NaN"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(folder, change, reason):
    rewrite(folder / "string.npz", change)
    with pytest.raises(streamsep.StreamsepError, match=f"string.npz does not fit.*{reason}"):
        streamsep.Processor.from_preset("hex", sample_rate=32_000)


def test_a_missing_or_damaged_file_is_named(folder):
    path = folder / "lines.npz"
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(streamsep.StreamsepError, match=r"lines\.npz is damaged"):
        streamsep.Processor.from_preset("hex", sample_rate=32_000)
    path.unlink()
    with pytest.raises(streamsep.StreamsepError, match=r"cannot read the weights .*lines\.npz"):
        streamsep.Processor.from_preset("hex", sample_rate=32_000)
