"""Guards on quality. The bounds lie a little under what is measured. The shipped networks were
trained on most of this material, so they catch a broken engine and say little of other guitars."""

import numpy as np
import pytest
from scipy.signal import find_peaks

from streamsep import Processor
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


def lone_notes(recordings):
    """The median delay of their note-ons, and how many are on the right string's channel."""
    delays_s, right = [], 0
    for string in (2, 3, 4):
        for fret in (1, 3, 5, 7):
            audio, rate = read_mono(recordings / f"guitars/strat/s{string}_f{fret:02}_t1.flac")
            processor = Processor.from_preset("hex", sample_rate=rate)
            processor.process(np.pad(audio[: rate // 2], (rate // 4, 0)))
            frame, note_on = next(e for e in processor.midi_out if e[1][0] >> 4 == 9)
            delays_s.append((frame - np.argmax(abs(audio) > 0.1 * abs(audio).max())) / rate - 0.25)
            right += note_on[0] & 15 == string - 1
    return np.median(delays_s), right


def test_a_lone_note_does_not_wait_for_a_certainty_that_never_comes(recordings):
    delay_s, right = lone_notes(recordings)
    assert delay_s < 0.1 and right > 6


def test_a_quiet_note_in_a_strum_keeps_its_pitch(split, recordings):
    """If it wanders off among the other notes' partials, this comes to under 10 dB."""
    passage = corpus.opening(recordings / "guitarset/scores", "02_Rock3-148-C_comp")
    takes = corpus.lowest_fret_takes(recordings / "plucks/black-picked")
    strings, notes = corpus.render(takes, [passage], 0)
    found = split(strings, "studio", rate=corpus.RATE, given=notes).sources
    assert metrics.sdr_db(strings, found) > 12


def test_studio_writes_every_pluck_of_a_palm_muted_line(split, recordings, known_gap):
    known_gap("the most choked notes are taken for scratches")
    audio, rate = read_mono(recordings / "lead/cycfi/s3_gstaccato.flac")
    peaks, _ = find_peaks(np.abs(audio), 0.2 * np.abs(audio).max(), distance=rate // 10)
    before = np.array([np.abs(audio[at - rate // 16 : at - rate // 25]).max() for at in peaks])
    plucks_s = peaks[np.abs(audio[peaks]) > 3 * before] / rate
    onsets_s = np.array([note.onset_s for note in split(audio, "studio", rate=rate).notes])
    assert len(plucks_s) > 30
    assert np.abs(plucks_s[:, None] - onsets_s).min(axis=1).max() < 0.06
