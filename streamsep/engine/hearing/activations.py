"""Online NMF and NMFD: each frame's activations against fixed bases, from the last frame's.

The update is the multiplicative one for the beta-divergence (Fevotte and Idier, 2011). A deep atom
has one row a frame. An activation moves one row down each hop, taking along the numerator and the
denominator that earlier frames gave it, so it is refined by every frame that has arrived and by no
other. NMF is the case of one row.
"""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, spread, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2, Ints

FLOOR = 1e-6  # of the reference level; keeps quotients finite and values clear of denormals
RESTART = 0.1  # of an even share: where an idle atom starts, so that a new note can rise at once
SPARSE_BELOW = 0.02  # the share of a frame under which sparsity presses on an atom


class Activations(State):
    bases: Floats2  # (rows, bands), bands a multiple of 64
    sums: Floats
    lag: Ints
    beta: float
    sparsity: float
    iterations: int
    spectrum: Floats  # the frame to explain; the caller fills it
    enabled: Floats  # 1 for each row, or 0 to keep an atom from starting
    values: Floats
    model: Floats  # values @ bases, before the last update
    above: Floats  # the negative part of the gradient, by band
    below: Floats  # and the positive part
    evidence: Floats2  # (2, rows): numerator and denominator from this frame and earlier ones
    carried: Floats2  # the same from earlier frames alone


def build_activations(
    bases: Array, lag: Array, *, beta: float, sparsity: float, iterations: int
) -> Activations:
    rows, bands = bases.shape
    return Activations(
        bases=bases,
        sums=bases.sum(axis=1),
        lag=lag,
        beta=beta,
        sparsity=sparsity,
        iterations=iterations,
        spectrum=np.zeros(bands),
        enabled=np.ones(rows),
        values=np.zeros(rows),
        model=np.zeros(bands),
        above=np.zeros(bands),
        below=np.zeros(bands),
        evidence=np.zeros((2, rows)),
        carried=np.zeros((2, rows)),
    )


@kernel
def _synthesise(state: Activations) -> None:
    bases, values, model = state.bases, state.values, state.model
    rows, bands = bases.shape
    for band in range(0, bands, 4 * LANES):
        a = b = c = d = splat(FLOOR)
        for row in range(rows):
            h, at = spread(values, row), row * bands + band
            a, b = a + h * load(bases, at), b + h * load(bases, at + LANES)
            c, d = c + h * load(bases, at + 2 * LANES), d + h * load(bases, at + 3 * LANES)
        for part, value in enumerate((a, b, c, d)):
            store(model, band + part * LANES, value)


@kernel
def _project(bases: Floats2, spectrum: Floats, result: Floats) -> None:
    rows, bands = bases.shape
    for row in range(rows):
        a = b = splat(0)
        for band in range(0, bands, 2 * LANES):
            a += load(bases, row * bands + band) * load(spectrum, band)
            b += load(bases, row * bands + band + LANES) * load(spectrum, band + LANES)
        result[row] = total(a + b)


@kernel
def _advance(state: Activations, least: float) -> None:
    values, lag, carried, evidence = state.values, state.lag, state.carried, state.evidence
    for row in range(len(values) - 1, -1, -1):
        if lag[row]:
            values[row] = values[row - 1]
            carried[0, row], carried[1, row] = evidence[0, row - 1], evidence[1, row - 1]
        else:
            values[row] = max(values[row], least) * state.enabled[row]


@kernel
def update_activations(state: Activations) -> None:
    spectrum, model, above, below = state.spectrum, state.model, state.above, state.below
    values, numerator, denominator = state.values, state.evidence[0], state.evidence[1]
    carried, sums, floor = state.carried, state.sums, np.float32(FLOOR)
    whole = floor
    for band in range(len(spectrum)):
        whole += spectrum[band]
    _advance(state, RESTART * float(whole) / len(values))
    knee, sparsity = np.float32(SPARSE_BELOW * whole), np.float32(state.sparsity)
    for _ in range(state.iterations):
        _synthesise(state)
        if state.beta == 1:
            for band in range(len(spectrum)):
                above[band] = (spectrum[band] + floor) / model[band]
            for row in range(len(values)):
                denominator[row] = sums[row]
        else:
            for band in range(len(spectrum)):
                below[band] = model[band] ** np.float32(state.beta - 1)
                above[band] = below[band] * (spectrum[band] + floor) / model[band]
            _project(state.bases, below, denominator)
        _project(state.bases, above, numerator)
        for row in range(len(values)):
            pressure = np.float32(1) + sparsity * knee / (knee + values[row])
            numerator[row] = carried[0, row] + values[row] * numerator[row]
            denominator[row] = carried[1, row] + pressure * denominator[row]
            values[row] = max(numerator[row] / denominator[row], floor * floor)
