"""How well a split matches the truth. Audio is (frames, strings), at the corpus's rate."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.signal import butter, istft, sosfilt, stft

from streamsep import PlayedNote
from streamsep.dsp.metrics import energy, plain_sdr_db
from streamsep.kernels.types import Array
from tools.bench.corpus import RATE, SLOT

TREBLE_HZ = 4500
_MOST_SDR_DB = 30.0  # so that a string which plays alone cannot carry the mean
_PLAYING_SHARE = 0.02  # a string with less of a passage's energy is not scored in it
_LEAK_FRAMES = RATE // 100
_WINDOW = {"window": "hann", "nperseg": 4096, "noverlap": 3072}  # 93 ms, every 23
_STRAY_RATIO = 100  # 20 dB
_RINGS_ON_S = 0.03  # after a note's annotated end
_ONSET_TOLERANCE_S = 0.05
_TAB_FRAMES_A_SECOND = 43  # as in published tablature scores

Notes = Sequence[PlayedNote]


def sdr_db(truth: Array, estimate: Array, slot: int = SLOT) -> float:
    """Plain SDR: the mean over the strings that play, then over passages of `slot` frames."""
    scores = []
    for start in range(0, len(truth), slot):
        wanted, found = truth[start : start + slot], estimate[start : start + slot]
        playing = energy(wanted) > _PLAYING_SHARE * energy(wanted).sum()
        scores.append(np.minimum(plain_sdr_db(wanted, found)[playing], _MOST_SDR_DB).mean())
    return float(np.mean(scores))


def treble_sdr_db(truth: Array, estimate: Array) -> float:
    """The same above `TREBLE_HZ`."""
    high_pass = butter(8, TREBLE_HZ, "highpass", fs=RATE, output="sos")
    # A trace of offset, which the filter removes, keeps its decays from turning denormal and slow.
    return sdr_db(*(sosfilt(high_pass, audio + 1e-20, axis=0) for audio in (truth, estimate)))


def leak_db(truth: Array, estimate: Array) -> float:
    """What comes out on strings that are silent, 10 ms at a time, against all that was played."""

    def energies(audio: Array) -> Array:
        frames = audio[: len(audio) // _LEAK_FRAMES * _LEAK_FRAMES].astype(float)
        return (frames**2).reshape(-1, _LEAK_FRAMES, audio.shape[1]).sum(axis=1)

    wanted = energies(truth)
    return float(10 * np.log10(energies(estimate)[wanted == 0].sum() / wanted.sum() + 1e-20))


def _spectrogram(audio: Array) -> Array:
    return stft(audio, **_WINDOW)[2]


def ideal_split(truth: Array) -> Array:
    """What a Wiener mask gives that knows every string's true spectrogram."""
    spectra = [_spectrogram(string) for string in truth.T]
    mix_per_power = sum(spectra) / (sum(np.abs(one) ** 2 for one in spectra) + 1e-30)
    strings = [istft(np.abs(one) ** 2 * mix_per_power, **_WINDOW)[1] for one in spectra]
    return np.stack(strings, axis=1)[: len(truth)]


def stray_db(truth: Array, estimate: Array) -> float:
    """The share of the output that lies where its own string is over 20 dB weaker.

    That is the foreign sound which a fuzz or a retuning brings forward. A shared partial that is
    divided unevenly only changes a note's tone, and does not count.
    """
    stray = total = 0.0
    for pair in zip(truth.T, estimate.T, strict=True):
        wanted, found = (np.abs(_spectrogram(string)) ** 2 for string in pair)
        stray += found[found > _STRAY_RATIO * wanted].sum(dtype=float)
        total += found.sum(dtype=float)
    return float(10 * np.log10(stray / total + 1e-20))


def right_string_share(truth: Array, estimate: Array, notes: Notes) -> float:
    """The share of notes that come out most strongly on their own string."""
    right = 0
    for note in notes:
        span = slice(int(note.onset_s * RATE), int((note.onset_s + note.duration_s) * RATE))
        carried = truth[span, note.string - 1] @ estimate[span]
        right += carried.argmax() == note.string - 1 and carried.max() > 0
    return right / len(notes)


def played_string_share(estimate: Array, rate: int, notes: Notes) -> float:
    """While notes sound, the share of the output's energy that is on their strings."""
    played = np.zeros(estimate.shape, bool)
    for note in notes:
        end_s = note.onset_s + note.duration_s + _RINGS_ON_S
        played[int(note.onset_s * rate) : int(end_s * rate), note.string - 1] = True
    energies = estimate.astype(float) ** 2
    return float(energies[played].sum() / energies[played.any(axis=1)].sum())


def matched_delays_s(
    truth: Notes, found: Iterable[tuple[float, float]], early_s: float, late_s: float
) -> list[float]:
    """For each true note that a (time, pitch) matches, how late that is. Each is used once."""
    left, delays = sorted(found), []
    for note in sorted(truth, key=lambda note: note.onset_s):
        for index, (time_s, midi) in enumerate(left):
            if abs(midi - note.midi) <= 0.5 and -early_s <= time_s - note.onset_s <= late_s:
                delays.append(left.pop(index)[0] - note.onset_s)
                break
    return delays


def note_f1(truth: Notes, estimate: Notes) -> float:
    """F1 of pitch and onset, on any string."""
    found = [(note.onset_s, note.midi) for note in estimate]
    matched = matched_delays_s(truth, found, _ONSET_TOLERANCE_S, _ONSET_TOLERANCE_S)
    return 2 * len(matched) / (len(truth) + len(found))


def tab_f1(truth: Notes, estimate: Notes, end_s: float = np.inf) -> float:
    """F1 of string and fret, frame by frame."""

    def cells(notes: Notes) -> set[tuple[int, int | None, int | None]]:
        return {
            (frame, note.string, note.fret)
            for note in notes
            for frame in range(
                round(note.onset_s * _TAB_FRAMES_A_SECOND),
                round(min(note.onset_s + note.duration_s, end_s) * _TAB_FRAMES_A_SECOND),
            )
        }

    wanted, found = cells(truth), cells(estimate)
    return 2 * len(wanted & found) / (len(wanted) + len(found))


def spectral_sdr_db(truth: Array, estimate: Array) -> float:
    """Plain SDR between the magnitude spectrograms of two mono signals, with a 93 ms window."""

    def magnitudes(audio: Array) -> Array:
        frames = np.lib.stride_tricks.sliding_window_view(audio, 4096)[::1024]
        return np.abs(np.fft.rfft(frames * np.hanning(4096)))

    wanted = magnitudes(truth)
    return float(10 * np.log10((wanted**2).sum() / ((wanted - magnitudes(estimate)) ** 2).sum()))
