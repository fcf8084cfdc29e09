"""Notices that the audio has stopped, whether or not the host says so."""

import time

from streamsep.errors import StreamsepError
from streamsep.hosts.live.host import Host
from streamsep.hosts.live.player import EnginePlayer

PATIENCE_S = 2.0
_STARTING_S = 5.0  # some drivers take this much longer over their first block


class AudioStopped(StreamsepError):
    """From here on, any call into an audio or MIDI library may hang."""


class Watchdog:
    def __init__(self, host: Host, player: EnginePlayer) -> None:
        self._host, self._player = host, player
        self._frames, self._moved, self._checked = (
            0,
            time.monotonic() + _STARTING_S,
            time.monotonic(),
        )

    def check(self) -> None:
        now = time.monotonic()
        # After a sleep or Ctrl-Z of our own, the audio thread may simply not have woken yet.
        if self._player.frames != self._frames or now > self._checked + PATIENCE_S:
            self._frames, self._moved = self._player.frames, now
        self._checked = now
        if self._player.failed:
            raise AudioStopped("the audio step failed; please report this")
        if now > self._moved + PATIENCE_S:
            raise AudioStopped("the audio has stopped: the device or its server has gone")
        if failure := self._host.failure:
            raise AudioStopped(failure)
