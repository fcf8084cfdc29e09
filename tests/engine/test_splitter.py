from dataclasses import replace

import numpy as np
import pytest
import soxr
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, sosfiltfilt
from scipy.signal.windows import blackmanharris

from streamsep.bank.model import Bank, Note, Source
from streamsep.engine.splitter import build_splitter
from streamsep.errors import StreamsepError
from streamsep.files.notes import PlayedNote
from streamsep.guitar.demo_piece import demo_notes
from streamsep.settings.options import MASK_NAMES

RATE = 32_000
CHORDS = {"G": (3, 0, 0, 0, 2, 3), "A barre": (5, 5, 6, 7, 7, 5), "E minor": (0, 0, 0, 2, 2, 0)}


@pytest.fixture(scope="module")
def piece(play):
    return play([note for note in demo_notes() if note.onset_s < 3])


@pytest.mark.parametrize("rate", [22_050, 44_100, 96_000, 192_000])
def test_any_rate_gives_the_same_split(split, piece, rate):
    strings = soxr.resample(piece[0], RATE, rate)
    wanted, result = split(piece[0]), split(strings, rate=rate)
    assert result.positions == wanted.positions
    assert result.sdr_db(strings) == pytest.approx(wanted.sdr_db(piece[0]), abs=0.5)


@pytest.mark.parametrize("gain", [1e-4, 0.013, 700])
def test_any_level_gives_the_same_split(split, piece, gain):
    wanted, result = split(piece[0]), split(gain * piece[0])
    assert result.positions == wanted.positions
    assert result.sdr_db(gain * wanted.sources) > 40


@pytest.mark.parametrize("way", ["live", "studio"])
def test_silence_gives_silence_and_no_notes(split, way):
    result = split(np.zeros(RATE), way)
    assert result.sources.shape == (RATE, 6)
    assert not result.sources.any()
    assert not result.notes


@pytest.mark.parametrize("way", ["live", "studio"])
def test_hiss_and_hum_are_not_notes(split, way):
    phase = 2 * np.pi * 50 / RATE * np.arange(4 * RATE)
    hum = sum(np.sin(k * phase) / k**2 for k in (1, 2, 3, 5))
    noise = 1e-3 * (hum + 0.3 * np.random.default_rng(0).normal(size=len(hum)))
    assert not split(noise, way).notes


@pytest.mark.parametrize("fault", [np.nan, -np.inf, 1e-42, 1e30, 1e4])
def test_a_faulty_block_leaves_the_following_notes_as_they_were(split, piece, fault):
    strings = np.pad(piece[0], ((RATE, 0), (0, 0)))
    mix = strings.sum(axis=1)
    # A bang hides what is played just after it. Notes there would tell only the clean run where
    # the hand is, so the fault comes at the end of this first playing.
    mix[:9128] = mix[2 * RATE :][:9128]
    clean = split(mix)
    mix[9000:9128] = fault
    spoiled = split(mix)
    assert np.isfinite(spoiled.sources).all()
    for result in clean, spoiled:
        result.sources[:RATE] = 0
    assert spoiled.sdr_db(strings) == pytest.approx(clean.sdr_db(strings), abs=0.5)


def states(state):
    for name in state._classes:
        value = getattr(state, name)
        yield from states(value) if hasattr(value, "image") else [(name, np.asarray(value))]


def test_no_denormal_is_left_anywhere_after_a_note_fades(split, piece):
    mix = piece[0].sum(axis=1)[:RATE]
    fading = np.tile(mix, 8) * np.exp(-14 * np.arange(8 * RATE) / RATE)
    splitter = split(np.concatenate([mix, fading, np.zeros(RATE)])).separation._engine.splitter
    arrays = [(name, a) for name, a in states(splitter) if a.dtype == np.float32]
    assert len(arrays) > 100
    assert not [name for name, a in arrays if np.any((a != 0) & (np.abs(a) < 1.1e-38))]


@pytest.mark.parametrize("chord", CHORDS)
def test_filter_updates_leave_no_sideband_or_click_on_a_held_chord(split, play, chord):
    strings, _ = play([(0.2 - 0.02 * s, 2.2, s, fret) for s, fret in enumerate(CHORDS[chord], 1)])
    held = slice(int(0.8 * RATE), int(1.8 * RATE))
    sources, mix = split(strings).sources, strings.sum(axis=1)
    window = blackmanharris(RATE)[:, None]
    given, made = (np.abs(np.fft.rfft(x[held] * window, axis=0)) for x in (mix[:, None], sources))
    # A sideband is sound more than 15 Hz from any partial that the input has.
    empty = maximum_filter1d(given[:, 0], 31) < given.max() * 10 ** (-70 / 20)
    assert empty[60:1500].mean() > 0.3
    assert 20 * np.log10(made[empty].max() / given.max()) < -60
    # A click would reach above the guitar's highest partial.
    above = sosfiltfilt(butter(10, 12_000, "high", fs=RATE, output="sos"), sources, axis=0)
    assert 20 * np.log10(np.abs(above[held]).max() / np.abs(mix[held]).max()) < -80


def test_look_ahead_buys_a_better_split(split, piece):
    assert split(piece[0], lookahead_ms=20).sdr_db(piece[0]) > split(piece[0]).sdr_db(piece[0]) + 1


@pytest.mark.parametrize("way", ["live", "studio"])
@pytest.mark.parametrize("mask", MASK_NAMES)
def test_every_mask_separates_and_adds_up(split, piece, way, mask):
    result = split(piece[0], way, mask=mask)
    np.testing.assert_allclose(result.sources.sum(axis=1), piece[0].sum(axis=1), atol=1e-6)
    assert result.sdr_db(piece[0]) > 4


@pytest.mark.parametrize("beta", [0, 0.5, 2])
def test_any_beta_finds_the_notes(split, piece, beta):
    assert split(piece[0], beta=beta).sdr_db(piece[0]) > split(piece[0]).sdr_db(piece[0]) - 1.5


def sampled_bank(*spectra):
    """Six sources, as the `hex` preset has; those not given are far too high to be heard."""
    hz, none = np.arange(0, 8000, 10.0), np.zeros(0)
    atoms = [*(np.array([shape(hz) for shape in frames]) for frames in spectra)]
    atoms += [np.array([hz > 7200])] * (6 - len(atoms))
    notes = [Note(none, np.zeros((1, len(a), 0)), a[None].astype(float)) for a in atoms]
    return Bank(tuple(Source(str(i), (n,)) for i, n in enumerate(notes)), hz, frame_s=0.048)


def band(low, high):
    return lambda hz: (hz > low) & (hz < high)


@pytest.mark.parametrize("way", ["live", "studio"])
def test_a_bank_of_sampled_spectra_splits_its_layers(split, way):
    noise = np.random.default_rng(0).normal(size=2 * RATE)
    untracked = np.zeros((len(noise), 6))
    for source, edges in enumerate([(100, 600), (1500, 4000)]):
        untracked[:, source] = sosfiltfilt(butter(6, edges, "band", fs=RATE, output="sos"), noise)
    bank = sampled_bank([band(100, 600)], [band(1500, 4000)])
    assert split(untracked, way, bank=bank).sdr_db(untracked) > 15


def test_given_notes_choose_between_polyphonic_sources_with_the_same_sound(split):
    tone = Note(np.array([440.0]), np.ones((1, 1, 1)), np.zeros((1, 1, 0)), midi=69)
    bank = sampled_bank()
    bank = replace(bank, sources=tuple(replace(s, notes=(tone,)) for s in bank.sources))
    audio = np.sin(2 * np.pi * 440 * np.arange(RATE) / RATE)
    result = split(audio, bank=bank, given=[PlayedNote(0, 1, 4, None, 69)])
    assert result.sources[:, 3].std() > 0.95 * audio.std()
    assert [(note.string, note.midi) for note in result.notes] == [(4, 69)]


@pytest.mark.parametrize("rate", [0, 4000, 44_100.5, 1e7])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(StreamsepError, match="sample rate"):
        build_splitter(sampled_bank(), sample_rate=rate)
