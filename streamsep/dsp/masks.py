"""Time-frequency masks (Senvaityte, Pauwels and Sandler, 2019, section 3), summing to one."""

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.types import Floats2

# The paper's sigmoid mask with p = 2 is the Wiener mask.
MASKS = ("sigmoid", "ratio", "binary", "combined")
SIGMOID, RATIO, BINARY, COMBINED = range(4)
COMBINED_RATIO = 2.0  # the paper's zeta: beyond this ratio of magnitudes a bin goes to one side
_TINY = np.float32(1e-30)  # where all is silent, the sources get equal shares


@kernel
def apply_mask(power: Floats2, kind: int) -> None:
    """Replace the sources' power spectra, (sources, bins), with their shares of each bin."""
    sources, bins = power.shape
    for column in range(bins):
        whole, loudest = np.float32(0), 0
        for source in range(sources):
            value = power[source, column] + _TINY
            power[source, column] = value if kind == SIGMOID else np.sqrt(value)
            whole += power[source, column]
            if power[source, column] > power[loudest, column]:
                loudest = source
        if kind in (BINARY, COMBINED):
            alone = kind == BINARY or power[loudest, column] * (1 + 1 / COMBINED_RATIO) > whole
            least = whole / (1 + COMBINED_RATIO)
            whole = np.float32(0)
            for source in range(sources):
                # Equation 5 can drop every source of a crowded bin, so the loudest always stays.
                if source != loudest and (alone or power[source, column] < least):
                    power[source, column] = 0
                whole += power[source, column]
        for source in range(sources):
            power[source, column] /= whole
