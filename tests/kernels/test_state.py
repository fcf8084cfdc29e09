import numpy as np
import pytest
from numba.core.errors import NumbaError

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import ALIGNMENT, State, pointer_cast
from streamsep.kernels.types import Floats2, Ints


class Inner(State):
    table: Floats2
    gain: float


class Outer(State):
    count: int
    empty: Ints
    inner: Inner


as_outer = pointer_cast(Outer)


@kernel
def bump(address):
    outer = as_outer(address)
    outer.count += 1
    outer.inner.table[1, 2] += outer.inner.gain


def test_kernels_and_python_share_one_buffer_and_copies_are_independent():
    outer = Outer(count=4, empty=[], inner=Inner(table=np.ones((2, 3)), gain=0.5))
    twin = outer.copy()
    outer.inner.gain = 2.0
    bump(outer.address)
    assert (outer.count, outer.inner.table.tolist()) == (5, [[1, 1, 1], [1, 1, 3]])
    assert (twin.count, twin.inner.gain, twin.inner.table.sum()) == (4, 0.5, 6)
    assert outer.inner.table.ctypes.data % ALIGNMENT == 0


def test_a_kernel_that_allocates_does_not_compile():
    @kernel
    def allocate(size):
        return np.zeros(size).sum()

    with pytest.raises(NumbaError, match="zeros"):
        allocate(4)
