"""Count a performance: its bars, their metre and times, and each stroke's place in them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array
from streamsep.score import pulse
from streamsep.score.accents import Accents, Counting
from streamsep.score.barring import Barring, best_barring, steady
from streamsep.score.pulse import COMPOUND, STRAIGHT, SWING, SWUNG, TICKS, Lane
from streamsep.score.strokes import Stroke, stroke_times
from streamsep.score.tempo_changes import Warp, new_paces, seamless_change
from streamsep.structure.bars import BarHints, Metre

LONGEST_BAR = 32  # beats
_SPARE_BEATS = LONGEST_BAR  # on each side of the strokes, for the rest of their bars
_LONGEST_RING_S = 8.0  # for which bars are added after the last stroke
_FASTEST_FOUND = 208  # beats a minute, a metronome's most; more reads better at half the tempo
_NEAR = 48  # strokes on each side of a change of tempo, by which it is judged...
_FEWEST, _FEWEST_FOR_A_CHANGE = 5, 9  # ...so few tell no tempo, and so few no change of it
_ROUGH_READINGS = 6  # that are weighed on each side
_LONGEST_REST_S, _SAME_CLICK = 10.0, 0.025  # that is counted through; octaves between equal tempos
_SHORTEST_BEAT_S = 0.01  # to which a rest between two passages may shrink


class Measure(NamedTuple):
    beats_s: Array  # and the bar's end
    beat: Fraction  # in quarter notes
    swing: bool
    strokes: list[tuple[int, Stroke]]  # each with its tick in the bar

    @property
    def beats(self) -> int:
        return len(self.beats_s) - 1

    @property
    def compound(self) -> bool:
        return self.beat.numerator == 3

    @property
    def metre(self) -> tuple[int, int]:
        parts = 3 if self.compound else 1
        return self.beats * parts, int(4 * parts / self.beat)


def _beat(feel: int, metre: Metre | None, per_bar: int = 2) -> Fraction:
    """In quarter notes. Two beats in three are 6/8, and four are 4/4 with triplets."""
    if metre:
        return Fraction(4 * metre.upper, metre.lower * metre.beats)
    return Fraction(3, 2) if feel == COMPOUND and per_bar == 2 else Fraction(1)


def _lanes(hints: BarHints) -> list[Lane]:
    feels, metre = [STRAIGHT, SWING, COMPOUND], hints.metre
    if metre and metre.lower != 4:
        feels = [COMPOUND if metre.beats < metre.upper else STRAIGHT]
    # With a tempo in quarter notes, the two ways to write three to a beat have different lanes.
    beats = {(feel, float(_beat(feel, metre, per_bar))) for feel in feels for per_bar in (2, 4)}
    lanes = (pulse.lanes_for(*kind, hints.tempo) for kind in sorted(beats))
    return list(dict.fromkeys(lane for some in lanes for lane in some))


def _bar_lengths(lane: Lane, hints: BarHints) -> tuple[int, ...]:
    """In beats."""
    if hints.metre:
        return (hints.metre.beats,)
    if lane.feel == COMPOUND and hints.tempo:
        return (4,) if np.isclose(lane.beat_s, 60 / hints.tempo) else (2,)
    return (2, 4) if lane.feel == COMPOUND else (3, 4, 5, 7)


def countings(
    strokes: Sequence[Stroke], hints: BarHints, length_s: float | None = None
) -> Iterator[Counting]:
    """The ways to count one passage that are worth weighing."""
    accents = Accents(strokes, stroke_times(strokes), length_s)
    for reading in pulse.readings(accents.times_s, _lanes(hints)):
        yield from accents.countings(reading, _bar_lengths(reading.lane, hints), shift=True)


def _best(strokes: Sequence[Stroke], hints: BarHints, length_s: float | None = None) -> Barring:
    ways = list(countings(strokes, hints, length_s))
    slow_enough = [way for way in ways if hints.tempo or 60 / way.beat_s <= _FASTEST_FOUND]
    return best_barring(slow_enough or ways, may_change=not hints.metre)


def _roughly(strokes: Sequence[Stroke], hints: BarHints) -> Barring:
    """Quicker than `_best`: with no click, in one metre, and with the beat where it was read."""
    accents = Accents(strokes, stroke_times(strokes), None)
    lanes = [lane for lane in _lanes(hints) if lane.drift == pulse.FREE.drift]
    found = islice(pulse.readings(accents.times_s, lanes), _ROUGH_READINGS)
    ways = (
        w for r in found for w in accents.countings(r, _bar_lengths(r.lane, hints), shift=False)
    )
    return best_barring(ways, may_change=False)


def _rests_in_time(before: Sequence[Stroke], after: Sequence[Stroke], hints: BarHints) -> bool:
    """Whether one click runs through the strokes on both sides of a pause."""
    both = _best([*before, *after], hints).counting
    sides = (_roughly(side, hints).counting for side in (before, after))
    octaves = (np.log2(side.beat_s / both.beat_s) for side in sides)
    on_a_click = both.reading.lane.drift == pulse.CLICK.drift
    return on_a_click and all(abs(apart - round(apart)) < _SAME_CLICK for apart in octaves)


def _from_downbeat(strokes: Sequence[Stroke], hints: BarHints) -> Barring:
    """The best counting that has a bar line at the first downbeat."""
    times_s, known_s = stroke_times(strokes), hints.first_downbeat_s
    accents, choices = Accents(strokes, times_s, None), []
    assert known_s is not None
    for lane in _lanes(hints):
        early = max(np.ceil((known_s - times_s[0]) / lane.beat_s + 0.25), 0)
        anchor_s = min(known_s - early * lane.beat_s, times_s[0])
        for reading in pulse.readings(np.r_[anchor_s, times_s], [lane], on_beat=True):
            found = reading._replace(ticks=reading.ticks[1:])
            for counting in accents.countings(found, _bar_lengths(lane, hints), shift=False):
                beats_s = pulse.beat_times(times_s, counting.reading, range(counting.beats + 1))
                near = int(np.abs(beats_s - known_s).argmin())
                beyond = round((known_s - beats_s[near]) / np.diff(beats_s).mean())
                choices.append(steady(counting, near + beyond))
    return max(choices, key=lambda choice: choice.score)


def _measures(
    strokes: Sequence[Stroke], warp: Warp, hints: BarHints, until_s: float, length_s: float | None
) -> list[Measure]:
    """One passage, and its bars that begin before `until_s`."""
    even = warp.evened(strokes)
    if hints.first_downbeat_s is None:
        _, counting, edges = _best(even, hints, None if warp.changes else length_s)
    else:
        _, counting, edges = _from_downbeat(even, hints)
    ticks, feel, per_bar = counting.reading.ticks, counting.reading.lane.feel, edges[-1] - edges[-2]
    beat = _beat(feel, hints.metre, per_bar)
    spare = range(-_SPARE_BEATS, counting.beats + 2 * _SPARE_BEATS)
    beats_s = warp.real_times(pulse.beat_times(stroke_times(even), counting.reading, spare))
    while edges[-1] + per_bar in spare and beats_s[edges[-1] + _SPARE_BEATS + 1] < until_s:
        edges.append(edges[-1] + per_bar)
    swing = feel == SWING and bool(np.any(ticks % TICKS == SWUNG))
    measures = []
    for first, last in pairwise(edges):
        inside = range(*np.searchsorted(ticks, [first * TICKS, last * TICKS]))
        own = [(int(ticks[index] - first * TICKS), strokes[index]) for index in inside]
        measures.append(
            Measure(beats_s[first + _SPARE_BEATS : last + _SPARE_BEATS + 1], beat, swing, own)
        )
    return measures


def _joined(before: list[Measure], after: list[Measure]) -> list[Measure]:
    """Two passages, each in whole bars, with the rests between them stretched or shrunk to meet.

    If there is no time for those rests, the second one's pickup may end the first one's last bar.
    """
    while (
        len(before) > 1 and not before[-1].strokes and before[-1].beats_s[1] > after[0].beats_s[0]
    ):
        before = before[:-1]
    last, first = before[-1], after[0]
    used = last.strokes[-1][0] // TICKS + 1 if last.strokes else 1
    unused = first.strokes[0][0] // TICKS
    crowded = first.beats_s[0] < last.beats_s.mean()
    shared = crowded and used <= unused and (last.metre, last.swing) == (first.metre, first.swing)
    rests = unused - used if shared else last.beats - used + unused
    held_s, resumed_s = last.beats_s[used - 1], first.beats_s[unused]
    resumed_s = max(resumed_s, held_s + _SHORTEST_BEAT_S * (rests + 1))
    onward_s = resumed_s + _SHORTEST_BEAT_S * np.arange(first.beats + 1 - unused)
    beats_s = np.r_[
        last.beats_s[: used - 1],
        np.linspace(held_s, resumed_s, rests + 1, endpoint=False),
        np.maximum(first.beats_s[unused:], onward_s),
    ]
    if shared:
        between = [last._replace(beats_s=beats_s, strokes=last.strokes + first.strokes)]
    else:
        between = [
            last._replace(beats_s=beats_s[: last.beats + 1]),
            first._replace(beats_s=beats_s[last.beats :]),
        ]
    return [*before[:-1], *between, *after[1:]]


def _passages(strokes: Sequence[Stroke], hints: BarHints) -> Iterator[tuple[slice, Warp]]:
    """The stretches that were played without a break, each with its changes of tempo."""
    if hints.first_downbeat_s is not None:
        yield slice(0, len(strokes)), Warp()
        return
    times_s, lanes = stroke_times(strokes), _lanes(hints)
    breaks = pulse.fresh_starts(times_s, lanes, sure=True)
    edges = breaks if hints.tempo else pulse.fresh_starts(times_s, lanes, sure=False)
    for more in (*breaks, *new_paces(times_s)):
        if min(abs(more - edge) for edge in edges) > _FEWEST:
            edges = sorted([*edges, more])
    first, warp = 0, Warp()
    for before, edge, after in zip(edges, edges[1:], edges[2:], strict=False):
        sides = strokes[max(before, edge - _NEAR) : edge], strokes[edge : min(after, edge + _NEAR)]
        gap_s, fewest = times_s[edge] - times_s[edge - 1], min(map(len, sides))
        fits, ending = after - first <= pulse.MOST_STROKES, len(strokes) - edge <= _FEWEST
        rest = fits and pulse.PAUSE_S <= gap_s <= _LONGEST_REST_S
        if rest and (ending or (fewest > _FEWEST and _rests_in_time(*sides, hints))):
            continue
        onward = fits and gap_s < pulse.PAUSE_S
        weighable = onward and fewest > _FEWEST_FOR_A_CHANGE and not hints.tempo
        if weighable and (change := seamless_change(*sides, lambda some: _roughly(some, hints))):
            warp = Warp((*warp.changes, change))
        elif not onward or (min(abs(edge - b) for b in breaks[1:]) <= _FEWEST and not ending):
            yield slice(first, edge), warp
            first, warp = edge, Warp()
    yield slice(first, len(strokes)), warp


def count(
    strokes: Sequence[Stroke], hints: BarHints, length_s: float | None = None
) -> list[Measure]:
    """Every stroke is in one of the measures, and they follow each other with no gap.

    `length_s` is that of the recording, if it is known.
    """
    times_s = stroke_times(strokes)
    measures: list[Measure] = []
    for part, warp in _passages(strokes, hints):
        notes = (note for stroke in strokes[part] for note in stroke)
        end_s = max(note.onset_s + min(note.duration_s, _LONGEST_RING_S) for note in notes)
        until_s = times_s[part.stop] if part.stop < len(strokes) else end_s
        found = _measures(strokes[part], warp, hints, until_s, length_s)
        measures = _joined(measures, found) if measures else found
    return measures
