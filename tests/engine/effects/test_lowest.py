import numpy as np
import pytest

from streamsep.engine.effects.routing import build_routing, hear_notes, set_mix
from streamsep.offline.separation import Separation
from streamsep.settings.setup import load_setup
from tools.testbed.desk import RATE, mix_of, noise, run, tone


def strongest_hz(samples, rate=RATE):
    return np.abs(np.fft.rfft(samples * np.hanning(len(samples)), rate)).argmax()


def test_it_is_the_followed_source_with_the_lowest_note_or_else_their_sum():
    routing = build_routing(mix_of(4, followed=(1, 2)), sample_rate=RATE)
    for pitches, heard in [
        ([-1, -1, -1], [1, 2]),
        ([40, 50, 45], [2]),
        ([40, 50, 52], [1]),
        ([40, -1, 52], [2]),
        ([40, -1, -1], [1, 2]),
    ]:
        hear_notes(routing, np.array(pitches))
        *strings, lowest = run(routing, noise(3))
        np.testing.assert_array_equal(strings, noise(3))
        np.testing.assert_allclose(lowest[4000:], noise(3)[heard].sum(axis=0)[4000:], atol=1e-7)


def test_it_follows_a_retuned_string_and_can_come_while_the_routing_runs():
    routing = build_routing(mix_of(2), sample_rate=RATE, capacity=3)
    run(routing, noise(2))
    set_mix(routing, mix_of(3, followed=(0, 1), shift=[-12, 0, -12]))
    hear_notes(routing, np.array([57, 50]))
    assert strongest_hz(run(routing, [tone(220), tone(147)])[2]) == 55


@pytest.mark.parametrize("way", ["live", "studio"])
def test_a_bass_follows_the_root_from_string_to_string(tmp_path, play, way):
    roots = [(6, 3), (5, 3), (4, 0)]  # G, C and D, under two higher strings
    score = [
        (0.1 + n, 0.8, *place) for n, root in enumerate(roots) for place in (root, (2, 3), (1, 5))
    ]
    strings, notes = play(score, rate=RATE)
    (preset := tmp_path / "bass.yaml").write_text("sources: {lowest: {shift: -12, tone: -1}}")

    def blocks(size=20_000):
        return iter(np.split(strings.sum(axis=1), range(size, len(strings), size)))

    separation = Separation(load_setup(preset), blocks, sample_rate=RATE, given=notes)
    bass = np.concatenate([piece.outputs[:, 6] for piece in getattr(separation, way)()])
    for number, hz in enumerate([49, 65.4, 73.4]):
        held = bass[round((number + 0.3) * RATE) :][: RATE // 2]
        partial = strongest_hz(held) / hz
        assert min(abs(partial - n) for n in (1, 2, 3)) < 0.02
        assert np.abs(np.fft.rfft(held, RATE))[round(hz)] > 0.1 * np.abs(np.fft.rfft(held)).max()
