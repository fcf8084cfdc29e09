"""The model under NMF, NMFD and harmonic NTF: bases convolved in time with their activations.

Time comes first here, so that a run of frames is contiguous: `atoms` are (depth, rank, bins) and
`gains` are (frames, rank). The model is made a block at a time and stays in the processor's cache.
"""

from collections.abc import Iterator

import numpy as np

from streamsep.factorize.descent import mean_level
from streamsep.factorize.divergence import gradient_terms, noise_floor
from streamsep.kernels.types import Array

_BLOCK_CELLS = 1 << 18


def delayed(gains: Array, depth: int, start: int, stop: int) -> Array:
    """Frames `start` to `stop` of the gains at each delay: (frames, depth * rank)."""
    if depth == 1:
        return gains[start:stop]
    stack = np.zeros((stop - start, depth, gains.shape[1]), gains.dtype)
    for delay in range(min(depth, stop)):
        stack[max(delay - start, 0) :, delay] = gains[max(start - delay, 0) : stop - delay]
    return stack.reshape(stop - start, -1)


def _add_advanced(total: Array, stack: Array, start: int) -> None:
    """The transpose of `delayed`, for a stack of (frames, depth, rank)."""
    stop = start + len(stack)
    for delay in range(min(stack.shape[1], stop)):
        total[max(start - delay, 0) : stop - delay] += stack[max(delay - start, 0) :, delay]


class Target:
    """A spectrum of (bins, frames), seen at a mean of 1, and the gradients of a model of it.

    Each gradient comes as the cost, the term that pulls a factor up and the one that pushes it
    down. A float32 spectrum whose frames are contiguous, as `Stft` makes it, is not copied.
    """

    def __init__(self, spectrum: Array) -> None:
        self.data = np.ascontiguousarray(spectrum.T, np.float32)
        self.level = mean_level(self.data)

    def _blocks(
        self, atoms: Array, gains: Array, beta: float
    ) -> Iterator[tuple[int, float, Array, Array, Array]]:
        frames, bins = self.data.shape
        flat = atoms.reshape(-1, bins)
        # With many atoms, a longer block repays the cost of reading them.
        length = min(frames, max(_BLOCK_CELLS // bins, min(len(flat), 256)))
        scratch = np.empty((2, length, bins), np.float32)
        for start in range(0, frames, length):
            data = self.data[start : start + length]
            stack = delayed(gains, len(atoms), start, start + len(data))
            pull, push = scratch[0, : len(data)], scratch[1, : len(data)]
            np.matmul(stack, flat, out=pull)
            cost = gradient_terms(data, 1 / self.level, noise_floor(beta), float(beta), pull, push)
            yield start, cost, stack, pull, push

    def gain_terms(self, atoms: Array, gains: Array, beta: float) -> tuple[float, Array, Array]:
        columns = np.ascontiguousarray(atoms.reshape(-1, atoms.shape[2]).T)
        sums = atoms.sum(axis=2)
        cost, up, down = 0.0, np.zeros_like(gains), np.zeros_like(gains)
        for start, part, _, pull, push in self._blocks(atoms, gains, beta):
            shape = len(pull), *sums.shape
            cost += part
            _add_advanced(up, (pull @ columns).reshape(shape), start)
            pushed = np.broadcast_to(sums, shape) if beta == 1 else (push @ columns).reshape(shape)
            _add_advanced(down, pushed, start)
        return cost, up, down

    def atom_terms(self, atoms: Array, gains: Array, beta: float) -> tuple[float, Array, Array]:
        cost, up = 0.0, np.zeros_like(atoms).reshape(-1, atoms.shape[2])
        down = np.zeros((len(up), 1 if beta == 1 else up.shape[1]), np.float32)
        for _, part, stack, pull, push in self._blocks(atoms, gains, beta):
            cost += part
            up += stack.T @ pull
            down += stack.sum(axis=0)[:, None] if beta == 1 else stack.T @ push
        return cost, up.reshape(atoms.shape), np.broadcast_to(down, up.shape).reshape(atoms.shape)
