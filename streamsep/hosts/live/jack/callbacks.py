"""The compiled functions that JACK calls. None of them needs Python."""

from numba import types

from streamsep.hosts.live.player import MAX_FRAMES, EnginePlayer, as_player, play
from streamsep.kernels.jit import kernel
from streamsep.kernels.native import address_of, bytes_at, call_for_int, call_for_pointer, floats_at
from streamsep.kernels.state import State, pointer_cast
from streamsep.kernels.types import Bytes, Ints

PROCESS = types.int32(types.uint32, types.voidptr)
XRUN = types.int32(types.voidptr)
LATENCY = types.void(types.int32, types.voidptr)
_CAPTURE = 0  # JackCaptureLatency, which flows from inputs to outputs
_LOW_HALF = 0xFFFFFFFF


class Bridge(State):
    """The client as its callbacks see it. Fields named `jack_*` hold those functions' addresses."""

    jack_port_get_buffer: int
    jack_midi_get_event_count: int
    jack_midi_event_get: int
    jack_midi_clear_buffer: int
    jack_midi_event_write: int
    jack_port_get_latency_range: int
    jack_port_set_latency_range: int
    player: int
    inputs: Ints
    outputs: Ints
    midi_in: int
    midi_out: int
    latency: int  # frames
    event: Ints  # a jack_midi_event_t: time, size, address
    message: Bytes
    span: Ints  # a jack_latency_range_t: two halves of one word


as_bridge = pointer_cast(Bridge)


@kernel
def _receive_midi(bridge: Bridge, player: EnginePlayer, frames: int) -> None:
    buffer = call_for_pointer(bridge.jack_port_get_buffer, (bridge.midi_in, frames))
    player.arrived_count = 0
    for index in range(call_for_int(bridge.jack_midi_get_event_count, (buffer,))):
        failed = call_for_int(bridge.jack_midi_event_get, (address_of(bridge.event), buffer, index))
        time, size, address = bridge.event
        if not failed and 2 <= size <= 3 and player.arrived_count < len(player.arrived):
            row, data = player.arrived[player.arrived_count], bytes_at(address)
            row[0], row[1], row[2], row[3] = time & _LOW_HALF, data[0], data[1], data[size - 1]
            player.arrived_count += 1


@kernel
def _send_midi(bridge: Bridge, player: EnginePlayer, frames: int) -> None:
    buffer = call_for_pointer(bridge.jack_port_get_buffer, (bridge.midi_out, frames))
    call_for_int(bridge.jack_midi_clear_buffer, (buffer,))
    for index in range(player.sent_count):
        for column in range(3):
            bridge.message[column] = player.sent[index, 1 + column]
        arguments = (buffer, player.sent[index, 0], address_of(bridge.message), 3)
        call_for_int(bridge.jack_midi_event_write, arguments)


def on_process(count: int, pointer: int) -> int:
    bridge, frames = as_bridge(pointer), types.int64(count)
    player = as_player(bridge.player)
    if frames > MAX_FRAMES:
        player.failed = 1
        return 1
    for channel in range(len(bridge.inputs)):
        port = bridge.inputs[channel]
        samples = floats_at(call_for_pointer(bridge.jack_port_get_buffer, (port, frames)))
        for frame in range(frames):
            player.inputs[channel, frame] = samples[frame]
    _receive_midi(bridge, player, frames)
    play(player, frames)
    _send_midi(bridge, player, frames)
    for channel in range(player.output_count):
        port = bridge.outputs[channel]
        samples = floats_at(call_for_pointer(bridge.jack_port_get_buffer, (port, frames)))
        for frame in range(frames):
            samples[frame] = player.outputs[channel, frame]
    return 0


def on_xrun(pointer: int) -> int:
    as_player(as_bridge(pointer).player).xruns += 1
    return 0


def on_latency(mode: int, pointer: int) -> None:
    """Pass the graph's latency on, with the look-ahead added, so that a DAW can make up for it."""
    bridge = as_bridge(pointer)
    outputs, span = bridge.outputs[: as_player(bridge.player).output_count], bridge.span
    least, most = 0, 0
    for port in bridge.inputs if mode == _CAPTURE else outputs:
        call_for_int(bridge.jack_port_get_latency_range, (port, mode, address_of(span)))
        least, most = max(least, span[0] & _LOW_HALF), max(most, span[0] >> 32)
    span[0] = (least + bridge.latency) | (most + bridge.latency) << 32
    for port in outputs if mode == _CAPTURE else bridge.inputs:
        call_for_int(bridge.jack_port_set_latency_range, (port, mode, address_of(span)))
