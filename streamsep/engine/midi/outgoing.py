"""The tracker's notes as MIDI: a channel for each source, an MPE zone, or all on one channel."""

import numpy as np

from streamsep.engine.report import Report
from streamsep.engine.touch import curved
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Ints, Ints2
from streamsep.settings.wiring import MPE, OFF, SINGLE, MidiLayout

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
CENTRE = 8192
BEND_STEP_CENTS = 2.0  # below what is heard; smaller moves would only flood the cable
# This far past the wheel's reach, a pitch gets a new key. Over 50, so that it does not flutter
# between two keys, and so that vibrato at the top of a full bend strikes none.
NEW_KEY_CENTS = 70.0
# Of silence before the set-up is sent again, for a synthesizer that came late. A zone message makes
# it drop its notes, so their releases get this long.
REPEAT_S = 2.0
_BEND_RANGE, _MPE_ZONE = 0, 6  # registered parameter numbers
_USUAL_RANGE, _MPE_RANGE = 2, 48  # semitones that a receiver assumes
_EVENTS_A_SOURCE = 1024  # a bend at every update of the longest block
_RESERVE = 256  # room that notes leave for ending them all and setting up again


class MidiOut(State):
    events: Ints2  # rows of (frame in the block, status, first byte, second byte)
    count: int
    mode: int  # a host may write this alone between blocks; the rest of a layout needs `stale`
    first_channel: int
    bend_range: int
    bends: int
    velocity: float
    dynamics: float
    stale: int  # set it to end all notes and send the set-up messages again
    announced: int  # the mode that the receiver was set up for
    repeat_frames: int
    quiet_frames: int  # since the last note or set-up
    serials: Ints
    keys: Ints  # -1 when silent
    channels: Ints  # of the last note
    wheels_cents: Doubles  # by channel


def build_midi_out(sources: int, layout: MidiLayout, sample_rate: float) -> MidiOut:
    midi = MidiOut(
        events=np.zeros((_RESERVE + _EVENTS_A_SOURCE * min(sources, 16), 4)),
        announced=OFF,
        repeat_frames=round(REPEAT_S * sample_rate),
        serials=np.zeros(sources),
        keys=np.full(sources, -1),
        channels=np.zeros(sources),
        wheels_cents=np.zeros(16),
    )
    set_layout(midi, layout)
    return midi


def set_layout(midi: MidiOut, layout: MidiLayout) -> None:
    for name, value in layout._asdict().items():
        setattr(midi, name, value)
    midi.stale = 1


@kernel
def _channel(midi: MidiOut, source: int) -> int:
    if midi.announced == MPE:  # the lower zone, whose first channel is the manager's
        return 1 + source
    return midi.first_channel + (0 if midi.announced == SINGLE else source)


@kernel
def _sending(midi: MidiOut) -> int:
    """How many sources have a channel."""
    if midi.announced == OFF:
        return 0
    room = 16 - (1 if midi.announced == MPE else midi.first_channel)
    return len(midi.keys) if midi.announced == SINGLE else min(len(midi.keys), room)


@kernel
def _range(midi: MidiOut) -> int:
    usual = _MPE_RANGE if midi.announced == MPE else _USUAL_RANGE
    return midi.bend_range if midi.bend_range else usual


@kernel
def _is_full(midi: MidiOut) -> bool:
    return midi.count + 4 * _sending(midi) > len(midi.events) - _RESERVE


@kernel
def _send(midi: MidiOut, frame: int, status: int, first: int, second: int) -> None:
    if midi.count < len(midi.events):
        event = midi.events[midi.count]
        event[0], event[1], event[2], event[3] = frame, status, first, second
        midi.count += 1


@kernel
def _register(midi: MidiOut, frame: int, channel: int, parameter: int, value: int) -> None:
    """Choose a registered parameter, set it, and choose none again.

    Controller 6 zeroes the low byte by itself. After a controller 38, JUCE's MPE receiver takes
    both bytes for one number, and 48 semitones for 6144.
    """
    numbers, values = (101, 100, 6, 101, 100), (0, parameter, value, 127, 127)
    for step in range(len(numbers)):
        _send(midi, frame, CONTROL + channel, numbers[step], values[step])


@kernel
def _set_up(midi: MidiOut, frame: int) -> None:
    sending = _sending(midi)
    if midi.announced == MPE and sending:
        _register(midi, frame, 0, _MPE_ZONE, sending)  # first, since it resets the ranges
    for source in range(min(sending, 1) if midi.announced == SINGLE else sending):
        if midi.bends:
            _register(midi, frame, _channel(midi, source), _BEND_RANGE, _range(midi))


@kernel
def _bend(midi: MidiOut, frame: int, channel: int, cents: float) -> None:
    value = min(max(int(CENTRE + 0.5 + CENTRE * cents / (100 * _range(midi))), 0), 16383)
    _send(midi, frame, BEND + channel, value & 127, value >> 7)
    midi.wheels_cents[channel] = cents


@kernel
def _is_held(midi: MidiOut, channel: int, key: int) -> bool:
    held = False
    for source in range(len(midi.keys)):
        held |= midi.keys[source] == key and midi.channels[source] == channel
    return held


@kernel
def _release(midi: MidiOut, frame: int, source: int) -> None:
    """Two strings in unison on one channel share a key, which comes up when both have ended."""
    channel, key = midi.channels[source], midi.keys[source]
    midi.keys[source] = -1
    if key >= 0 and not _is_held(midi, channel, key):
        _send(midi, frame, NOTE_OFF + channel, key, 64)


@kernel
def _strike(midi: MidiOut, frame: int, source: int, key: int, cents: float, touch: float) -> None:
    channel = _channel(midi, source)
    if _is_held(midi, channel, key):
        _send(midi, frame, NOTE_OFF + channel, key, 64)
    # Not sooner, or the last note's release would jump in pitch. An MPE receiver forgets the wheel
    # at a note-off, so it is sent even if it has not moved.
    if cents != 0 or midi.wheels_cents[channel] != 0:
        _bend(midi, frame, channel, cents)
    velocity = int(curved(touch, midi.velocity, midi.dynamics) + 0.5)
    _send(midi, frame, NOTE_ON + channel, key, velocity)
    midi.keys[source], midi.channels[source] = key, channel


@kernel
def end_notes(midi: MidiOut, frame: int) -> None:
    """End every note and centre every bend."""
    for source in range(len(midi.keys)):
        _release(midi, frame, source)
    for channel in range(16):
        if midi.wheels_cents[channel] != 0:
            _bend(midi, frame, channel, 0.0)


@kernel
def start_block(midi: MidiOut, frame: int) -> None:
    midi.count = 0
    if midi.stale or midi.mode != midi.announced:
        midi.stale = midi.quiet_frames = 0
        end_notes(midi, frame)
        if midi.announced == MPE and midi.mode != MPE:
            _register(midi, frame, 0, _MPE_ZONE, 0)
        midi.announced = midi.mode
        _set_up(midi, frame)


@kernel
def repeat_set_up(midi: MidiOut, frame: int, frames: int) -> None:
    """Let `frames` pass from `frame` on. Call it before sending the notes at their end."""
    for source in range(len(midi.keys)):
        if midi.keys[source] >= 0:
            midi.quiet_frames = 0
            return
    due = midi.repeat_frames - midi.quiet_frames
    midi.quiet_frames = midi.quiet_frames + frames if due >= frames else frames - due
    if due < frames and not _is_full(midi):
        _set_up(midi, frame + due)


@kernel
def _sounding_cents(report: Report, shifts: Doubles, source: int) -> float:
    """The pitch that the receiver should play, in cents above key 0."""
    return 100.0 * (report.midi[source] + shifts[source]) + report.bend_cents[source]


@kernel
def _reach_cents(midi: MidiOut, report: Report) -> float:
    """How far the wheel may move a note. On one channel it moves them all, so a chord has none."""
    sounding = 0
    for source in range(len(midi.keys)):
        sounding += report.midi[source] >= 0
    shared = midi.announced == SINGLE and sounding > 1
    return 100.0 * _range(midi) if midi.bends and not shared else 0.0


@kernel
def send_notes(midi: MidiOut, frame: int, report: Report, shifts: Doubles) -> None:
    """Bring the receiver up to date with the splitter's report, moved by `shifts` semitones."""
    if _is_full(midi):
        return  # the next block catches up
    reach = _reach_cents(midi, report)
    for source in range(_sending(midi)):  # all ends first: another source may want the key
        ended = report.midi[source] < 0 or report.serial[source] != midi.serials[source]
        away = abs(_sounding_cents(report, shifts, source) - 100 * midi.keys[source])
        if ended or away > reach + NEW_KEY_CENTS:
            _release(midi, frame, source)
        midi.serials[source] = report.serial[source]
    for source in range(_sending(midi)):
        pitch, key = _sounding_cents(report, shifts, source), midi.keys[source]
        if report.midi[source] < 0 or (key < 0 and not -50 < pitch < 12_750):
            continue
        channel, struck = _channel(midi, source), key < 0
        key = int(pitch / 100 + 0.5) if struck else key
        cents = min(max(pitch - 100 * key, -reach), reach)
        if struck:
            _strike(midi, frame, source, key, cents, report.velocity[source])
        elif abs(cents - midi.wheels_cents[channel]) >= BEND_STEP_CENTS:
            _bend(midi, frame, channel, cents)
