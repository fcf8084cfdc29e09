"""Pitch arithmetic."""

from typing import Any

import numpy as np

from streamsep.kernels.types import Array


def midi_to_hz(midi: Any) -> Any:
    return 440.0 * 2.0 ** ((midi - 69) / 12)


def hz_to_midi(hz: Any) -> Any:
    return 69 + 12 * np.log2(hz / 440.0)


def partial_series(first_hz: float, stiffness: float, top_hz: float, most: int = 64) -> Array:
    """The partials of a stiff string, up to `top_hz`."""
    number = np.arange(1, most + 1)
    series = first_hz * number * np.sqrt((1 + stiffness * number**2) / (1 + stiffness))
    return series[(series < top_hz) | (number == 1)]
