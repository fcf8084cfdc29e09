"""Read the trained networks, and refuse a file that does not fit the code.

A file is a NumPy archive of a network's arrays, its version, the names of its inputs, and under
`check.` a few inputs with the outputs that the trained model gave. docs/training.md has more.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile
from zlib import error as DamagedArchive

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.kernels.lane_math import Dense, build_dense
from streamsep.kernels.types import Array

SHIPPED = Path(__file__).parent
VARIABLE = "STREAMSEP_WEIGHTS"  # names another folder of weights


class Network(NamedTuple):
    name: str
    version: int  # is raised when the same inputs and arrays come to mean something else
    inputs: tuple[str, ...]


def numbered(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name} {number}" for number in range(1, count + 1))


def weights_path(network: Network) -> Path:
    return Path(os.environ.get(VARIABLE) or SHIPPED, f"{network.name}.npz")


def _misfit(network: Network, arrays: dict[str, Array]) -> str:
    if not {"version", "inputs"} <= arrays.keys():
        return "it has no version, or does not name its inputs"
    if arrays["version"].tolist() != network.version:
        return f"it has version {arrays['version']}, and this streamsep needs {network.version}"
    names = arrays["inputs"].ravel().tolist()
    for number, (own, needed) in enumerate(zip(names, network.inputs, strict=False), 1):
        if own != needed:
            return f'its input {number} is "{own}", and this streamsep gives it "{needed}"'
    if len(names) != len(network.inputs):
        return f"it has {len(names)} inputs, and this streamsep gives it {len(network.inputs)}"
    floats = [array for array in arrays.values() if array.dtype.kind == "f"]
    return "" if all(np.isfinite(array).all() for array in floats) else "it holds NaN or infinity"


def read_archive(path: Path) -> dict[str, Array]:
    """Its arrays, whether or not they fit."""
    try:
        with path.open("rb") as file:
            return dict(np.lib.npyio.NpzFile(file))
    except OSError as error:
        raise StreamsepError(f"cannot read the weights {path}: {error.strerror}") from error
    except (ValueError, EOFError, BadZipFile, DamagedArchive) as error:
        raise StreamsepError(f"{path} is damaged, or is not a file of weights") from error


@cache
def _read(network: Network, path: Path, _changed_ns: int) -> dict[str, Array]:
    arrays = read_archive(path)
    if reason := _misfit(network, arrays):
        raise StreamsepError(f"{path} does not fit the {network.name} network: {reason}")
    return arrays


def weights(network: Network, name: str, *shape: int) -> Array:
    """One of its arrays, which must have this shape if one is given."""
    path = weights_path(network)
    array = _read(network, path, path.stat().st_mtime_ns if path.exists() else 0).get(name)
    if array is None or (shape and array.shape != shape):
        needed = f"an array {name}" + (f" of shape {shape}" if shape else "")
        raise StreamsepError(f"{path} does not fit the {network.name} network: it needs {needed}")
    return array.astype(np.float32)


def layer(network: Network, name: str, inputs: int, outputs: int, *, rectify: bool = True) -> Dense:
    matrix = weights(network, f"{name}.weight", outputs, inputs)
    return build_dense(matrix, weights(network, f"{name}.bias", outputs), rectify=rectify)
