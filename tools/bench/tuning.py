"""How often the tuning is found, and how often standard tuning is left by mistake.

    python -m tools.bench.tuning RECORDINGS [--passages N]

Real takes are all in standard tuning. The others are scores played with recorded notes, resampled.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from streamsep import PlayedNote
from streamsep.bank.builtin import builtin_bank
from streamsep.engine.tuning.scout import believed_tuning
from streamsep.files.audio import read_mono
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import parse_tuning, tuning_name
from streamsep.kernels.types import Array
from streamsep.offline.checkup import hear_tuning
from streamsep.offline.studio import Studio
from streamsep.settings.options import SplitOptions
from tools.bench import corpus

GUITAR = Instrument()
BANK = builtin_bank(GUITAR)
TUNINGS = ("standard", "eb", "d", "drop-d", "drop-c", "dadgad", "open-g")
SHAPES = ("001220", "300023", "01023", "2320", "01220", "000220", "300023", "001220")
OPEN_CHORDS = [
    PlayedNote(0.5 + 1.4 * index + 0.015 * (6 - string), 1.3, string, int(fret), midi + int(fret))
    for index, shape in enumerate(SHAPES)
    for string, (fret, midi) in enumerate(zip(shape, GUITAR.tuning, strict=False), 1)
]


def found(audio: Array, rate: int) -> str:
    studio = Studio(BANK, sample_rate=rate, options=SplitOptions())
    return tuning_name(believed_tuning(hear_tuning(GUITAR, studio.rehearse(lambda: [audio]).notes)))


def played(takes: corpus.Takes, passage: corpus.Passage, name: str) -> str:
    cents = 100 * np.subtract(parse_tuning(name), GUITAR.tuning)
    return found(corpus.render(takes, [passage], 0, cents)[0].sum(axis=1), corpus.RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--passages", type=int, default=12, help="of chords, for each tuning")
    arguments = parser.parse_args()
    folder = arguments.recordings
    for pattern in ("guitarset/*/*.flac", "lead/*/*.flac", "direct/*.flac"):
        heard = {path.stem: found(*read_mono(path)) for path in sorted(folder.glob(pattern))}
        others = {take: name for take, name in heard.items() if name != "standard"}
        print(f"{pattern}: {len(heard) - len(others)} of {len(heard)} standard", others or "")
    guitars = [
        corpus.filled_in(corpus.recorded_takes(folder / "guitars" / g)) for g in ("steel", "strat")
    ]
    for name in TUNINGS:
        print(f"open chords in {name}:", *(played(takes, OPEN_CHORDS, name) for takes in guitars))
    scores = folder / "guitarset/scores"
    passages = corpus.draw_passages(scores, "comp", corpus.TOP_FRET, arguments.passages, 0)
    for name in ("standard", "eb", "drop-c"):
        results = Counter()
        for index, passage in enumerate(passages):
            lowest = min(parse_tuning(name)[n.string - 1] + n.fret for n in passage)
            kind = "with a note under E" if lowest < GUITAR.tuning[-1] else "with none"
            results[kind, played(guitars[index % 2], passage, name)] += 1
        print(
            f"scores in {name}:",
            *(f"{n} {kind}: {as_};" for (kind, as_), n in sorted(results.items())),
        )


if __name__ == "__main__":
    main()
