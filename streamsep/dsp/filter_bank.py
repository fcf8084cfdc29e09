"""Long filters with no latency, which glide from one design to the next within a hop.

The filters are designed at a fraction of the host's rate, where long ones are cheap (see
`tap_kernels`). What earlier hops contribute to the coming one is found by FFT when the filters
change. Only the samples of the hop in progress are convolved directly, one at a time.
"""

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft, ifft
from streamsep.dsp.filter_design import (
    FilterDesign,
    build_filter_design,
    design_pair,
    factor_power,
    multiply,
)
from streamsep.dsp.tap_kernels import REACH, early_pulses, interpolator, pulse
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, splat, spread, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3


class FilterBank(State):
    design: FilterDesign
    step: int  # the host's samples to one of the design's
    latency: int
    wait: int  # the part of the latency for which the input is simply held back
    history: Floats  # a ring
    written: int
    recent: Floats  # the hop so far, newest first, ending at `heads.shape[2]`
    glide: int  # samples in which the newer filter is reached
    position: int  # within the hop
    newer: int  # which of the two filters is being approached
    responses: Floats3  # (2 * pairs, 2, size): the spectra of the filters' late taps
    earlies: Floats3  # (2, sources, length): their early taps, at the host's rate
    heads: Floats3  # (2, sources, hop): their first hop, at the host's rate
    tails: Floats3  # (2, sources, hop): their response to earlier hops
    shares: Floats2  # (2, sources): who gets what the filters lack of summing to a pure delay
    pulse: Floats  # with LANES zeros before it and more after
    early_pulses: Floats2
    interpolator: Floats2
    low_pass: Floats  # the pulse's spectrum, with the transforms' scale
    host_plan: Fft
    host_past: Floats2
    before: Floats  # the last samples before the hop, then zeros
    past: Floats2
    work: Floats2
    phase: Floats


def build_filter_bank(
    *, sources: int, size: int, step: int, longest_hop: int, latency: int, mask_kind: int
) -> FilterBank:
    """`size` is the design's FFT. The filters look ahead a hop at most; further latency lets the
    analysis run ahead of them."""
    lookahead, pairs = min(latency, longest_hop) // step, -(-sources // 2)
    early = 2 * REACH * step
    hop_buffer = np.zeros((2, 2 * pairs, padded(max(longest_hop, early), LANES * step)))
    centred = np.roll(np.pad(pulse(step), (0, size * step - early - 1)), -REACH * step)
    return FilterBank(
        design=build_filter_design(
            sources=sources, size=size, lookahead=lookahead, mask_kind=mask_kind
        ),
        step=step,
        latency=latency,
        wait=latency - lookahead * step,
        history=np.zeros(1 << (size * step + latency).bit_length()),
        recent=np.zeros(hop_buffer.shape[2] + LANES),
        glide=longest_hop,
        responses=[complex_buffer(size)] * (2 * pairs),
        earlies=np.zeros((2, 2 * pairs, early)),
        heads=hop_buffer,
        tails=hop_buffer,
        shares=np.full((2, sources), 1 / sources),
        pulse=np.pad(pulse(step), (LANES, LANES + step)),
        early_pulses=early_pulses(step),
        interpolator=interpolator(step),
        low_pass=np.fft.fft(centred).real[np.r_[: size // 2, -size // 2 : 0]] / (size * step),
        host_plan=build_fft(size * step),
        host_past=complex_buffer(size * step),
        before=np.zeros(early + LANES),
        past=complex_buffer(size),
        work=complex_buffer(size),
        phase=np.zeros(LANES),
    )


@kernel
def _find_shares(power: Floats2, shares: Floats) -> None:
    whole = np.float32(0)
    for source in range(len(shares)):
        own = splat(0)
        for i in range(0, power.shape[1], LANES):
            own += load(power[source], i)
        shares[source] = total(own)
        whole += shares[source]
    for source in range(len(shares)):
        shares[source] /= whole


@kernel
def _transform_past(bank: FilterBank) -> None:
    """The band's spectrum, placed so that the coming hop starts at low-rate sample REACH."""
    history, host, past, size = bank.history, bank.host_past, bank.past, bank.design.plan.size
    now, wrap, length = bank.written - bank.wait, len(history) - 1, bank.host_plan.size
    lead = REACH * bank.step
    for i in range(0, host.size, LANES):
        store(host, i, splat(0))
    back = length - bank.heads.shape[2] - 4 * lead - 1
    while back:  # in runs that wrap round neither ring, which are vectorised
        source, target = (now - back) & wrap, (lead - back) & (length - 1)
        count = min(back, wrap + 1 - source, length - target)
        run, into = history[source : source + count], host[0, target : target + count]
        for i in range(count):
            into[i] = run[i]
        back -= count
    for back in range(2 * lead):
        bank.before[2 * lead - 1 - back] = history[(now - 1 - back) & wrap]
    fft(bank.host_plan, host)
    for row in range(2):
        for i in range(0, size, LANES):
            at = i if i < size // 2 else length - size + i
            store(past[row], i, load(host[row], at) * load(bank.low_pass, i))


@kernel
def _raise_taps(bank: FilterBank, taps: Floats, early: Floats, head: Floats) -> None:
    """Make the host-rate head and early taps, and leave only the late ones in `taps`."""
    step, pulses = bank.step, bank.early_pulses
    for i in range(0, len(head), LANES):
        value = splat(0)
        if i < len(early):
            for tap in range(REACH):
                value += splat(taps[tap]) * load(pulses[tap], i)
            store(early, i, value)
        for tap in range(max(REACH, i // step - REACH), (i + LANES - 1) // step + REACH + 1):
            value += spread(taps, tap) * load(bank.pulse, LANES + i + (REACH - tap) * step)
        store(head, i, value)
    for tap in range(REACH):
        taps[tap] = 0


@kernel
def _raise_tail(bank: FilterBank, low: Floats, early: Floats, tail: Floats) -> None:
    """Interpolate the late taps' response to the past, and add the early taps'."""
    step, weights, before = bank.step, bank.interpolator, bank.before
    for first in range(0, len(tail) // step, LANES):
        for phase in range(step):
            a = b = splat(0)
            for tap in range(0, 2 * REACH, 2):
                a += spread(weights[phase], tap) * load(low, first + tap + 1)
                b += spread(weights[phase], tap + 1) * load(low, first + tap + 2)
            store(bank.phase, 0, a + b)
            for lane in range(LANES):
                tail[np.uint64((first + lane) * step + phase)] = bank.phase[lane]
    for first in range(0, len(early), LANES):
        a, b = load(tail, first), splat(0)
        for tap in range(first, len(early), 2):
            a += spread(early, tap) * load(before, len(early) + first - tap)
            b += spread(early, tap + 1) * load(before, len(early) + first - tap - 1)
        store(tail, first, a + b)


@kernel
def update_filters(bank: FilterBank, glide: int) -> None:
    """Design the next hop's filters from `bank.design.power`, to be reached in `glide` samples."""
    design, work, pairs, newer = bank.design, bank.work, len(bank.responses) // 2, 1 - bank.newer
    bank.newer, bank.glide, bank.position = newer, glide, 0
    _find_shares(design.power, bank.shares[newer])
    factor_power(design)
    _transform_past(bank)
    for pair in range(pairs):
        response = bank.responses[newer * pairs + pair]
        design_pair(design, pair, response)
        for row in range(2):
            source = 2 * pair + row
            _raise_taps(bank, response[row], bank.earlies[newer, source], bank.heads[newer, source])
        fft(design.plan, response)
        for side in range(2):
            multiply(bank.responses[side * pairs + pair], bank.past, work, design.plan.size)
            ifft(design.plan, work)
            for row in range(2):
                source = 2 * pair + row
                _raise_tail(bank, work[row], bank.earlies[side, source], bank.tails[side, source])


@kernel
def filter_samples(bank: FilterBank, samples: Floats, frames: int, sources: Floats2) -> None:
    """Filter no more than the rest of the hop. The outputs add up to the delayed input."""
    history, recent, shares = bank.history, bank.recent, bank.shares
    newer, older, wrap, end = bank.newer, 1 - bank.newer, len(history) - 1, bank.heads.shape[2]
    new_heads, old_heads = bank.heads[newer], bank.heads[older]
    new_tails, old_tails = bank.tails[newer], bank.tails[older]
    for frame in range(frames):
        position, now = bank.position + frame, bank.written + frame
        history[now & wrap] = samples[frame]
        newest = end - 1 - position
        recent[newest] = history[(now - bank.wait) & wrap]
        missing = history[(now - bank.latency) & wrap]
        glide = np.float32(min(position + 1, bank.glide)) / np.float32(bank.glide)
        stay = np.float32(1) - glide
        for pair in range(0, shares.shape[1], 2):  # two at a time, so that the sums overlap
            new = old = next_new = next_old = splat(0)
            for tap in range(0, position + 1, LANES):
                x, at = load(recent, newest + tap), pair * end + tap
                new, old = new + x * load(new_heads, at), old + x * load(old_heads, at)
                next_new += x * load(new_heads, at + end)
                next_old += x * load(old_heads, at + end)
            first = total(new * splat(glide) + old * splat(stay))
            second = total(next_new * splat(glide) + next_old * splat(stay))
            for source in range(pair, min(pair + 2, shares.shape[1])):
                value = first if source == pair else second
                value += (
                    glide * new_tails[np.uint64(source), np.uint64(position)]
                    + stay * old_tails[np.uint64(source), np.uint64(position)]
                )
                sources[source, frame] = value
                missing -= value
        for source in range(shares.shape[1]):
            share = glide * shares[newer, source] + stay * shares[older, source]
            sources[source, frame] += missing * share
    bank.position += frames
    bank.written += frames
