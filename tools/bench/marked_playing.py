"""Lead playing whose marks are known: lines made from recorded notes, and labels of real takes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.signal import resample_poly

from streamsep.files.tab import Tab
from streamsep.kernels.types import Array
from tools.bench.corpus import RATE, Takes

KINDS = ("bend", "vibrato", "hammer-on", "pull-off", "slide")
# For each kind, when the notes that have it start. A pair of times is a long slide.
Labels = Mapping[str, list[float | tuple[float, float]]]
_NEAR_S = 0.11

# Model-labelled from spectrograms, so a slide by one fret counts as a hammer-on or a pull-off.
REAL: dict[str, Labels] = {
    "lead/cycfi/s3_glines1": {
        "hammer-on": [0.55, 0.76, 0.86, 1.3, 3.96, 4.18, 10.5],
        "pull-off": [0.66, 3.8, 6.63, 10.3],
        "vibrato": [2.17, 4.84, 6.63, 12.85],
        "bend": [6.28],
    },
    "lead/cycfi/s3_bend-slide-g": {"bend": [0.99, 1.53], "slide": [2.82], "vibrato": [2.82]},
    "lead/cycfi/s6_slide-low-e": {"slide": [5.0, 5.37, 5.69, 6.05, 6.58]},
    "lead/cycfi/s3_gstaccato": {},
    "direct/slide-lead": {
        "vibrato": [0.7, 3.27, 5.85, 8.46, (9.8, 10.2), 11.32, 15.19],
        "bend": [2.94, 8.11],
        "pull-off": [10.99],
        "slide": [
            *((2.2, 2.6), 2.79, (4.9, 5.1), (7.45, 7.75), 9.85, 10.7, (12.2, 12.5), 13.65),
            *((16.2, 16.4), 18.71, (19.15, 19.5)),
        ],
    },
    "guitarset/more/01_Jazz2-110-Bb_solo_aac": {
        "hammer-on": [5.92, 12.68, 13.79, 14.88, 21.97, 23.59, 26.36, 29.91],
        "pull-off": [4.04, 12.75, 13.86, 14.94, 23.29, 23.73, 27.52],
        "slide": [11.13, 19.23],
        "vibrato": [0.31, 2.71, 6.54, 15.16, 24.55, 26.74, 30.56, 31.59],
        "bend": [2.16, 33.31],
    },
}


def _one_pluck(rng: np.random.Generator, fret: int) -> tuple[Array, Array, list[tuple[str, float]]]:
    """Semitones and decibels at each sample of one pluck, and its marks with their times."""
    kind = rng.choice(["plain", *KINDS], p=[0.45, 0.13, 0.1, 0.11, 0.1, 0.11])
    long = kind in ("bend", "vibrato")
    length_s = rng.uniform(0.5, 1.1) if long else rng.uniform(0.14, 0.4) * (1 + (kind != "plain"))
    time = np.arange(round(length_s * RATE)) / RATE
    semitones, gain_db, at_s = 0 * time, 0 * time, length_s / 2
    if kind == "bend":
        rise = ((time - rng.uniform(0.04, 0.15)) / rng.uniform(0.09, 0.25)).clip(0, 1)
        rise *= ((rng.choice([0.9, 9]) * length_s - time) / 0.12).clip(0, 1)
        semitones = (rng.choice([1, 2]) + rng.normal(0, 0.1)) * np.sin(np.pi / 2 * rise) ** 2
    elif kind == "vibrato":
        wave = np.sin(np.pi * rng.uniform(4.5, 7) * (time - 0.08).clip(0)) ** 2
        semitones = rng.uniform(0.2, 0.8) * wave
    elif kind == "slide":
        frets = rng.integers(2, 5)
        passed = ((time - at_s) // rng.uniform(0.02, 0.045) + frets).clip(0, frets)
        semitones, gain_db = passed * (1 if fret < 6 else -1), -rng.uniform(0, 1.5) * passed
    elif kind != "plain":
        semitones = (time > at_s) * rng.integers(1, 4) * (1 if kind == "hammer-on" else -1)
        gain_db = (time > at_s) * rng.uniform(-5, 0 if kind == "hammer-on" else 4)
    return semitones, gain_db, [(str(kind), 0 if long else at_s)] * (kind != "plain")


def line(takes: Takes, rng: np.random.Generator, length_s: float) -> tuple[Array, Labels]:
    """A recorded note is replayed faster and slower, so it rings on through a slur as a string
    does. The pick stops it 10 to 60 ms before the next."""
    audio, labels = np.zeros(round((length_s + 2) * RATE)), defaultdict(list)
    now_s, string, hand = 0.5, 3, rng.integers(5, 8)
    while now_s < length_s:
        string = int(np.clip(string + rng.choice([-1, 0, 0, 1]), 1, 5))
        fret = int(hand + rng.integers(4))
        semitones, gain_db, marks = _one_pluck(rng, fret)
        note = takes[string, fret][-1]
        fine = resample_poly(note[np.argmax(np.abs(note) > 0.1 * np.abs(note).max()) :], 4, 1)
        sound = np.interp(4 * np.cumsum(2 ** (semitones / 12)), np.arange(len(fine)), fine)
        sound *= 10 ** ((gain_db + rng.uniform(-4, 4)) / 20) / sound[: RATE // 8].std()
        sound[-RATE // 50 :] *= np.linspace(1, 0, RATE // 50)
        audio[round(now_s * RATE) :][: len(sound)] += 0.03 * sound
        for kind, after_s in marks:
            labels[kind].append(now_s + after_s)
        now_s += len(sound) / RATE + rng.uniform(-0.01, 0.04)
    return audio + rng.normal(0, 1e-4, len(audio)), labels


def _marks(tab: Tab) -> Iterator[tuple[str, float]]:
    """As they are written, with the times at which their notes were played."""
    for beat in (beat for bar in tab.bars for beat in bar.beats):
        for note in beat.all_notes:
            if not note.tied:
                yield from [("bend", note.onset_s)] * bool(note.marks.bend)
                yield from [("vibrato", note.onset_s)] * note.marks.vibrato
            if (new := note.following) and new.marks.link:
                slur = "hammer-on" if new.midi > note.midi else "pull-off"
                yield "slide" if new.marks.link == "slide" else slur, new.onset_s


def tally(tab: Tab, labels: Labels) -> Array:
    """For each kind: marks that are right, marks made, labels found, and labels."""
    counts, marks = np.zeros((len(KINDS), 4), int), list(_marks(tab))
    for row, kind in zip(counts, KINDS, strict=True):
        spans = np.array([np.broadcast_to(label, 2) for label in labels.get(kind, [])]).reshape(
            -1, 2
        )
        times = np.array([time_s for made, time_s in marks if made == kind])[:, None]
        hits = (spans[:, 0] - _NEAR_S < times) & (times < spans[:, 1] + _NEAR_S)
        row[:] = hits.any(axis=1).sum(), len(times), hits.any(axis=0).sum(), len(spans)
    return counts
