"""Boundary detection scores, as in table 1 of the paper."""

from collections.abc import Sequence

import numpy as np
from mir_eval.segment import detection

from streamsep.files.sections import Section

WINDOWS_S = (0.5, 3.0)


def boundary_scores(
    reference: Sequence[Section], found: Sequence[Section], *, trim: bool = False
) -> dict[float, tuple[float, float, float]]:
    """Precision, recall and F for each window. `trim` leaves out the first and last boundary."""
    intervals = [np.array([section[:2] for section in side]) for side in (reference, found)]
    return {window: detection(*intervals, window=window, trim=trim) for window in WINDOWS_S}
