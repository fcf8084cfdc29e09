import numpy as np
import pytest

from streamsep.offline.edit.recent import add_piece
from streamsep.offline.edit.slowing import slowed
from streamsep.settings.setup import load_setup
from tests.offline.edit.test_recording import RATE, peak


@pytest.mark.parametrize("speed", [0.5, 0.85])
def test_slowed_strings_keep_their_pitch_and_their_plucks_and_join_exactly(play, speed):
    strings, notes = play([(0.2, 0.7, 6, 3), (0.3, 0.3, 2, 5), (1.0, 0.4, 2, 8)])

    def slow(start, stop):
        return slowed(read, notes, load_setup("hex").bank, RATE, speed, start, stop)

    def read(start, stop):
        add_piece(result := np.zeros((stop - start, 6), "f4"), start, 0, strings)
        return result

    whole = slow(0, len(strings))
    assert len(whole) == round(len(strings) / speed)
    np.testing.assert_array_equal(np.vstack([slow(0, 15_001), slow(15_001, len(strings))]), whole)
    for note in notes:
        span = np.array([note.onset_s - 0.1, note.onset_s + note.duration_s]) * RATE
        old, new = (
            audio[slice(*(span / rate).astype(int)), note.string - 1]
            for audio, rate in ((strings, 1), (whole, speed))
        )
        assert peak(new, note.midi)[0] == pytest.approx(peak(old, note.midi)[0], abs=4)
        assert np.std(new) == pytest.approx(np.std(old), rel=0.15)
        old_s, new_s = (np.argmax(np.abs(x) > 0.2 * np.abs(old).max()) / RATE for x in (old, new))
        assert new_s == pytest.approx(old_s / speed, abs=0.01)
