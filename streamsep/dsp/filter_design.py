"""Turn the sources' power spectra into causal Wiener filters.

With `Phi` the minimum-phase root of the summed power and `m` a source's mask, the best filter that
cannot see the future is `causal_part(m * Phi * delay) / Phi`. Everything after the masks is linear,
so two sources travel together, as the real and imaginary parts of one signal.
"""

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft, ifft
from streamsep.dsp.masks import SIGMOID, apply_mask
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import complex_exp, log
from streamsep.kernels.lanes import LANES, load, reverse, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2

TAPS_SHARE = 0.75  # of the FFT size; the rest leaves room for a hop of output


class FilterDesign(State):
    plan: Fft
    mask_kind: int
    power: Floats2  # (sources, size / 2): the caller fills it; designing turns it into masks
    masks: Floats2  # (sources rounded up to even, size), mirrored about the middle
    delay: Floats2  # the look-ahead, as a spectrum
    colour: Floats2  # Phi * delay
    whitener: Floats2  # 1 / Phi
    fold: Floats
    causal: Floats
    taper: Floats


def cepstral_fold(size: int) -> Array:
    """Takes the real cepstrum of a power spectrum to that of its minimum-phase root."""
    time = np.arange(size)
    return np.where(time % (size // 2) == 0, 0.5, time < size // 2) / size


def build_filter_design(*, sources: int, size: int, lookahead: int, mask_kind: int) -> FilterDesign:
    time = np.arange(size)
    delay = np.exp(-2j * np.pi * time * lookahead / size)
    fade = np.clip((TAPS_SHARE - time / size) / (TAPS_SHARE / 2), 0, 1)
    return FilterDesign(
        plan=build_fft(size),
        mask_kind=mask_kind,
        power=np.ones((sources, size // 2)),
        masks=np.zeros((sources + sources % 2, size + LANES)),
        delay=[delay.real, delay.imag],
        colour=complex_buffer(size),
        whitener=complex_buffer(size),
        fold=cepstral_fold(size),
        causal=(time < size // 2 + lookahead // 2) / size,
        taper=np.sin(np.pi / 2 * fade) ** 2 / size,
    )


@kernel
def mirror(row: Floats, size: int) -> None:
    row[size // 2] = row[size // 2 - 1]
    for i in range(1, size // 2, LANES):
        store(row, size - i - LANES + 1, reverse(load(row, i)))


@kernel
def scale(signal: Floats2, window: Floats) -> None:
    real, imaginary = signal[0], signal[1]
    for i in range(0, len(window), LANES):
        store(real, i, load(real, i) * load(window, i))
        store(imaginary, i, load(imaginary, i) * load(window, i))


@kernel
def multiply(a: Floats2, b: Floats2, product: Floats2, size: int) -> None:
    for i in range(0, size, LANES):
        ar, ai, br, bi = load(a, i), load(a, a.shape[1] + i), load(b, i), load(b, b.shape[1] + i)
        store(product, i, ar * br - ai * bi)
        store(product, product.shape[1] + i, ar * bi + ai * br)


@kernel
def minimum_phase(plan: Fft, work: Floats2, fold: Floats) -> None:
    """Replace a log power spectrum, in the first row, with its minimum-phase root."""
    real, imaginary = work[0], work[1]
    for i in range(0, plan.size, LANES):
        store(imaginary, i, splat(0))
    ifft(plan, work)
    scale(work, fold)
    fft(plan, work)
    for i in range(0, plan.size, LANES):
        re, im = complex_exp(load(real, i), load(imaginary, i))
        store(real, i, re)
        store(imaginary, i, im)


@kernel
def factor_power(design: FilterDesign) -> None:
    """Find the masks and Phi from `power`, which must be positive everywhere."""
    power, masks, work = design.power, design.masks, design.colour
    size, (sources, bins), real, imaginary = design.plan.size, power.shape, work[0], work[1]
    for i in range(0, bins, LANES):
        whole = splat(0)
        for source in range(sources):
            whole += load(power, source * bins + i)
        store(real, i, log(whole))
        for source in range(sources):
            store(power, source * bins + i, load(power, source * bins + i) / whole)
    if design.mask_kind != SIGMOID:
        apply_mask(power, design.mask_kind)
    for source in range(sources):
        for i in range(0, bins, LANES):
            store(masks[source], i, load(power, source * bins + i))
        mirror(masks[source], size)
    mirror(real, size)
    minimum_phase(design.plan, work, design.fold)
    whitener = design.whitener
    for i in range(0, size, LANES):
        re, im = load(real, i), load(imaginary, i)
        inverse = splat(1) / (re * re + im * im)
        store(whitener, i, re * inverse)
        store(whitener, whitener.shape[1] + i, splat(0) - im * inverse)
    multiply(work, design.delay, work, size)


@kernel
def design_pair(design: FilterDesign, pair: int, taps: Floats2) -> None:
    """Write the impulse responses of sources `2 * pair` and `2 * pair + 1` to `taps`."""
    plan = design.plan
    multiply(design.masks[2 * pair : 2 * pair + 2], design.colour, taps, plan.size)
    ifft(plan, taps)
    scale(taps, design.causal)
    fft(plan, taps)
    multiply(taps, design.whitener, taps, plan.size)
    ifft(plan, taps)
    scale(taps, design.taper)
