import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfilt

from streamsep.engine.effects.routing import build_routing, set_mix
from tools.bench.shifting import delays_ms, faults, held_note, shifted
from tools.testbed.desk import RATE, TIME, decibels, mix_of, noise, route, run, tone

B_STRING = {"lowest_hz": {0: 246.9}}


def cents_of(samples, hz):
    """At each sample, against `hz`, smoothed over 5 ms."""
    phase = np.unwrap(np.angle(hilbert(samples * np.hanning(len(samples)) ** 0.5)))
    found = (np.roll(phase, -120) - np.roll(phase, 120)) * RATE / (240 * 2 * np.pi)
    return 1200 * np.log2(np.maximum(found, 1) / hz)


def treble(samples):
    return np.abs(sosfilt(butter(8, 3000, "high", fs=RATE, output="sos"), samples))[2000:].max()


@pytest.mark.parametrize("semitones", [-12, -2, 0.3, 7, 12])
@pytest.mark.parametrize(("string", "fret"), [(6, 0), (6, 5), (3, 2), (1, 0), (1, 19)])
def test_a_held_stiff_string_is_in_tune_and_does_not_warble(string, fret, semitones):
    note = held_note(string, fret)
    cents, warble_db = faults(note, shifted(note, string, semitones), semitones)
    assert abs(cents) < 3
    # The upper partials of a fretted low E are too stiff for one splice to suit them all.
    assert warble_db < (-36 if (string, fret, semitones) == (6, 5, -12) else -40)


@pytest.mark.parametrize(("rate", "semitones"), [(8000, -2), (44_100, -24), (192_000, 24)])
def test_so_it_is_at_any_rate_and_a_string_dropped_to_c(rate, semitones):
    time = np.arange(rate) / rate
    note = sum(0.1 / n * np.sin(2 * np.pi * 65.4 * n * time) for n in range(1, 9))
    cents, warble_db = faults(note, shifted(note, 6, semitones, rate), semitones, rate)
    assert abs(cents) < 1
    assert warble_db < -60


@pytest.mark.parametrize("semitones", [-24, -12, -2, 2, 12, 24])
def test_the_delay_is_at_most_15_ms_on_the_low_e_and_6_on_the_high(semitones):
    assert max(delays_ms(6, semitones)) < 15
    assert max(delays_ms(1, semitones)) < 6


@pytest.mark.parametrize("semitones", [-12, -2, 5])
def test_a_bend_and_its_vibrato_come_through(semitones):
    bend = 200 * np.clip(4 * TIME - 1, 0, 1) + 30 * np.sin(2 * np.pi * 5 * TIME)
    note = 0.3 * np.sin(2 * np.pi * np.cumsum(330 * 2 ** (bend / 1200)) / RATE)
    heard = cents_of(shifted(note, 2, semitones), 330) - 100 * semitones
    misses = [np.abs(heard - np.roll(bend, lag))[6000:-6000].max() for lag in range(0, 480, 24)]
    assert min(misses) < 5  # of a pitch that moves by up to 1700 cents a second


@pytest.mark.parametrize("ringing", [0, 0.03])
@pytest.mark.parametrize("start", [9000, 10_700, 12_345])
def test_a_pick_is_heard_once_at_once_and_in_full(start, ringing):
    note = tone(82.4, ringing)
    click = 0.3 * np.sin(2 * np.pi * 3000 * TIME[:96])
    note[start : start + 96] += click
    heard = sosfilt(butter(4, 1000, "high", fs=RATE, output="sos"), shifted(note, 6, -2))[start:]
    assert decibels(heard[:240], click) == pytest.approx(0.5, abs=1.5)  # it lasts 12% longer
    assert decibels(heard[240:], click) < -30


def test_another_strings_pick_does_not_make_a_ringing_one_jump():
    note = tone(82.4)
    note[20_000:20_200] += np.random.default_rng(0).normal(0, 0.02, 200)
    low = sosfilt(butter(4, 500, fs=RATE, output="sos"), shifted(note, 6, -2))
    assert np.abs(cents_of(low, 82.4) + 200)[12_000:-12_000].max() < 20


def test_a_source_without_a_shift_is_untouched_beside_one_with_it():
    outputs = route(noise(20), shift=[3, 0] * 10)
    np.testing.assert_array_equal(outputs[1::2], noise(20)[1::2])


def test_a_double_adds_a_detuned_voice_above_the_first():
    output = route([tone(220)], shift=12, double_db=-6, double_shift=-24, double_cents=31.2)[0]
    levels = np.abs(np.fft.rfft(output[RATE // 2 :])) / (0.3 * RATE / 4)
    assert levels[[440 // 2, 112 // 2]] == pytest.approx([1, 0.5], abs=0.01)
    assert np.delete(levels, [220, 56]).max() < 0.01


def test_a_pedal_bends_smoothly_both_ways_and_then_leaves_the_string_untouched():
    routing, note = build_routing(mix_of(1, **B_STRING), sample_rate=RATE), np.tile(tone(330), 2)
    path = np.interp(np.arange(400), [20, 80, 130, 190, 230, 270], [0, 2, 2, -1, -1, 0])
    parts = []
    for semitones, block in zip(path, np.split(note, 400), strict=True):
        set_mix(routing, mix_of(1, shift=round(semitones * 64) / 64, **B_STRING))
        parts.append(run(routing, [block])[0])
    output = np.hstack(parts)
    misses = cents_of(output, 330)[::240] - 100 * np.roll(path, 2)
    assert np.abs(misses[30:-30]).max() < 20
    assert np.abs(misses[90:125]).max() < 1
    assert treble(output) < 0.3 * 10 ** (-70 / 20)
    assert np.abs(hilbert(output))[5000:-5000].min() > 0.29
    np.testing.assert_array_equal(output[-10_000:], note[-10_000:].astype(np.float32))
    assert not routing.shifter.awake.any()


def test_a_high_shift_does_not_fold_the_treble_down():
    assert decibels(route([tone(11_000)], shift=24)[0], tone(11_000)) < -30


@pytest.mark.parametrize("seed", range(4))
def test_any_settings_on_any_sound_keep_the_level_and_the_heads_in_bounds(seed):
    rng = np.random.default_rng(seed)
    lowest_hz = {0: 30.0, 1: 330.0, 2: 4000.0}
    routing = build_routing(mix_of(3, lowest_hz=lowest_hz), sample_rate=rng.choice([8000, 96_000]))
    shifter = routing.shifter
    for _ in range(150):
        shifts = rng.choice([0, 0, -24, 24, rng.uniform(-24, 24)], (2, 3))
        level = rng.choice([-60, 0], 3)
        set_mix(routing, mix_of(3, shift=shifts[0], double_shift=shifts[1], double_db=level))
        sound = rng.choice([0, 1e-3, 1]) * np.sin(
            np.arange(rng.integers(1, 3000)) ** rng.uniform(0.5, 1.5)
        )
        assert np.abs(run(routing, [sound] * 3)).max() < 4
        assert max(shifter.newer.max(), shifter.older.max()) < shifter.periods.history.shape[1] / 2
