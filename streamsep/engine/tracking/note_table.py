"""A pitched bank as tables, for the tracker: who can play which pitch, and how it would sound."""

import numpy as np

from streamsep.bank.model import Bank, Note
from streamsep.dsp.pitch import hz_to_midi
from streamsep.engine.hearing.bases import bank_tuning_cents
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats3, Ints, Ints2

PARTIALS = 2 * LANES  # followed for each note
MOST_SOURCES = LANES - 1  # one a lane, and one for "none of them"


class NoteTable(State):
    fretted: int
    capo: int
    calibrated: int
    lowest: Ints  # each source's range
    highest: Ints
    stiffer: Ints  # frets' worth by which its lowest note is stiffer than in the bank, once retuned
    note: Ints2  # (sources, 128): the bank's nearest note to each pitch
    cents: Floats  # each note's offset from the whole instrument's tuning
    log_gains: Floats3  # (notes, 2, PARTIALS): early and late in the note


def is_trackable(bank: Bank) -> bool:
    """Whether the bank's sources each play one pitched note at a time."""
    return len(bank.sources) <= MOST_SOURCES and all(
        source.monophonic and all(n.midi is not None and len(n.partials_hz) for n in source.notes)
        for source in bank.sources
    )


def _log_gains(note: Note, fretted: bool) -> Array:
    atoms = note.partial_gains.mean(axis=1, dtype=float) + 1e-30
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    atoms = atoms[[0, -1]] if fretted else np.tile(atoms.mean(axis=0), (2, 1))
    gains = np.pad(atoms, ((0, 0), (0, PARTIALS)), "edge")[:, :PARTIALS]
    return np.log(gains + 1e-4)


def build_note_table(bank: Bank) -> NoteTable:
    notes = [note for source in bank.sources for note in source.notes]
    pitches = [np.array([note.midi for note in source.notes]) for source in bank.sources]
    firsts = np.cumsum([0, *map(len, pitches)])
    cents = np.array([100 * (hz_to_midi(note.partials_hz[0]) - note.midi) for note in notes])
    return NoteTable(
        fretted=bank.instrument is not None,
        capo=bank.instrument.capo if bank.instrument else 0,
        calibrated=any(note.recorded for note in notes),
        lowest=[own.min() for own in pitches],
        highest=[own.max() for own in pitches],
        stiffer=np.zeros(len(pitches)),
        note=[
            first + np.abs(own - np.arange(128)[:, None]).argmin(axis=1)
            for first, own in zip(firsts, pitches, strict=False)
        ],
        cents=np.clip(cents - bank_tuning_cents(bank), -50, 50),
        log_gains=[_log_gains(note, bank.instrument is not None) for note in notes],
    )


@kernel
def can_play(table: NoteTable, source: int, midi: int) -> bool:
    return source < len(table.lowest) and table.lowest[source] <= midi <= table.highest[source]


@kernel
def is_playable(table: NoteTable, midi: int) -> bool:
    playable = False
    for source in range(len(table.lowest)):
        playable |= can_play(table, source, midi)
    return playable


@kernel
def may_sound(table: NoteTable, source: int, midi: int) -> bool:
    """A pitch that is under every string may be the lowest one's, if that has been tuned down."""
    lowest = 0
    for other in range(len(table.lowest)):
        lowest = other if table.lowest[other] <= table.lowest[lowest] else lowest
    under = table.fretted > 0 and source == lowest and midi < table.lowest[lowest]
    return can_play(table, source, midi) or under
