"""Retuning a running splitter, with no allocation and nothing forgotten."""

from dataclasses import replace

import numpy as np

from streamsep.bank.model import Bank
from streamsep.bank.retuning import note_at
from streamsep.engine.hearing.bases import render_bases
from streamsep.engine.splitter import Splitter
from streamsep.guitar.tunings import MOST_DOWN
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats2, Ints


class Pegs(State):
    """The bases of a neck that goes on for `MOST_DOWN` frets at both ends.

    A retuned string takes its rows from further along it.
    """

    spectra: Floats2
    rows_a_note: int
    tuning: Ints  # the bank's
    capo: int
    frets: int


def has_pegs(bank: Bank) -> bool:
    """Whether it is a bank of strings with notes of one shape, as every trainer writes them."""
    shapes = {note.partial_gains.shape[:2] for source in bank.sources for note in source.notes}
    return bank.instrument is not None and len(shapes) == 1


def build_pegs(bank: Bank) -> Pegs:
    assert bank.instrument
    span = range(-MOST_DOWN, len(bank.instrument.playable_frets) + MOST_DOWN)
    long = [replace(s, notes=tuple(note_at(s.notes, at) for at in span)) for s in bank.sources]
    bases = render_bases(replace(bank, sources=tuple(long)), noise_atoms=False)
    return Pegs(
        spectra=bases.spectra,
        rows_a_note=np.count_nonzero(bases.note == 0),
        tuning=bank.instrument.tuning,
        capo=bank.instrument.capo,
        frets=bank.instrument.frets,
    )


@kernel
def retune(pegs: Pegs, splitter: Splitter, tuning: Ints, capo: int) -> None:
    """Each string may go `MOST_DOWN` semitones either way, and the capo up from the bank's."""
    front_end, tracker = splitter.front_end, splitter.transcriber.tracker
    table, activations, notes = tracker.table, front_end.activations, pegs.frets - pegs.capo + 1
    table.capo = capo = min(max(capo, pegs.capo), pegs.frets)
    for string in range(len(pegs.tuning)):
        tighter = min(max(tuning[string] - pegs.tuning[string], -MOST_DOWN), MOST_DOWN)
        open_midi = pegs.tuning[string] + tighter
        table.lowest[string], table.highest[string] = open_midi + capo, open_midi + pegs.frets
        tracker.beam.fingering.open_midi[string] = open_midi + capo
        table.stiffer[string] = capo - pegs.capo - tighter
        for midi in range(table.note.shape[1]):
            nearest = min(max(midi - open_midi - pegs.capo, 0), notes - 1)
            table.note[string, midi] = string * notes + nearest
        away = (MOST_DOWN * (2 * string + 1) + tighter) * pegs.rows_a_note
        for own in range(notes * pegs.rows_a_note):
            row, fret = string * notes * pegs.rows_a_note + own, pegs.capo + own // pegs.rows_a_note
            front_end.midi[row], activations.enabled[row] = open_midi + fret, fret >= capo
            activations.sums[row] = 0
            for band in range(0, pegs.spectra.shape[1], LANES):
                store(activations.bases[row], band, load(pegs.spectra[row + away], band))
            for value in activations.bases[row]:
                activations.sums[row] += value
