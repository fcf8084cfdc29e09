"""Saves the tape. The file on disk is a whole WAV at every moment, so a kill loses little."""

import os
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.float_wav import header
from streamsep.hosts.live.ring import Ring, take
from streamsep.kernels.types import Array
from streamsep.settings.wiring import LEFT, RIGHT

_WRITE_S = 0.05
_SYNC_S = 2.0  # the most that a power cut can take


def check_recording_name(path: Path) -> None:
    if path.suffix.lower() != ".wav":
        raise StreamsepError(f"cannot record to {path}: name it .wav, which survives a crash")
    if not path.parent.is_dir():
        raise StreamsepError(f"cannot record to {path}: there is no folder {path.parent}")
    if path.exists() and path.stat().st_size:
        raise StreamsepError(f"{path} exists, and a take is never recorded over; name another")


class Recorder:
    """Its file has the inputs, and then a channel for each output that the take begins with."""

    def __init__(
        self, path: Path, sample_rate: int, inputs: int, places: Sequence[int], sides: Sequence[int]
    ) -> None:
        """`places` are the outputs' in the host, and `sides` says of each where it is panned."""
        check_recording_name(path)
        self.path, self.frames, self.failure = path, 0, ""
        self._format, self._inputs = (sample_rate, inputs + len(places)), inputs
        self._places, self._stereo = list(places), list(sides) == [LEFT, RIGHT]
        self._channels = {place: [channel] for channel, place in enumerate(places)}
        self._tapes: list[tuple[Ring, Array]] = []  # each with its (columns, channels) weights
        self._lost = 0
        try:
            self._file = path.open("wb", buffering=0)
            self._file.write(header(*self._format, 0, inputs))
        except OSError as error:
            raise StreamsepError(f"cannot record to {path}: {error.strerror}") from error
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, daemon=True)
        self._thread.start()

    @property
    def seconds(self) -> float:
        return self.frames / self._format[0]

    def make_room(self, places: Sequence[int], sides: Sequence[int]) -> int:
        """Find channels for another preset's outputs, and return how many a tape must now carry.

        They take the channels that have fallen silent, in turn. A stereo take stays stereo.
        """
        every = range(len(self._places))
        free = [channel for channel in every if self._places[channel] not in places] or every
        new = [(at, side) for at, side in zip(places, sides, strict=True) if at not in self._places]
        for turn, (place, side) in enumerate(new):
            by_side = {LEFT: [0], RIGHT: [1]}.get(side, [0, 1])
            self._channels[place] = by_side if self._stereo else [free[turn % len(free)]]
        return max(self._channels) + 1

    def follow(self, tape: Ring) -> None:
        """Go on with this tape when the last one ends."""
        inputs = self._inputs
        weights = np.zeros((tape.rows.shape[1], self._format[1]), np.float32)
        weights[:inputs, :inputs] = np.eye(inputs)
        for place, channels in self._channels.items():
            weights[inputs + place, np.add(inputs, channels)] = 1
        self._tapes.append((tape, weights))

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        if (lost := self._lost + sum(tape.lost for tape, _ in self._tapes)) and not self.failure:
            gap_s = lost / self._format[0]
            self.failure = f"the disk did not keep up, and {self.path} lacks {gap_s:.1f} s"
        if not self.frames:
            self.path.unlink(missing_ok=True)

    def _keep_writing(self) -> None:
        synced = time.monotonic()
        try:
            with self._file:
                while not self._closing.wait(_WRITE_S):
                    self._write()
                    if time.monotonic() > synced + _SYNC_S:
                        os.fsync(self._file.fileno())
                        synced = time.monotonic()
                self._write()
        except OSError as error:
            self.failure = f"the recording stopped after {self.seconds:.1f} s: {error.strerror}"

    def _write(self) -> None:
        # A tape has ended for certain once the audio thread has written to a later one.
        ended = max((n for n, (tape, _) in enumerate(self._tapes) if tape.written), default=0)
        for tape, weights in self._tapes[: ended + 1]:
            self._append(np.einsum("fc,cd->fd", take(tape), weights))
        self._lost += sum(tape.lost for tape, _ in self._tapes[:ended])
        del self._tapes[:ended]

    def _append(self, block: Array) -> None:
        data = memoryview(block.astype("<f4").tobytes())
        self._file.seek(0, os.SEEK_END)
        while data:
            data = data[self._file.write(data) :]
        self.frames += len(block)
        self._file.seek(0)
        self._file.write(header(*self._format, self.frames, self._inputs))
