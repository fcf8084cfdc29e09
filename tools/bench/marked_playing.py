"""Measure how often each mark of the tablature is wrong, and how often it is missed.

    python -m tools.bench.marked_playing DATA [--write]

The playing has known marks: lines made from recorded notes, and real takes with labels. Every
technique is measured, also one that `WRITTEN_TECHNIQUES` in streamsep/score/marks.py leaves out.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import lfilter, resample_poly

import streamsep
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.audio import read_mono
from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED, STANDARD_TUNING, TECHNIQUES
from streamsep.files.tab import Tab
from streamsep.kernels.types import Array
from tools.bench.corpus import RATE, Takes, filled_in, recorded_takes
from tools.bench.manual import WRITE_HELP, Table

_OF_THE_FINGERS = ("bend", "vibrato", "hammer-on", "pull-off", "slide")
KINDS = (*_OF_THE_FINGERS, *TECHNIQUES)
# For each kind, when the notes that have it start. A pair of times is a long slide.
Labels = Mapping[str, list[float | tuple[float, float]]]
_NEAR_S = 0.11
_MOST_WRONG = 0.2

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
# Of these, only the techniques are labelled, and only for so many seconds.
REAL_TECHNIQUES: dict[str, tuple[float, Labels]] = {
    "direct/raid": (
        14.0,
        {
            PALM_MUTED: [
                *((1.33, 1.51), (2.04, 2.22), (2.76, 2.93), (3.45, 3.62), (4.16, 4.33)),
                *((4.87, 5.03), (6.98, 7.16), (7.69, 7.86), (8.4, 8.58), (9.09, 9.27)),
                *((9.8, 9.98), (10.51, 10.67), (10.8, 11.75)),
            ],
            HARMONIC: [5.25, 5.38, 5.53, 5.73, 5.9, 6.08, 6.27, 6.46],
        },
    ),
    "direct/pop-punk": (
        7.85,
        {
            PALM_MUTED: [
                *(0.91, 1.26, 1.45, 2.19, 2.37, 2.75, 2.92, 3.66, 3.85, 4.22, 4.4, 4.77, 5.14),
                *(5.31, 5.68, 5.86, 6.76, 7.13, 7.32),
            ],
            DEAD: [0.54, 1.83, 6.4, 7.7],
        },
    ),
}


def _one_pluck(rng: np.random.Generator, fret: int) -> tuple[Array, Array, list[tuple[str, float]]]:
    """Semitones and decibels at each sample of one pluck, and its marks with their times."""
    kind = rng.choice(["plain", *_OF_THE_FINGERS], p=[0.45, 0.13, 0.1, 0.11, 0.1, 0.11])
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


def _damped(note: Array, low_s: float, high_s: float) -> Array:
    """Its partials die away in these times, under and over about 500 Hz."""
    time, pole = np.arange(len(note)) / RATE, np.exp(-2 * np.pi * 500 / RATE)
    low = lfilter([(1 - pole) ** 2], [1, -2 * pole, pole**2], note)
    return low * np.exp(-time / low_s) + (note - low) * np.exp(-time / high_s)


def _touched(note: Array, midi: int, partial: int) -> Array:
    """Copies that are a `partial`th of the period apart cancel all but that partial's multiples."""
    at, step = np.arange(len(note)), RATE / midi_to_hz(midi) / partial
    for _ in range(3):
        note = np.mean([np.interp(at - k * step, at, note, 0) for k in range(partial)], axis=0)
    return note


def riff(takes: Takes, rng: np.random.Generator, length_s: float) -> tuple[Array, Labels]:
    """Runs of plain, palm-muted and dead notes on the low strings, and of natural harmonics. Each
    is a recorded note that is filtered, which is cruder than a hand on the strings."""
    audio, labels, now_s = np.zeros(round((length_s + 4) * RATE)), defaultdict(list), 0.5
    while now_s < length_s:
        kind = str(rng.choice(["", *TECHNIQUES], p=[0.4, 0.3, 0.15, 0.15]))
        gap_s = rng.uniform(0.35, 0.6) if kind == HARMONIC else rng.uniform(0.16, 0.3)
        string, fret = int(rng.integers(4, 7)), int(rng.integers(1, 8))
        for _ in range(rng.integers(2, 5)):
            if kind == HARMONIC:
                string, fret = int(rng.integers(2, 6)), 0
            note = takes[string, fret][-1]
            note = note[np.argmax(np.abs(note) > 0.1 * np.abs(note).max()) :][: round(gap_s * RATE)]
            if kind == HARMONIC:
                note = _touched(note, STANDARD_TUNING[string - 1], int(rng.choice([2, 3, 4])))
            note = note / note[: RATE // 8].std() * (0.5 if kind == HARMONIC else 1)
            if kind in (PALM_MUTED, DEAD):
                note = _damped(note, *((0.15, 0.025) if kind == PALM_MUTED else (0.02, 0.012)))
            note[-RATE // 50 :] *= np.linspace(1, 0, RATE // 50)
            audio[round(now_s * RATE) :][: len(note)] += 0.03 * note
            labels[kind].append(now_s)
            now_s += gap_s
    return audio + rng.normal(0, 1e-4, len(audio)), labels


def _marks(tab: Tab) -> Iterator[tuple[str, float]]:
    """As they are written, with the times at which their notes were played."""
    for beat in (beat for bar in tab.bars for beat in bar.beats):
        for note in beat.all_notes:
            if not note.tied:
                yield from [(note.marks.technique, note.onset_s)] * bool(note.marks.technique)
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


def _measure(audio: Array, rate: int, labels: Labels, kinds: tuple[str, ...] = KINDS) -> Array:
    with patch("streamsep.score.marks.WRITTEN_TECHNIQUES", TECHNIQUES):
        counts = tally(streamsep.tab(audio, sample_rate=rate).written, labels)
    return counts * np.isin(KINDS, kinds)[:, None]


def main(data: Path, table: Table) -> None:
    rng = np.random.default_rng(0)
    guitars = [filled_in(recorded_takes(data / "guitars" / name)) for name in ("steel", "strat")]
    made = [line(takes, rng, 60) for takes in guitars] + [riff(takes, rng, 30) for takes in guitars]
    rendered = sum(_measure(audio, RATE, labels) for audio, labels in made)
    real = sum(_measure(*read_mono(data / f"{name}.flac"), own) for name, own in REAL.items())
    for name, (length_s, labels) in REAL_TECHNIQUES.items():
        audio, rate = read_mono(data / f"{name}.flac")
        real += _measure(audio[: round(length_s * rate)], rate, labels, TECHNIQUES)
    too_often = []
    for kind, *both in zip(KINDS, rendered, real, strict=True):
        cells = {}
        for title, (right, written, found, wanted) in zip(("rendered", "real"), both, strict=True):
            cells |= {
                f"{title}: right": f"{right}/{written}",
                f"{title}: found": f"{found}/{wanted}",
            }
        table.add(kind, cells)
        right, written, _, _ = sum(both)
        too_often += [kind] * bool(written - right > _MOST_WRONG * written)
    print("Wrong more than one time in five:", ", ".join(too_often) or "none")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    options = parser.parse_args()
    main(options.data, Table("marks", write=options.write))
