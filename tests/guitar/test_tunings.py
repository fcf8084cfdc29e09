import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import pitch_name
from streamsep.guitar.tunings import NAMED, parse_tuning, tuning_name

STANDARD, E_FLAT, DROP_D = (
    (64, 59, 55, 50, 45, 40),
    (63, 58, 54, 49, 44, 39),
    (64, 59, 55, 50, 45, 38),
)
SPELLINGS = {
    STANDARD: ["standard", "E Standard", "EADGBE", "eadgbe", "EADGBe", "e B G D A E"],
    E_FLAT: ["eb", "E♭", "E flat", "half step down", "EbAbDbGbBbEb", "D# G# C# F# A# D#"],
    DROP_D: ["Drop D", "drop_d", "dadgbe", "D-A-D-G-B-E", "D2A2D3G3B3E4", " E4,B3,G3,D3,A2,D2"],
    (64, 59, 55, 50, 45, 40, 35): ["seven-string", "BEADGBE"],
}


@pytest.mark.parametrize("tuning", SPELLINGS)
def test_a_tuning_is_read_as_players_write_it(tuning):
    assert {parse_tuning(text) for text in SPELLINGS[tuning]} == {tuning}


def test_each_named_tuning_comes_back_from_its_name_and_from_its_letters():
    for named in NAMED:
        letters = " ".join(pitch_name(midi, octave=False) for midi in named.tuning[::-1])
        assert parse_tuning(tuning_name(named.tuning), len(named.tuning)) == named.tuning
        assert parse_tuning(letters) == named.tuning


@given(st.lists(st.integers(21, 84), min_size=1, max_size=12))
def test_any_tuning_has_a_name_that_the_flag_takes(pitches):
    tuning = tuple(sorted(pitches, reverse=True))
    assert parse_tuning(tuning_name(tuning), len(tuning)) == tuning


@given(st.text("EADGBb#-, 24x♭", max_size=14))
def test_other_text_is_a_tuning_or_a_plain_error(text):
    try:
        assert parse_tuning(text)
    except StreamsepError as error:
        assert "tuning" in str(error) or "not a note" in str(error)


def test_a_slip_gets_a_suggestion():
    with pytest.raises(StreamsepError, match='did you mean "open-g"'):
        parse_tuning("opn-g")
