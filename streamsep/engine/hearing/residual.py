"""What the ringing notes do not predict, which is a new note alone.

A window must fall slowly, or loud partials leak over a quiet new note, and so it hears the newest
samples late. Here a causal filter first notches out the partials of the last frame. What is left
can be seen through a window that ends abruptly.
"""

from streamsep.dsp.fft import Fft, complex_buffer, fft, ifft
from streamsep.dsp.filter_design import cepstral_fold, minimum_phase, mirror, multiply
from streamsep.kernels.jit import kernel
from streamsep.kernels.lane_math import log
from streamsep.kernels.lanes import LANES, larger, largest, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2

_DEPTH = 0.01  # the strongest partial is brought down to this share, and the others to its level


class Residual(State):
    fold: Floats
    notches: Floats2
    designed: int  # whether they are ready for the coming frame
    signal: Floats2  # the result is the end of its first row


def build_residual(size: int) -> Residual:
    return Residual(
        fold=cepstral_fold(size), notches=complex_buffer(size), signal=complex_buffer(size)
    )


@kernel
def design_notches(residual: Residual, plan: Fft, ringing: Floats) -> None:
    """The part of `find_residual` that can be done before the frame has come."""
    notches, size, top = residual.notches, plan.size, splat(1e-6)
    for i in range(0, size // 2, LANES):
        top = larger(top, load(ringing, i))
    gain = splat(1 / (_DEPTH * largest(top)))
    for i in range(0, size // 2, LANES):
        over = load(ringing, i) * gain
        store(notches, i, splat(0) - log(splat(1) + over * over))
    mirror(notches[0], size)
    minimum_phase(plan, notches, residual.fold)
    residual.designed = 1


@kernel
def find_residual(residual: Residual, plan: Fft, samples: Floats, ringing: Floats) -> None:
    """`ringing` is the magnitude spectrum of the frame before."""
    if not residual.designed:
        design_notches(residual, plan, ringing)
    notches, signal, size, residual.designed = residual.notches, residual.signal, plan.size, 0
    for i in range(0, size, LANES):
        store(signal[0], i, load(samples, i) * splat(1 / size))
        store(signal[1], i, splat(0))
    fft(plan, signal)
    multiply(signal, notches, signal, size)
    ifft(plan, signal)
