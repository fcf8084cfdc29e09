import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.unmixing.mixer import MOST_GAIN
from streamsep.unmixing.stream import build_unmixer, unmix_block
from tools.bench.unmix_scenes import RATE, mix_along, pan, pick_paths, plain_sdr, synthetic_sources

SHORT = mix_along(synthetic_sources(2, 1.6), pan((10, 20), (70, 60)))


def play(inputs, sizes=(1 << 30,), rate=RATE):
    unmixer, parts, start = build_unmixer(channels=len(inputs), sample_rate=rate), [], 0
    while start < inputs.shape[1]:
        block = np.array(inputs[:, start:][:, : sizes[len(parts) % len(sizes)]], np.float32)
        parts.append(np.empty_like(block))
        unmix_block(unmixer, block, block.shape[1], parts[-1])
        start += block.shape[1]
    return np.hstack(parts)


def sdr_in_order(images, sources, start_s, rate=RATE):
    wanted, got = (each[:, int(start_s * rate) :] for each in (images, sources))
    return 10 * np.log10(np.sum(wanted**2, axis=1) / np.sum((wanted - got) ** 2, axis=1))


@given(st.lists(st.sampled_from([1, 2, 63, 128, 511, 512, 4097, 65_536]), min_size=1, max_size=4))
def test_any_block_sizes_give_the_same_bits(sizes):
    inputs = SHORT.inputs[:, : 4000 * max(sizes)]
    assert np.array_equal(play(inputs, sizes), play(inputs))


def test_there_is_no_latency_and_no_look_ahead():
    changed = SHORT.inputs.copy()
    changed[:, 30_000] += 0.1
    assert np.flatnonzero((play(changed) != play(SHORT.inputs)).any(axis=0))[0] == 30_000


@pytest.mark.parametrize("channels", [2, 3, 8])
def test_all_sources_are_found_and_add_up_to_the_first_input(channels):
    paths = pick_paths(channels, "fixed", np.random.default_rng(1))
    scene = mix_along(synthetic_sources(channels, 3), paths)
    sources = play(scene.inputs)
    assert np.abs(sources.sum(axis=0) - scene.inputs[0]).max() < 1e-6
    assert plain_sdr(scene.images[:, RATE:], sources[:, RATE:]).min() > 20


@pytest.mark.parametrize("rate", [22_050, 48_000, 192_000])
def test_moving_sources_are_followed_at_any_rate(rate):
    scene = mix_along(synthetic_sources(2, 3, rate), pan((10, 20), (60, 50)))
    assert sdr_in_order(scene.images, play(scene.inputs, rate=rate), 0.3, rate).min() > 28


@pytest.mark.parametrize("first", [0, 1])
def test_source_one_leans_to_input_one_whichever_starts_after_the_hiss(first):
    sources = synthetic_sources(2, 4)
    sources[first, :RATE] = sources[1 - first, : 2 * RATE] = 0
    scene = mix_along(sources, pan(25, 65))
    hiss = np.random.default_rng(0).normal(size=sources.shape) * [[2e-5], [2e-4]]
    assert sdr_in_order(scene.images, play(scene.inputs + hiss), 2.3).min() > 25


def test_sources_keep_their_outputs_through_a_crossing_with_no_burst():
    scene = mix_along(synthetic_sources(2, 8), pan((30, 55), (55, 30)))
    sources = play(scene.inputs)
    assert sdr_in_order(scene.images, sources, 6).min() > 20
    assert np.abs(sources).max() < np.abs(scene.inputs).max()


def test_timbre_tells_that_sources_crossed_while_they_stood_together():
    scene = mix_along(synthetic_sources(2, 12), pan((25, 40, 40, 55), (55, 40, 40, 25)))
    assert sdr_in_order(scene.images, play(scene.inputs), 10.5).min() > 20


def test_a_sudden_sound_between_close_sources_is_not_amplified():
    inputs = mix_along(synthetic_sources(2, 2), pan(40, 43)).inputs
    inputs[1, -2000:] += np.random.default_rng(0).uniform(-0.3, 0.3, 2000)
    assert np.abs(play(inputs)).max() <= MOST_GAIN * np.abs(inputs).max()


@pytest.mark.parametrize("fault", [np.nan, np.inf, -3e38, 1e-42, 0.0])
def test_it_recovers_from_bad_samples(fault):
    inputs = SHORT.inputs.copy()
    inputs[0, 10_000:20_000] = inputs[1, 15_000:25_000] = fault
    sources = play(inputs)
    assert np.isfinite(sources).all()
    assert not sources[:, 15_000:20_000].any()
    assert plain_sdr(SHORT.images[:, RATE:], sources[:, RATE:]).min() > 20


@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_the_level_does_not_matter(gain):
    assert sdr_in_order(SHORT.images, play(SHORT.inputs * gain) / gain, 0.3).min() > 25


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (1, 0)])
def test_one_source_alone_comes_out_of_one_output(gains):
    source = synthetic_sources(1, 2)
    sources = play(source * np.array(gains)[:, None])
    assert plain_sdr(source[:, RATE:], sources[:, RATE:])[0] > 40


def test_nine_channels_are_refused():
    with pytest.raises(StreamsepError, match="2 to 8"):
        build_unmixer(channels=9, sample_rate=RATE)
