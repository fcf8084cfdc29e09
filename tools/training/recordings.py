"""Real performances with GuitarSet's annotations, as clips whose separate strings are unknown."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import fftconvolve

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.hearing.analysis import RATE
from streamsep.files.audio import read_mono
from streamsep.files.notes import read_notes
from streamsep.guitar.instrument import Instrument
from tools.training.clip import Clip, Truth
from tools.training.room import response


def recorded_clips(data: Path, folder: str, shifts: Iterable[float]) -> Iterator[Clip]:
    """Each is replayed some semitones higher or lower, and then in another tone."""
    rng = np.random.default_rng(0)
    for shift in shifts:
        speed, tuning = 2 ** (shift / 12), tuple(m + round(shift) for m in Instrument().tuning)
        for path in sorted((data / "guitarset" / folder).glob("*.flac")):
            audio, rate = read_mono(path)
            truth = []
            for n in read_notes(data / "guitarset/scores" / f"{path.stem.rsplit('_', 1)[0]}.csv"):
                midi = tuning[n.string - 1] + n.fret
                moved = n._replace(
                    onset_s=n.onset_s / speed, duration_s=n.duration_s / speed, midi=midi
                )
                truth.append(Truth(moved, np.zeros(1), False))
            audio = soxr.resample(audio, rate * speed, RATE)
            if shift:
                audio = fftconvolve(audio, response(rng, microphone=False)).astype(np.float32)
            yield Clip(builtin_bank(Instrument(tuning)), "recorded", np.zeros((0, 0)), audio, truth)
