"""Learn the layers of a loop-based piece, then split a later performance of them live.

    python -m tools.bench.structure_loops FOLDER --soundfont FILE.sf2

Four one-bar loops come and go. The later performance has another order, is 8% faster, and is
played afresh with its own timing and dynamics. Prints each layer's plain SDR in dB.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

from tools.bench.manual import WRITE_HELP, Table
from tools.bench.structure_songs import DRUMS, HAT, KICK, RATE, SNARE, Sound, play

# A General MIDI program, and its notes as (beat, length, key).
LOOPS = {
    "drums": (
        DRUMS,
        [(0, 0.2, KICK), (1, 0.2, SNARE), (2, 0.2, KICK), (2.5, 0.2, KICK), (3, 0.2, SNARE)]
        + [(eighth / 2, 0.2, HAT) for eighth in range(8)],
    ),
    "bass": (33, [(0, 0.7, 33), (0.75, 0.5, 33), (1.5, 0.9, 40), (2.5, 0.4, 43), (3, 0.9, 38)]),
    "keys": (4, [(at, 0.8, key) for at in (0.5, 2, 3) for key in (57, 60, 64, 67)]),
    "flute": (73, [(0, 0.9, 81), (1, 0.4, 79), (1.5, 0.9, 76), (2.5, 0.4, 74), (3, 0.9, 84)]),
}
# Which loops play, by their initials, for two bars each.
PIECE = "d d db db dbk dbk dbkf dbkf kf bk dbf dbkf dbkf dk d"
LATER = "k bk dbk dbkf df dbf dbkf bkf dbkf db"


def perform(order: str, tempo: float, seed: int, soundfont: Path) -> np.ndarray:
    """(frames, layers), all about equally loud."""
    rng, beat_s = np.random.default_rng(seed), 60 / tempo
    bars = np.repeat(order.split(), 2)
    layers = np.zeros((round(4 * len(bars) * beat_s * RATE), len(LOOPS)), np.float32)
    for layer, (name, (program, notes)) in zip(layers.T, LOOPS.items(), strict=True):
        playing = [bar for bar, initials in enumerate(bars) if name[0] in initials]
        sounds = [
            Sound(
                max(0, (4 * bar + at) * beat_s + rng.normal(0, 0.004)),
                *(length * beat_s, program, key, int(rng.integers(88, 100))),
            )
            for bar in playing
            for at, length, key in notes
        ]
        samples = play(sounds, soundfont)[: len(layer)]
        layer[: len(samples)] = samples
        layer *= 0.05 * np.sqrt(len(playing) / len(bars)) / layer.std()
    return layers


def sdr_db(truth: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Of each true layer against each found one."""
    errors = [((found - layer[:, None]) ** 2).sum(axis=0) / (layer @ layer) for layer in truth.T]
    return -10 * np.log10(errors)


def _streamsep(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "streamsep", *map(str, words)], check=True)


def main(folder: Path, soundfont: Path, write: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    piece, later = perform(PIECE, 110, 0, soundfont), perform(LATER, 119, 1, soundfont)
    for name, layers in (("piece", piece), ("later", later)):
        soundfile.write(folder / f"{name}.wav", layers.sum(axis=1), RATE, "FLOAT")
    bank, parts, live = folder / "layers.npz", folder / "layers", folder / "live.wav"
    _streamsep("decompose", folder / "piece.wav", "--model", "ntd", "-o", parts, "--bank-out", bank)
    _streamsep("split", folder / "later.wav", "--bank", bank, "--quality", "live", "-o", live)
    stems = np.column_stack([soundfile.read(p)[0] for p in sorted(parts.glob("?_pattern*.wav"))])
    scores = sdr_db(piece, stems)
    pairs = linear_sum_assignment(-scores)
    rows = {
        "stems of the piece": scores[pairs],
        "later, live": sdr_db(later, soundfile.read(live)[0])[pairs],
        "later, a quarter of the mix": sdr_db(later, later.mean(axis=1, keepdims=True))[:, 0],
    }
    table = Table("loops", write=write)
    for name, row in rows.items():
        figures = zip((*LOOPS, "mean"), (*row, row.mean()), strict=True)
        table.add(name, {layer: f"{sdr:.1f}" for layer, sdr in figures})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--soundfont", type=Path, required=True)
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    main(**vars(parser.parse_args()))
