"""What every live host does in its callback: run the rig, swap rigs, meter, and record.

The rig is called through its address, so a host's callback compiles in moments and runs the very
machine code that `split` runs.
"""

import numpy as np
from numba import types

from streamsep.dsp.jit import kernel
from streamsep.dsp.native import address_of, call_for_int, fence
from streamsep.dsp.state import State, pointer_cast
from streamsep.dsp.types import Doubles, Floats2, Ints, Ints2
from streamsep.engine.midi_in import MAX_EVENTS
from streamsep.engine.midi_out import MidiOut, end_notes
from streamsep.engine.rig import as_rig, row_addresses
from streamsep.hosts.ring import Ring, has_room, publish, row_of

MAX_FRAMES = 8192  # JACK's longest period
MAX_OUTPUTS = 64
FADE_S = 0.05
TAPE_S = 10.0  # how long a disk may stall before the recording loses audio


class Deck(State):
    step: int  # the address of the rig's step
    rig: int  # the address of the rig that is heard; 0 is silence
    wanted: int  # set this to fade to another
    leaving: int
    fade_frames: int
    fading: int  # frames to go
    output_count: int
    inputs: Floats2
    outputs: Floats2
    leftovers: Floats2  # the outputs of the rig that is leaving
    input_addresses: Ints
    output_addresses: Ints
    leftover_addresses: Ints
    arrived: Ints2  # MIDI from the host, in the rig's rows
    arrived_count: int
    sent: Ints2  # MIDI for the host
    sent_count: int
    from_ports: Ring  # MIDI that crosses threads: rows of three bytes
    to_ports: Ring
    tape: Ring  # frames of the inputs, and of as many outputs as its rows have room for
    peaks: Doubles  # of the inputs, since the reader last cleared them
    frames: int
    xruns: int
    failed: int


as_deck = pointer_cast(Deck)


def build_deck(*, inputs: int, outputs: int, sample_rate: float, taped: int = 0) -> Deck:
    """`taped` counts the channels to record: the inputs first, then outputs."""
    rows, events = np.zeros((MAX_OUTPUTS, MAX_FRAMES), np.float32), np.zeros((MAX_EVENTS, 4))
    deck = Deck(
        fade_frames=round(FADE_S * sample_rate),
        output_count=outputs,
        inputs=rows[:inputs],
        outputs=rows,
        leftovers=rows,
        input_addresses=np.zeros(inputs),
        output_addresses=np.zeros(MAX_OUTPUTS),
        leftover_addresses=np.zeros(MAX_OUTPUTS),
        arrived=events,
        sent=events,
        from_ports=Ring(rows=events[:, 1:]),
        to_ports=Ring(rows=np.zeros((8 * MAX_EVENTS, 3))),
        tape=Ring(rows=np.zeros((round(TAPE_S * sample_rate), taped), np.float32)),
        peaks=np.zeros(inputs),
    )
    deck.input_addresses = row_addresses(deck.inputs)
    deck.output_addresses = row_addresses(deck.outputs)
    deck.leftover_addresses = row_addresses(deck.leftovers)
    return deck


@kernel
def _run(deck: Deck, rig: int, outputs: Floats2, addresses: Ints, frames: int) -> None:
    for output in range(as_rig(rig).routing.outputs if rig else 0, deck.output_count):
        for frame in range(frames):
            outputs[output, frame] = 0
    arguments = (rig, address_of(deck.input_addresses), address_of(addresses), frames)
    if rig and not call_for_int(deck.step, arguments):
        deck.failed = 1


@kernel
def _pass_midi_out(deck: Deck, midi: MidiOut) -> None:
    ring, one = deck.to_ports, types.int64(1)
    for index in range(midi.count):
        event = midi.events[index]
        if deck.sent_count < len(deck.sent):
            for column in range(4):
                deck.sent[deck.sent_count, column] = event[column]
            deck.sent_count += 1
        if has_room(ring, one):
            for column in range(3):
                ring.rows[row_of(ring, ring.written), column] = event[1 + column]
            publish(ring, one)


@kernel
def _pass_midi_in(deck: Deck) -> None:
    midi, ring = as_rig(deck.rig).midi_in, deck.from_ports
    count = min(ring.written - ring.read, MAX_EVENTS - deck.arrived_count)
    fence()
    for index in range(count):
        midi.events[index, 0] = 0
        for column in range(3):
            midi.events[index, 1 + column] = ring.rows[row_of(ring, ring.read + index), column]
    ring.read += count
    for index in range(deck.arrived_count):
        for column in range(4):
            midi.events[count + index, column] = deck.arrived[index, column]
    midi.count = count + deck.arrived_count


@kernel
def _swap(deck: Deck) -> None:
    deck.fading = deck.fade_frames
    fence()  # who sees the new rig also sees that the old one is still in use
    deck.leaving, deck.rig = deck.rig, deck.wanted
    if deck.leaving:
        midi = as_rig(deck.leaving).midi_out
        midi.count = 0
        end_notes(midi, types.int64(0))
        _pass_midi_out(deck, midi)


@kernel
def _fade(deck: Deck, frames: int) -> None:
    _run(deck, deck.leaving, deck.leftovers, deck.leftover_addresses, frames)
    for frame in range(min(frames, deck.fading)):
        old = (deck.fading - frame) / deck.fade_frames
        old *= old * (3 - 2 * old)
        for output in range(deck.output_count):
            new = deck.outputs[output, frame]
            deck.outputs[output, frame] = new + old * (deck.leftovers[output, frame] - new)
    deck.fading = max(deck.fading - frames, 0)


@kernel
def _record(deck: Deck, frames: int) -> None:
    tape, inputs = deck.tape, len(deck.inputs)
    if tape.rows.size and has_room(tape, frames):
        for frame in range(frames):
            row = tape.rows[row_of(tape, tape.written + frame)]
            for channel in range(inputs):
                row[channel] = deck.inputs[channel, frame]
            for output in range(len(row) - inputs):
                row[inputs + output] = deck.outputs[output, frame]
        publish(tape, frames)


@kernel
def play(deck: Deck, frames: int) -> None:
    """From `inputs` and `arrived` to `outputs` and `sent`."""
    deck.sent_count = 0
    if deck.wanted != deck.rig and not deck.fading:
        _swap(deck)
    if deck.rig:
        _pass_midi_in(deck)
    _run(deck, deck.rig, deck.outputs, deck.output_addresses, frames)
    if deck.rig:
        _pass_midi_out(deck, as_rig(deck.rig).midi_out)
    if deck.fading:
        _fade(deck, frames)
    _record(deck, frames)
    for channel in range(len(deck.inputs)):
        for frame in range(frames):
            if abs(deck.inputs[channel, frame]) > deck.peaks[channel]:
                deck.peaks[channel] = abs(deck.inputs[channel, frame])
    deck.frames += frames
