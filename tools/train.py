"""Train the engine's networks, and write them into streamsep/engine/networks.

    python tools/train.py DATA [--work build/training] [--hold-out] [--scale 1.0]

DATA holds guitars/<name>/s3_f05_t1.flac, plucks/<name>/m40_t1.flac, instruments/<name>/A4.mp3,
guitarset/scores/*.csv, and real takes in guitarset/recordings (learned) and guitarset/more (only
checked). It also needs `pip install -e ".[train]"`, FluidSynth and Debian's fluid-soundfont-gm,
musescore-general-soundfont-lossless, timgm6mb-soundfont, csound-soundfont and freepats. A full run
takes two hours on one core, and 15 GB. Each finished stage is kept in the work folder, so the
same command goes on after an interruption; remove a stage's file, and those after it, to train it
again.
"""

import argparse
from pathlib import Path

import torch

from tools.training.recipe import Recipe


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path, default=Path("build/training"))
    parser.add_argument(
        "--hold-out", action="store_true", help="leave out every real guitar, and players 00 and 03"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="of the material and the steps")
    parser.add_argument("--until", metavar="STAGE", help="stop after this stage")
    asked = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    Recipe(asked.data, asked.work, hold_out=asked.hold_out, scale=asked.scale).run(asked.until)


if __name__ == "__main__":
    main()
