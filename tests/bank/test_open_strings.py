import numpy as np
import pytest

import streamsep
from streamsep.bank.calibration import hear_recording, sequence
from streamsep.cli.calibrating import ask_for_notes
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import parse_tuning

RATE = 16_000


@pytest.fixture
def plucks(play):
    def run(tuning, positions=None):
        guitar = Instrument(parse_tuning(tuning), strings="electric")
        score = [(0.3 + index, 0.7, *at) for index, at in enumerate(positions or sequence(guitar))]
        audio = np.pad(play(score, guitar, rate=RATE)[0].sum(axis=1), (0, RATE))
        return [audio[index * RATE :][:RATE] for index in range(len(score))] + [np.zeros(RATE)]

    return run


@pytest.mark.parametrize("tuning", ["seven-string", "C G D G B D"])
def test_a_recording_tells_its_tuning_and_its_number_of_strings(plucks, tuning):
    takes = plucks(tuning)
    del takes[4]
    heard = hear_recording(takes, RATE, Instrument(), finds_tuning=True)
    assert heard.instrument.tuning == parse_tuning(tuning)
    assert len(heard.notes) == len(takes) - 1


@pytest.mark.parametrize("tuning", ["baritone", "eight-string"])
def test_the_dialogue_follows_the_open_strings_and_recovers_from_a_wrong_one(plucks, tuning):
    order = sequence(Instrument(parse_tuning(tuning)))
    slip = [(order[0][0], 1), order[1], order[1], order[1]]
    heard = ask_for_notes(iter(plucks(tuning, slip + order)), RATE, Instrument(), finds_tuning=True)
    assert heard.instrument.tuning == parse_tuning(tuning)
    assert list(heard.notes) == order


def test_named_notes_tell_their_tuning_up_to_fret_24(plucks):
    positions = [(1, 24), (2, 0), (3, 5), (4, 12), (6, 0), (6, 24)]
    takes = dict(zip(positions, plucks("drop-c", positions), strict=False))
    bank = streamsep.train_notes(takes, sample_rate=RATE)
    assert bank.instrument.tuning == parse_tuning("drop-c")
    assert bank.sources[0].notes[24].recorded
    with pytest.raises(streamsep.StreamsepError, match="sounds like"):
        streamsep.train_notes(takes, sample_rate=RATE, tuning="standard")
