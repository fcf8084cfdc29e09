#!/usr/bin/env python3
"""Score the string separation paper's method, mask by mask, on a recording with a channel a string.

The recording is scored in pieces. In each, a string counts if it has 2% of the energy.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from streamsep.bank.file import load_bank
from streamsep.dsp.masks import MASKS
from streamsep.dsp.metrics import bss_eval, energy, plain_sdr_db
from streamsep.files.audio import read_audio
from streamsep.files.notes import read_notes
from streamsep.offline.paper.method import PaperSettings, separate_like_paper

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strings", type=Path, help="the true strings, string 1 first")
    parser.add_argument("notes", type=Path)
    parser.add_argument("bank", type=Path)
    parser.add_argument("--piece-s", type=float, default=13.0)
    parser.add_argument("--bss-pieces", type=int, default=2, help="BSS Eval is slow")
    args = parser.parse_args()
    (truth, rate), notes, bank = (
        read_audio(args.strings),
        read_notes(args.notes),
        load_bank(args.bank),
    )
    cuts = np.arange(0, len(truth), round(args.piece_s * rate))[1:]
    print(
        f"{'':24}" + "".join(f"{h:>12}" for h in ("plain SDR", "SDR", "SIR", "SAR", "x real time"))
    )
    for label, (mask, settings) in VARIANTS.items():
        started = time.process_time()
        blocks = separate_like_paper(
            bank, lambda: [truth.sum(axis=1)], notes, sample_rate=rate, mask=mask, settings=settings
        )
        estimate = np.concatenate(list(blocks))
        speed = len(truth) / rate / (time.process_time() - started)
        pieces = zip(np.split(truth, cuts), np.split(estimate, cuts), strict=True)
        pairs = [pair for pair in pieces if pair[0].any()]
        plain = np.mean([mean_db(plain_sdr_db(*pair), pair[0]) for pair in pairs])
        bss = [mean_db(np.array(bss_eval(*pair)), pair[0]) for pair in pairs[: args.bss_pieces]]
        figures = (plain, *(np.mean(bss, axis=0) if bss else [np.nan] * 3), speed)
        print(f"{label:24}" + "".join(f"{figure:12.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
