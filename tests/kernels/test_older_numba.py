import numpy as np

from streamsep.kernels.jit import kernel


@kernel
def extremes(values):
    return max(values[0], values[1] > 0, values[1] < 0), min(values[0], values[1] < 0)


def test_min_and_max_take_comparisons_as_python_does():
    for values in np.float32([[0.25, 2], [0.25, 0], [-3, -1], [4, -1]]):
        assert extremes(values) == extremes.py_func(values)
