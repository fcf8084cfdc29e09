"""What arriving MIDI does: controllers move parameters, and notes tell what is being played."""

import numpy as np

from streamsep.engine.effects.routing import Routing
from streamsep.engine.midi.outgoing import CONTROL, NOTE_OFF, NOTE_ON, PROGRAM
from streamsep.engine.splitter import Splitter, tell_note
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles2, Ints, Ints2
from streamsep.settings.wiring import IGNORED, MAX_CONTROLS, OF_MASTER, Control, MidiMap

MAX_EVENTS = 1024  # in one block
_ALL_SOUND_OFF, _ALL_NOTES_OFF = 120, 123


class MidiIn(State):
    events: Ints2  # the host writes rows of (frame in the block, status, first byte, second byte)
    count: int  # and their count, before each block
    controls: Doubles2
    control_count: int
    note_sources: Ints
    held: Ints2  # (channels, pitches): the source that a held note was told to, or IGNORED
    program: int  # the last one asked for, which the host sets back to -1


def build_midi_in(mapping: MidiMap) -> MidiIn:
    midi = MidiIn(
        events=np.zeros((MAX_EVENTS, 4)),
        controls=np.zeros((MAX_CONTROLS, len(Control._fields))),
        note_sources=np.zeros(16),
        held=np.full((16, 128), IGNORED),
        program=-1,
    )
    set_map(midi, mapping)
    return midi


def set_map(midi: MidiIn, mapping: MidiMap) -> None:
    midi.control_count = 0
    for row, control in enumerate(mapping.controls):
        midi.controls[row] = control
    midi.control_count = len(mapping.controls)
    midi.note_sources = np.array(mapping.note_sources)


@kernel
def _turn(midi: MidiIn, routing: Routing, channel: int, number: int, value: int) -> None:
    share = value / 128 if value <= 64 else (value - 1) / 126  # 64 is the exact middle
    for row in range(midi.control_count):
        its_number, its_channel, parameter, source, low, high = midi.controls[row]
        if its_number == number and (its_channel == channel or its_channel < 0):
            if source == OF_MASTER:
                routing.master_values[int(parameter)] = low + share * (high - low)
            else:
                routing.values[int(parameter), int(source)] = low + share * (high - low)
            routing.stale = 1


@kernel
def _hold(midi: MidiIn, splitter: Splitter, channel: int, pitch: int, on: bool) -> None:
    source = midi.note_sources[channel] if on else midi.held[channel, pitch]
    if source != IGNORED:
        tell_note(splitter, source, pitch, on)
        midi.held[channel, pitch] = source if on else IGNORED


@kernel
def obey(midi: MidiIn, event: Ints, routing: Routing, splitter: Splitter, splitting: bool) -> None:
    kind, channel, first, second = event[1] & 0xF0, event[1] & 15, event[2] & 127, event[3] & 127
    on = kind == NOTE_ON and second > 0
    if kind == PROGRAM:
        midi.program = first
    elif kind == CONTROL and first < _ALL_SOUND_OFF:
        _turn(midi, routing, channel, first, second)
    elif splitting and kind in (NOTE_ON, NOTE_OFF):
        _hold(midi, splitter, channel, first, on)
    elif splitting and kind == CONTROL and first in (_ALL_SOUND_OFF, _ALL_NOTES_OFF):
        for pitch in range(128):
            _hold(midi, splitter, channel, pitch, on)
