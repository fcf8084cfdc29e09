"""A song's form: from its samples and bars, through the decomposition, to labelled sections."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsep.errors import StreamsepError, check_choice
from streamsep.factorize.descent import Progress, Stopping, check_seed
from streamsep.factorize.divergence import check_beta
from streamsep.factorize.ntd import Tucker, ntd
from streamsep.files.sections import Section
from streamsep.kernels.types import Array
from streamsep.structure.features import FEATURES, RATE, bar_tensor
from streamsep.structure.segmentation import (
    boundary_gains,
    find_boundaries,
    find_labels,
    without_single_bars,
)
from streamsep.structure.similarity import activation_similarity, bar_similarity

SEGMENTERS = ("novelty", "paper")
SILENCE = "silence"
LARGEST_RANK = 96
_QUIET = 0.03  # of the song's RMS: bars below it at either end are no part of the music
_HISS = 0.1  # of the mean: below beta 1, digital silence would count for as much as the music
_SHORTEST_SILENCE_S = 3.0  # a shorter one joins the section beside it


@dataclass(frozen=True)
class FormOptions:
    feature: str = "logmel"
    beta: float = 1.0
    ranks: tuple[int, int, int] = (32, 32, 32)
    iterations: int = 100
    segmenter: str = "novelty"
    seed: int = 0

    def __post_init__(self) -> None:
        check_beta(self.beta)
        check_seed(self.seed)
        check_choice("feature", self.feature, FEATURES)
        check_choice("segmenter", self.segmenter, SEGMENTERS)
        if len(self.ranks) != 3 or not all(1 <= rank <= LARGEST_RANK for rank in self.ranks):
            raise StreamsepError(f"the core has three sides, and each must be 1 to {LARGEST_RANK}")


class Form(NamedTuple):
    sections: list[Section]
    edges_s: Array  # of the bars that hold music
    similarity: Array  # (bars, bars)
    tucker: Tucker


def _sounding(samples: Array, edges_s: Array) -> Array:
    """The edges without the silent bars at either end, or those that are mostly cut off."""
    cuts = np.rint(edges_s * RATE).astype(int)
    inside = np.diff(cuts.clip(0, len(samples))) / np.diff(cuts).clip(1)
    bars = np.split(samples, cuts.clip(0))[1:-1]
    powers = np.array([bar @ bar / max(len(bar), 1) for bar in bars])
    kept = np.flatnonzero((powers > _QUIET**2 * powers.mean()) & (inside > 0.6))
    return edges_s[kept[0] : kept[-1] + 2] if len(kept) else edges_s


def _sections(times_s: Array, labels: list[str], duration_s: float) -> list[Section]:
    """They cover the song from 0 to its end."""
    times = times_s.tolist()
    if times[0] >= _SHORTEST_SILENCE_S:
        times, labels = [0, *times], [SILENCE, *labels]
    if duration_s - times[-1] >= _SHORTEST_SILENCE_S:
        times, labels = [*times, duration_s], [*labels, SILENCE]
    times[0], times[-1] = 0.0, duration_s
    return list(map(Section, times, times[1:], labels))


def find_form(
    samples: Array,
    edges_s: Array,
    options: FormOptions = FormOptions(),
    progress: Progress | None = None,
) -> Form:
    """The form of samples that `features.prepare` has made ready."""
    edges_s = _sounding(samples, edges_s)
    tensor = bar_tensor(samples, edges_s, options.feature)
    found = ntd(
        tensor + _HISS * tensor.mean() if options.beta < 1 else tensor,
        options.ranks,
        beta=options.beta,
        seed=options.seed,
        stopping=Stopping(options.iterations),
        progress=progress,
    )
    likeness = bar_similarity(found)
    if options.segmenter == "paper":
        boundaries = find_boundaries(similarity := activation_similarity(found))
    else:
        similarity = likeness
        boundaries = without_single_bars(find_boundaries(similarity, boundary_gains(similarity)))
    labels = find_labels(likeness, boundaries)
    sections = _sections(edges_s[boundaries], labels, len(samples) / RATE)
    return Form(sections, edges_s, similarity, found)
