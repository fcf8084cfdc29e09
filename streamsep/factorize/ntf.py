"""Harmonic non-negative tensor factorisation: pitched sources, separated with no training.

FitzGerald, Cranitch and Coyle, "On the use of the beta divergence for musical source separation",
2009, equation 4. Each source adds to channel c, bin f and frame t

    G[c] F[f] sum over notes z, harmonics h and shifts p of H[z, h, f] W[h, p] S[z, t - p]

which is a convolution of S with atoms made of G, F and W. So equations 7 to 9 are the atoms'
gradient terms, carried on to each factor by the chain rule.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamsep.dsp.pitch import hz_to_midi, midi_to_hz
from streamsep.errors import StreamsepError
from streamsep.factorize.convolution import Target, delayed
from streamsep.factorize.descent import Progress, Stopping, descend, rescaled
from streamsep.factorize.divergence import check_beta
from streamsep.kernels.types import Array

MOST_HARMONICS, MOST_SHIFTS = 64, 32
MOST_VALUES = 150_000_000  # in the sinusoids and atoms together
_WAVER_CENTS = 15.0  # how far a note strays from the scale, by vibrato and intonation
_GUIDING_SWEEPS = 30
_SLOPE = 0.35  # a guided start's harmonics fall as this power of their number
_SHARPENING = 0.25  # added to the power of a monophonic source's activations, each guiding sweep
_SKIRT = 3e-4  # of a sinusoid's peak, in every bin, so that no bin is left without a model


@dataclass(frozen=True)
class HarmonicSource:
    name: str
    notes: range  # MIDI numbers
    harmonics: int = 20
    shifts: int = 1  # frames over which the harmonics' weights may change
    monophonic: bool = True  # a guided start then favours one note at a time

    def __post_init__(self) -> None:
        if not self.notes:
            raise StreamsepError(f"the range of {self.name} holds no notes; it must rise")
        for what, most in (("harmonics", MOST_HARMONICS), ("shifts", MOST_SHIFTS)):
            if not 1 <= getattr(self, what) <= most:
                raise StreamsepError(f"{self.name} can have 1 to {most} {what}")


class SourceFactors(NamedTuple):
    gains: Array  # G: (channels,), summing to 1
    formant: Array  # F: (bins,), at most 1
    weights: Array  # W: (harmonics, shifts), summing to 1
    activations: Array  # S: (notes, frames)
    atoms: Array  # F H W: (shifts, notes, bins)

    def model(self, start: int = 0, stop: int | None = None) -> Array:
        """The source in frames `start` to `stop`: (channels, bins, frames)."""
        stop = self.activations.shape[1] if stop is None else stop
        stack = delayed(self.activations.T, len(self.atoms), start, stop)
        return self.gains[:, None, None] * (stack @ self.atoms.reshape(stack.shape[1], -1)).T


class HarmonicFactors(NamedTuple):
    sources: tuple[SourceFactors, ...]
    tuning_cents: float
    costs: Array  # the divergence before each sweep at the final beta


def estimate_tuning(spectrum: Array, bin_hz: float) -> float:
    """Cents from A = 440 Hz: the circular mean of the peaks of (bins, frames), up to 2 kHz."""
    low = spectrum[: int(2000 / bin_hz), :: -(-spectrum.shape[1] // 2000)]
    level = np.log(low + 1e-30)
    before, peak, after = level[:-2], level[1:-1], level[2:]
    at = np.nonzero((peak > before) & (peak > after))
    offset = 0.5 * (before[at] - after[at]) / (before[at] - 2 * peak[at] + after[at])
    turns = np.exp(2j * np.pi * hz_to_midi((at[0] + 1 + offset) * bin_hz))
    return float(100 * np.angle(turns @ low[1:-1][at]) / (2 * np.pi))


def lobes(centres: Array, bins: int) -> Array:
    """The magnitudes of slightly wavering sinusoids in a Hann window, along a new last axis."""
    # The window's main lobe is close to a Gaussian of 0.8 bins.
    widths = np.hypot(0.8, centres * _WAVER_CENTS * np.log(2) / 1200)[..., None]
    distance = (np.arange(bins) - centres[..., None]) / widths
    return (np.exp(-0.5 * np.minimum(distance**2, 60)) / np.sqrt(widths / 0.8)).astype(np.float32)


def _sinusoids(source: HarmonicSource, bins: int, bin_hz: float, tuning_cents: float) -> Array:
    """H: (harmonics, notes, bins)."""
    firsts = midi_to_hz(np.array(source.notes) + tuning_cents / 100) / bin_hz
    return np.stack([lobes(n * firsts, bins) + _SKIRT for n in range(1, source.harmonics + 1)])


def _formant_knots(bins: int, bin_hz: float, step: float) -> tuple[Array, Array]:
    """For each bin, the knot below it and the way to the next, with `step` semitones between."""
    place = np.arange(bins, dtype=float)
    if step:
        place = 12 * np.log2(1 + place * bin_hz / 100) / step
    return place.astype(int), (place % 1).astype(np.float32)


class _Model:
    """The factors are one flat list: S of all the sources, then W, F and G of each in turn."""

    def __init__(
        self, target: Target, dictionaries: list[Array], knots: tuple[Array, Array], depth: int
    ) -> None:
        self.target, self.dictionaries, self.depth = target, dictionaries, depth
        self.knot, self.between = knots
        ends = np.cumsum([0, *(each.shape[1] for each in dictionaries)])
        self.notes = [slice(*pair) for pair in pairwise(ends)]

    def formant(self, knots: Array) -> Array:
        return knots[self.knot] * (1 - self.between) + knots[self.knot + 1] * self.between

    def comb(self, source: int, weights: Array) -> Array:
        """H W: (shifts, notes, bins)."""
        return np.tensordot(weights.T, self.dictionaries[source], 1)

    def atoms(self, factors: Sequence[Array]) -> Array:
        shape = self.depth, self.notes[-1].stop, len(factors[3]), len(self.knot)
        atoms = np.zeros(shape, np.float32)
        for source, notes in enumerate(self.notes):
            weights, knots, gains = factors[1 + 3 * source : 4 + 3 * source]
            comb = self.comb(source, weights)[:, :, None]
            atoms[: len(comb), notes] = comb * np.outer(gains, self.formant(knots))
        return atoms.reshape(*shape[:2], -1)

    def _to_weights(self, term: Array, source: int, factors: Sequence[Array]) -> Array:
        _, knots, gains = factors
        filtered = np.einsum("pzcf,cf->pzf", term, np.outer(gains, self.formant(knots)))
        return np.tensordot(self.dictionaries[source], filtered, ((1, 2), (1, 2)))

    def _to_knots(self, term: Array, source: int, factors: Sequence[Array]) -> Array:
        weights, knots, gains = factors
        by_bin = gains @ np.einsum("pzcf,pzf->cf", term, self.comb(source, weights))
        below = np.bincount(self.knot, by_bin * (1 - self.between), len(knots))
        above = np.bincount(self.knot + 1, by_bin * self.between, len(knots))
        return (below + above).astype(np.float32)

    def _to_gains(self, term: Array, source: int, factors: Sequence[Array]) -> Array:
        weights, knots, _ = factors
        return np.einsum("pzcf,pzf->cf", term, self.comb(source, weights)) @ self.formant(knots)

    def sweep(
        self, given: Sequence[Array], beta: float, kinds: Sequence[int] = (0, 1, 2)
    ) -> tuple[float, Sequence[Array]]:
        """Update S, then W (kind 0), F (1) and G (2), each against a fresh model."""
        factors, channels = list(given), len(given[3])
        atoms = self.atoms(factors)
        cost, pull, push = self.target.gain_terms(atoms, factors[0], beta)
        factors[0] = rescaled(factors[0], pull, push, beta)
        chain: list[Callable[..., Array]] = [self._to_weights, self._to_knots, self._to_gains]
        for kind in (kind for kind in kinds if kind < 2 or channels > 1):
            atoms = atoms if kind == kinds[0] else self.atoms(factors)
            _, *terms = self.target.atom_terms(atoms, factors[0], beta)
            terms = [term.reshape(*atoms.shape[:2], channels, -1) for term in terms]
            for source, notes in enumerate(self.notes):
                own = factors[1 + 3 * source : 4 + 3 * source]
                pull, push = (chain[kind](t[: own[0].shape[1], notes], source, own) for t in terms)
                factors[1 + 3 * source + kind] = rescaled(own[kind], pull, push, beta)
        return cost, factors

    def result(self, source: int, factors: Sequence[Array]) -> SourceFactors:
        weights, knots, gains = factors[1 + 3 * source : 4 + 3 * source]
        formant = self.formant(knots)
        size = float(gains.sum()) * float(formant.max()) * float(weights.sum()) * self.target.level
        gains, formant, weights = (
            gains / gains.sum(),
            formant / formant.max(),
            weights / weights.sum(),
        )
        activations = factors[0][:, self.notes[source]].T * size
        return SourceFactors(
            gains, formant, weights, activations, self.comb(source, weights) * formant
        )


def _random_start(
    model: _Model, sources: Sequence[HarmonicSource], channels: int, slope: float, seed: int
) -> Sequence[Array]:
    random = np.random.default_rng(seed)
    start: list[Array] = [random.uniform(0.5, 1, (len(model.target.data), model.notes[-1].stop))]
    for source in sources:
        weights = random.uniform(0.9 if slope else 0.1, 1, (source.harmonics, source.shifts))
        start.append(weights * np.arange(1.0, source.harmonics + 1)[:, None] ** -slope)
        start.append(np.ones(int(model.knot[-1]) + 2))
        start.append(random.uniform(0.9, 1, channels))
    factors = [factor.astype(np.float32) for factor in start]
    factors[0] /= factors[0].mean() * model.atoms(factors).mean(axis=2).sum()
    return factors


def _sharpened(activations: Array) -> Array:
    """Move each frame's activation towards its strongest note. The others can still come back."""
    peaked = (activations / activations.max(axis=1, keepdims=True)) ** (1 + _SHARPENING) + 1e-6
    return peaked * (activations.sum(axis=1) / peaked.sum(axis=1))[:, None]


def tempering(beta: float, sweeps: int) -> Array:
    """Section IV: beta rests at 2 for a third of `sweeps`, then falls along a half cosine."""
    way = np.linspace(-0.5, 1, sweeps, endpoint=False).clip(0)
    return beta + (2 - beta) * (1 + np.cos(np.pi * way)) / 2


def _check(sources: Sequence[HarmonicSource], shape: tuple[int, ...], bin_hz: float) -> None:
    channels, bins, frames = shape
    if not sources:
        raise StreamsepError("there are no sources to separate")
    for source in sources:
        lowest_hz, highest_hz = midi_to_hz(source.notes[0]), midi_to_hz(source.notes[-1])
        if highest_hz >= (bins - 1) * bin_hz:
            raise StreamsepError(
                f"the range of {source.name} reaches {highest_hz:.0f} Hz, "
                f"but the audio ends at {(bins - 1) * bin_hz:.0f} Hz"
            )
        if lowest_hz < 2 * bin_hz:
            raise StreamsepError(
                f"the range of {source.name} starts at {lowest_hz:.0f} Hz, "
                f"which needs a window of at least {2000 / lowest_hz:.0f} ms"
            )
        if source.shifts > frames:
            raise StreamsepError(f"{source.name} has more shifts than the audio has frames")
    depth = max(source.shifts for source in sources)
    if (
        bins * sum(len(s.notes) * (s.harmonics + 3 * channels * depth) for s in sources)
        > MOST_VALUES
    ):
        raise StreamsepError(
            "the sources need too much memory; use fewer notes, harmonics or shifts"
        )


def ntf(
    spectra: Array,
    sources: Sequence[HarmonicSource],
    *,
    bin_hz: float,
    power: bool = False,
    beta: float = 1.0,
    tempered: bool = False,
    guided: bool = True,
    tuning_cents: float | None = None,
    formant_step: float = 4.0,
    seed: int = 0,
    stopping: Stopping = Stopping(100),  # noqa: B008
    progress: Progress | None = None,
) -> HarmonicFactors:
    """Factorise (channels, bins, frames) magnitudes, or with `power` their squares.

    The tuning is estimated unless given. The formant filter has a knot every `formant_step`
    semitones; 0 frees every bin, as in the paper. `tempered` takes a third of the sweeps to reach
    beta. From the paper's random start, sources tend to share out bands and not notes, so a
    `guided` one first finds the notes under a flat filter.
    """
    check_beta(beta)
    channels, bins, frames = spectra.shape
    target = Target(spectra.transpose(2, 0, 1).reshape(frames, channels * bins).T)
    _check(sources, spectra.shape, bin_hz)
    if tuning_cents is None:
        tuning_cents = estimate_tuning(spectra[:, : int(2000 / bin_hz)].sum(axis=0), bin_hz)
    dictionaries = [_sinusoids(s, bins, bin_hz, tuning_cents) ** (1 + power) for s in sources]
    depth = max(source.shifts for source in sources)
    model = _Model(target, dictionaries, _formant_knots(bins, bin_hz, formant_step), depth)

    factors = _random_start(model, sources, channels, _SLOPE * (1 + power) * guided, seed)
    guiding = min(_GUIDING_SWEEPS, stopping.iterations // 3) if guided else 0
    betas = [2.0 if tempered else beta] * guiding
    betas += [*tempering(beta, stopping.iterations // 3)] if tempered else []
    head, report = len(betas) / stopping.iterations, progress or (lambda _share: None)
    for sweep, passing in enumerate(betas):
        # The weights wait for the notes to settle, and the filter waits for both.
        kinds = [2] if sweep < guiding // 2 else [0, 2] if sweep < guiding else [0, 1, 2]
        _, factors = model.sweep(factors, passing, kinds)
        for source, notes in zip(sources, model.notes, strict=True):
            if sweep < guiding and source.monophonic:
                factors[0][:, notes] = _sharpened(factors[0][:, notes])
        report((sweep + 1) / stopping.iterations)
    factors, costs = descend(
        lambda factors, _bold: model.sweep(factors, beta),
        factors,
        Stopping(stopping.iterations - len(betas), stopping.tolerance),
        lambda share: report(head + (1 - head) * share),
    )
    found = tuple(model.result(source, factors) for source in range(len(sources)))
    return HarmonicFactors(found, tuning_cents, costs * target.level**beta)
