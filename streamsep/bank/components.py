"""The notes of a bank, from the factors of a model."""

import numpy as np

from streamsep.bank.model import Note
from streamsep.dsp.types import Array


def spectral_notes(atoms: Array) -> tuple[Note, ...]:
    """A note without a pitch for each magnitude atom of (atoms, depth, bins)."""
    return tuple(
        Note(
            partials_hz=np.zeros(0, np.float32),
            partial_gains=np.zeros((1, len(atom), 0), np.float32),
            spectra=(atom / max(atom.max(), 1e-30))[None].astype(np.float32),
            recorded=True,
        )
        for atom in atoms
    )
