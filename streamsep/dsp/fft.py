"""A complex FFT for the audio step: Stockham passes on sixteen lanes, in the four-step order.

Signals are (2, size) float32 arrays, real parts first. Two real signals can share one transform.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, spread, store, transpose_tile
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2


class Fft(State):
    size: int
    rows: int  # the signal is seen as a matrix of this many rows
    roots: Floats2  # exp(-2 pi i n / size)
    twist: Floats2  # the factors between the two rounds
    scratch: Floats2


def build_fft(size: int) -> Fft:
    """A plan for a power of two, 256 or more."""
    rows = 4 ** (size.bit_length() // 4)
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    twist = roots[np.outer(np.arange(size // rows), np.arange(rows))].ravel()
    return Fft(
        size=size,
        rows=rows,
        roots=[roots.real, roots.imag],
        twist=[twist.real, twist.imag],
        # The gap keeps the two halves out of each other's cache sets.
        scratch=np.zeros((2, size + 5 * LANES)),
    )


@kernel
def _radix4(roots: Floats2, xr: Floats, xi: Floats, yr: Floats, yi: Floats, n: int, s: int) -> None:
    """One pass over `n` rows of `s` columns."""
    quarter = n // 4 * s
    for p in range(n // 4):
        w1r, w1i = spread(roots[0], p * s), spread(roots[1], p * s)
        w2r, w2i = spread(roots[0], 2 * p * s), spread(roots[1], 2 * p * s)
        w3r, w3i = spread(roots[0], 3 * p * s), spread(roots[1], 3 * p * s)
        for q in range(0, s, LANES):
            i, o = p * s + q, 4 * p * s + q
            ar, br = load(xr, i), load(xr, i + quarter)
            cr, dr = load(xr, i + 2 * quarter), load(xr, i + 3 * quarter)
            ai, bi = load(xi, i), load(xi, i + quarter)
            ci, di = load(xi, i + 2 * quarter), load(xi, i + 3 * quarter)
            ar, cr, br, dr = ar + cr, ar - cr, br + dr, br - dr
            ai, ci, bi, di = ai + ci, ai - ci, bi + di, bi - di
            t1r, t1i, t2r, t2i, t3r, t3i = cr + di, ci - dr, ar - br, ai - bi, cr - di, ci + dr
            store(yr, o, ar + br)
            store(yr, o + s, t1r * w1r - t1i * w1i)
            store(yr, o + 2 * s, t2r * w2r - t2i * w2i)
            store(yr, o + 3 * s, t3r * w3r - t3i * w3i)
            store(yi, o, ai + bi)
            store(yi, o + s, t1r * w1i + t1i * w1r)
            store(yi, o + 2 * s, t2r * w2i + t2i * w2r)
            store(yi, o + 3 * s, t3r * w3i + t3i * w3r)


@kernel
def _last_radix2(x: Floats, y: Floats, half: int) -> None:
    for q in range(0, half, LANES):
        a, b = load(x, q), load(x, q + half)
        store(y, q, a + b)
        store(y, q + half, a - b)


@kernel
def _transpose(x: Floats, y: Floats, rows: int, columns: int) -> None:
    for row in range(0, rows, LANES):
        for column in range(0, columns, LANES):
            transpose_tile(x, row * columns + column, columns, y, column * rows + row, rows)


@kernel
def _transform(plan: Fft, real: Floats, imaginary: Floats) -> None:
    size, rows, twist = plan.size, plan.rows, plan.twist
    xr, xi, yr, yi = real, imaginary, plan.scratch[0], plan.scratch[1]
    n, moved = rows, True
    while n > 1:
        _radix4(plan.roots, xr, xi, yr, yi, n, size // n)
        xr, xi, yr, yi, n, moved = yr, yi, xr, xi, n // 4, not moved
    _transpose(xr, yr, rows, size // rows)
    _transpose(xi, yi, rows, size // rows)
    xr, xi, yr, yi = yr, yi, xr, xi
    for i in range(0, size, LANES):
        a, b, wr, wi = load(xr, i), load(xi, i), load(twist, i), load(twist, size + i)
        store(xr, i, a * wr - b * wi)
        store(xi, i, a * wi + b * wr)
    n = size // rows
    while n > 2:
        _radix4(plan.roots, xr, xi, yr, yi, n, size // n)
        xr, xi, yr, yi, n, moved = yr, yi, xr, xi, n // 4, not moved
    if n == 2:
        _last_radix2(xr, real, size // 2)
        _last_radix2(xi, imaginary, size // 2)
    elif moved:
        for i in range(0, size, LANES):
            store(real, i, load(xr, i))
            store(imaginary, i, load(xi, i))


def complex_buffer(size: int) -> Floats2:
    """Room for a signal. Its rows are a little longer than `size`, for the cache's sake."""
    return np.zeros((2, size + 3 * LANES), np.float32)


@kernel
def fft(plan: Fft, signal: Floats2) -> None:
    """Transform in place."""
    _transform(plan, signal[0], signal[1])


@kernel
def ifft(plan: Fft, signal: Floats2) -> None:
    """Transform back in place, leaving the division by `size` to the caller."""
    _transform(plan, signal[1], signal[0])
