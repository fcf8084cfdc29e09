"""Score the sections found in a folder of songs, under each feature and cost of the paper's table.

    python -m tools.bench.structure_score FOLDER [--all]

Each song has its true sections in NAME.lab and may have its downbeats in NAME.txt. Bars are
tracked. A song's start and end, which cannot be missed, do not count as boundaries.
"""

import argparse
from pathlib import Path

import mir_eval
import numpy as np

from streamsep.files.audio import MonoReader, audio_files
from streamsep.files.downbeats import read_downbeats
from streamsep.files.sections import Section, read_sections
from streamsep.structure.bars import find_bars
from streamsep.structure.features import RATE, prepare
from streamsep.structure.form import FormOptions, find_form
from streamsep.structure.scoring import boundary_scores
from tools.bench.manual import WRITE_HELP, Table

SETTINGS = {
    "(default)": FormOptions(),
    "--segmenter paper": FormOptions(segmenter="paper"),
    "--beta 0": FormOptions(beta=0),
    "--beta 2": FormOptions(beta=2),
    "--feature mel": FormOptions(feature="mel"),
    "--feature chroma --beta 2": FormOptions(feature="chroma", beta=2),
}


def _label_f(truth: list[Section], found: list[Section]) -> float:
    """Pairwise F: do two moments share a label here when they do there?"""
    moments = np.arange(0, found[-1].end_s, 0.5)
    alike = []
    for sections in (truth, found):
        starts, _, labels = zip(*sections, strict=True)
        named = np.array(labels)[np.searchsorted(starts, moments, "right") - 1]
        alike.append(named[:, None] == named)
    return 2 * np.sum(alike[0] & alike[1]) / np.sum(alike)


def main(folder: Path, every_setting: bool, write: bool) -> None:
    rows: dict[str, list] = {name: [] for name in list(SETTINGS)[: None if every_setting else 1]}
    downbeat_fs = []
    for path in audio_files(folder):
        with MonoReader(path) as reader:
            samples = prepare(reader.blocks(), reader.sample_rate)
        bars, truth = (
            find_bars(samples),
            read_sections(path.with_suffix(".lab"), len(samples) / RATE),
        )
        if (listed := path.with_suffix(".txt")).exists():
            downbeat_fs.append(mir_eval.beat.f_measure(read_downbeats(listed), bars.edges_s))
        for name, row in rows.items():
            found = find_form(samples, bars.edges_s, SETTINGS[name]).sections
            scores = boundary_scores(truth, found, trim=True)
            row.append([*scores[0.5], *scores[3], _label_f(truth, found)])
        print(
            f"{path.name}: {bars.description}, F at 3 s {rows['(default)'][-1][5]:.2f}", flush=True
        )
    table = Table("sections", write=write)
    if downbeat_fs:
        table.add("downbeats", {"F at 70 ms": f"{np.mean(downbeat_fs):.2f}"})
    headings = [*(f"{kind} at {s} s" for s in (0.5, 3) for kind in "PRF"), "pairwise F of labels"]
    for name, row in rows.items():
        means = zip(headings, np.mean(row, axis=0), strict=True)
        table.add(name, {heading: f"{mean:.2f}" for heading, mean in means})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--all", action="store_true", dest="every_setting")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    main(**vars(parser.parse_args()))
