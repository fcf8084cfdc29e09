import numpy as np
import pytest

import streamsep
from streamsep.errors import StreamsepError

RATE = 32_000


@pytest.fixture(scope="module")
def melody(play):
    places = [(3, 5), (2, 5), (1, 5), (2, 8), (3, 7), (4, 7), (3, 5), (1, 8)] * 2
    return play([(0.1 + 0.25 * i, 0.22, *place) for i, place in enumerate(places)])[0]


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_seven_sources_add_up_and_the_strings_keep_their_notes(melody, quality):
    mix = melody.sum(axis=1)
    result = streamsep.split(mix, sample_rate=RATE, quality=quality, preset="hex-pick")
    assert result.output_names[6:] == ("pick",)
    np.testing.assert_allclose(result.outputs.sum(axis=1), mix, atol=1e-6)
    assert result.outputs[:, 6].std() < 0.4 * mix.std()


def test_the_pick_takes_what_would_reach_silent_strings(melody):
    plain, picked = (
        streamsep.split(melody.sum(axis=1), sample_rate=RATE, quality="live", preset=preset).outputs
        for preset in ("hex", "hex-pick")
    )
    silent = (melody == 0) & (np.arange(len(melody)) > RATE)[:, None]  # once the hand is found
    assert np.sum(picked[:, :6][silent] ** 2) < 0.3 * np.sum(plain[silent] ** 2)


def test_the_pick_does_not_depend_on_the_block_size(melody):
    mix = melody.sum(axis=1)[:RATE]
    whole, parted = (streamsep.Processor.from_preset("hex-pick", sample_rate=RATE) for _ in "ab")
    cuts = np.sort(np.random.default_rng(0).integers(RATE, size=400))
    parts = [parted.process(block) for block in np.split(mix, cuts)]
    np.testing.assert_array_equal(np.concatenate(parts), whole.process(mix))


def test_a_preset_with_no_guitar_has_no_pick(tmp_path):
    (tmp_path / "two.yaml").write_text("unmix: {inputs: 2}\npick: true\n")
    with pytest.raises(StreamsepError, match="line 2: only the strings of a guitar"):
        streamsep.Processor.from_preset(tmp_path / "two.yaml", sample_rate=RATE)
