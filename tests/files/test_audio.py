import hashlib
import os
import shutil
import struct
import subprocess
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from streamsep.errors import StreamsepError
from streamsep.files.audio import AudioReader, MonoReader, audio_files, read_audio, read_mono
from streamsep.files.float_wav import header

RATE = 44_100
TIME = np.arange(2 * RATE) / RATE
PLUCKS = (0.5 * np.exp(-6 * (TIME % 0.5)) * np.sin(2 * np.pi * 196 * TIME)).astype(np.float32)
STEREO = np.stack([PLUCKS, 0.5 * PLUCKS[::-1]], axis=1)
HUM = 0.01 * np.sin(2 * np.pi * 50 * TIME)
HISS = np.random.default_rng(0).normal(0, 1e-4, len(TIME))


def error_db(found, wanted):
    return 10 * np.log10(np.sum((found - wanted) ** 2) / np.sum(wanted**2) + 1e-30)


def saved(path, samples=STEREO, subtype=None, **options):
    soundfile.write(path, samples, RATE, subtype, **options)
    return path


@pytest.fixture
def ffmpeg(tmp_path):
    if not shutil.which("ffmpeg") and not os.environ.get("CI"):
        pytest.skip("ffmpeg is not installed")

    def encode(name, *options, samples=STEREO):
        """With `-` as the last option the output is piped, so its header cannot be mended."""
        source, path = saved(tmp_path / "source.wav", samples, "FLOAT"), tmp_path / name
        piped = options[-1:] == ("-",)
        words = ["ffmpeg", "-v", "error", "-i", source, *options, *([] if piped else [path])]
        done = subprocess.run(words, capture_output=True, check=True)
        if piped:
            path.write_bytes(done.stdout)
        return path

    return encode


@pytest.mark.parametrize(
    ("container", "subtype", "limit_db"),
    [
        ("WAV", "PCM_U8", -25),
        ("WAV", "PCM_16", -70),
        ("WAV", "PCM_32", -120),
        ("WAV", "FLOAT", -200),
        ("WAVEX", "PCM_24", -115),
        ("RF64", "FLOAT", -200),
        ("AIFF", "PCM_24", -115),
        ("FLAC", "PCM_24", -115),
        ("OGG", "VORBIS", -20),
        ("MP3", "MPEG_LAYER_III", -20),
    ],
)
def test_each_format_reads_the_same_in_any_block_size(tmp_path, container, subtype, limit_db):
    path = saved(tmp_path / "Prise d'été 録音.WAV", STEREO, subtype, format=container)
    whole, rate = read_audio(path)
    assert (rate, whole.shape, whole.dtype) == (RATE, STEREO.shape, np.float32)
    assert error_db(whole, STEREO) < limit_db
    with AudioReader(path) as reader:
        assert reader.remark == ""
        for size in (1000, 4097):
            np.testing.assert_array_equal(np.concatenate(list(reader.blocks(size))), whole)


def test_a_broadcast_wave_reads(ffmpeg):
    path = ffmpeg("field.wav", "-write_bext", "1", "-metadata", "title=x", "-c:a", "pcm_s24le")
    assert b"bext" in path.read_bytes()[:200]
    assert error_db(read_audio(path)[0], STEREO) < -110


def test_a_phones_m4a_reads_aligned_or_says_what_to_install(ffmpeg, monkeypatch):
    path = ffmpeg("memo: 1.m4a", "-c:a", "aac")
    samples, rate = read_audio(path)
    assert rate == RATE
    assert 0 <= len(samples) - len(STEREO) < 1024  # AAC pads its last frame
    assert error_db(samples[: len(STEREO)], STEREO) < -15
    monkeypatch.setenv("PATH", "")
    with pytest.raises(StreamsepError, match="needs ffmpeg; install it"):
        read_audio(path)


@pytest.mark.parametrize("container", ["wav", "aiff", "flac"])
def test_a_piped_recording_with_no_length_reads_to_its_end(ffmpeg, container):
    samples, _ = read_audio(ffmpeg(f"piped.{container}", "-f", container, "-"))
    assert error_db(samples, STEREO) < -70


@pytest.mark.parametrize(("rate", "channels"), [(RATE, 1), (RATE, 2), (RATE // 2, 1)])
def test_a_variable_rate_mp3_with_no_length_reads_to_its_end(ffmpeg, rate, channels):
    loud_then_quiet = np.concatenate([HISS * 2000, np.zeros(5 * RATE), PLUCKS])
    options = f"-ar {rate} -ac {channels} -q:a 2 -f mp3 -".split()
    samples, _ = read_mono(ffmpeg("a.mp3", *options, samples=loud_then_quiet))
    assert 0 <= len(samples) - 9 * rate < 3000


@pytest.mark.parametrize("placeholder", [0, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_header_whose_length_was_never_filled_in(tmp_path, placeholder):
    data = bytearray(saved(tmp_path / "a.wav", subtype="PCM_24").read_bytes())
    for at in (4, data.index(b"data") + 4):
        data[at : at + 4] = struct.pack("<I", placeholder)
    (tmp_path / "a.wav").write_bytes(data)
    with AudioReader(tmp_path / "a.wav") as reader:
        assert "does not give the length" in reader.remark
        assert error_db(np.concatenate(list(reader.blocks())), STEREO) < -115


@pytest.mark.parametrize("suffix", ["wav", "aiff", "rf64", "flac", "mp3", "ogg"])
def test_a_file_cut_short_gives_what_is_there(tmp_path, suffix):
    path = saved(tmp_path / f"a.{suffix}", np.tile(STEREO + 100 * HISS[:, None], (3, 1)))
    whole, data = read_audio(path)[0], path.read_bytes()
    path.write_bytes(data[: len(data) * 2 // 3 + 1])
    with AudioReader(path) as reader:
        part = np.concatenate(list(reader.blocks()))
        assert len(whole) / 2 < len(part) == reader.frames < len(whole)
        assert "cut short" in reader.remark or suffix == "ogg"  # Ogg states no length
    np.testing.assert_array_equal(part, whole[: len(part)])


@pytest.mark.parametrize(
    ("left", "right", "wanted", "remark"),
    [
        (PLUCKS, 0 * PLUCKS, PLUCKS, "channel 1 (left)"),
        (HISS, PLUCKS, PLUCKS, "channel 2 (right)"),
        (0.2 + HUM + HISS, PLUCKS / 158, PLUCKS / 158, "channel 2 (right)"),  # -50 dBFS
        (PLUCKS, PLUCKS, PLUCKS, "average of channels 1 and 2"),
        (PLUCKS, -PLUCKS, PLUCKS, "2 inverted"),
        (PLUCKS + 0.3, 0.3 - PLUCKS, PLUCKS, "2 inverted"),
        (0 * HUM, HUM, HUM, "channel 2 (right)"),
        (0 * HUM, 0 * HUM, 0 * HUM, "average"),
    ],
)
def test_the_guitar_is_found_on_whichever_channel(tmp_path, left, right, wanted, remark):
    with MonoReader(saved(tmp_path / "a.wav", np.stack([left, right], 1), "FLOAT")) as reader:
        assert remark in reader.remark
        np.testing.assert_allclose(np.concatenate(list(reader.blocks(5000))), wanted, atol=1e-7)


def test_a_channel_can_be_chosen(tmp_path):
    path = saved(tmp_path / "a.wav", subtype="FLOAT")
    for choice, wanted in ((2, STEREO[:, 1]), ("Left", PLUCKS), ("mix", STEREO.mean(axis=1))):
        np.testing.assert_array_equal(read_mono(path, choice)[0], wanted)
    for choice in (0, 3, "centre"):
        with pytest.raises(StreamsepError, match=f"no channel {choice}; it has channels 1 to 2"):
            read_mono(path, choice)


def test_ten_samples_keep_their_offset_and_overs_but_not_nan(tmp_path):
    samples = np.array([0.25, 0.25, 3, -3, np.nan, np.inf, 0.25, 0.25, 0.25, 0.25])
    found, _ = read_mono(saved(tmp_path / "a.wav", np.stack([samples] * 2, 1), "FLOAT"))
    np.testing.assert_array_equal(found, np.nan_to_num(samples, posinf=0))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "it is empty"),
        (b"some words " * 20, "not audio in a known format"),
        (header(RATE, 1, 0), "holds no samples"),
        (header(RATE, 1, 0) + b"LIST\4\0\0\0INFO", "holds no samples"),
        (header(RATE, 1, 9)[:30], "header is damaged"),
        (header(10**6, 1, 1) + bytes(4), "sample rate is 1000000 Hz"),
        (header(RATE, 300, 1) + bytes(1200), "300 channels; the limit is 256"),
    ],
    ids=range(7),
)
def test_a_refusal_names_its_cause(tmp_path, content, reason):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(StreamsepError, match=reason):
        read_audio(tmp_path / "a.wav")


def test_a_missing_file_or_a_folder_is_named_as_such(tmp_path):
    for path, reason in ((tmp_path / "a.wav", "no such file"), (tmp_path, "is a folder")):
        with pytest.raises(StreamsepError, match=reason):
            read_audio(path)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_the_conformance_files_are_read_correctly_or_refused_with_the_reason(recordings):
    paths = [path for folder in (recordings / "formats").iterdir() for path in audio_files(folder)]
    assert len(paths) > 30
    for path in paths:
        if any(f"{bits}bit.wav" in path.name for bits in (36, 45, 53, "5S-64")):
            with pytest.raises(StreamsepError, match="-bit integer samples; export it"):
                read_audio(path)
        elif path.suffix == ".flac" and ("12_bit" not in path.name or shutil.which("ffmpeg")):
            info = path.read_bytes()[18:42]  # STREAMINFO, which ends with the samples' MD5
            bits = (int.from_bytes(info[2:4]) >> 4 & 31) + 1
            whole = (read_audio(path)[0] * 2 ** (bits - 1)).astype(f"<i{(bits + 7) // 8}")
            assert hashlib.md5(whole.tobytes()).digest() == info[8:], path.name
        elif path.suffix == ".wav" and "ulaw" not in path.name:
            rate, wanted = wavfile.read(path)
            if wanted.dtype.kind != "f":
                half = 2.0 ** (8 * wanted.itemsize - 1)
                wanted = wanted / half - (wanted.dtype.kind == "u")
            found, found_rate = read_audio(path)
            assert found_rate == rate
            np.testing.assert_allclose(found.ravel(), wanted.ravel(), atol=1e-6, err_msg=path.name)
        elif path.suffix in (".aiff", ".aifc"):
            wanted = read_audio(path.with_name("pluck-pcm32.wav"))[0]
            assert error_db(read_audio(path)[0], wanted) < -25, path.name


def test_a_folder_lists_its_audio_in_natural_order_without_hidden_files(tmp_path):
    for name in ("10.WAV", "2.flac", "._2.flac", ".DS_Store", "notes.txt", "é.Aif"):
        (tmp_path / name).touch()
    assert [path.name for path in audio_files(tmp_path)] == ["2.flac", "10.WAV", "é.Aif"]


def test_reading_in_blocks_does_not_hold_the_file(tmp_path):
    with (tmp_path / "a.wav").open("wb") as file:
        file.write(header(RATE, 2, 5_000_000))
        file.truncate(file.tell() + 40_000_000)
    tracemalloc.start()
    with MonoReader(tmp_path / "a.wav") as reader:
        assert sum(map(len, reader.blocks())) == 5_000_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4_000_000


@pytest.mark.parametrize("suffix", ["wav", "aiff", "rf64", "flac", "ogg", "mp3"])
@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(4, 120), st.binary(max_size=4)), max_size=3), st.floats(0, 2))
def test_a_damaged_file_is_read_to_its_stated_length_or_refused(
    tmp_path_factory, suffix, changes, kept
):
    path = saved(tmp_path_factory.mktemp("damaged") / f"a.{suffix}", STEREO[:9000])
    data = bytearray(path.read_bytes())
    for at, new in changes:
        data[at : at + len(new)] = new
    path.write_bytes(data[: int(kept * len(data))])
    with pytest.MonkeyPatch.context() as patch, suppress(StreamsepError):
        patch.setenv("PATH", "")  # starting ffmpeg for each would be slow
        with MonoReader(path) as reader:
            samples = np.concatenate(list(reader.blocks()))
            assert len(samples) == reader.frames
            assert np.isfinite(samples).all()
