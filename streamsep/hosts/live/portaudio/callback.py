"""The compiled function that PortAudio calls. It needs no Python."""

from numba import types

from streamsep.hosts.live.player import MAX_FRAMES, as_player, play
from streamsep.kernels.state import State, pointer_cast
from streamsep.kernels.types import Floats, Ints

_SAMPLES = types.CPointer(types.float32)
STREAM = types.int32(_SAMPLES, _SAMPLES, types.ulong, types.voidptr, types.ulong, types.voidptr)
_CONTINUE, _ABORT = 0, 2
_DROPOUTS = 0b1111  # the status flags for underflow and overflow, in and out


class Patchbay(State):
    player: int
    input_width: int  # channels in the device's interleaved frames
    output_width: int
    inputs: Ints  # the device's channel for each of the player's
    outputs: Ints


as_patchbay = pointer_cast(Patchbay)


def on_stream(
    heard: Floats, played: Floats, count: int, _time: int, flags: int, pointer: int
) -> int:
    bay, frames = as_patchbay(pointer), types.int64(count)
    player = as_player(bay.player)
    if frames > MAX_FRAMES:
        player.failed = 1
        return _ABORT
    if flags & _DROPOUTS:
        player.xruns += 1
    for channel in range(len(bay.inputs)):
        for frame in range(frames):
            player.inputs[channel, frame] = heard[frame * bay.input_width + bay.inputs[channel]]
    play(player, frames)
    for index in range(frames * bay.output_width):
        played[index] = 0
    for channel in range(player.output_count):
        for frame in range(frames):
            played[frame * bay.output_width + bay.outputs[channel]] += player.outputs[
                channel, frame
            ]
    return _CONTINUE
