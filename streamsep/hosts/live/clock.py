"""A host for a computer with no audio device: a thread plays the loop in time, to nobody."""

import threading
import time
from collections.abc import Sequence

from streamsep.hosts.live.host import Outgrown
from streamsep.hosts.live.player import MAX_OUTPUTS, EnginePlayer, play
from streamsep.settings.preset import Connect

_BLOCK_S = 0.02
_LATEST_S = 0.5  # after a longer stall, such as the computer's sleep, it does not catch up
_SETTLING = 0.05  # of the load, a block


class ClockHost:
    failure = ""

    def __init__(self, sample_rate: int) -> None:
        self.sample_rate, self.description = sample_rate, f"no audio device, {sample_rate} Hz"
        self.output_names: list[str] = []
        self._player: EnginePlayer | None = None
        self._closing, self._load = threading.Event(), 0.0
        self._thread = threading.Thread()

    def place(self, names: Sequence[str]) -> list[int]:
        new = [name for name in names if name not in self.output_names]
        if len(self.output_names) + len(new) > MAX_OUTPUTS:
            raise Outgrown(f"that makes more than {MAX_OUTPUTS} outputs; start again")
        self.output_names += new
        if self._player:
            self._player.output_count = len(self.output_names)
        return [self.output_names.index(name) for name in names]

    def start(self, player: EnginePlayer) -> None:
        self._player = player
        play(player, 0)  # compiled now, before the watchdog waits for it
        self._thread = threading.Thread(target=self._keep_time, args=[player], daemon=True)
        self._thread.start()

    def connect(self, wiring: Connect, names: Sequence[str]) -> list[str]:
        return []

    def connect_midi(self, name: str | None, *, incoming: bool) -> bool:
        return False

    def midi_names(self, *, incoming: bool) -> list[str]:
        return []

    def midi_listeners(self) -> int:
        return 0

    def add_latency(self, frames: int) -> None:
        """There is no one to tell."""

    def round_trip_s(self) -> float:
        return 0.0

    def load(self) -> float:
        return self._load

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _keep_time(self, player: EnginePlayer) -> None:
        frames, due = round(_BLOCK_S * self.sample_rate), time.monotonic()
        while not self._closing.wait(due - time.monotonic()):
            began = time.thread_time()
            play(player, frames)
            self._load += _SETTLING * ((time.thread_time() - began) / _BLOCK_S - self._load)
            due = max(due + frames / self.sample_rate, time.monotonic() - _LATEST_S)
