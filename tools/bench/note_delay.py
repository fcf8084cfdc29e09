"""The delay from a pluck to its MIDI note-on, on recorded single notes.

    python -m tools.bench.note_delay RECORDINGS

RECORDINGS has guitars/<name>/s<string>_f<fret>_t<take>.flac. The pluck is the first sample that
reaches a tenth of the note's peak. The audio interface's own latency comes on top.
"""

import argparse
from pathlib import Path

import numpy as np

from streamsep import Processor
from streamsep.files.audio import read_mono
from streamsep.guitar.instrument import Instrument

FRETS = range(5)
STRINGS = {"low E": 6, "high E": 1}


def delays_ms(path: Path, midi: int, rng: np.random.Generator) -> tuple[float, bool]:
    """When the right note went out (NaN if it never did), and whether it was the first."""
    note, rate = read_mono(path)
    audio = np.pad(0.3 * note[: rate // 2] / np.abs(note).max(), (rng.integers(rate // 2, rate), 0))
    pluck = np.argmax(np.abs(audio) > 0.03)
    processor = Processor.from_preset("hex", sample_rate=rate)
    processor.process(audio + rng.normal(0, 3e-5, len(audio)))
    ons = [(frame, data[1]) for frame, data in processor.midi_out if data[0] >> 4 == 9]
    right = next((frame for frame, pitch in ons if pitch == midi), np.nan)
    return 1000 * (right - pluck) / rate, bool(ons) and ons[0][1] == midi


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path)
    guitars, rng = parser.parse_args().recordings / "guitars", np.random.default_rng(0)
    for name, string in STRINGS.items():
        results = [
            delays_ms(path, Instrument().tuning[string - 1] + fret, rng)
            for fret in FRETS
            for path in sorted(guitars.glob(f"*/s{string}_f{fret:02}_*.flac"))
        ]
        delays, first = np.array(results).T
        median, slow = np.nanpercentile(delays, [50, 90])
        print(
            f"{name} string, frets 0-{FRETS[-1]}, {len(delays)} notes: median {median:.0f} ms, "
            f"90% within {slow:.0f} ms; {np.isnan(delays).sum()} missed; "
            f"the first note-on was right for {first.mean():.0%}"
        )


if __name__ == "__main__":
    main()
