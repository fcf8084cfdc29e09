"""Guards on quality. The bounds lie a little under what is measured, on material that the shipped
networks were trained on, so they catch a broken engine and say nothing of other guitars."""

import numpy as np
import pytest

from streamsep.files.audio import read_mono
from streamsep.files.notes import read_notes
from tools.bench import corpus, metrics


@pytest.mark.parametrize(("way", "least"), [("live", 0.8), ("studio", 0.83)])
@pytest.mark.parametrize("name", ["03_SS1-68-E_comp", "00_BN1-147-Gb_solo"])
def test_the_tablature_of_real_playing_is_right(split, recordings, way, least, name):
    audio, rate = read_mono(recordings / f"guitarset/recordings/{name}_mic.flac")
    wanted = read_notes(recordings / f"guitarset/scores/{name}.csv")
    assert metrics.tab_f1(wanted, split(audio[: 15 * rate], way, rate=rate).notes, 15) > least


@pytest.mark.parametrize(("way", "least_db"), [("live", 6), ("studio", 10)])
def test_chords_of_recorded_notes_are_separated(split, recordings, way, least_db):
    passage = corpus.opening(recordings / "guitarset/scores", "01_BN2-131-B_comp")
    strings, _ = corpus.render(corpus.recorded_takes(recordings / "guitars/steel"), [passage], 0)
    assert split(strings, way, rate=corpus.RATE).sdr_db(strings) > least_db


@pytest.mark.parametrize("guitar", ["ar", "cycfi"])
@pytest.mark.parametrize("string", range(1, 7))
def test_an_open_string_is_right_as_the_first_note_on_an_unheard_guitar(
    split, recordings, guitar, string
):
    (path,) = recordings.glob(f"lead/{guitar}/calibration/s{string}_f00*")
    audio, rate = read_mono(path)
    energy = (split(np.pad(audio[:rate], rate // 5), rate=rate).sources ** 2).sum(axis=0)
    assert energy[string - 1] > 0.9 * energy.sum()
