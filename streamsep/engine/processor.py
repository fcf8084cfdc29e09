"""The engine for Python: numpy blocks in, numpy blocks out."""

import ctypes
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.midi.incoming import MAX_EVENTS
from streamsep.engine.step import Engine, build_engine, row_addresses, step_address
from streamsep.engine.tuning.scout import believed_tuning
from streamsep.errors import StreamsepError
from streamsep.kernels.types import Array, Floats2
from streamsep.settings.parameters import MASTER, MASTER_NAMES, NAMES, PARAMETERS
from streamsep.settings.setup import PresetChoice, Setup, load_setup, select
from streamsep.settings.tuned import Asked

LONGEST_BLOCK = 65_536  # the engine has room for the MIDI of this many frames
_SYSTEM, _ONE_DATA_BYTE = 0xF0, (0xC0, 0xD0)  # MIDI status bytes
C_STEP = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, ctypes.c_int64)


def run_engine(engine: Engine, block: Array) -> Floats2:
    """(frames,) or (frames, inputs) in, (frames, channels) out. Other threads run meanwhile."""
    frames = len(block)
    inputs = np.ascontiguousarray(block.T, np.float32).reshape(len(engine.inputs), frames)
    outputs = np.empty(
        (engine.routing.outputs + engine.tapped * len(engine.sources), frames), np.float32
    )
    ins, outs = row_addresses(inputs), row_addresses(outputs)
    if not C_STEP(step_address())(engine.address, ins.ctypes.data, outs.ctypes.data, frames):
        raise RuntimeError("the audio step failed")
    return np.ascontiguousarray(outputs.T)


def _midi_events(messages: Iterable[tuple[int, Sequence[int]]], frames: int) -> list[list[int]]:
    """Rows of frame, status and two data bytes, in order of time, without system messages."""
    events: list[list[int]] = []
    for entry in messages:
        try:
            frame, message = entry
            status, *data = bytes(list(message))
        except (TypeError, ValueError):
            raise StreamsepError(f"incoming MIDI is (frame, bytes), not {entry!r:.60}") from None
        if not isinstance(frame, int | np.integer) or not 0 <= frame < frames:
            raise StreamsepError(f"a block of {frames} frames has no frame {frame!r} for MIDI")
        if status >= _SYSTEM:
            continue
        length = 1 if status & 0xF0 in _ONE_DATA_BYTE else 2
        if status < 0x80 or not length <= len(data) <= 2 or max(data) >= 0x80:
            raise StreamsepError(f"{bytes([status, *data]).hex(' '):.60} is not one MIDI message")
        events.append([int(frame), status, *data, 0][:4])
    events.sort(key=lambda event: event[0])
    if any(a[0] == b[0] for a, b in zip(events, events[MAX_EVENTS:], strict=False)):
        raise StreamsepError(f"at most {MAX_EVENTS} MIDI messages can arrive in one frame")
    return events


class Processor:
    """Splits a stream block by block, exactly as `streamsep live` does.

    >>> processor = Processor.from_preset("hex", sample_rate=48_000)
    >>> processor.process(np.zeros(128, np.float32)).shape
    (128, 6)
    """

    def __init__(self, setup: Setup, sample_rate: int) -> None:
        self._engine = build_engine(setup, sample_rate=sample_rate)
        self._new = self._engine.image.copy()
        self.source_names: tuple[str, ...] = setup.source_names
        self._routed_names = setup.routed_names
        self.output_names: tuple[str, ...] = setup.output_names
        self.midi_out: list[tuple[int, bytes]] = []  # of the last block: (frame, message)
        step_address()  # compiled now, not in the first block

    @classmethod
    def from_preset(
        cls,
        preset: PresetChoice,
        *,
        sample_rate: int,
        bank: str | Path | Bank | None = None,
        tuning: str | None = None,
        capo: int | None = None,
    ) -> Self:
        """`preset` and `bank` are names or files. A bank takes the place of the preset's own."""
        return cls(load_setup(preset, bank, Asked(tuning, capo)), sample_rate)

    @property
    def latency_samples(self) -> int:
        return self._engine.latency_samples

    @property
    def heard_tuning(self) -> tuple[int, ...] | None:
        """The open strings that it believes in by now, as MIDI numbers from string 1."""
        return believed_tuning(self._engine.tuner.scout) if self._engine.scouts else None

    def process(self, block: Array, midi_in: Iterable[tuple[int, Sequence[int]]] = ()) -> Floats2:
        """Float (frames,) in, or (frames, inputs) if the preset unmixes; (frames, outputs) out.

        `midi_in` has the messages that arrive in this block, as (frame, bytes) like `midi_out`.
        """
        block, inputs = np.asarray(block), len(self._engine.inputs)
        if block.dtype.kind != "f":
            raise StreamsepError(f"a block holds floats, with full scale at 1, not {block.dtype}")
        if not block.ndim or (block.shape[1:] or (1,)) != (inputs,):
            wanted = "(frames,)" if inputs == 1 else f"(frames, {inputs})"
            raise StreamsepError(f"this preset takes blocks of shape {wanted}, not {block.shape}")
        waiting, inbox, start = _midi_events(midi_in, len(block)), self._engine.midi_in, 0
        parts, midi, self.midi_out = [], self._engine.midi_out, []
        while start < len(block):
            end = start + LONGEST_BLOCK
            if waiting:  # the block is cut short where the engine has no room for more
                end = min(end, waiting[MAX_EVENTS][0]) if len(waiting) > MAX_EVENTS else end
                inbox.count = count = bisect_left(waiting, [end])
                for row, (frame, *message) in enumerate(waiting[:count]):
                    inbox.events[row] = frame - start, *message
                del waiting[:count]
            parts.append(run_engine(self._engine, block[start:end]))
            events = midi.events[: midi.count].tolist()
            self.midi_out += [(start + frame, bytes(message)) for frame, *message in events]
            start = end
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([np.zeros((0, len(self.output_names)), np.float32), *parts])

    def set_parameter(self, name: str, value: float, *, source: int | str = "all") -> None:
        """Glide a parameter to a new value. It and its source are given as in a preset."""
        routing, names = self._engine.routing, NAMES + MASTER_NAMES
        if name not in names:
            raise StreamsepError(f'there is no parameter "{name}"; there are {", ".join(names)}')
        parameter = (PARAMETERS + MASTER)[names.index(name)]
        if not parameter.low <= value <= parameter.high:
            raise StreamsepError(
                f"{name} runs from {parameter.low} to {parameter.high}, not {value}"
            )
        if name in NAMES:
            routing.values[NAMES.index(name), select(self._routed_names, str(source))] = value
        elif source == "all":
            routing.master_values[MASTER_NAMES.index(name)] = value
        else:
            raise StreamsepError(f"{name} is for all the sources; name none")
        routing.stale = 1

    def reset(self) -> None:
        """Forget all that was heard. The parameters stay as they were set."""
        routing = self._engine.routing
        values, master_values = routing.values.copy(), routing.master_values.copy()
        self._engine.image[:] = self._new
        routing.values, routing.master_values = values, master_values
        self.midi_out = []
