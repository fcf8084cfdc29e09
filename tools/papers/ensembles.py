"""Small ensembles for the papers' experiments, played by FluidSynth."""

import numpy as np

from streamsep.files.notes import PlayedNote
from tools.bench.chorales import PIECES, Performance, chorale_notes, perform

PIANO_NOTES, CLARINET_NOTES = (48, 52, 55, 59, 62), (65, 69, 72, 75, 78)
QUINTET = ("flute", "oboe", "clarinet", "horn", "bassoon")


def ten_notes(seed: int, sample_rate: int) -> Performance:
    """Five piano and five clarinet notes, always one of each, in all 25 pairs."""
    random = np.random.default_rng(seed)
    pairs = random.permutation([(low, high) for low in PIANO_NOTES for high in CLARINET_NOTES])
    notes = [
        PlayedNote(0.5 * beat, 0.48, voice, None, int(midi))
        for beat, pair in enumerate(pairs)
        for voice, midi in enumerate(pair, 1)
    ]
    players = "piano", "clarinet"
    return perform(
        notes, players, seconds=12.5, random=random, sample_rate=sample_rate, reverb=False
    )


def quintet(number: int, sample_rate: int, seconds: float = 30.0) -> Performance:
    """A chorale for wind quintet: the flute has the tenor's line, two octaves up."""
    random = np.random.default_rng(number)
    voices = chorale_notes(PIECES[number % len(PIECES)], seconds, random)
    notes = [note._replace(string=note.string + 1) for note in voices]
    notes += [note._replace(string=1, midi=note.midi + 24) for note in voices if note.string == 3]
    return perform(notes, QUINTET, seconds=seconds, random=random, sample_rate=sample_rate)


def trio(number: int, sample_rate: int, seconds: float = 6.0) -> Performance:
    """The soprano, tenor and bass of a chorale, on three instruments drawn by lot."""
    random = np.random.default_rng(number)
    places = {1: 1, 3: 2, 4: 3}
    voices = chorale_notes(PIECES[number % len(PIECES)], seconds, random)
    notes = [note._replace(string=places[note.string]) for note in voices if note.string in places]
    choices = (
        ("violin", "flute", "oboe", "trumpet"),
        ("clarinet", "saxophone"),
        ("bassoon", "piano"),
    )
    players = [str(random.choice(names)) for names in choices]
    return perform(notes, players, seconds=seconds, random=random, sample_rate=sample_rate)
