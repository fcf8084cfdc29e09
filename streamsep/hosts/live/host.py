"""What a live audio host offers, and what the user can ask of one."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from streamsep.errors import StreamsepError
from streamsep.files.text import quoted
from streamsep.hosts.live.player import EnginePlayer
from streamsep.settings.preset import Connect

CLIENT_NAME = "streamsep"
_CLOSING_S = 0.5
_CLOSER = "closing"


@dataclass(frozen=True)
class Wishes:
    """From the command line. Channels count from 1, and take the place of the preset's."""

    device: str | None = None
    output_device: str | None = None
    input_channels: tuple[int, ...] = ()
    output_channels: tuple[int, ...] = ()
    sample_rate: int | None = None
    block: int | None = None
    midi_in: str | None = None
    midi_out: str | None = None
    loop: Path | None = None  # a recording to play in place of the input; it has the input channels


class TooFewOutputs(StreamsepError):
    """The interface has too few for the preset."""


class Outgrown(StreamsepError):
    """The preset needs more channels than were opened, so only a new session can play it."""


class Host(Protocol):
    """Call `place` for the outputs known so far, then `start`, then `connect`."""

    sample_rate: int
    output_names: list[str]  # of the player's outputs

    @property
    def description(self) -> str: ...

    @property
    def failure(self) -> str:
        """Why the audio has stopped, if the host knows that it has."""

    def place(self, names: Sequence[str]) -> list[int]:
        """Find or make the player's output for each name. It works while playing too."""

    def start(self, player: EnginePlayer) -> None: ...

    def connect(self, wiring: Connect, names: Sequence[str]) -> list[str]:
        """Connect the audio as a preset with these outputs says, and return what went wrong."""

    def connect_midi(self, name: str | None, *, incoming: bool) -> bool:
        """Whether the host itself carries this direction, to the named port if there is one."""

    def midi_names(self, *, incoming: bool) -> list[str]:
        """The ports that `connect_midi` can reach."""

    def midi_listeners(self) -> int: ...

    def add_latency(self, frames: int) -> None:
        """Tell the host how much the engine adds."""

    def round_trip_s(self) -> float:
        """From the input socket to the output socket, without the engine's own latency."""

    def load(self) -> float:
        """The share of each period that is spent on audio."""

    def close(self) -> None: ...


def choose(part: str, names: Sequence[str], what: str) -> int:
    """The one name that is or contains `part`, in any letter case."""
    folded = [name.casefold() for name in names]
    if part.casefold() in folded:
        return folded.index(part.casefold())
    found = [index for index, name in enumerate(folded) if part.casefold() in name]
    if len(found) == 1:
        return found[0]
    if found:
        rivals = "; ".join(names[index] for index in found)
        raise StreamsepError(f"more than one {what} is called {quoted(part)}: {rivals}")
    known = f"there are: {'; '.join(names)}" if names else "there are none"
    raise StreamsepError(f"no {what} is called {quoted(part)}; {known}")


def close_without_hanging(close: Callable[[], object]) -> None:
    """Audio libraries wait for ever on a server that has gone."""
    closing = threading.Thread(target=close, name=_CLOSER, daemon=True)
    closing.start()
    closing.join(_CLOSING_S)


def is_hanging() -> bool:
    return any(thread.name == _CLOSER for thread in threading.enumerate())
