"""The key, and the names of the chords, as they sound."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import ChordName, spelled
from streamsep.kernels.types import Array
from streamsep.score.pulse import TICKS
from streamsep.score.strokes import FAINT, Stroke

# How much each degree of a major scale speaks for its key, or that of its relative minor.
_SCALE = np.array([1.2, 0, 1, 0, 1.1, 0.9, 0, 1.15, 0, 1.1, 0, 0.9])
_ACCIDENTAL_COST = 0.003
# Each kind's intervals, and its cost: the plainer name wins where two fit.
_KINDS = {
    "": ((0, 4, 7), 0.0),
    "m": ((0, 3, 7), 0.0),
    "5": ((0, 7), 0.04),
    "7": ((0, 4, 7, 10), 0.03),
    "m7": ((0, 3, 7, 10), 0.03),
    "maj7": ((0, 4, 7, 11), 0.04),
    "6": ((0, 4, 7, 9), 0.06),
    "m6": ((0, 3, 7, 9), 0.07),
    "sus2": ((0, 2, 7), 0.06),
    "sus4": ((0, 5, 7), 0.06),
    "7sus4": ((0, 5, 7, 10), 0.08),
    "dim": ((0, 3, 6), 0.05),
    "m7b5": ((0, 3, 6, 10), 0.06),
    "dim7": ((0, 3, 6, 9), 0.06),
    "aug": ((0, 4, 8), 0.08),
    "add9": ((0, 2, 4, 7), 0.07),
    "9": ((0, 2, 4, 7, 10), 0.08),
    "m9": ((0, 2, 3, 7, 10), 0.09),
    "maj9": ((0, 2, 4, 7, 11), 0.09),
    "13": ((0, 4, 7, 9, 10), 0.09),
}
_NAMES = [(root, kind) for kind in _KINDS for root in range(12)]
_ROOTS = np.array([root for root, _ in _NAMES])
_TONES = np.array([np.isin((np.arange(12) - root) % 12, _KINDS[kind][0]) for root, kind in _NAMES])
# A chord of four notes or more may go without its fifth.
_NEEDED = _TONES & ~((np.arange(12) == (_ROOTS[:, None] + 7) % 12) & (_TONES.sum(1) > 3)[:, None])
_COSTS = np.array([_KINDS[kind][1] for _, kind in _NAMES])
_PRESENT = 0.06  # the share of the sound at which a chord's note is fully there
_MISSING_COST, _INVERSION_COST = 0.2, 0.06
_CHANGE_COST = 0.12  # of a bar's sound, for a second chord in it...
_STRUCK_CHANGE = 0.1  # ...and the share of that where a whole new chord is struck
_HIGHEST_ROOT, _HIGHEST_FOURTH = 59, 55  # a power chord lies on the low strings
_AMONG_POWER_CHORDS = ("", "m", "7", "m7")  # any other kind is a power chord with a stray string
_RINGS_ON_S = 0.1  # a note that lasts so long into a stroke is part of its chord
_WORST_FIT = 0.3
# So many notes at a time are harmony and not a melody: if some are struck at once, and if not.
_STRUCK, _PICKED = 1.7, 2.4
_EARLY_S = 0.06
_SHORTEST_S = 0.2  # a clipped stroke counts for this long


def find_key(notes: Sequence[PlayedNote]) -> int:
    """Sharps, or flats negated."""
    classes = [round(note.midi) % 12 for note in notes]
    sound = np.bincount(classes, [min(note.duration_s, 0.5) + 0.1 for note in notes], 12)
    fits = {n: sound @ np.roll(_SCALE, 7 * n) / max(sound.sum(), 1) for n in range(-6, 7)}
    return max(fits, key=lambda n: fits[n] - _ACCIDENTAL_COST * abs(n - 0.1))


def _fit(sound: Array, midi: Array) -> tuple[float, int, int]:
    """For how long each note sounds: the best chord's cost and number, and the bass note."""
    if not sound.any():
        return 0.0, 0, 0
    shares = np.bincount(midi % 12, sound, 12) / sound.sum()
    bass = int(midi[sound >= 0.25 * sound.max()].min()) % 12
    costs = ~_TONES @ shares + _MISSING_COST * (_NEEDED @ (1 - shares / _PRESENT).clip(0))
    costs += _COSTS + _INVERSION_COST * (bass != _ROOTS)
    return float(costs.min()), int(costs.argmin()), bass


def _held(
    notes: Sequence[PlayedNote], sound: Sequence[float] | Array, strings: int
) -> tuple[int | None, ...]:
    places: dict[tuple[int | None, int | None], float] = defaultdict(float)
    for note, length_s in zip(notes, sound, strict=True):
        places[note.string, note.fret] += length_s
    frets = dict(sorted(filter(places.get, places), key=places.__getitem__))  # the longest wins
    return tuple(frets.get(string) for string in range(1, strings + 1))


def _classes(notes: Sequence[PlayedNote]) -> set[int]:
    return {round(note.midi) % 12 for note in notes}


def _plain(stroke: Stroke) -> Stroke:
    """Without a string that the pick only grazed, unless the chord needs it."""
    loudest = max(note.velocity for note in stroke)
    plain = [note for note in stroke if note.velocity > loudest - FAINT]
    return plain if len(_classes(plain)) > 1 else stroke


def _power_root(stroke: Stroke, notes: Sequence[PlayedNote]) -> int | None:
    """The root, if the stroke and what rings on through it are only a root and its fifth."""
    at_s, lowest = stroke[0].onset_s, round(min(note.midi for note in stroke))
    ringing = [
        n for n in notes if n.onset_s + _RINGS_ON_S < at_s < n.onset_s + n.duration_s - _RINGS_ON_S
    ]
    above = {(pitch - lowest) % 12 for pitch in _classes([*stroke, *ringing])}
    if above == {0, 7} and lowest <= _HIGHEST_ROOT:
        return lowest % 12
    return (lowest + 5) % 12 if above == {0, 5} and lowest <= _HIGHEST_FOURTH else None


def chord_names(
    strokes: Sequence[tuple[int, Stroke]],
    notes: Sequence[PlayedNote],
    beats_s: Array,
    *,
    fifths: int,
    strings: int,
) -> Iterator[tuple[int, ChordName]]:
    """The chords of one bar, each with its tick. `notes` are all that sound in the bar.

    In a riff of power chords each stroke is a chord. Elsewhere a chord is what sounds over some
    beats, so that an arpeggio, or a bass note and its strums, get one name.
    """
    chords = [(tick, _plain(stroke)) for tick, stroke in strokes if len(_classes(stroke)) > 1]
    if 2 * len(chords) < len(strokes):  # among single notes, a brief pair is no chord
        chords = [chord for chord in chords if min(n.duration_s for n in chord[1]) > _RINGS_ON_S]
    roots = [_power_root(stroke, notes) for _, stroke in chords]
    if chords and 2 * roots.count(None) <= len(chords):
        for (tick, stroke), root in zip(chords, roots, strict=True):
            held = _held(stroke, [1.0] * len(stroke), strings)
            if root is not None:
                yield tick, ChordName(spelled(root, fifths), "5", "", held)
            elif len(_classes(stroke)) > 2 and min(n.duration_s for n in stroke) > _SHORTEST_S:
                span_s = stroke[0].onset_s + np.array([0, _SHORTEST_S])
                names = (name for _, name in _pooled(stroke, span_s, (), fifths, strings))
                yield from ((tick, name) for name in names if name.kind in _AMONG_POWER_CHORDS)
    elif notes:
        new = {
            -(-tick // TICKS)
            for (_, old), (tick, stroke) in pairwise(c for c in chords if len(_classes(c[1])) > 2)
            if _classes(old) - _classes(stroke) and _classes(stroke) - _classes(old)
            if round(min(n.midi for n in old) - min(n.midi for n in stroke)) % 12
        }
        yield from _pooled(notes, beats_s, new, fifths, strings)


def _pooled(
    notes: Sequence[PlayedNote], beats_s: Array, new: Collection[int], fifths: int, strings: int
) -> Iterator[tuple[int, ChordName]]:
    """The cheapest names for runs of beats. On the beats `new`, another chord has been struck."""
    edges_s, midi = beats_s - _EARLY_S, np.array([round(note.midi) for note in notes])
    onsets_s, lengths_s = np.array([note[:2] for note in notes]).T[:, :, None]
    until = (edges_s - onsets_s).clip(0, np.maximum(lengths_s, _SHORTEST_S))  # (notes, edges)
    real = np.diff((edges_s - onsets_s).clip(0, lengths_s), axis=1)
    price = _CHANGE_COST * (until[:, -1] - until[:, 0]).sum()
    best: list[tuple[float, list[int]]] = [(0.0, [0])]
    for last in range(1, len(edges_s)):
        choices = []
        for first, (cost, edges) in enumerate(best):
            sound = until[:, last] - until[:, first]
            change = _STRUCK_CHANGE if first in new else 1 + first % 2 / 2
            cost += sound.sum() * _fit(sound, midi)[0] + price * change
            choices.append((cost, [*edges, last]))
        best.append(min(choices))
    for first, last in pairwise(best[-1][1]):
        sound, lasting = until[:, last] - until[:, first], real[:, first:last].sum(axis=1)
        cost, number, bass = _fit(sound, midi)
        starts_s = np.maximum(onsets_s[:, 0], edges_s[first])
        middles_s = (starts_s + lasting / 2)[:, None]
        together = ((starts_s <= middles_s) & (middles_s < starts_s + lasting)).sum(axis=1)
        struck = np.any(np.diff(np.sort(onsets_s[lasting > 0, 0])) < _EARLY_S)
        if (
            cost > _WORST_FIT
            or together @ lasting <= (_STRUCK if struck else _PICKED) * lasting.sum()
        ):
            continue
        root, kind = _NAMES[number]
        inverted = bass != root and _TONES[number, bass] and kind != "5"
        over = spelled(bass, fifths) if inverted else ""
        held = _held(notes, sound * _TONES[number, midi % 12], strings)
        yield first * TICKS, ChordName(spelled(root, fifths), kind, over, held)
