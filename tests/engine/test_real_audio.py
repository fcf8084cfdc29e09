"""Guards on quality. The bounds lie a little under what is measured, on material that the shipped
networks were trained on, so they catch a broken engine and say nothing of other guitars."""

import numpy as np
import pytest

from streamsep.files.audio import read_mono
from streamsep.files.notes import read_notes

RATE = 44_100


def cells(notes, end_s):
    spans = (
        (n, round(n.onset_s * 43), round(min(n.onset_s + n.duration_s, end_s) * 43)) for n in notes
    )
    return {(frame, n.string, n.fret) for n, first, last in spans for frame in range(first, last)}


@pytest.mark.parametrize(("way", "least"), [("live", 0.8), ("studio", 0.83)])
@pytest.mark.parametrize("name", ["03_SS1-68-E_comp", "00_BN1-147-Gb_solo"])
def test_the_tablature_of_real_playing_is_right(split, recordings, way, least, name):
    audio, rate = read_mono(recordings / f"guitarset/recordings/{name}_mic.flac")
    wanted = cells(read_notes(recordings / f"guitarset/scores/{name}.csv"), 15)
    found = cells(split(audio[: 15 * rate], way, rate=rate).notes, 15)
    assert 2 * len(wanted & found) / (len(wanted) + len(found)) > least


@pytest.mark.parametrize(("way", "least_db"), [("live", 6), ("studio", 10)])
def test_chords_of_recorded_notes_are_separated(split, recordings, way, least_db):
    strings = np.zeros((11 * RATE, 6), np.float32)
    for note in read_notes(recordings / "guitarset/scores/01_BN2-131-B_comp.csv"):
        if note.onset_s + note.duration_s < 10:
            path = recordings / f"guitars/steel/s{note.string}_f{note.fret:02}_t1.flac"
            audio, rate = read_mono(path)
            assert rate == RATE
            audio = audio[np.argmax(np.abs(audio) > 0.02 * audio.max()) :]
            audio = audio[: round(note.duration_s * RATE) + 1000] / audio[:9000].std()
            audio[-1000:] *= np.linspace(1, 0, 1000)
            strings[round(note.onset_s * RATE) :, note.string - 1][: len(audio)] += 0.03 * audio
    assert split(strings, way, rate=RATE).sdr_db(strings) > least_db
