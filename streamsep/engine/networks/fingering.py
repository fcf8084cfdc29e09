"""The trained fingering model."""

import numpy as np

from streamsep.engine.networks.weights import Network, numbered, weights
from streamsep.guitar.fingering import FEATURES, GROUPS, HIDDEN, Fingering, build_fingering
from streamsep.kernels.types import Array

FINGERING = Network("fingering", 1, sum((numbered(*group) for group in GROUPS.items()), ()))


def trained_fingering(open_midi: Array) -> Fingering:
    table = weights(FINGERING, "table", FEATURES, HIDDEN)
    readout = weights(FINGERING, "readout.weight", 1, HIDDEN), weights(FINGERING, "readout.bias", 1)
    return build_fingering(open_midi, table, np.append(*readout))
