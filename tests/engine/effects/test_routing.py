import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

from streamsep.engine.effects.routing import build_routing, set_mix
from streamsep.settings.wiring import LEFT, RIGHT, Cabinet
from tools.testbed.desk import RATE, TIME, decibels, mix_of, noise, route, run, tone


@pytest.mark.parametrize("sources", [1, 6, 20])
def test_neutral_routing_copies_the_sources_exactly(sources):
    np.testing.assert_array_equal(route(noise(sources)), noise(sources))


def test_a_source_without_drive_is_untouched_beside_one_with_it():
    outputs = route(noise(20), drive_db=[30, 0] * 10)
    np.testing.assert_array_equal(outputs[1::2], noise(20)[1::2])
    assert all(decibels(outputs[n] - noise(20)[n], noise(20)[n]) > -10 for n in range(0, 20, 2))


def test_outputs_are_sums_with_gain_and_constant_power_pan():
    a, b = sources = noise(2)
    sends = [[1, 1], [1, 1], [0.5, 1]]
    left, right, mono = route(
        sources, sends=sends, sides=[LEFT, RIGHT, 0], pan=[-1, 0], gain_db=[0, -20]
    )
    np.testing.assert_allclose(left, a + 0.1 * b / np.sqrt(2), atol=1e-6)
    np.testing.assert_allclose(right, 0.1 * b / np.sqrt(2), atol=1e-6)
    np.testing.assert_allclose(mono, 0.5 * a + 0.1 * b, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "heard"),
    [
        ({"mute": [0, 1, 0]}, [True, False, True]),
        ({"solo": [0, 1, 1], "mute": [0, 0, 1]}, [False, True, False]),
        ({"gain_db": [-60, -59, 0]}, [False, True, True]),
    ],
)
def test_mute_solo_and_the_lowest_gain_silence_sources(settings, heard):
    assert route(noise(3), **settings).any(axis=1).tolist() == heard


@pytest.mark.parametrize(
    "change",
    [
        {"mute": 1},
        {"gain_db": 6},
        {"drive_db": 6},
        {"gate_db": 0},
        {"tone": -1},
        {"shift": 2},
        {"shift": -12},
        {"double_db": 0, "double_shift": 12},
        {"cabinets": {1: Cabinet()}},
    ],
)
def test_a_change_makes_no_click(change):
    routing = build_routing(mix_of(2), sample_rate=RATE)
    sources = np.array([tone(82.25), tone(110, 0.1)])
    before = run(routing, sources[:, :24_100])
    set_mix(routing, mix_of(2, **change))
    output = np.hstack([before, run(routing, sources[:, 24_100:])])[1]
    assert decibels(output[-9000:] - sources[1, -9000:], sources[1, -9000:]) > -30
    treble = sosfilt(butter(8, 2000, "high", fs=RATE, output="sos"), output)
    assert np.abs(treble[12_000:]).max() < 0.1 * 10 ** (-70 / 20)


@pytest.mark.parametrize(
    "change",
    [
        {"gain_db": -3},
        {"drive_db": 30, "gate_db": -9, "tone": -0.5},
        {"shift": [-24, -2, 0, 0.1, 7, 24], "double_db": 0, "double_shift": 12},
        {"cabinets": {0: Cabinet()}},
    ],
)
def test_blocks_of_any_size_give_the_same_bits_through_a_change_and_back(change):
    whole = build_routing(mix_of(6), sample_rate=RATE)
    run(whole, noise(6)[:, :1001])
    cuts, pieces = np.cumsum(np.random.default_rng(1).integers(1, 70, 200)), whole.copy()
    for settings in (change, {}, {}, change):
        for routing in (whole, pieces):
            set_mix(routing, mix_of(6, **settings))
        parts = [run(pieces, part) for part in np.split(noise(6), cuts, axis=1)]
        np.testing.assert_array_equal(np.hstack(parts), run(whole, noise(6)))


@pytest.mark.parametrize(
    ("knob", "hz", "gain_db"),
    [(-1, 50, 0), (-1, 200, -3), (-1, 800, -24), (-0.5, 1414, -3), (1, 100, 0), (1, 16_000, 12)],
)
def test_the_tone_is_a_low_pass_one_way_and_a_treble_shelf_the_other(knob, hz, gain_db):
    plain, toned = route([tone(hz)] * 2, tone=[0, knob])
    np.testing.assert_array_equal(plain, tone(hz).astype(np.float32))
    assert decibels(toned[RATE // 2 :], plain[RATE // 2 :]) == pytest.approx(gain_db, abs=0.3)


def test_every_effect_leaves_silence_silent():
    sources = np.pad(noise(2), ((0, 0), (0, RATE // 4)))
    outputs = route(sources, tone=[-1, 1], shift=[-5, 5], double_db=0, cabinets={0: Cabinet()})
    assert not outputs[:, -1000:].any()


@pytest.mark.parametrize("scale", [1e-4, 30])
def test_gate_and_drive_act_alike_at_any_level(scale):
    sources = np.array([tone(110) * np.exp(-6 * TIME), tone(330, 0.02)])
    usual = route(sources, drive_db=30, gate_db=-20)
    assert decibels(route(scale * sources, drive_db=30, gate_db=-20) / scale - usual, usual) < -70


def test_the_gate_passes_notes_and_keeps_hiss_out_through_a_long_pause():
    routing = build_routing(mix_of(1, gate_db=-40), sample_rate=RATE)
    hiss, note = 0.002 * noise(1), tone(82)[None].astype(np.float32)
    run(routing, note)
    assert not any([run(routing, hiss).any() for _ in range(240)][2:])
    np.testing.assert_array_equal(run(routing, note)[:, 60:], note[:, 60:])


def test_the_playing_level_recovers_from_a_pop():
    routing = build_routing(mix_of(1), sample_rate=RATE)
    run(routing, np.ones((1, 10)))
    for _ in range(60):
        run(routing, [tone(110, 0.01) * np.exp(-5 * TIME)])
    assert 0.008 < routing.level.value < 0.015


def test_the_drive_matches_its_curve_at_a_very_high_rate():
    source = tone(440)
    fine = 10 * resample_poly(source, 32, 1) / 0.3
    wanted = resample_poly(fine / np.sqrt(1 + fine**2), 1, 32) * 0.3 * np.hypot(0.1, 1 / 10)
    got, wanted = (
        np.abs(np.fft.rfft(x[12_000:36_000])) for x in (route([source], drive_db=20)[0], wanted)
    )
    assert decibels(got - wanted, wanted) < -50


def test_heavy_drive_on_the_highest_note_leaves_little_aliasing():
    spectrum = np.abs(np.fft.rfft(route([tone(1174)], drive_db=40)[0, RATE // 2 :]))[:10_000]
    assert decibels(np.delete(spectrum, slice(0, None, 587)), spectrum) < -60


def test_the_drive_answers_at_once_and_leaves_silence_silent():
    sources = np.zeros((1, RATE))
    sources[0, :9000], sources[0, 20_000] = tone(110)[:9000], 0.001
    output = route(sources, drive_db=1)[0]
    assert not output[15_000:20_000].any()
    assert output[20_000] != 0
    assert np.abs(output[20_000:]).argmax() <= 5


def test_a_meter_shows_its_sources_peak_and_falls_in_blocks_of_any_size():
    routing = build_routing(mix_of(2, mute=1), sample_rate=RATE)
    run(routing, [tone(1000, 0.5), tone(1000, -0.1)])
    assert routing.meters == pytest.approx([0.5, 0.1], rel=0.01)
    for _ in range(RATE // 50):
        run(routing, np.zeros((2, 5)))
    assert routing.meters == pytest.approx(np.array([0.5, 0.1]) * np.exp(-2), rel=0.01)
