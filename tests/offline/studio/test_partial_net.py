import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.offline.studio.long_spectra import RATE, view_of
from streamsep.offline.studio.note_model import LOW_RATE, PLUCKED, Track, tones_of
from streamsep.offline.studio.partial_net import measure_tones

NUMBERS = np.arange(1, 33)
TIME = np.arange(2 * RATE) / RATE


def series(hz, stiffness):
    return hz * NUMBERS * np.sqrt((1 + stiffness * NUMBERS**2) / (1 + stiffness))


def note(hz, amplitudes, onset_s=0.2, end_s=1.6):
    phases = np.random.default_rng(round(hz[0])).uniform(0, 7, len(hz))
    waves = np.sin(2 * np.pi * hz * TIME[:, None] + phases) @ (amplitudes * (hz < RATE / 2))
    fall = np.exp(-PLUCKED.decay_per_s * (TIME - (onset_s + end_s) / 2))
    return (waves * fall * (onset_s <= TIME) * (end_s > TIME)).astype(np.float32)


def track(source, hz, amplitudes, onset_s=0.2, end_s=1.6):
    return Track(source, onset_s, end_s, np.array([onset_s]), np.float32([[hz, amplitudes]]))


def tones(*tracks):
    return tones_of(tracks, PLUCKED, 2 * LOW_RATE, 1.0)


def test_the_cells_around_a_partial_hold_its_power():
    hz, amplitudes = series(196, 1e-4), 1 / NUMBERS
    view = view_of(note(hz, amplitudes), tones(track(2, hz, amplitudes)))
    heard = view.heard.sum(axis=2) * view.cell_hz
    np.testing.assert_allclose(heard[0, :20], amplitudes[:20] ** 2 / 2, rtol=0.08)


def test_a_low_string_gets_its_own_pitch_and_brightness_under_its_octave():
    low, high = series(110.0, 1.2e-4), series(220.6, 2e-5)
    bright, dark = 0.6 * NUMBERS**-0.5, 0.6 * NUMBERS**-2.0
    told = low * 2 ** (3 / 1200)
    found = tones(track(4, told, dark), track(2, high, bright))
    before = found[0].power
    measure_tones(note(low, bright) + note(high, bright), found, PLUCKED)
    middle = slice(3, 16)
    assert np.abs(found[0].hz - low)[middle].mean() < 0.4 * np.abs(told - low)[middle].mean()
    off_db = [
        np.abs(10 * np.log10(p / (bright**2 / 2)))[middle].mean() for p in (before, found[0].power)
    ]
    assert off_db[1] < 4 < 12 < off_db[0]


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.floats(30, 1400), st.floats(-1, 2.1), st.floats(0.001, 3)),
        max_size=4,
    ),
    st.sampled_from([0.0, 1.0]),
)
def test_any_notes_get_partials_that_can_be_solved_for(notes, level):
    found = tones(
        *(track(s, series(hz, 1e-4), 1 / NUMBERS, at, at + s_) for s, hz, at, s_ in notes)
    )
    measure_tones(level * note(series(147, 1e-4), 1 / NUMBERS), found, PLUCKED)
    for tone in found:
        assert np.isfinite([tone.hz, tone.width_hz, tone.power]).all()
        assert tone.power.min() > 0 < tone.width_hz.min()
        assert np.diff(tone.hz, prepend=0).min() > 0
