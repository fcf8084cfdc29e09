"""Does the tuner tell the truth? python -m tools.bench.needles DATA

Real open strings are detuned by resampling, and plucked alone, in turn, or together.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import soxr

from streamsep.dsp.pitch import hz_to_midi, midi_to_hz
from streamsep.engine.tuning.needles import IN_TUNE, OFF, build_needles, hear, move_needles
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.kernels.types import Array
from tools.bench.corpus import RATE, recorded_takes
from tools.bench.manual import WRITE_HELP, Table

GUITARS = {
    "steel": "guitars/steel",
    "nylon": "guitars/nylon",
    "ar": "lead/ar/calibration",
    "cycfi": "lead/cycfi/calibration",
}
_HEADINGS = {
    "plucked": "plucked",
    "right": "read within 5 cents",
    "wrong": "read wrongly",
    "false green": "green when out",
}
_TRIALS = 12
_BLOCK = RATE // 25
_READ_AT_S = 1.2  # after the last pluck
_RIGHT_CENTS, _FALSE_GREEN_CENTS = 5, 8


def own_cents(note: Array, midi: int) -> float:
    """Of the note alone, from the peaks of its first three partials in one long window."""
    part = note[round((_READ_AT_S - 0.8) * RATE) : round(_READ_AT_S * RATE)]
    spectrum = np.abs(np.fft.rfft(part * np.hanning(len(part)), size := 1 << 20))
    found = []
    for partial in (1, 2, 3):
        low, high = (round(partial * midi_to_hz(midi + s) * size / RATE) for s in (-0.6, 0.6))
        found.append(hz_to_midi((low + spectrum[low:high].argmax()) * RATE / size / partial))
    return 100 * (float(np.median(found)) - midi)


def open_strings(folder: Path) -> list[tuple[Array, float]]:
    """Each from its attack and at one level, with its own cents."""
    takes, strings = recorded_takes(folder), []
    for string, midi in enumerate(STANDARD_TUNING, 1):
        note = takes[string, 0][len(takes[string, 0]) // 2]
        note = note[max(np.argmax(np.abs(note) > 0.2 * np.abs(note).max()) - 200, 0) :]
        strings.append((0.03 * note / note[: RATE // 5].std(), own_cents(note, midi)))
    return strings


def trial(
    strings: list[tuple[Array, float]], cents: dict[int, float], apart_s: float, chosen: int
) -> Counter[str]:
    """`cents` has the strings that are plucked, from 0, in their order."""
    audio = np.zeros(round((1 + apart_s * (len(cents) - 1) + _READ_AT_S) * RATE), np.float32)
    for turn, (string, off) in enumerate(cents.items()):
        note, own = strings[string]
        note = soxr.resample(note, RATE, RATE * 2 ** ((own - off) / 1200))
        rest = audio[round((1 + turn * apart_s) * RATE) :]
        rest[: len(note)] += note[: len(rest)]
    needles = build_needles(RATE, STANDARD_TUNING)
    needles.chosen, green = chosen, np.zeros(len(needles.shown), bool)
    for start in range(0, len(audio), _BLOCK):
        hear(needles, block := audio[start : start + _BLOCK], len(block))
        move_needles(needles)
        green |= needles.shown == IN_TUNE
    counts = Counter({"plucked": len(cents)})
    for string in range(len(strings)):
        if needles.shown[string] in (OFF, IN_TUNE):
            right = abs(needles.cents[string] - cents.get(string, np.inf)) <= _RIGHT_CENTS
            counts["right" if right else "wrong"] += 1
        counts["false green"] += green[string] and abs(cents.get(string, 99)) > _FALSE_GREEN_CENTS
    return counts


def measure(strings: list[tuple[Array, float]]) -> dict[str, Counter[str]]:
    rng, low_first = np.random.default_rng(0), range(len(strings))[::-1]

    def detuned(least: float, most: float) -> float:
        return rng.uniform(least, most) * rng.choice([-1, 1])

    rows: dict[str, Counter[str]] = {}
    for number in range(_TRIALS):
        one = number % len(strings)
        cases = {
            "alone, within 10 cents": ({one: detuned(0, 10)}, 0, -1),
            "alone, 60 to 100 off": ({one: detuned(60, 100)}, 0, -1),
            "chosen, 100 to 300 off": ({one: detuned(100, 300)}, 0, one),
            "in turn, within 100": ({s: detuned(0, 100) for s in low_first}, 1, -1),
            "strum, within 3": ({s: detuned(0, 3) for s in low_first}, 0.03, -1),
            "strum, within 30": ({s: detuned(0, 30) for s in low_first}, 0.03, -1),
            "strum, one 60 to 100 off": (
                {s: detuned(60, 100) if s == one else detuned(0, 3) for s in low_first},
                *(0.03, -1),
            ),
            "strum, one left out": ({s: detuned(0, 3) for s in low_first if s != one}, 0.03, -1),
        }
        for name, case in cases.items():
            rows.setdefault(name, Counter()).update(trial(strings, *case))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked, rows = parser.parse_args(), dict[str, Counter[str]]()
    for folder in GUITARS.values():
        for row, counts in measure(open_strings(asked.data / folder)).items():
            rows.setdefault(row, Counter()).update(counts)
    table = Table("needles", write=asked.write)
    for row, counts in rows.items():
        table.add(row, {heading: str(counts[key]) for key, heading in _HEADINGS.items()})


if __name__ == "__main__":
    main()
