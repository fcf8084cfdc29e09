from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader, audio_files, read_audio
from streamsep.files.audio_out import (
    AudioWriter,
    StemWriter,
    stem_paths,
    write_audio,
)
from streamsep.files.float_wav import header

SIX = np.random.default_rng(0).uniform(-0.9, 0.9, (3000, 6)).astype(np.float32)


@contextmanager
def disk_with_room_for(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@given(st.lists(st.integers(0, 3000), max_size=5), st.integers(1, 6), st.floats(1e-6, 100))
def test_a_wav_holds_exactly_what_was_written(tmp_path_factory, cuts, channels, gain):
    path, samples = tmp_path_factory.mktemp("out") / "a.WAV", SIX[:, :channels] * np.float32(gain)
    with AudioWriter(path, sample_rate=96_000, channels=channels) as writer:
        for block in np.split(samples, sorted(cuts)):
            writer.write(block)
    assert soundfile.info(path).subtype == "FLOAT"
    np.testing.assert_array_equal(read_audio(path)[0], samples)
    rate, by_scipy = wavfile.read(path)
    assert rate == 96_000
    np.testing.assert_array_equal(by_scipy.ravel(), samples.ravel())


@pytest.mark.parametrize("suffix", ["flac", "aiff", "caf", "w64"])
def test_the_other_formats_keep_rate_length_and_level(tmp_path, suffix):
    write_audio(tmp_path / f"a.{suffix}", SIX, 22_050)
    samples, rate = read_audio(tmp_path / f"a.{suffix}")
    assert rate == 22_050
    np.testing.assert_allclose(samples, SIX, atol=2e-7)


@pytest.mark.parametrize(("frames", "container"), [(178_956_000, "WAV"), (178_957_000, "RF64")])
def test_a_wav_becomes_rf64_past_4_gib(tmp_path, frames, container):
    with (tmp_path / "a.wav").open("wb") as file:  # sparse, so it takes no room
        file.write(header(48_000, 6, frames))
        assert file.tell() == len(header(48_000, 6, 0))
        file.truncate(file.tell() + 24 * frames)
    assert soundfile.info(tmp_path / "a.wav").format == container
    with AudioReader(tmp_path / "a.wav") as reader:
        assert (reader.frames, reader.remark) == (frames, "")


@pytest.mark.parametrize(
    ("name", "samples", "reason"),
    [
        ("a.flac", 2 * SIX, r"would clip a peak of \+5.1 dBFS"),
        ("a.flac", np.hstack([SIX, SIX]), "12 channels"),
        ("a.mp3", SIX, "name it .wav"),
        ("nowhere/a.wav", SIX, "there is no folder"),
    ],
)
def test_what_cannot_be_written_faithfully_is_refused(tmp_path, name, samples, reason):
    with pytest.raises(StreamsepError, match=reason):
        write_audio(tmp_path / name, samples, 44_100)
    assert not list(tmp_path.iterdir())


def test_a_file_too_large_for_the_disk_is_refused_at_the_start(tmp_path):
    with pytest.raises(StreamsepError, match="MB is free"):
        AudioWriter(tmp_path / "a.wav", sample_rate=8000, channels=6, frames=2**56).__enter__()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff"])
@pytest.mark.parametrize("room", [10, 20_000, 50_000])
def test_a_full_disk_leaves_the_old_file(tmp_path, name, room):
    (tmp_path / name).write_text("old")
    with pytest.raises(StreamsepError, match=f"cannot write .*{name}"), disk_with_room_for(room):
        write_audio(tmp_path / name, SIX, 44_100)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("out", ["a.wav", ".", "new/deeper"])
def test_ctrl_c_leaves_everything_as_it_was(tmp_path, out):
    for name in ("a.wav", "1_e.wav"):
        (tmp_path / name).write_text("old")
    with (
        pytest.raises(KeyboardInterrupt),
        StemWriter(tmp_path / out, "eBGDAE", sample_rate=8000) as writer,
    ):
        writer.write(SIX)
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_a_folder_gets_a_named_file_a_source(tmp_path):
    with StemWriter(tmp_path / "take 1.5", "eBGDAE", sample_rate=8000, frames=3000) as writer:
        writer.write(SIX)
    paths = audio_files(tmp_path / "take 1.5")
    assert [path.stem for path in paths] == ["1_e", "2_B", "3_G", "4_D", "5_A", "6_E"]
    np.testing.assert_array_equal(np.hstack([read_audio(path)[0] for path in paths]), SIX)


@given(st.lists(st.text() | st.sampled_from(["../x", "CON", "a" * 999, "e", "E"]), min_size=1))
def test_any_names_make_distinct_files_inside_the_folder(tmp_path_factory, names):
    folder = tmp_path_factory.mktemp("stems")
    for path in stem_paths(folder, names):
        path.touch()
    assert len({path.name.casefold() for path in folder.iterdir()}) == len(names)
