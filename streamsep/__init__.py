"""A hexaphonic pickup in software. The names in `__all__` are the stable Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamsep.errors import StreamsepError

if TYPE_CHECKING:
    from streamsep.engine.processor import Processor

__all__ = ["Processor", "StreamsepError"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `streamsep --help` does not wait for numba.
    if name == "Processor":
        return import_module("streamsep.engine.processor").Processor
    raise AttributeError(f"module 'streamsep' has no attribute {name!r}")
