"""The trained networks that ship with the package. tools/train.py rebuilds them."""

from functools import cache
from pathlib import Path

import numpy as np

from streamsep.guitar.fingering import Fingering, build_fingering
from streamsep.kernels.lane_math import Dense, build_dense
from streamsep.kernels.types import Array

FOLDER = Path(__file__).parent


@cache
def weights(network: str) -> dict[str, Array]:
    with np.load(FOLDER / f"{network}.npz") as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def layer(network: str, name: str, *, rectify: bool = True) -> Dense:
    arrays = weights(network)
    return build_dense(arrays[f"{name}.weight"], arrays[f"{name}.bias"], rectify=rectify)


def trained_fingering(open_midi: Array) -> Fingering:
    arrays = weights("fingering")
    readout = np.append(arrays["readout.weight"], arrays["readout.bias"])
    return build_fingering(open_midi, arrays["table"], readout)
