"""The routing alone, with sources that are given and not separated."""

from typing import Any

import numpy as np

from streamsep.engine.effects.routing import Routing, build_routing, route_block
from streamsep.kernels.types import Array
from streamsep.settings.parameters import MASTER, NAMES, PARAMETERS
from streamsep.settings.wiring import Mix

RATE = 48_000
TIME = np.arange(RATE) / RATE


def mix_of(sources: int, sends: Any = None, sides: Any = None, **settings: Any) -> Mix:
    """`settings` are parameters, or other fields of the mix."""
    values = np.array([[parameter.default] * sources for parameter in PARAMETERS], float)
    for name in settings.keys() & NAMES:
        values[NAMES.index(name)] = settings.pop(name)
    sends = np.eye(sources) if sends is None else np.array(sends, float)
    master = [settings.pop(parameter.name, parameter.default) for parameter in MASTER]
    return Mix(values, sends, np.array(sides or [0] * len(sends)), master=master, **settings)


def run(routing: Routing, sources: Any) -> Array:
    """(sources, frames) in, (outputs, frames) out."""
    sources = np.ascontiguousarray(sources, np.float32)
    outputs = np.zeros((routing.outputs, sources.shape[1]), np.float32)
    route_block(routing, sources, sources.shape[1], outputs)
    return outputs


def route(sources: Any, rate: int = RATE, **settings: Any) -> Array:
    return run(build_routing(mix_of(len(sources), **settings), sample_rate=rate), sources)


def tone(hz: float, amplitude: float = 0.3) -> Array:
    return amplitude * np.sin(2 * np.pi * hz * TIME)


def noise(sources: int) -> Array:
    return np.random.default_rng(0).normal(0, 0.1, (sources, RATE // 4)).astype(np.float32)


def decibels(part: Array, whole: Array) -> float:
    return 10 * np.log10(np.sum(np.square(part, dtype=float)) / np.sum(np.square(whole)) + 1e-30)
