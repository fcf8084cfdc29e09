"""Train the engine's networks, and write them into streamsep/engine/tracking/models.

    python tools/train.py DATA [--hold-out] [--scale 1.0]

DATA holds guitars/<name>/s3_f05_t1.flac, instruments/<name>/A4.mp3, guitarset/scores/*.csv and
guitarset/recordings/*.flac. It also needs `pip install -e ".[train]"`, FluidSynth and Debian's
fluid-soundfont-gm, musescore-general-soundfont-lossless and timgm6mb-soundfont. A full run takes
an hour or two on one core, and 8 GB or more. The string and line networks learn from the engine
as it runs, so the present weights must be in place.
"""

import argparse
from itertools import islice
from pathlib import Path

import torch

from streamsep.engine.tracking.weights import FOLDER, weights
from tools.training import fitting, listening, pitch_data, samples, scores
from tools.training.fingering_model import train_fingering
from tools.training.lines_model import LinesModel, train_lines
from tools.training.performance import clips
from tools.training.pitch_model import PitchModel, train_pitch
from tools.training.string_model import train_string

SIMULATED = {"synthetic": 5, "font": 3.2, "bass": 0.3, "ensemble": 1.1}
WITH_REAL = {"real": 4.5, "synthetic": 3.5, "font": 1, "bass": 0.2, "ensemble": 2.2}
SHIFTS = (-3.1, -2, -1.2, -0.8, 0, 0.3, 1, 1.8, 3, 4.2)  # semitones


def keep(network: torch.nn.Module, name: str) -> None:
    fitting.save(network, FOLDER / f"{name}.npz")
    weights.cache_clear()
    print(f"wrote {name}.npz")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--hold-out", action="store_true", help="leave out every real guitar, and players 00 and 03"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="of the material and the steps")
    asked = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    def some(count: int) -> int:
        return max(5, round(asked.scale * count))

    sets = samples.recorded_sets(asked.data) + samples.soundfont_sets()
    played, others = (scores.read_scores(asked.data, held_out=held) for held in (False, True))
    checks = [list(pitch_data.recorded_examples(asked.data, [0]))]

    pitch = PitchModel()
    examples = list(
        pitch_data.simulated_examples(islice(clips(sets, played, SIMULATED, 0), some(1500)))
    )
    train_pitch(pitch, examples, checks, some(9000), 4e-3)
    kinds = {"synthetic": 5.0, "font": 1.0, "ensemble": 2.0}
    if not asked.hold_out:
        played, kinds["real"] = played + others, 4.0
        examples += 2 * list(
            pitch_data.simulated_examples(islice(clips(sets, played, WITH_REAL, 1), some(1500)))
        )
        examples += 3 * list(pitch_data.recorded_examples(asked.data, SHIFTS[: some(len(SHIFTS))]))
        train_pitch(pitch, examples, checks, some(16_000), 3e-3)
    keep(pitch, "pitch")
    examples = list(
        pitch_data.simulated_examples(islice(clips(sets, played, {"ensemble": 1}, 4), some(1800)))
    )
    train_pitch(pitch, examples[4:], [examples[:4]], some(14_000), 3e-3)
    keep(pitch, "ensemble")
    del examples
    keep(train_fingering(played, others, some(2500)), "fingering")

    lines = LinesModel()
    for seed in (2, 3):  # the second round hears the tracker with the first round's string network
        judgements, moments = listening.record(
            islice(clips(sets, played, kinds, seed), some(300)), seed
        )
        keep(train_string(judgements, some(5000)), "string")
        train_lines(lines, moments, some(5000), 1e-2)
        keep(lines, "lines")


if __name__ == "__main__":
    main()
