"""Long filters with no latency, which glide from one design to the next over a hop.

What earlier hops contribute to the coming one is found by FFT when the filters change. Only the
samples of the hop in progress are convolved directly, one at a time.
"""

import numpy as np

from streamsep.dsp.fft import complex_buffer, fft, ifft
from streamsep.dsp.filter_design import (
    FilterDesign,
    build_filter_design,
    design_pair,
    factor_power,
    multiply,
)
from streamsep.dsp.jit import kernel
from streamsep.dsp.lanes import LANES, load, padded, splat, store, total
from streamsep.dsp.state import State
from streamsep.dsp.types import Floats, Floats2, Floats3


class FilterBank(State):
    design: FilterDesign
    latency: int
    wait: int  # the part of the latency for which the input is simply held back
    history: Floats  # a ring
    written: int
    recent: Floats  # the hop so far, newest first, ending at `heads.shape[2]`
    glide: int  # samples in which the newer filter is reached
    position: int  # within the hop
    newer: int  # which of the two filters is being approached
    responses: Floats3  # (2 * pairs, 2, size): the filters' spectra
    heads: Floats3  # (2, sources, hop): their first taps
    tails: Floats3  # (2, sources, hop): their response to earlier hops
    shares: Floats2  # (2, sources): who gets what the filters lack of summing to a pure delay
    past: Floats2
    work: Floats2


def build_filter_bank(
    *, sources: int, size: int, bins: int, longest_hop: int, latency: int, mask_kind: int
) -> FilterBank:
    """The filters look ahead a hop at most. Further latency lets the analysis run ahead of them."""
    lookahead, pairs = min(latency, longest_hop), -(-sources // 2)
    hop_buffer = np.zeros((2, 2 * pairs, padded(longest_hop)))
    return FilterBank(
        design=build_filter_design(
            sources=sources, size=size, bins=bins, lookahead=lookahead, mask_kind=mask_kind
        ),
        latency=latency,
        wait=latency - lookahead,
        history=np.zeros(1 << (size + latency).bit_length()),
        recent=np.zeros(padded(longest_hop) + LANES),
        glide=longest_hop,
        responses=[complex_buffer(size)] * (2 * pairs),
        heads=hop_buffer,
        tails=hop_buffer,
        shares=np.full((2, sources), 1 / sources),
        past=complex_buffer(size),
        work=complex_buffer(size),
    )


@kernel
def _copy_pair(source: Floats2, target: Floats2) -> None:
    for row in range(2):
        for i in range(0, target.shape[1], LANES):
            store(target[row], i, load(source[row], i))


@kernel
def update_filters(bank: FilterBank, hop: int, glide: int) -> None:
    """Design filters from `bank.design.power` for the next `hop` samples, reached in `glide`."""
    design, history, past, work = bank.design, bank.history, bank.past, bank.work
    size, pairs, newer = design.plan.size, len(bank.responses) // 2, 1 - bank.newer
    bank.newer, bank.glide, bank.position = newer, glide, 0

    shares, whole = bank.shares[newer], np.float32(0)
    for source in range(len(shares)):
        power = splat(0)
        for i in range(0, design.power.shape[1], LANES):
            power += load(design.power[source], i)
        shares[source] = total(power)
        whole += shares[source]
    for source in range(len(shares)):
        shares[source] /= whole
    factor_power(design)

    # The coming hop is left empty at the start, so its output lands there too.
    start, wrap, unit = bank.written - bank.wait - size, len(history) - 1, np.float32(1 / size)
    for i in range(size):
        past[0, i] = history[(start + i) & wrap] * unit if i >= hop else np.float32(0)
        past[1, i] = 0
    fft(design.plan, past)
    for pair in range(pairs):
        rows, response = slice(2 * pair, 2 * pair + 2), bank.responses[newer * pairs + pair]
        design_pair(design, pair, response)
        _copy_pair(response, bank.heads[newer][rows])
        fft(design.plan, response)
        for side in range(2):
            multiply(bank.responses[side * pairs + pair], past, work, size)
            ifft(design.plan, work)
            _copy_pair(work, bank.tails[side][rows])


@kernel
def filter_samples(bank: FilterBank, samples: Floats, frames: int, sources: Floats2) -> None:
    """Filter no more than the rest of the hop. The outputs add up to the delayed input."""
    history, recent, shares = bank.history, bank.recent, bank.shares
    newer, older, wrap, end = bank.newer, 1 - bank.newer, len(history) - 1, bank.heads.shape[2]
    new_heads, old_heads, tails = bank.heads[newer], bank.heads[older], bank.tails
    for frame in range(frames):
        position, now = bank.position + frame, bank.written + frame
        history[now & wrap] = samples[frame]
        newest = end - 1 - position
        recent[newest] = history[(now - bank.wait) & wrap]
        missing = history[(now - bank.latency) & wrap]
        glide = np.float32(min(position + 1, bank.glide)) / np.float32(bank.glide)
        stay = np.float32(1) - glide
        for source in range(shares.shape[1]):
            new, old = splat(0), splat(0)
            for tap in range(0, position + 1, LANES):
                x = load(recent, newest + tap)
                new += x * load(new_heads, source * end + tap)
                old += x * load(old_heads, source * end + tap)
            value = total(new * splat(glide) + old * splat(stay))
            value += glide * tails[newer, source, position] + stay * tails[older, source, position]
            sources[source, frame] = value
            missing -= value
        for source in range(shares.shape[1]):
            share = glide * shares[newer, source] + stay * shares[older, source]
            sources[source, frame] += missing * share
    bank.position += frames
    bank.written += frames
