import numpy as np
import pytest

from streamsep.bank.calibration import PluckFinder, hear, hear_recording, is_clipped, sequence
from streamsep.errors import StreamsepError
from streamsep.files.audio import read_mono
from streamsep.guitar.instrument import Instrument

ORDER = sequence(Instrument())
RATE = 44_100


@pytest.fixture
def note(recordings):
    def read(string, fret, seconds=1.1):
        samples = read_mono(recordings / f"guitars/steel/s{string}_f{fret:02}_t1.flac")[0]
        samples = np.pad(samples, (0, 3 * RATE))[: round(seconds * RATE)]
        return 0.4 * samples / np.abs(samples).max()

    return read


@pytest.mark.parametrize("level", [1, 0.01])
def test_each_pluck_is_found_once_in_hum_and_hiss(note, level):
    audio = np.concatenate([np.zeros(RATE), *(note(*at, 2.0) for at in ORDER), np.zeros(RATE)])
    audio += np.random.default_rng(0).normal(0.01, 3e-4, len(audio))
    audio += 1e-3 * np.sin(2 * np.pi * 50 * np.arange(len(audio)) / RATE)
    finder = PluckFinder(RATE)
    plucks = [p for block in np.array_split(level * audio, 999) for p in finder.feed(block)]
    assert len(plucks) == 18


def test_a_recording_may_have_wrong_clipped_and_missing_notes(note):
    takes = [note(*at) for at in sorted(ORDER) if at != (3, 5)]
    takes[2:2] = [note(1, 7), np.clip(8 * note(1, 12), -1, 1), np.zeros(9000)]
    instrument, heard, clipped = hear_recording(takes, RATE, Instrument(), finds_tuning=True)
    assert instrument == Instrument()
    assert (set(ORDER) - set(heard), clipped) == ({(3, 5)}, 1)


def test_strings_that_ring_along_are_forgiven_but_a_lower_note_is_not(recordings, note):
    samples, rate = read_mono(recordings / "guitars/nylon/s1_f00_t5.flac")
    assert round(hear(samples[:rate], rate, Instrument(), (1, 0)).midi) == 64
    for lower in ((6, 0), (5, 0), (4, 2)):
        with pytest.raises(StreamsepError, match="sounds like"):
            hear(note(*lower), RATE, Instrument(), (1, 0))


def test_clipping_is_noticed_below_full_scale_but_a_normalised_note_passes(note):
    assert is_clipped(0.5 * np.clip(6 * note(6, 0), -1, 1))
    assert not any(is_clipped(2.5 * note(*at)) for at in ORDER)


def test_the_sequence_follows_the_capo_and_stays_on_the_neck():
    assert sequence(Instrument((43, 38), frets=14, capo=3)) == [(2, 3), (2, 8), (1, 3), (1, 8)]
