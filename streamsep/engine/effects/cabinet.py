"""A speaker cabinet for each output: a convolution with no latency and an even load.

The response is cut into parts of about 10 ms. The first is convolved directly, and the others by
FFT (overlap-save). All but the second need only input that is already there, so their products are
summed a few at a time while the samples go by, however long the response is.
"""

import math
from collections.abc import Sequence

import numpy as np
import soxr

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft, ifft
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Floats, Floats2, Floats3, Ints
from streamsep.settings.wiring import Cabinet

_PART_S = 0.01  # where the direct part and the rest cost about the same, for a response of a second
_BUILT_IN_S = 0.03  # its resonance has fallen by 70 dB
# A closed 4x12. Each section is (hertz, Q, and the gains of its low, band and high outputs).
_BUILT_IN = (
    (95, 1.2, 0, 0, 1),  # the cone's resonance in the box
    (600, 0.6, 1, 0.55, 1),  # the scooped middle
    (2700, 1.2, 1, 1.6, 1),  # the cone's break-up
    (4800, 1.1, 1, 0, 0),  # and the steep fall above it, which takes the fizz off a fuzz
    (5200, 0.6, 1, 0, 0),
)
_GUITAR_HZ = np.geomspace(80, 3500, 256)  # the band that a cabinet leaves as loud as it was


class Cabinets(State):
    step: float
    wanted: Ints  # a switch for each output
    shares: Doubles  # how far it has faded in
    clocks: Ints  # frames since it began to
    firsts: Ints  # where each output's parts begin, and the last one's end
    heads: Floats2  # (outputs, part): the first part, backwards
    recent: Floats2  # (outputs, two parts): the input
    tails: Floats2  # (outputs, part): what the other parts give during this one
    sums: Floats3  # (outputs, 2, bins): the spectrum of the next tail, so far
    responses: Floats3  # (parts, 2, bins)
    spectra: Floats3  # the same shape: a ring of the input's for each output
    work: Floats2
    plan: Fft


def _built_in(sample_rate: float) -> Array:
    length = round(_BUILT_IN_S * sample_rate)
    bilinear = 1j * np.tan(np.pi * np.fft.rfftfreq(4 * length)) * sample_rate / np.pi
    spectrum = np.ones(len(bilinear), complex)
    for hz, q, low, band, high in _BUILT_IN:
        s = bilinear / hz
        spectrum *= (low + band * s / q + high * s * s) / (1 + s / q + s * s)
    return np.fft.irfft(spectrum)[:length]


def impulse_response(cabinet: Cabinet, sample_rate: float) -> Array:
    """At this rate, and at the level that leaves a guitar as loud as it was."""
    if cabinet.samples is None:
        response = _built_in(sample_rate)
    else:
        # To about full scale, where no sum overflows or vanishes. A power of two rounds nothing.
        response = np.ldexp(cabinet.samples, -math.frexp(np.abs(cabinet.samples).max())[1])
        if cabinet.sample_rate != sample_rate:
            room = round(_PART_S * cabinet.sample_rate)  # for the resampler to ring in
            response = soxr.resample(np.pad(response, (0, room)), cabinet.sample_rate, sample_rate)
    size = 1 << max(len(response), round(sample_rate / 8)).bit_length()
    power = np.abs(np.fft.rfft(response.astype(float), size)) ** 2
    heard = np.interp(_GUITAR_HZ, np.fft.rfftfreq(size, 1 / sample_rate), power).mean()
    return response / math.sqrt(max(heard, 1e-3 * power.mean(), 1e-30))


def build_cabinets(
    chosen: Sequence[Cabinet | None], sample_rate: float, glide_s: float
) -> Cabinets:
    """An output that has none is given the built-in one, so that it can be turned on later."""
    part = max(1 << round(math.log2(_PART_S * sample_rate)), 128)
    built_in = impulse_response(Cabinet(), sample_rate)
    heads, tails = [], []
    for cabinet in chosen:
        response = impulse_response(cabinet, sample_rate) if cabinet else built_in
        parts = np.pad(response, (0, max(-len(response) % part, 2 * part - len(response))))
        heads.append(parts[:part][::-1])
        tails.append(np.fft.rfft(parts[part:].reshape(-1, part), 2 * part) / part)
    # Half a spectrum is enough for the real part of its transform, if its ends count half.
    halves = np.pad(np.vstack(tails) * np.r_[0.5, np.ones(part - 1), 0.5], ((0, 0), (0, LANES - 1)))
    responses, zeros = np.stack([halves.real, halves.imag], axis=1), np.zeros(len(chosen))
    return Cabinets(
        step=1 / (glide_s * sample_rate),
        wanted=zeros,
        shares=zeros,
        clocks=zeros,
        firsts=np.cumsum([0, *map(len, tails)]),
        heads=heads,
        recent=np.zeros((len(chosen), 2 * part)),
        tails=np.zeros((len(chosen), part)),
        sums=np.zeros((len(chosen), *responses.shape[1:])),
        responses=responses,
        spectra=np.zeros(responses.shape),
        work=complex_buffer(2 * part),
        plan=build_fft(2 * part),
    )


@kernel
def _add_products(cabinets: Cabinets, output: int, start: int, stop: int) -> None:
    """Add these parts' share of the next tail. Part 0 meets the input that is just ending."""
    first, bins, sums = cabinets.firsts[output], cabinets.sums.shape[2], cabinets.sums[output]
    count = cabinets.firsts[output + 1] - first
    turn = (cabinets.clocks[output] - 1) // cabinets.heads.shape[1]
    for part in range(start, min(stop, turn + 1)):
        h, x = cabinets.responses[first + part], cabinets.spectra[first + (turn - part) % count]
        for at in range(0, bins, LANES):
            a, b, c, d = load(h, at), load(h, bins + at), load(x, at), load(x, bins + at)
            store(sums, at, load(sums, at) + a * c - b * d)
            store(sums, bins + at, load(sums, bins + at) + a * d + b * c)


@kernel
def _turn(cabinets: Cabinets, output: int) -> None:
    """A part of the input is complete: finish the next tail."""
    work, recent, sums = cabinets.work, cabinets.recent[output], cabinets.sums[output]
    first, part, bins, row = cabinets.firsts[output], len(recent) // 2, sums.shape[1], work.shape[1]
    place = (cabinets.clocks[output] // part - 1) % (cabinets.firsts[output + 1] - first)
    for at in range(0, 2 * part, LANES):
        store(work, at, load(recent, at))
        store(work, row + at, splat(0.0))
    fft(cabinets.plan, work)
    for at in range(0, bins, LANES):
        store(cabinets.spectra[first + place], at, load(work, at))
        store(cabinets.spectra[first + place], bins + at, load(work, row + at))
    _add_products(cabinets, output, 0, 1)
    for side in range(2):
        for at in range(0, bins, LANES):
            store(work, side * row + at, load(sums, side * bins + at))
            store(sums, side * bins + at, splat(0.0))
        for at in range(bins, 2 * part, LANES):
            store(work, side * row + at, splat(0.0))
    ifft(cabinets.plan, work)
    for at in range(0, part, LANES):
        store(cabinets.tails[output], at, load(work, part + at))
        store(recent, at, load(recent, part + at))


@kernel
def cabinet_block(cabinets: Cabinets, output: int, samples: Floats, frames: int) -> None:
    """Play `samples[:frames]` through an output's cabinet in place."""
    head, recent, tail = cabinets.heads[output], cabinets.recent[output], cabinets.tails[output]
    part, later = len(head), cabinets.firsts[output + 1] - cabinets.firsts[output] - 1
    step = cabinets.step if cabinets.wanted[output] else -cabinets.step
    if cabinets.shares[output] == 0:  # what it holds is from the last time that it was on
        cabinets.clocks[output] = 0
        for at in range(0, part, LANES):
            store(recent, at, splat(0.0))
            store(tail, at, splat(0.0))
        for at in range(0, cabinets.sums[output].size, LANES):
            store(cabinets.sums[output], at, splat(0.0))
    done = 0
    while done < frames:
        start = cabinets.clocks[output] % part
        stop = min(start + frames - done, part)
        for time in range(start, stop):
            recent[part + time] = samples[done + time - start]
        for time in range(start, stop):
            even = odd = splat(0.0)
            for at in range(0, part, 2 * LANES):
                even += load(head, at) * load(recent, time + 1 + at)
                odd += load(head, at + LANES) * load(recent, time + 1 + at + LANES)
            cabinets.shares[output] = share = min(max(cabinets.shares[output] + step, 0.0), 1.0)
            share *= share * (3 - 2 * share)
            samples[done] = (total(even + odd) + tail[time]) * share + samples[done] * (1 - share)
            done += 1
        cabinets.clocks[output] += stop - start
        _add_products(cabinets, output, 1 + later * start // part, 1 + later * stop // part)
        if stop == part:
            _turn(cabinets, output)
