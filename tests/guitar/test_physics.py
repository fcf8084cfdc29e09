from dataclasses import replace

import pytest

from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.guitar.physics import stiffness

ELECTRIC = INSTRUMENTS["electric"]


def test_stiffness_follows_gauge_length_and_fret():
    plain = stiffness(ELECTRIC, 0, 0)
    assert plain == pytest.approx(1.32e-5, rel=0.01)  # pi^3 E d^4 / (64 T L^2) for a .010 at 72 N
    assert stiffness(ELECTRIC, 0, 12) == pytest.approx(4 * plain)
    assert stiffness(replace(ELECTRIC, gauges_in=(0.02,) * 6), 0, 0) == pytest.approx(4 * plain)
    assert stiffness(replace(ELECTRIC, scale_mm=324), 0, 0) == pytest.approx(16 * plain)


def test_a_wound_third_is_less_stiff_than_a_plain_one():
    assert stiffness(INSTRUMENTS["acoustic"], 2, 0) < stiffness(ELECTRIC, 2, 0) / 2


@pytest.mark.parametrize(
    "tuning", [*(i.tuning for i in INSTRUMENTS.values()), (62, 57, 55, 50, 45, 38)]
)
def test_strings_have_different_names(tuning):
    assert len(set(Instrument(tuning).string_names)) == len(tuning)


@pytest.mark.parametrize(
    "wrong",
    [
        {"tuning": ()},
        {"tuning": (100,)},
        {"capo": 25},
        {"scale_mm": 25.5},
        {"gauges_in": (10,) * 6},
    ],
)
def test_an_impossible_instrument_is_refused(wrong):
    with pytest.raises(StreamsepError):
        Instrument(**wrong)
