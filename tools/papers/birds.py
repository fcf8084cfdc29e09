"""Repeat the three bird experiments of Bardeli's spectral flatness paper (its figures 3 to 5).

python -m tools.papers.birds RECORDINGS [--plot FILE.png] [--write]
"""

from pathlib import Path

import numpy as np
import typer

from streamsep.dsp.stft import Stft
from streamsep.kernels.types import Array
from streamsep.unmixing.choice import unmix_studio
from streamsep.unmixing.paper.components import unmix_paper
from tools.bench.manual import Table
from tools.bench.unmix_scenes import RATE, load, mix_along, plain_sdr, run

BIRDS = ("chiffchaff", "greattit", "chaffinch")


def experiments() -> dict[str, Array]:
    """(step, channel, source) gains. Alpha passes through its four values, one to a quarter."""
    alpha = np.interp(np.linspace(0, 4, 401), [0.5, 1.5, 2.5, 3.5], np.arange(4) * np.pi / 8)
    sin, cos, ahead = np.sin(alpha), np.cos(alpha), alpha + np.pi / 8
    three = [[cos, sin, np.cos(ahead)], [np.sin(ahead), cos, cos], [np.cos(ahead), cos, sin]]
    return {
        "two, fixed": np.array([[[2**0.5, 2**0.5], [0.5, 3**0.5 / 2]]] * 2),
        "two, moving": np.moveaxis([[sin, cos], [cos, sin]], 2, 0),
        "three, moving": np.moveaxis(three, 2, 0),
    }


def draw(columns: dict[str, dict[str, Array]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure, stft = Figure(figsize=(10, 7), layout="constrained"), Stft(512, 256)
    grid = figure.subplots(4, len(columns), sharex=True, sharey=True)
    for column, (title, sounds) in zip(grid.T, columns.items(), strict=True):
        loudest = max(np.abs(stft.forward(sound)).max() for sound in sounds.values())
        for axes, (name, sound) in zip(column, sounds.items(), strict=True):
            level = 20 * np.log10(np.abs(stft.forward(sound)) / loudest + 1e-9)
            extent = (0, len(sound) / RATE, 0, RATE / 2000)
            axes.imshow(
                level, "Greys", origin="lower", aspect="auto", extent=extent, vmin=-55, vmax=0
            )
            axes.set_title(f"{title}: {name}", fontsize=9)
            axes.set_ylim(0, 11)
    figure.supxlabel("seconds")
    figure.supylabel("kHz")
    figure.savefig(path, dpi=80)


def main(recordings: Path, plot: Path | None = None, write: bool = False) -> None:
    songs = [load(recordings / "birds" / f"{bird}.mp3") for bird in BIRDS]
    sources = np.array([0.05 * song[: min(map(len, songs))] / song.std() for song in songs])
    table, columns = Table("birds", write=write), {}
    for title, paths in experiments().items():
        scene = mix_along(sources[: paths.shape[2]], paths)
        simplest, studio = run(unmix_paper, scene.inputs)[:1], run(unmix_studio, scene.inputs)
        scores = [plain_sdr(image[None], simplest)[0] for image in scene.images]
        bird = int(np.argmax(scores))
        each = ", ".join(f"{score:.1f}" for score in plain_sdr(scene.images, studio))
        first = f"{scores[bird]:.1f}"
        table.add(title, {"the paper's first component": first, "studio, each bird": each})
        columns[title] = {
            "channel 1": scene.inputs[0],
            f"true {BIRDS[bird]}": scene.images[bird],
            "paper": simplest[0],
            "studio": studio[np.sum((studio - scene.images[bird]) ** 2, axis=1).argmin()],
        }
    if plot:
        draw(columns, plot)


if __name__ == "__main__":
    typer.run(main)
