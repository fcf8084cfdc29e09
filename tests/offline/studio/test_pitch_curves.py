import numpy as np

from streamsep.engine.hearing.analysis import HOP_S, RATE
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from streamsep.offline.studio import Studio
from streamsep.settings.setup import load_setup


def test_a_curve_has_a_value_a_frame_and_follows_a_bend():
    guitar = SyntheticGuitar(INSTRUMENTS["electric"], sample_rate=RATE, seed=0)
    bend = np.interp(np.arange(0, 1, CONTROL_S), [0.3, 0.6], [0, 200])
    audio = np.pad(0.1 * guitar.sound(Pluck(2, 7, 1.2, bend)), RATE // 2)
    setup = load_setup("hex")
    studio = Studio(setup.bank, sample_rate=RATE, options=setup.options)
    (cents,) = studio.pitch_curves(lambda: [audio], [PlayedNote(0.5, 1.2, 3, 7, 62)])
    assert abs(len(cents) * HOP_S - 1.2) < 0.04
    np.testing.assert_allclose(cents[[25, 110]], [0, 200], atol=15)
