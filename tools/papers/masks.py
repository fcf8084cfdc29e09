"""Score the string separation paper's method, mask by mask, on the rendered chords.

    python -m tools.papers.masks DATA [--write]

In each passage, a string counts if it has 2% of the energy.
"""

import argparse
from pathlib import Path

import numpy as np

from streamsep import Bank, PlayedNote
from streamsep.dsp.masks import MASKS
from streamsep.dsp.metrics import bss_eval, energy
from streamsep.offline.paper.method import PaperSettings, separate_like_paper
from tools.bench import metrics, trials
from tools.bench.corpus import RATE, SLOT
from tools.bench.manual import WRITE_HELP, Table

BSS_PASSAGES = 2  # BSS Eval is slow
PLAYING_SHARE = 0.02
CAP_DB = 30.0  # so that a string that plays alone does not decide the mean
VARIANTS = {
    **{mask: (mask, PaperSettings()) for mask in MASKS},
    "sigmoid, NMF alone": ("sigmoid", PaperSettings(hpss_mask=None)),
    "sigmoid, 93 ms window": ("sigmoid", PaperSettings(window_s=4096 / 44_100)),
}


def mean_db(scores: np.ndarray, truth: np.ndarray) -> np.ndarray:
    playing = energy(truth) > PLAYING_SHARE * energy(truth).sum()
    return np.minimum(scores[..., playing], CAP_DB).mean(axis=-1)


def scores(variant: str, truth: np.ndarray, notes: list[PlayedNote], bank: Bank) -> list[float]:
    """Plain SDR, and BSS Eval's SDR, SIR and SAR."""
    mask, settings = VARIANTS[variant]
    blocks = separate_like_paper(
        bank, lambda: [truth.sum(axis=1)], notes, sample_rate=RATE, mask=mask, settings=settings
    )
    estimate = np.concatenate(list(blocks))
    spans = [slice(passage * SLOT, (passage + 1) * SLOT) for passage in range(BSS_PASSAGES)]
    bss = [mean_db(np.array(bss_eval(truth[span], estimate[span])), truth[span]) for span in spans]
    return [metrics.sdr_db(truth, estimate), *np.mean(bss, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="as for tools.bench.figures")
    parser.add_argument("--variant", action="append", choices=VARIANTS, help="by default all")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    args = parser.parse_args()
    table = Table("masks", write=args.write)
    played = list(trials.performances(trials.Trial(args.data), trials.CHORDS))
    for variant in args.variant or VARIANTS:
        means = np.mean([scores(variant, *performance) for performance in played], axis=0)
        figures = zip(("plain SDR", "SDR", "SIR", "SAR"), means, strict=True)
        table.add(variant, {heading: f"{mean:.1f}" for heading, mean in figures})


if __name__ == "__main__":
    main()
