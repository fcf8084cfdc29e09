import re

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.files.notes import PlayedNote
from streamsep.plots.envelope import Envelope
from streamsep.plots.strings import StringsPicture

SAMPLES = np.random.default_rng(0).normal(size=(1000, 2)).astype(np.float32)


@given(st.lists(st.integers(0, 1000), max_size=8))
def test_the_outline_keeps_every_peak_however_the_stream_is_cut(cuts):
    envelope = Envelope(2, columns=32)
    for block in np.split(SAMPLES, sorted(cuts)):
        envelope.add(block)
    starts, lows, highs = envelope.outline()
    assert 16 < len(starts) <= 32
    np.testing.assert_array_equal(lows.T, np.minimum.reduceat(SAMPLES, starts))
    np.testing.assert_array_equal(highs.T, np.maximum.reduceat(SAMPLES, starts))


@pytest.mark.parametrize(
    ("seconds", "fret", "wanted"),
    [
        (10, 17, {"Tablature", "17", "0:10"}),
        (10, None, {"Notes", "A5"}),
        (3600, 17, {"Every note's fret", "17", "1:00:00"}),
        (0.001, 17, {"input"}),
    ],
)
def test_the_picture_shows_names_frets_and_times_as_text(tmp_path, seconds, fret, wanted):
    picture = StringsPicture(["e", "$x^$"], len(SAMPLES) / seconds)
    picture.add(SAMPLES)
    notes = [PlayedNote(onset, 0.5, 1, fret, 81) for onset in range(1, 3600, 3)]
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        picture.save(tmp_path / "a.svg", notes, title="$take_$ 録音")
    texts = set(re.findall(r">([^<]+)</text>", (tmp_path / "a.svg").read_text("utf-8")))
    assert wanted | {"e", "$x^$", "$take_$ 録音"} <= texts
