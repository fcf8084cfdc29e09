"""The guitars that training draws from: sampled ones, and synthetic ones as makers build them."""

from dataclasses import replace

import numpy as np

from streamsep.engine.hearing.analysis import RATE
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.guitar.synth import SyntheticGuitar
from tools.training.samples import Sampler, SampleSet

_SYNTHETIC = {"electric": 0.4, "acoustic": 0.22, "nylon": 0.1, "seven-string": 0.16, "bass": 0.12}
_RETUNED = (0,) * 9 + (-1, -1, -1, -2, -2, -3, -4, -5, -5, 1, 2)  # semitones, down to a baritone
# Where pickups sit, as shares of the open string from the bridge. A humbucker has two coils.
_BRIDGE, _MIDDLE, _NECK, _COILS_APART = (0.045, 0.075), (0.145, 0.165), (0.21, 0.26), 0.028


def _pickups(rng: np.random.Generator) -> list[float]:
    bridge, middle, neck = (rng.uniform(*span) for span in (_BRIDGE, _MIDDLE, _NECK))
    switch = [[bridge]] * 3 + [[neck]] * 3 + [[middle], [rng.uniform(0.05, 0.26)]]
    switch += [[bridge, neck], [bridge, middle], [middle, neck]]
    places = switch[rng.integers(len(switch))]
    coils = (-0.5, 0.5) if rng.random() < 0.45 else (0,)
    return [place + coil * _COILS_APART for place in places for coil in coils]


def _synthetic(instrument: Instrument, rng: np.random.Generator) -> SyntheticGuitar:
    guitar = SyntheticGuitar(instrument, sample_rate=RATE, seed=int(rng.integers(1 << 30)))
    # A plain string is what its gauge says. A wound one has whatever core its maker chose.
    wound = np.arange(len(instrument.tuning)) >= 3 - (instrument.strings == "acoustic")
    gauge, core = rng.normal(0, 0.16), rng.normal(0.05, 0.2)
    own = rng.normal(0, np.where(wound, 0.12, 0.06)) * rng.choice([1, 1, 1, 2])
    guitar.stiffer = np.exp(np.where(wound, 0.6 * gauge + core, gauge) + own)
    if guitar.pickups:
        guitar.pickups, guitar.phase_scatter = _pickups(rng), rng.choice([0.15, 0.5, 1.5])
    return guitar


def choose_guitar(
    kind: str, sets: list[SampleSet], rng: np.random.Generator
) -> Sampler | SyntheticGuitar:
    choices = [s for s in sets if s.kind == kind]
    chosen = choices[rng.integers(len(choices))] if choices else None
    instrument = INSTRUMENTS["bass" if kind == "bass" else "guitar"]
    if not chosen:
        instrument = INSTRUMENTS[rng.choice(list(_SYNTHETIC), p=list(_SYNTHETIC.values()))]
    elif kind == "real":
        instrument = replace(instrument, strings=chosen.strings)
    retuned = rng.choice(_RETUNED)
    tuning = np.array(instrument.tuning) + (
        retuned if len(instrument.tuning) == 6 else retuned // 3
    )
    tuning[-1] -= 2 * (rng.random() < 0.15)
    instrument = replace(instrument, tuning=tuple(tuning.tolist()))
    if not chosen:
        return _synthetic(instrument, rng)
    hammered, staccato = (
        next((s for s in sets if s.kind == way and kind == "plucks"), None)
        for way in ("hammered", "staccato")
    )
    return Sampler(instrument, chosen, int(rng.integers(1 << 30)), hammered, staccato)
