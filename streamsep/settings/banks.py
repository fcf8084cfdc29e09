"""Loading and saving a bank by its name or its path, as the commands do."""

from pathlib import Path

from streamsep.bank import file
from streamsep.bank.model import Bank
from streamsep.settings.library import bank_destination, find_bank


def load_bank(name: str | Path) -> Bank:
    """A bank's file, or the name of one in the user's folder."""
    return file.load_bank(find_bank(name))


def save_bank(bank: Bank, name: str | Path) -> Path:
    """Save it, and return where. A bare name goes in the user's folder, where `--bank` finds it."""
    path = bank_destination(name) if isinstance(name, str) else Path(name)
    file.save_bank(bank, path)
    return path
