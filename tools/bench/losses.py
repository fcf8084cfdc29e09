"""Split the sum of known strings, and say which causes the error comes from.

    python -m tools.bench.losses STRINGS.wav NOTES.csv [options of `streamsep split`]

Each moment's error goes to the first cause in the table that applies then.
"""

import sys
import tempfile
from pathlib import Path
from subprocess import run

import numpy as np

from streamsep.files.audio import read_audio
from streamsep.files.audio_out import write_audio
from streamsep.files.notes import PlayedNote, read_notes
from streamsep.kernels.types import Array

STEP_S, ONSET_S = 0.005, 0.04


def roll(notes: list[PlayedNote], steps: int, strings: int) -> Array:
    """(steps, 128, strings): what is sounding."""
    sounding = np.zeros((steps, 128, strings), bool)
    for note in notes:
        span = slice(round(note.onset_s / STEP_S), round((note.onset_s + note.duration_s) / STEP_S))
        sounding[span, round(note.midi), note.string - 1] = True
    return sounding


def causes(
    truth: Array, estimate: Array, rate: int, played: list[PlayedNote], found: list[PlayedNote]
) -> dict[str, float]:
    step = (np.arange(len(truth)) / rate / STEP_S).astype(int)
    error = np.bincount(step, ((truth - estimate) ** 2).sum(axis=1))
    wanted, got = (roll(notes, len(error), truth.shape[1]) for notes in (played, found))
    starts = roll(
        [note._replace(duration_s=ONSET_S) for note in played], len(error), truth.shape[1]
    )
    applies = {
        "wrong string": (wanted.any(axis=2) & got.any(axis=2) & ~(wanted & got).any(axis=2)).any(
            axis=1
        ),
        "late onset": starts.any(axis=(1, 2)),
        "missed note": (wanted.any(axis=2) & ~got.any(axis=2)).any(axis=1),
        "false note": (got.any(axis=2) & ~wanted.any(axis=2)).any(axis=1),
        "shared partials": np.ones(len(error), bool),
    }
    first = np.argmax(list(applies.values()), axis=0)
    return dict(zip(applies, np.bincount(first, error, len(applies)) / error.sum(), strict=True))


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    (truth, rate), played = read_audio(sys.argv[1]), read_notes(sys.argv[2])
    with tempfile.TemporaryDirectory() as folder:
        mix, out, notes = (str(Path(folder, name)) for name in ("mix.wav", "out.wav", "notes.csv"))
        write_audio(mix, truth.sum(axis=1), rate)
        words = ["split", mix, "-o", out, "--notes-out", notes, *sys.argv[3:]]
        run([sys.executable, "-m", "streamsep", *words], check=True)
        shares = causes(truth, read_audio(out)[0], rate, played, read_notes(notes))
    for cause, share in shares.items():
        print(f"{cause:16} {share:4.0%}")


if __name__ == "__main__":
    main()
