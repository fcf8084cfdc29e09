"""How sharp or flat each note is, from the peaks of one long spectrum of the mix.

A note's partials form a comb, which is slid and stretched until it meets the most peaks. In a chord
the comb of a note also fits the partials of the note an octave below, so a peak that another note
accounts for counts for little. That is settled in a few rounds.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from streamsep.bank.model import Bank
from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.played_note import DEAD, PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.listening import ATTACK, MARGIN_S, RATE, SETTLED, STEP_S, excerpts, pitch_curve
from streamsep.score.strokes import strokes

_ATTACK_S, _SHORTEST_S, _LONGEST_S = 0.015, 0.03, 0.8  # what is left out; and the window's limits
_CENTS = np.arange(-60, 61, dtype=np.float32)
_STIFFER = 1.3 ** np.arange(-4, 5)  # than the bank's string
_AS_IN_THE_BANK = 4
_CLEAR_BINS = 2.0  # peaks this far apart do not disturb each other
_PARTIALS, _TOP_HZ, _MOST_STRETCH = 14, 5000.0, 40.0  # a partial so many cents sharp tells little
_PEAKS, _FAINTEST = 100, 1e-3  # how many are kept, and down to what share of the highest
_SIDE_LOBES = 0.045  # of a peak, within four bins of it
_SPREAD_CENTS, _SPREAD_BINS, _SPREAD_STRETCH = 2.5, 0.12, 0.12  # how far a peak lies off its comb
_TAKEN = 0.9  # of a peak's weight goes if another note has a partial there
_USUAL, _USUAL_CENTS = 0.4, 8.0  # the weight, as of a peak, and the width of a string's usual pitch
_SHARED, _SHARED_CENTS = 0.7, 60.0  # and this much, if one that is yet to be fitted may have
_ROUNDS = 2
_HEARD_PARTIALS, _ASTRAY_CENTS = 4, 16.0  # these give the pitch; a body pulls one so far off
_LOWER_PARTIALS, _PLAIN = 8, 0.25  # a peak of this weight counts in full as a partial
_CHORD, _FOLLOWED_S = 3, 0.12  # no bend is sought in so many notes at once, or in a shorter one
_RISE, _FALL = 18.0, 40.0  # cents that are a bend or a vibrato; any hard pluck falls a little
_STEADY_S = 0.15  # a note that moves sooner than this is taken to be as its string usually is


@dataclass
class _Comb:
    note: PlayedNote
    end_s: float  # of the window
    hz: Array  # the peaks
    weights: Array
    amplitudes: Array
    partials_hz: Array  # (stiffnesses, partials), in tune
    moves: bool = False
    cents: float = 0.0
    found_hz: Array | None = None  # the partials, once the comb has been fitted
    own: float = 0.0  # how many of its lower partials are peaks that no other note has

    def spread(self, hz: Array) -> Array:
        """In cents."""
        bin_hz = 1 / (self.end_s - self.note.onset_s)
        return np.hypot(_SPREAD_CENTS, 1731 * _SPREAD_BINS * bin_hz / hz)


def _peaks(samples: Array) -> Array:
    """Frequencies; weights, up to 1 for the highest among their neighbours; and amplitudes."""
    size = scipy.fft.next_fast_len(4 * len(samples), real=True)
    spectrum = scipy.fft.rfft(samples * np.hanning(len(samples)).astype(np.float32), size)
    level = np.abs(spectrum[: int(_TOP_HZ / RATE * size)]) + 1e-20
    floor = np.maximum(_SIDE_LOBES * maximum_filter1d(level, 33), _FAINTEST * level.max())
    at = 1 + np.flatnonzero(
        (level[1:-1] > np.maximum(level[:-2], floor[1:-1])) & (level[1:-1] >= level[2:])
    )
    if not len(at):
        return np.zeros((3, 0))
    below, top, above = (np.log(level[at + side]) for side in (-1, 0, 1))
    hz = (at + 0.5 * (above - below) / np.maximum(2 * top - below - above, 1e-9)) * RATE / size
    slope = 2 * np.log(hz)  # a peak overshadows others by 12 dB less for each octave between them
    ceiling = np.maximum(
        np.maximum.accumulate(top + slope) - slope,
        np.maximum.accumulate((top - slope)[::-1])[::-1] + slope,
    )
    weights = np.exp((top - ceiling) / 2)
    kept = np.sort(np.argsort(-weights)[:_PEAKS])
    return np.array([hz, weights, level[at] / level.max()], np.float32)[:, kept]


def _partials_hz(note: PlayedNote, bank: Bank) -> Array:
    midi, source = round(note.midi), bank.sources[(note.string or 1) - 1]
    stiffness = min(source.notes, key=lambda own: abs((own.midi or 0) - midi)).stiffness
    number = np.arange(1, _PARTIALS + 1)
    number = number[(number <= 3) | (866 * stiffness * number**2 < _MOST_STRETCH)]
    stiffnesses = stiffness * _STIFFER[:, None]
    return midi_to_hz(midi) * number * np.sqrt((1 + stiffnesses * number**2) / (1 + stiffnesses))


def _steady_part(excerpt: Array, midi: int) -> tuple[float, float]:
    """The seconds until a note is bent or shaken, and its cents at the start."""
    curve = pitch_curve(excerpt, midi)
    start = float(np.median(curve[ATTACK:SETTLED]))
    curve = uniform_filter1d(curve[ATTACK:], 4, mode="nearest")
    away = (curve > np.minimum.accumulate(curve) + _RISE) | (curve < start - _FALL)
    return (ATTACK + away.argmax()) * STEP_S if away.any() else np.inf, start


def _listen(note: PlayedNote, excerpt: Array, bank: Bank, *, alone: bool) -> _Comb:
    length_s, steady_s, start = _length_s(note), np.inf, 0.0
    if alone and length_s > _FOLLOWED_S:
        steady_s, start = _steady_part(excerpt, round(note.midi))
    length_s = min(length_s, max(steady_s, _STEADY_S))
    first, last = (round((MARGIN_S + time_s) * RATE) for time_s in (_ATTACK_S, length_s))
    (hz, weights, amplitudes), partials_hz = _peaks(excerpt[first:last]), _partials_hz(note, bank)
    cents = float(np.clip(start, _CENTS[0], _CENTS[-1]))
    return _Comb(
        note,
        note.onset_s + length_s,
        hz,
        weights,
        amplitudes,
        partials_hz,
        steady_s < _STEADY_S,
        cents,
    )


def _length_s(note: PlayedNote) -> float:
    return min(max(note.duration_s, _ATTACK_S + _SHORTEST_S), _LONGEST_S)


def _apart(hz: Array, partials_hz: Sequence[Array]) -> Array:
    """The cents from each frequency to the nearest of some partials."""
    ratios = hz[:, None] / np.concatenate([[1.0], *partials_hz])
    return np.abs(1200 * np.log2(ratios)).min(axis=1)


def _fit(comb: _Comb, others: Sequence[_Comb], usual: float | None) -> None:
    """Move a comb to where it meets the most peaks that are free."""
    middle = comb.partials_hz[_AS_IN_THE_BANK]
    number = np.searchsorted(np.sqrt(middle[1:] * middle[:-1]), comb.hz)
    off = (1200 * np.log2(comb.hz / comb.partials_hz[:, number])).astype(np.float32)
    near = np.abs(off).min(axis=0) < _CENTS[-1]
    hz, number, off, spread = comb.hz[near], number[near], off[:, near], comb.spread(comb.hz[near])
    fitted = [other.found_hz for other in others if other.found_hz is not None]
    waiting = [other.partials_hz[_AS_IN_THE_BANK] for other in others if other.found_hz is None]
    taken = np.exp(-0.5 * (_apart(hz, fitted) / spread) ** 2)
    shared = _apart(middle, waiting)[number] < _SHARED_CENTS
    weights = (comb.weights[near] * (1 - _TAKEN * taken) * (1 - _SHARED * shared)).astype("f4")
    stretch = 1200 * np.log2(middle / middle[0] / np.arange(1, len(middle) + 1))
    spread = np.hypot(spread, _SPREAD_STRETCH * stretch[number]).astype(np.float32)
    closeness = np.maximum(1 - np.square((off[:, None] - _CENTS[:, None]) / spread) / 8, 0)
    scores = np.square(np.square(closeness)) @ weights  # a bell, quicker than a Gaussian
    scores -= 0.1 * np.log(_STIFFER[:, None]) ** 2 + 1e-4 * np.abs(_CENTS)
    if usual is not None:
        scores += _USUAL * np.exp(-0.5 * ((_CENTS - usual) / _USUAL_CENTS) ** 2)
    row, at = np.unravel_index(scores.argmax(), scores.shape)
    pull = weights * (closeness[row, at] ** 2 / spread) ** 2
    comb.cents = float(_CENTS[at] + pull @ (off[row] - _CENTS[at]) / (pull.sum() + 1e-9))
    comb.found_hz = comb.partials_hz[row] * 2 ** (comb.cents / 1200)
    own = np.minimum(comb.weights[near] / _PLAIN, 1) * (1 - taken) * closeness[row, at] ** 2
    comb.own = sum(float(own[number == k].max(initial=0)) for k in range(_LOWER_PARTIALS))


def _pitch_cents(comb: _Comb, others: Sequence[_Comb]) -> float:
    """The mean of the lowest partials, by their amplitudes, much as an ear or a tuner takes it.

    A guitar's body or a pickup's magnet pulls a low partial off the comb, so one that is clear of
    other notes counts where it really lies.
    """
    assert comb.found_hz is not None
    hz, in_tune = comb.found_hz[:_HEARD_PARTIALS].copy(), midi_to_hz(round(comb.note.midi))
    apart = _apart(hz, [other.found_hz for other in others if other.found_hz is not None])
    clear = apart > _CLEAR_BINS * 1731 / hz / (comb.end_s - comb.note.onset_s)
    numbers, weights = np.arange(1, len(hz) + 1), np.full(len(hz), 1e-6)
    for index, own_hz in enumerate(hz):
        nearby = comb.amplitudes * (_apart(comb.hz, [own_hz[None]]) < _ASTRAY_CENTS)
        if nearby.any():
            weights[index] = nearby.max() * (1 if clear[index] else 0.5)
            hz[index] = comb.hz[nearby.argmax()] if clear[index] else own_hz
    return float(np.average(1200 * np.log2(hz / numbers / in_tune), weights=weights))


def usual_cents(notes: Iterable[tuple[int | None, float]]) -> dict[int | None, float]:
    """The median for each string, of pairs of a string and cents."""
    by_string = defaultdict(list)
    for string, cents in notes:
        by_string[string].append(cents)
    return {string: float(np.median(cents)) for string, cents in by_string.items()}


def _settle(combs: Sequence[_Comb]) -> None:
    steady = sorted((comb for comb in combs if not comb.moves), key=lambda comb: comb.note.midi)
    onsets_s = np.array([comb.note.onset_s for comb in steady])
    ends_s, neighbours = onsets_s + [comb.note.duration_s for comb in steady], []
    for comb in steady:
        margin_s = (comb.end_s - comb.note.onset_s) / 4  # the window hardly sees its edges
        beside = (onsets_s < comb.end_s - margin_s) & (ends_s > comb.note.onset_s + margin_s)
        neighbours.append([steady[i] for i in np.flatnonzero(beside) if steady[i] is not comb])
    usual: dict[int | None, float] = {}
    for _ in range(_ROUNDS):
        for comb, others in zip(steady, neighbours, strict=True):
            _fit(comb, others, usual.get(comb.note.string))
        usual = usual_cents((comb.note.string, comb.cents) for comb in steady)
    for comb, others in zip(steady, neighbours, strict=True):
        comb.cents = _pitch_cents(comb, others)
    usual = usual_cents((comb.note.string, comb.cents) for comb in steady)
    for comb in combs:
        comb.cents = usual.get(comb.note.string, comb.cents) if comb.moves else comb.cents


def with_cents(
    notes: Sequence[PlayedNote], chunks: Iterable[Array], bank: Bank
) -> list[PlayedNote]:
    """`notes` are in order of onset, and `chunks` are the recording at `listening.RATE`."""
    strummed = {note for stroke in strokes(notes) if len(stroke) >= _CHORD for note in stroke}
    spans_s = [(note.onset_s, note.onset_s + _length_s(note)) for note in notes]
    combs = [
        _listen(note, excerpt, bank, alone=note not in strummed)
        for note, excerpt in zip(notes, excerpts(chunks, spans_s), strict=True)
    ]
    _settle([comb for comb in combs if comb.note.technique != DEAD])
    return [
        comb.note._replace(cents=None if comb.note.technique == DEAD else round(comb.cents, 1))
        for comb in combs
    ]


def own_partials(
    guesses: Sequence[PlayedNote], known: Sequence[PlayedNote], excerpt: Array, bank: Bank
) -> list[float]:
    """For each guess, how many of its partials are there that the `known` notes do not explain.

    The guesses have one onset and one length, and `excerpt` is theirs, as `excerpts` gives it.
    """
    times = {"onset_s": guesses[0].onset_s, "duration_s": guesses[0].duration_s}
    combs = [_listen(n._replace(**times), excerpt, bank, alone=False) for n in (*known, *guesses)]
    _settle(others := combs[: len(known)])
    for comb in combs[len(known) :]:
        _fit(comb, others, None)
    return [comb.own for comb in combs[len(known) :]]
