"""Narrow lines on an even grid of frequencies."""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Floats

_REACH = 24  # widths; beyond them a line is 55 dB down


@kernel
def _shape(apart: np.float32) -> np.float32:
    fall = np.float32(1) / (np.float32(1) + apart * apart)
    return fall * fall


@kernel
def add_lines(density: Floats, centres: Floats, widths: Floats, areas: Floats) -> None:
    """Centres and widths are in bins. A line keeps its area however narrow it is."""
    for line in range(len(centres)):
        low = max(int(centres[line] - _REACH * widths[line]), 0)
        near = density[low : int(centres[line] + _REACH * widths[line]) + 2]
        offset, scale, area = np.float32(low) - centres[line], 1 / widths[line], np.float32(0)
        for i in range(len(near)):
            area += _shape((np.float32(i) + offset) * np.float32(scale))
        height = np.float32(areas[line] / max(area, 0.5 * widths[line]))
        for i in range(len(near)):
            near[i] += height * _shape((np.float32(i) + offset) * np.float32(scale))
