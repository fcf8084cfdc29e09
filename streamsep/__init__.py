"""A hexaphonic pickup in software. The names in `__all__` are the stable Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamsep.errors import StreamsepError

if TYPE_CHECKING:
    from streamsep.bank.model import Bank
    from streamsep.engine.processor import Processor
    from streamsep.files.played_note import PlayedNote
    from streamsep.offline.decompose.arrays import decompose
    from streamsep.offline.edit.recording import edit
    from streamsep.offline.sections import sections
    from streamsep.offline.split import split
    from streamsep.offline.tab import tab
    from streamsep.offline.training import train_instruments, train_notes
    from streamsep.offline.unmix import unmix
    from streamsep.settings.banks import load_bank, save_bank

__all__ = [
    "Bank",
    "PlayedNote",
    "Processor",
    "StreamsepError",
    "decompose",
    "edit",
    "load_bank",
    "save_bank",
    "sections",
    "split",
    "tab",
    "train_instruments",
    "train_notes",
    "unmix",
]
__version__ = "0.3.0"

# Each is imported on first use, so that `streamsep --help` does not wait for numba.
_HOMES = {
    "Bank": "bank.model",
    "PlayedNote": "files.played_note",
    "Processor": "engine.processor",
    "decompose": "offline.decompose.arrays",
    "edit": "offline.edit.recording",
    "load_bank": "settings.banks",
    "save_bank": "settings.banks",
    "sections": "offline.sections",
    "split": "offline.split",
    "tab": "offline.tab",
    "train_instruments": "offline.training",
    "train_notes": "offline.training",
    "unmix": "offline.unmix",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamsep' has no attribute {name!r}")
    return getattr(import_module(f"streamsep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
