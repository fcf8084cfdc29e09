import numpy as np
import pytest

from streamsep.guitar.demo_piece import demo_notes
from streamsep.offline.studio import passes


def test_studio_beats_live_and_joins_its_spans_without_a_seam(split, play):
    strings, _ = play(demo_notes())
    studio = split(strings, "studio")
    assert studio.sdr_db(strings) > split(strings).sdr_db(strings) + 2
    np.testing.assert_allclose(studio.sources.sum(axis=1), strings.sum(axis=1), atol=1e-6)
    bend = np.abs(np.diff(studio.sources, 2, axis=0)).max(axis=1)
    for seam in (5 * 32_000, 10 * 32_000):
        assert bend[seam - 3 : seam + 3].max() <= bend[seam - 300 : seam - 3].max()


@pytest.mark.parametrize("length", [1, 10, 5 * 32_000, 5 * 32_000 + 1, 176_001])
def test_any_length_comes_back_whole(split, length):
    audio = np.sin(np.arange(1, length + 1) * 2 * np.pi * 220 / 32_000)
    np.testing.assert_allclose(split(audio, "studio").sources.sum(axis=1), audio, atol=1e-5)


def test_level_and_faulty_samples_do_not_matter(split, play):
    strings, _ = play(demo_notes()[:8])
    hiss = np.random.default_rng(0).normal(0, 1e-4, len(strings))
    hiss[100:103] = 0
    loud = strings.sum(axis=1) + hiss
    quiet = 1e-4 * loud
    quiet[100:103] = np.nan, np.inf, 1e30
    assert split(quiet, "studio").sdr_db(1e-4 * split(loud, "studio").sources) > 30


def test_the_result_does_not_depend_on_the_number_of_cores(split, play, monkeypatch):
    strings, results = play(demo_notes())[0], []
    for cores in (1, 3):
        monkeypatch.setattr(passes, "usable_cores", lambda cores=cores: cores)
        results.append(split(strings, "studio").sources)
    np.testing.assert_array_equal(*results)
