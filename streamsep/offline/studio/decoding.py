"""Place a whole recording's notes on their sources, with a wide beam and the notes that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.engine.tracking.beam import NONE, build_beam, chances, extend
from streamsep.engine.tracking.note_table import NoteTable
from streamsep.engine.tracking.string_net import IMPOSSIBLE
from streamsep.files.notes import PlayedNote
from streamsep.guitar.fingering import MEMORY, MOST_GUESSES, NOWHERE
from streamsep.kernels.types import Array

WIDTH = MOST_GUESSES
_FINGERING = 0.6  # less than live, since each note's sound has been heard in full
_FALSE_NOTE = -0.3  # nats; less ready than live, where a false note cannot be taken back
_CROSSING = 0.5  # nats; the evidence of an ensemble has allowed for the order of its parts
_LAG = MEMORY - 4  # a note is decided once this many have followed
_WEIGHED_AFTER = 6  # notes; later the beam merges the guesses that differ on it
_SUREST = 0.99  # a confidence of 1 is kept for notes that the user has vouched for


class Candidates(NamedTuple):
    """All that the decoder is told. A note that names its source is certain."""

    notes: list[PlayedNote]  # in order of onset
    evidence: Array  # (notes, LANES): nats for each source, and at NONE for being false
    legato: Array  # each note's chance of not having been plucked
    heard: bool  # and not given


def ring_unisons(notes: Sequence[PlayedNote]) -> list[PlayedNote]:
    """Where a pitch is struck again on another string, the first string as a rule rings on."""
    result = list(notes)
    latest: dict[float, int] = {}
    for index, note in enumerate(notes):
        old = notes[before := latest.get(note.midi, index)]
        if old.string != note.string and note.onset_s < old.onset_s + old.duration_s + 0.01:
            result[before] = old._replace(duration_s=note.onset_s + note.duration_s - old.onset_s)
        latest[note.midi] = index
    return result


def place_notes(table: NoteTable, candidates: Candidates) -> list[PlayedNote]:
    """Those that are taken to be real, in their order, each with its source and its confidence."""
    notes, evidence, legato, _ = candidates
    beam, choices = build_beam(table, WIDTH), []
    beam.priors.fingering, beam.priors.crossing = _FINGERING, _CROSSING
    beam.priors.false_note = min(beam.priors.false_note, _FALSE_NOTE)
    shares = np.zeros(evidence.shape, np.float32)
    for index, (note, heard) in enumerate(zip(notes, evidence.astype(np.float32), strict=True)):
        if note.string is not None:
            heard[:], heard[note.string - 1] = 4 * IMPOSSIBLE, 0
        end_s = note.onset_s + note.duration_s
        extend(beam, table, round(note.midi), note.onset_s, end_s, float(legato[index]), heard)
        for entry in range(max(index - _WEIGHED_AFTER, 0), index + 1):
            if entry == index - _WEIGHED_AFTER or index == len(notes) - 1:
                chances(beam, entry, len(table.lowest), shares[entry])
        if index >= _LAG:
            guesses = beam.sources[: beam.size, (index - _LAG) % MEMORY]
            beam.scores[: beam.size][guesses != guesses[0]] = -np.inf
            choices.append(int(guesses[0]))
    choices += [int(beam.sources[0, index % MEMORY]) for index in range(len(choices), len(notes))]
    placed = []
    for note, choice, share in zip(notes, choices, shares, strict=True):
        if note.string:
            placed.append(note._replace(confidence=1.0))
        elif choice != NOWHERE:
            chance = min(float(share[choice] * (1 - share[NONE])), _SUREST)
            placed.append(note._replace(string=choice + 1, confidence=chance))
    return ring_unisons(placed) if candidates.heard else placed
