from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from streamsep.engine.options import SplitOptions
from streamsep.engine.plan import load_plan
from streamsep.engine.separation import Separation
from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import SyntheticGuitar

RATE = 32_000


class Split(NamedTuple):
    sources: np.ndarray
    notes: list
    separation: Separation

    @property
    def positions(self):
        return [(note.string, note.fret) for note in self.notes]

    def sdr_db(self, truth):
        energy, error = (truth**2).sum(axis=0), ((truth - self.sources) ** 2).sum(axis=0)
        return np.mean(10 * np.log10(energy / error + 1e-30)[energy > 0.02 * energy.sum()])


@pytest.fixture(scope="session")
def split():
    """Split mono audio, or the sum of strings, as the command does."""

    def run(audio, way="live", *, rate=RATE, preset="hex", bank=None, given=None, **options):
        audio = np.asarray(audio.sum(axis=1) if audio.ndim == 2 else audio, np.float32)
        plan = load_plan(preset)
        plan = replace(plan, bank=bank or plan.bank, options=SplitOptions(**options))

        def blocks(size=20_000):
            return (audio[start : start + size] for start in range(0, len(audio), size))

        separation = Separation(plan, blocks, sample_rate=rate, given=given)
        sources = np.concatenate([piece.sources for piece in getattr(separation, way)()])
        return Split(sources, separation.notes, separation)

    return run


@pytest.fixture(scope="session")
def play():
    """Synthesize (onset, duration, string, fret) tuples. Returns the strings and the notes."""

    def run(score, instrument=INSTRUMENTS["acoustic"], *, rate=RATE, cents=0, seed=0):
        notes = [
            PlayedNote(at, length, string, fret, instrument.tuning[string - 1] + fret + cents / 100)
            for at, length, string, fret, *_ in score
        ]
        end_s = max(note.onset_s + note.duration_s for note in notes) + 0.2
        return SyntheticGuitar(instrument, sample_rate=rate, seed=seed).play(notes, end_s), notes

    return run
