import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.dsp.pitch import midi_to_hz
from streamsep.offline.edit.reshaping import LEAD_S, cut_out, find_attack, shifted

RATE = 32_000
LEAD = round(LEAD_S * RATE)


def tone(midi, seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    wave = sum(np.sin(2 * np.pi * midi_to_hz(midi) * k * time) / k**2 for k in range(1, 7))
    return (wave * np.exp(-2 * time) / 4).astype(np.float32)


@given(st.integers(40, 64), st.integers(0, 12), st.floats(-7, 7))
def test_a_shifted_note_keeps_its_attack_and_its_length_and_does_not_click(lowest, fret, shift):
    string = np.pad(tone(lowest + fret, 0.6), (LEAD, 0))
    note = cut_out(string, LEAD, len(string), RATE, replucked=False)
    result = shifted(note, shift, lowest, RATE)
    old, new = (np.flatnonzero(np.abs(x) > 0.01)[[0, -1]] / RATE for x in (note, result))
    assert new[0] == pytest.approx(old[0], abs=0.003)
    assert new[1] == pytest.approx(old[1], abs=0.025)
    attack = slice(LEAD, LEAD + RATE // 20)
    assert np.abs(result[attack]).max() == pytest.approx(np.abs(note[attack]).max(), rel=0.15)
    sharpest, usual = (np.abs(np.diff(x[3 * LEAD :], 2)).max() for x in (result, note))
    assert sharpest < 1.5 * usual * 4 ** (shift / 12)


def test_two_notes_of_a_string_are_cut_where_it_is_plucked_and_add_up_to_it():
    string = np.concatenate([np.zeros(3000, "f4"), tone(50, 0.5), tone(52, 0.5)])
    first, second = (find_attack(string, onset, RATE) for onset in (3000 - 200, 19_000 + 150))
    assert (first, second) == pytest.approx((3000, 19_000), abs=RATE // 1000)
    whole = np.zeros_like(string)
    whole[first - LEAD : second] += cut_out(string, first, second, RATE, replucked=True)
    whole[second - LEAD :] += cut_out(string, second, len(string), RATE, replucked=False)
    np.testing.assert_allclose(whole[first:30_000], string[first:30_000], atol=1e-6)
