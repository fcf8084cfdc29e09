import numpy as np
import pytest
from scipy.signal import fftconvolve

from streamsep.engine.effects.cabinet import impulse_response
from streamsep.engine.effects.routing import build_routing, set_mix
from streamsep.settings.cabinets import load_cabinet
from streamsep.settings.wiring import Cabinet
from tools.testbed.desk import RATE, decibels, mix_of, noise, route, run


def gains_db(response, rate, hz):
    return 20 * np.log10(np.abs(np.fft.rfft(response, 2 * rate))[2 * np.array(hz)])


@pytest.mark.parametrize("rate", [8000, RATE, 192_000])
@pytest.mark.parametrize("length", [1, 512, 513, 1537, 5000])
def test_a_response_of_any_length_is_convolved_with_no_latency(rate, length):
    cabinet = Cabinet(np.random.default_rng(length).normal(size=length), rate)
    dry, wet = route(noise(2), rate, cabinets={1: cabinet})
    wanted = fftconvolve(noise(2)[1], impulse_response(cabinet, rate))[: len(wet)]
    assert decibels(wet - wanted, wanted) < -110
    np.testing.assert_array_equal(dry, noise(2)[0])


@pytest.mark.parametrize("name", ["a.wav", "b.wav"])
def test_a_real_cabinet_sounds_the_same_at_another_rate(recordings, name):
    (cabinet,) = load_cabinet(name, recordings / "cabinets")
    pulse, hz = np.eye(1, 2 * 44_100), [100, 300, 1000, 3000, 5000]
    heard = gains_db(route(pulse, 44_100, cabinets={0: cabinet})[0], 44_100, hz)
    own = gains_db(cabinet.samples, cabinet.sample_rate, hz)
    assert np.ptp(heard - own) < 0.2
    assert abs(np.median(heard)) < 4


def test_a_file_is_played_at_the_guitars_level():
    np.testing.assert_allclose(impulse_response(Cabinet(np.array([0.01]), RATE), RATE), [1])


@pytest.mark.parametrize("rate", [44_100, 96_000])
def test_the_built_in_cabinet_keeps_a_guitars_band_and_cuts_the_fizz(rate):
    response = route(np.eye(1, rate // 4), rate, cabinets={0: Cabinet()})[0]
    rumble, *band, fizz = gains_db(response, rate, [40, 110, 500, 1000, 2700, 10_000])
    assert np.abs(band).max() < 7
    assert rumble < -12 and fizz < -20
    assert np.abs(response).argmax() < 0.0002 * rate


def test_a_cabinet_that_is_turned_on_again_has_forgotten_what_it_played():
    cabinets = {0: Cabinet(np.ones(40_000), RATE)}
    routing = build_routing(mix_of(1, cabinets=cabinets), sample_rate=RATE)
    run(routing, noise(1))
    set_mix(routing, mix_of(1))
    np.testing.assert_array_equal(run(routing, noise(1))[:, 2000:], noise(1)[:, 2000:])
    set_mix(routing, mix_of(1, cabinets=cabinets))
    assert not run(routing, 0 * noise(1)).any()


@pytest.mark.parametrize("level", [3e38, 1e-30])
@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_the_level_of_a_cabinet_s_file_does_not_matter(level, rate):
    samples = np.random.default_rng(0).uniform(-1, 1, 500).astype(np.float32)
    wanted, found = (
        impulse_response(Cabinet(samples * np.float32(gain), 48_000), rate) for gain in (1, level)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-6)
