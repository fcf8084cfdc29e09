import json

import numpy as np
import pytest

from streamsep.files.audio_out import write_audio

RATE = 8000
A, B = np.random.default_rng(0).normal(0, 0.1, (2, 10 * RATE))


def folder(path, **stems):
    path.mkdir()
    for name, samples in stems.items():
        write_audio(path / f"{name}.wav", samples, RATE)
    return path


def test_the_table_scores_playing_strings_and_shows_leaks_into_silent_ones(cli, tmp_path):
    write_audio(tmp_path / "true.wav", np.stack([A, 0 * A, B], 1), RATE)
    found = folder(tmp_path / "found", **{"1_e": A + B / 10, "2_B": (A + B) / 100, "3_G": B / 2})
    lines = cli("eval", tmp_path / "true.wav", found).stdout.splitlines()
    assert lines[1].split()[:2] == ["1", "e"]
    assert list(map(float, lines[1].split()[2:5])) == pytest.approx([20, 20, 20], abs=0.1)
    assert "silent; -40.0 dB" in lines[2]
    assert float(lines[4].split()[2]) == pytest.approx((20 + 6.02) / 2, abs=0.1)


def test_folders_pair_by_name_and_a_short_estimate_counts_as_silence(cli, tmp_path):
    truth = folder(tmp_path / "true", bass=A, Lead=B)
    found = folder(tmp_path / "found", **{"1_lead": B[: 9 * RATE], "2_bass": A[: 9 * RATE]})
    done = cli("eval", truth, found, "--json", "--bss-seconds", 0)
    report = json.loads(done.stdout)
    assert [row["estimate"] for row in report["sources"]] == ["bass", "lead"]
    assert report["mean"]["plain_sdr_db"] == pytest.approx(10, abs=0.2)
    assert report["mean"]["sdr_db"] is None
    assert "8000 samples shorter" in done.stderr


def test_permuted_sources_are_found_and_excerpts_reach_a_brief_one(cli, tmp_path):
    brief = B * (np.arange(len(B)) < RATE)
    write_audio(tmp_path / "true.wav", np.stack([A, brief], 1), RATE)
    write_audio(tmp_path / "found.wav", np.stack([-brief, A], 1), RATE)
    options = ("--permute", "--json", "--bss-seconds", 2)
    report = json.loads(cli("eval", tmp_path / "true.wav", tmp_path / "found.wav", *options).stdout)
    assert [(row["estimate"], row["sdr_db"]) for row in report["sources"]] == [
        ("2", 150),
        ("1", 150),
    ]
    assert report["bss_seconds"] == 4


@pytest.mark.parametrize(
    ("reference", "rate", "message"),
    [
        (A, 16_000, "resample"),
        (np.stack([A, B], 1), RATE, "number of sources"),
        (0 * A, RATE, "silent"),
    ],
)
def test_what_cannot_be_compared_is_refused(cli, tmp_path, reference, rate, message):
    write_audio(tmp_path / "true.wav", reference, rate)
    write_audio(tmp_path / "found.wav", A, RATE)
    assert message in cli("eval", tmp_path / "true.wav", tmp_path / "found.wav", status=1).stderr
