"""Scoring a separation of any length against its true sources."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamsep.dsp.metrics import BssScores, bss_eval, energy, ratio_db, sounding
from streamsep.errors import StreamsepError
from streamsep.files.stems import StemReader, check_same_rate
from streamsep.kernels.types import Array

EXCERPT_S = 2.0
BSS_SAMPLES = 5_800_000  # of all sources together: 20 s of six strings at 48 kHz
MOST_BSS_SOURCES = 12  # its cost grows with the fourth power of their number


class Evaluation(NamedTuple):
    """Each array has one value a reference source."""

    order: Array  # the estimate that it was compared with
    plays: Array
    plain_sdr_db: Array
    leak_db: Array  # where it is silent: its estimate's energy against all the references'
    bss: BssScores
    bss_frames: int  # how much audio BSS Eval saw


def evaluate(
    reference: StemReader,
    estimate: StemReader,
    *,
    permute: bool = False,
    bss_seconds: float | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> Evaluation:
    """Plain SDR over the whole reference, and BSS Eval over at most `bss_seconds` of it."""
    check_same_rate(reference, estimate)
    if reference.sources != estimate.sources:
        raise StreamsepError(
            f"the number of sources differs: {reference.sources} in {reference.path} and "
            f"{estimate.sources} in {estimate.path}"
        )
    size = round(EXCERPT_S * reference.sample_rate)

    def pairs(order: Array) -> Iterator[tuple[Array, Array]]:
        streams = (stems.blocks(size, reference.frames) for stems in (reference, estimate))
        return ((truth, found[:, order]) for truth, found in zip(*streams, strict=True))

    order = _order_by_name(reference.names, estimate.names, reference.sources)
    if permute:
        order = order[_best_order(pairs(order))]
    levels, errors, outputs = [], np.zeros(len(order)), np.zeros(len(order))
    for truth, found in pairs(order):
        levels.append(energy(truth))
        errors += energy(truth - found)
        outputs += energy(found)
        progress(min(len(levels) * size / reference.frames, 1) / 2)
    wanted = np.sum(levels, axis=0)
    if not (plays := sounding(wanted)).any():
        raise StreamsepError(f"{reference.path} is silent, so there is nothing to compare with")

    if bss_seconds is not None:
        budget = min(bss_seconds * reference.sample_rate, reference.frames)
    else:
        budget = BSS_SAMPLES / max(plays.sum(), 3) if plays.sum() <= MOST_BSS_SOURCES else 0
    chosen = set(range(len(levels)))
    if budget < reference.frames:
        chosen = _spread(np.array(levels)[:, plays], budget / size)
    bss, bss_frames = BssScores(*np.full((3, len(order)), np.nan)), 0
    if chosen:
        excerpts = (np.stack(pair) for n, pair in enumerate(pairs(order)) if n in chosen)
        truth, found = np.concatenate(list(excerpts), axis=1)
        bss, bss_frames = bss_eval(truth * plays, found), len(truth)
    plain = np.where(plays, ratio_db(wanted, errors), np.nan)
    leak = np.where(plays, np.nan, ratio_db(outputs, wanted.sum()))
    return Evaluation(order, plays, plain, leak, bss, bss_frames)


def _order_by_name(wanted: list[str], found: list[str], count: int) -> Array:
    for spell in (str, str.casefold):
        first, second = [spell(name) for name in wanted], [spell(name) for name in found]
        if len(set(first)) == count and set(first) == set(second):
            return np.array([second.index(name) for name in first])
    return np.arange(count)


def _best_order(pairs: Iterator[tuple[Array, Array]]) -> Array:
    """The pairing with the most correlation, whatever each estimate's gain and polarity."""
    joined = (np.hstack(pair, dtype=np.float64) for pair in pairs)
    products = reduce(np.add, (both.T @ both for both in joined))
    count, powers = len(products) // 2, products.diagonal() + 1e-30
    likeness = products[:count, count:] ** 2 / np.outer(powers[:count], powers[count:])
    return linear_sum_assignment(likeness, maximize=True)[1]


def _spread(levels: Array, count: float) -> set[int]:
    """Excerpts evenly spaced over those with sound, and one for any source that they miss."""
    if count <= 0:
        return set()
    audible = np.flatnonzero(sounding(levels.sum(axis=1)))
    parts = np.array_split(audible, min(max(int(count), 1), len(audible)))
    chosen = [int(part[len(part) // 2]) for part in parts]
    missed = levels[chosen].sum(axis=0) < 1e-3 * levels.max(axis=0)
    return {*chosen, *levels.argmax(axis=0)[missed].tolist()}
