"""The tracker's notes as MIDI: a channel for each source, plainly or as an MPE zone."""

import numpy as np

from streamsep.engine.report import Report
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Ints, Ints2
from streamsep.settings.wiring import MidiLayout

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
CENTRE = 8192
BEND_STEP_CENTS = 2.0  # below what is heard; smaller moves would only flood the cable
_BEND_RANGE, _MPE_ZONE = 0, 6  # registered parameter numbers
_EVENTS_A_SOURCE = 1024  # a bend at every update of the longest block
_RESERVE = 256  # room that notes leave for ending them all and setting up again


class MidiOut(State):
    events: Ints2  # rows of (frame in the block, status, first byte, second byte)
    count: int
    first_channel: int
    bend_range: int
    mpe: int
    stale: int  # set it to end all notes and send the set-up messages again
    serials: Ints
    pitches: Ints  # -1 when silent
    channels: Ints  # of the last note
    bends_cents: Doubles


def build_midi_out(sources: int, layout: MidiLayout) -> MidiOut:
    midi = MidiOut(
        events=np.zeros((_RESERVE + _EVENTS_A_SOURCE * min(sources, 16), 4)),
        serials=np.zeros(sources),
        pitches=np.full(sources, -1),
        channels=np.zeros(sources),
        bends_cents=np.zeros(sources),
    )
    set_layout(midi, layout)
    return midi


def set_layout(midi: MidiOut, layout: MidiLayout) -> None:
    midi.first_channel, midi.bend_range, midi.mpe = layout
    midi.stale = 1


@kernel
def _send(midi: MidiOut, frame: int, status: int, first: int, second: int) -> None:
    if midi.count < len(midi.events):
        event = midi.events[midi.count]
        event[0], event[1], event[2], event[3] = frame, status, first, second
        midi.count += 1


@kernel
def _register(midi: MidiOut, frame: int, channel: int, parameter: int, value: int) -> None:
    """Choose a registered parameter, set it, and choose none again."""
    numbers, values = (101, 100, 6, 38, 101, 100), (0, parameter, value, 0, 127, 127)
    for step in range(len(numbers)):
        _send(midi, frame, CONTROL + channel, numbers[step], values[step])


@kernel
def _bend(midi: MidiOut, frame: int, source: int, cents: float) -> None:
    value = min(max(int(CENTRE + 0.5 + CENTRE * cents / (100 * midi.bend_range)), 0), 16383)
    _send(midi, frame, BEND + midi.channels[source], value & 127, value >> 7)
    midi.bends_cents[source] = cents


@kernel
def _end_note(midi: MidiOut, frame: int, source: int, centre: bool) -> None:
    if midi.pitches[source] >= 0:
        _send(midi, frame, NOTE_OFF + midi.channels[source], midi.pitches[source], 64)
        midi.pitches[source] = -1
    if centre and midi.bends_cents[source] != 0:
        _bend(midi, frame, source, 0.0)


@kernel
def end_notes(midi: MidiOut, frame: int) -> None:
    """End every note and centre every bend."""
    for source in range(len(midi.pitches)):
        _end_note(midi, frame, source, source >= 0)


@kernel
def _sending(midi: MidiOut) -> int:
    """How many sources have a channel."""
    return 0 if midi.first_channel < 0 else min(len(midi.pitches), 16 - midi.first_channel)


@kernel
def start_block(midi: MidiOut, frame: int) -> None:
    midi.count = 0
    if midi.stale:
        midi.stale = 0
        end_notes(midi, frame)
        if midi.mpe:
            _register(midi, frame, midi.first_channel - 1, _MPE_ZONE, _sending(midi))
        for source in range(_sending(midi)):
            _register(midi, frame, midi.first_channel + source, _BEND_RANGE, midi.bend_range)


@kernel
def send_notes(midi: MidiOut, frame: int, report: Report) -> None:
    """Bring the receiver up to date with the splitter's report."""
    if midi.count + 3 * _sending(midi) > len(midi.events) - _RESERVE:
        return  # the next block catches up
    for source in range(_sending(midi)):
        pitch, cents = report.midi[source], report.bend_cents[source]
        sounding = 0 <= pitch <= 127
        if pitch != midi.pitches[source] or report.serial[source] != midi.serials[source]:
            # The bend stays until the next note, or a synthesizer's release would jump in pitch.
            _end_note(midi, frame, source, sounding)
            midi.serials[source] = report.serial[source]
            if sounding:
                midi.pitches[source], midi.channels[source] = pitch, midi.first_channel + source
                velocity = min(max(int(127 * report.velocity[source] + 0.5), 1), 127)
                _send(midi, frame, NOTE_ON + midi.channels[source], pitch, velocity)
        elif sounding and abs(cents - midi.bends_cents[source]) >= BEND_STEP_CENTS:
            _bend(midi, frame, source, cents)
