"""Bowed and blown instruments for training: what a bank knows of each, and who then plays it.

As a rule the two are different recordings of one kind of instrument, so that the networks learn
what a clarinet keeps from player to player. FluidR3 and MuseScore General, which share their
samples, are left for measuring.
"""

import struct
from pathlib import Path

import numpy as np
import soxr

from streamsep.bank.builtin import TOP_HZ
from streamsep.bank.compass import usual_compass
from streamsep.bank.model import Source
from streamsep.bank.timbre import Timbre, fill_compass
from streamsep.dsp.pitch import hz_to_midi, midi_to_hz, partial_series
from streamsep.engine.hearing.analysis import RATE
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import Pluck
from streamsep.kernels.types import Array
from tools.training.ensemble import SyntheticPlayer, transposed
from tools.training.material import NoteFolder
from tools.training.samples import (
    STORED_RATE,
    Sample,
    Sampler,
    SampleSet,
    font_sets,
    orchestral_sets,
)

FREEPATS = Path("/usr/share/midi/freepats/Tone_000")
# General MIDI's programs, counted from 0, and the deepest usual vibrato in cents.
KINDS = {
    "violin": ((40,), 30),
    "viola": ((41,), 28),
    "cello": ((42,), 25),
    "trumpet": ((56,), 10),
    "trombone": ((57,), 8),
    "horn": ((60,), 4),
    "saxophone": ((65, 66), 20),
    "oboe": ((68,), 14),
    "bassoon": ((70,), 10),
    "clarinet": ((71,), 4),
    "flute": ((73,), 16),
}
_SYNTHETIC, _STRANGER = 0.22, 0.03  # shares of the players
_FONTS = ("TimGM6mb", "sf_GMbank")


def _patch_samples(path: Path) -> list[Sample]:
    """The looped 16-bit waves of a Gravis patch, each tuned to its nearest pitch."""
    patch, at, samples = path.read_bytes(), 239, []
    for _ in range(patch[198]):
        size, start, end, rate, _, _, root_mhz = struct.unpack_from("<3IH3I", patch, at + 8)
        wave = np.frombuffer(patch, "<i2", size // 2, at + 96).astype(np.float32)
        at, midi = at + 96 + size, float(hz_to_midi(root_mhz / 1000))
        wave = np.append(wave[: start // 2], np.resize(wave[start // 2 : end // 2], 3 * rate))
        audio = soxr.resample(wave[: 3 * rate], rate * 2 ** ((round(midi) - midi) / 12), RATE)
        samples.append(Sample(-1, round(midi), soxr.resample(audio, RATE, STORED_RATE)))
    return samples


def orchestra_sets(folders: list[NoteFolder]) -> list[SampleSet]:
    """Each is named for its kind of instrument, or ends in its program."""
    programs = [program for own, _ in KINDS.values() for program in own]
    sets = orchestral_sets(folders)
    for font in _FONTS:
        sets += font_sets(font, [(program, "ensemble", range(34, 92, 3)) for program in programs])
    if not FREEPATS.is_dir():
        raise StreamsepError(f"there is no folder {FREEPATS}; install Debian's freepats")
    return sets + [
        SampleSet(f"freepats-{program}", "ensemble", _patch_samples(path))
        for program in programs
        for path in FREEPATS.glob(f"{program:03}_*.pat")
    ]


def _measured(sample: Sample) -> Timbre:
    """One atom from early in a note, and one from later."""
    halves = sample.audio[STORED_RATE // 10 :][:STORED_RATE].reshape(2, -1)
    below = np.cumsum(np.abs(np.fft.rfft(halves * np.hanning(halves.shape[1]))) ** 2.0, axis=1)
    first_hz, per_hz = midi_to_hz(sample.midi), halves.shape[1] / STORED_RATE
    hz = partial_series(first_hz, 0.0, TOP_HZ)
    reach = np.minimum(first_hz / 2, 25 + 0.015 * hz)
    low, high = (below[:, (edge * per_hz).astype(int)] for edge in (hz - reach, hz + reach))
    return Timbre(np.sqrt(high - low + 1e-12)[:, None], sample.midi, 0.0)


_SOURCES: dict[str, Source] = {}


def _source(notes: SampleSet, compass: range) -> Source:
    if notes.name not in _SOURCES:
        heard = {s.midi: _measured(s) for s in notes.samples if s.midi in compass}
        _SOURCES[notes.name] = notes.source or Source("", fill_compass(heard, compass), True)
    return _SOURCES[notes.name]


class Musician:
    def __init__(self, kind: str, sets: list[SampleSet], rng: np.random.Generator) -> None:
        (programs, vibrato_cents), self._usual = KINDS[kind], usual_compass(kind, [60])
        self.vibrato_cents = rng.uniform(0.2, 1) * rng.choice([vibrato_cents, 25], p=[0.8, 0.2])
        self._rng, self._shift = rng, int(rng.choice([0, rng.integers(-3, 4)]))
        self.compass = range(self._usual.start + self._shift, self._usual.stop + self._shift)
        self._alike = [s for s in sets if s.name.split("-")[-1] in (kind, *map(str, programs))]
        self._own = self._alike.pop(rng.integers(len(self._alike)))
        played = sets[rng.integers(len(sets))] if rng.random() < _STRANGER else self._own
        self._player = (
            SyntheticPlayer(Instrument(), rng)
            if rng.random() < _SYNTHETIC
            else Sampler(Instrument(), played, int(rng.integers(1 << 30)))
        )

    def sound(self, midi: int, length_s: float, cents: Array) -> Array:
        """Recorded notes are played `_shift` higher, as if on an instrument of another size."""
        fret = midi - self._shift - Instrument().tuning[0]
        return self._player.sound(Pluck(0, fret, length_s, cents + 100 * self._shift))

    def source(self, *, own: bool) -> Source:
        """As learned from this very player, or from another, drawn anew each time."""
        if isinstance(self._player, SyntheticPlayer):
            return (self._player if own else self._player.cousin()).source(self.compass)
        learned = self._own if own else self._alike[self._rng.integers(len(self._alike))]
        return transposed(_source(learned, self._usual), self._shift)
