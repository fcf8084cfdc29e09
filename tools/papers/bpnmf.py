"""Repeat three experiments of Liang, Hoffman and Ellis's BP-NMF paper; bandwidth.py has the fourth.

    python -m tools.papers.bpnmf [--plot docs/images/bpnmf.png] [--write]

FluidSynth plays the material. The rate and the windows are the paper's. Each experiment runs with
the defaults and with the paper's inference alone.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import mir_eval
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import wilcoxon

from streamsep.dsp.stft import Stft
from streamsep.factorize.bpnmf import bpnmf
from streamsep.kernels.types import Array
from tools.bench.chorales import Performance
from tools.bench.manual import WRITE_HELP, Table
from tools.papers.bandwidth import PAPER_INFERENCE
from tools.papers.ensembles import quintet, ten_notes

RATE = 22_050
VARIANTS: dict[str, dict[str, Any]] = {
    "streamsep": {},
    "as in the paper": PAPER_INFERENCE,
}
Rows = dict[str, dict[str, str]]  # each figure, by variant


def correlations(rows: Array, others: Array) -> Array:
    return np.corrcoef(rows, others)[: len(rows), len(rows) :]


def count_notes(rows: Rows, counts_axes: Axes, activations_axes: Axes) -> None:
    """Section 4.1. The pruning share was chosen on clips 0 and 1."""
    stft, clips = Stft(512, 256), [ten_notes(seed, RATE) for seed in range(2, 7)]
    for index, (name, options) in enumerate(VARIANTS.items()):
        kept, matches = [], []
        for seed, clip in enumerate(clips):
            found = bpnmf(np.abs(stft.forward(clip.stems.sum(axis=1))), seed=seed, **options)
            times = np.arange(found.mask.shape[1]) * stft.hop / RATE
            roll = np.zeros((128, len(times)), bool)
            for note in clip.notes:
                roll[note.midi] |= (note.onset_s < times) & (times < note.onset_s + note.duration_s)
            kept.append(len(found.mask))
            matches.append(correlations(roll[roll.any(axis=1)], found.activations).max(axis=1))
            counts_axes.semilogy(found.counts, f"C{index}", lw=1, label="" if seed else name)
            if not seed and not index:
                shown = found.activations / found.activations.max(axis=1, keepdims=True)
                extent = 0, times[-1], len(shown) + 0.5, 0.5
                activations_axes.imshow(
                    shown, "Blues", aspect="auto", extent=extent, interpolation="none"
                )
        rows["ten notes, kept"][name] = f"{min(kept)} to {max(kept)}"
        rows["ten notes, correlation"][name] = f"{np.mean(matches):.2f}"
    counts_axes.axhline(10, color="0.6", lw=1, zorder=0)
    counts_axes.set(title="ten notes: components left", xlabel="sweep", xlim=(0, 60))
    counts_axes.legend(frameon=False)
    activations_axes.set(title="ten notes: activations", xlabel="seconds")


def separate(rows: Rows, played: Performance) -> None:
    """Section 4.3: each instrument gets the one component that best follows its power."""
    stft = Stft(1024, 512)
    mix = stft.forward(played.stems.sum(axis=1))
    envelopes = (np.abs(stft.forward(played.stems)) ** 2).sum(axis=1)
    warnings.filterwarnings("ignore", category=FutureWarning)
    for name, options in VARIANTS.items():
        found = bpnmf(np.abs(mix), **options)
        bases, activations = found.bases, found.activations
        chosen = correlations(envelopes, activations).argmax(axis=1)
        shares = bases.T[chosen, :, None] * activations[chosen, None] / (bases @ activations)
        estimates = stft.inverse(shares * mix, len(played.stems))
        scores = mir_eval.separation.bss_eval_sources(played.stems.T, estimates.T, False)[:3]
        rows["quintet, kept"][name] = str(len(bases.T))
        rows["quintet, scores"][name] = ", ".join(f"{db:.1f}" for db in np.mean(scores, axis=1))


def match_dictionaries(rows: Rows, played: Performance, axes: Axes) -> None:
    """Section 4.4: do the mix's components act as their likes in the solo tracks do?"""
    stft, boxes = Stft(512, 512), {}
    for name, options in VARIANTS.items():
        solo_bases, solo_activations = [], []
        for voice, stem in enumerate(played.stems.T, 1):
            notes = len({note.midi for note in played.notes if note.string == voice})
            solo = bpnmf(np.abs(stft.forward(stem)), **options)
            solo_bases += [*solo.bases.T[:notes]]
            solo_activations += [*solo.activations[:notes]]
        mixed = bpnmf(np.abs(stft.forward(played.stems.sum(axis=1))), **options)
        alike = correlations(mixed.bases.T, np.array(solo_bases))
        together = correlations(mixed.activations, np.array(solo_activations))
        pairs = []
        for _ in range(min(alike.shape)):
            pairs.append(np.unravel_index(alike.argmax(), alike.shape))
            alike[pairs[-1][0]] = alike[:, pairs[-1][1]] = -np.inf
        ours, theirs = np.transpose(pairs)
        drawn = np.random.default_rng(0).permutation(alike.shape[1])[: len(ours)]
        boxes[name], chance = together[ours, theirs], together[ours, drawn]
        boxes.setdefault("at random", chance)
        rows["matched"][name] = f"{np.median(boxes[name]):.2f}"
        rows["at random"][name] = f"{np.median(chance):.2f}"
        rows["p"][name] = f"{wilcoxon(boxes[name], chance).pvalue:.1g}"
    names = [*VARIANTS, "at random"]
    axes.boxplot([boxes[name] for name in names])
    axes.set_xticks([1, 2, 3], [name.replace("in the ", "in\nthe ") for name in names])
    axes.set_title("quintet: matched activations' correlation")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    figure = Figure((12, 3.4), layout="constrained")
    counts, activations, matching = figure.subplots(1, 3)
    rows: Rows = defaultdict(dict)
    count_notes(rows, counts, activations)
    played = quintet(2, RATE)
    separate(rows, played)
    match_dictionaries(rows, played, matching)
    table = Table("bpnmf", write=asked.write)
    for row, cells in rows.items():
        table.add(row, cells)
    if asked.plot:
        figure.savefig(asked.plot, dpi=80)


if __name__ == "__main__":
    main()
