"""Repeat FitzGerald, Cranitch and Coyle's experiments: SDR against beta, and tempering.

    python -m tools.papers.ntf [--mixtures 6] [--plot docs/images/ntf-beta.png] [--write]

Half the trios are mono and half stereo. Each source's range is its true one and two semitones more.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from streamsep.dsp.stft import Stft
from streamsep.factorize.descent import Stopping
from streamsep.factorize.ntf import HarmonicSource, ntf
from streamsep.kernels.types import Array
from tools.bench.chorales import Performance, plain_sdr
from tools.bench.manual import WRITE_HELP, Table
from tools.papers.ensembles import trio

RATE, STFT, SWEEPS = 11_025, Stft(1024, 512), 45
FIRST_TRIO = 16  # the model's constants were chosen on earlier ones
MONO, STEREO = np.ones((1, 3)), np.array([[0.92, 0.71, 0.38], [0.38, 0.71, 0.92]])
BETAS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2)
PAPER = {"guided": False, "formant_step": 0}
VARIANTS = {
    "streamsep": (BETAS, {}),
    "streamsep, tempered": ((0, 0.5, 1), {"tempered": True}),
    "as in the paper": (BETAS, PAPER),
    "as in the paper, tempered": ((0, 0.5, 1), {**PAPER, "tempered": True}),
}


def separation_sdr(played: Performance, gains: Array, *, power: bool, **options: Any) -> float:
    sources = []
    for voice in range(1, played.stems.shape[1] + 1):
        own = [round(note.midi) for note in played.notes if note.string == voice]
        sources.append(HarmonicSource(str(voice), range(min(own) - 2, max(own) + 3)))
    mix = STFT.forward(played.stems @ gains.T)
    options |= {"bin_hz": RATE / STFT.size, "stopping": Stopping(SWEEPS)}
    found = ntf(np.abs(mix) ** (1 + power), sources, power=power, **options)
    models = np.array([source.model() for source in found.sources]) + 1e-35
    estimates = STFT.inverse(models / models.sum(axis=0) * mix, len(played.stems))
    images = played.stems[:, None] * gains
    return plain_sdr(*(x.reshape(-1, len(sources)) for x in (images, estimates.mT))).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--mixtures", type=int, default=6)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    asked = parser.parse_args()
    table = Table("ntf", write=asked.write)
    mixtures = [(trio(FIRST_TRIO + n, RATE), (MONO, STEREO)[n % 2]) for n in range(asked.mixtures)]
    figure = Figure((9, 3.4), layout="constrained")
    for power, axes in zip((False, True), figure.subplots(1, 2, sharey=True), strict=True):
        kind = "power" if power else "magnitude"
        for index, (name, (betas, options)) in enumerate(VARIANTS.items()):
            sdr = np.array(
                [
                    [separation_sdr(*each, power=power, beta=beta, **options) for each in mixtures]
                    for beta in betas
                ]
            )
            means, best = sdr.mean(axis=1), sdr[sdr.mean(axis=1).argmax()]
            cells = dict.fromkeys((f"{beta:g}" for beta in BETAS), "")
            cells |= {f"{beta:g}": f"{mean:.1f}" for beta, mean in zip(betas, means, strict=True)}
            cells["mono at best"] = f"{best[::2].mean():.1f}"
            cells["stereo at best"] = f"{best[1::2].mean():.1f}"
            table.add(f"{kind}, {name}", cells)
            axes.plot(betas, means, ("o-", "x--")[index % 2], color=f"C{index // 2}", label=name)
        axes.axvline(0.5 if power else 1, color="0.6", lw=1, label="the paper's best beta")
        axes.set(title=kind, xlabel="beta", ylabel="" if power else "plain SDR, dB")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    if asked.plot:
        figure.savefig(asked.plot, dpi=90)


if __name__ == "__main__":
    main()
