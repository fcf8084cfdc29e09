import numpy as np
import pytest
import soxr

import streamsep
from streamsep.files.audio import read_mono
from streamsep.guitar.distortion import RATE, DistortionMeter
from tools.testbed.amplifiers import AMPLIFIERS, amplify

RIFF = [(0.4 * n, 0.39, 6 - up, (0, 3, 5, 7)[n % 4] + 2 * up) for n in range(18) for up in (0, 1)]


def is_distorted(audio, rate=RATE, blocks=7):
    meter = DistortionMeter(rate)
    for block in np.array_split(audio, blocks):
        meter.feed(block)
    return meter.distorted


def read(path):
    return soxr.resample(*read_mono(path), RATE)


@pytest.mark.parametrize("amplifier", AMPLIFIERS)
def test_each_amplifier_is_noticed_at_any_level_with_a_cabinet_or_without(recordings, amplifier):
    take = read(recordings / "direct/power.flac")[: 12 * RATE]
    assert is_distorted(0.02 * amplify(take, RATE, amplifier))
    assert is_distorted(amplify(take, RATE, amplifier, read(recordings / "cabinets/b.wav")))


def test_no_clean_take_is_blamed(recordings):
    patterns = "direct/*.flac", "lead/*/*.flac", "guitarset/more/*.flac"
    paths = [path for pattern in patterns for path in recordings.glob(pattern)]
    assert paths
    assert not [path.name for path in paths if is_distorted(read(path))]


def test_silence_hiss_and_buzz_are_not_distortion():
    time = np.arange(10 * RATE) / RATE
    buzz = np.sign(np.sin(2 * np.pi * 60 * time)) * 0.1
    hiss = np.random.default_rng(0).normal(0, 0.1, len(time))
    for audio in (0 * time, np.full(len(time), np.nan), buzz, hiss, buzz + 0.1 * hiss):
        assert not is_distorted(audio, blocks=1000)


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_split_says_where_streamsep_belongs(play, quality):
    loud = amplify(play(RIFF, rate=RATE)[0].sum(axis=1), RATE, "high-gain")
    remarks = streamsep.split(loud, sample_rate=RATE, quality=quality).remarks
    assert ["before the amplifier" in remark for remark in remarks] == [True]
