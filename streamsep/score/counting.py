"""Count a performance: its bars, their metre and times, and each stroke's place in them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamsep.kernels.types import Array
from streamsep.score import pulse
from streamsep.score.accents import Accents, Counting
from streamsep.score.pulse import COMPOUND, STRAIGHT, SWING, SWUNG, TICKS, Lane
from streamsep.score.strokes import Stroke, stroke_times
from streamsep.structure.bars import BarHints, Metre
from streamsep.structure.downbeats import chain_of_bars

_ODD_BAR_COST = 7.0  # log odds against a bar with a beat more or less, in free playing
LONGEST_BAR = 32  # beats
_SPARE_BEATS = LONGEST_BAR  # on each side of the strokes, for the rest of their bars
_LONGEST_RING_S = 8.0  # for which bars are added after the last stroke
_FASTEST_FOUND = 208  # beats a minute, a metronome's most; more reads better at half the tempo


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
    return (2, 4) if lane.feel == COMPOUND else (3, 4)


def countings(strokes: Sequence[Stroke], hints: BarHints) -> Iterator[Counting]:
    """The ways to count one passage that are worth weighing."""
    times_s = stroke_times(strokes)
    accents = Accents(strokes, times_s)
    for reading in pulse.readings(times_s, _lanes(hints)):
        yield from accents.countings(reading, _bar_lengths(reading.lane, hints), shift=True)


def _from_downbeat(strokes: Sequence[Stroke], hints: BarHints) -> Counting:
    """The best counting that has a beat at the first downbeat."""
    times_s = stroke_times(strokes)
    accents = Accents(strokes, times_s)
    choices: list[Counting] = []
    assert hints.first_downbeat_s is not None
    for lane in _lanes(hints):
        early = max(np.ceil((hints.first_downbeat_s - times_s[0]) / lane.beat_s + 0.25), 0)
        anchor_s = hints.first_downbeat_s - early * lane.beat_s
        anchor_s = min(anchor_s, times_s[0])
        for reading in pulse.readings(np.r_[anchor_s, times_s], [lane], on_beat=True):
            found = reading._replace(ticks=reading.ticks[1:])
            choices += accents.countings(found, _bar_lengths(lane, hints), shift=False)
    return max(choices, key=lambda counting: counting.score)


def _downbeats(counting: Counting, beats_s: Array, hints: BarHints) -> list[int]:
    """As beats from tick 0, from the first stroke's bar to the last one's."""
    per_bar, scores = counting.per_bar, counting.downbeat_scores
    if (known_s := hints.first_downbeat_s) is None:
        steady = counting.reading.lane.drift == pulse.CLICK.drift
        scores = np.r_[np.zeros(per_bar), scores, np.zeros(per_bar)]
        chain = chain_of_bars(scores, per_bar, np.inf if steady else _ODD_BAR_COST * counting.share)
        return [beat - per_bar for beat in chain]
    near = int(np.abs(beats_s - known_s).argmin())
    first = near - _SPARE_BEATS + round((known_s - beats_s[near]) / np.diff(beats_s).mean())
    return list(range(first % per_bar - per_bar, len(scores), per_bar))


def _measures(strokes: Sequence[Stroke], hints: BarHints, until_s: float) -> list[Measure]:
    """One passage, and its bars that begin before `until_s`."""
    times_s = stroke_times(strokes)
    if hints.first_downbeat_s is None:
        span_s = np.ptp(times_s)

        def rank(counting: Counting) -> tuple[bool, float]:
            beats = np.ptp(counting.reading.ticks) / TICKS
            return bool(hints.tempo or 60 * beats <= _FASTEST_FOUND * span_s), counting.score

        counting = max(countings(strokes, hints), key=rank)
    else:
        counting = _from_downbeat(strokes, hints)
    reading, per_bar = counting.reading, counting.per_bar
    ticks, feel = reading.ticks, reading.lane.feel
    beat = _beat(feel, hints.metre, per_bar)
    spare = range(-_SPARE_BEATS, ticks[-1] // TICKS + 2 * _SPARE_BEATS)
    beats_s = pulse.beat_times(times_s, reading, spare)
    edges = [edge for edge in _downbeats(counting, beats_s, hints) if edge * TICKS <= ticks[-1]]
    edges = edges[sum(edge <= 0 for edge in edges) - 1 :]
    edges.append(max(edges[-1] + per_bar, ticks[-1] // TICKS + 1))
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
    """Two passages, with the bars between them stretched to meet, or else cut short."""
    last, first = before[-1], after[0]
    used = last.strokes[-1][0] // TICKS + 1 if last.strokes else 1
    half_s = (last.beats_s[1] - last.beats_s[0]) / 2
    while first.beats > 1 and first.strokes[0][0] >= TICKS:
        if first.beats_s[0] > last.beats_s[used] - half_s:
            break
        moved = [(tick - TICKS, stroke) for tick, stroke in first.strokes]
        first = first._replace(beats_s=first.beats_s[1:], strokes=moved)
    beats = int(np.clip(np.sum(last.beats_s < first.beats_s[0] - half_s), used, last.beats))
    end_s = max(first.beats_s[0], last.beats_s[0] + half_s / 2)
    last = last._replace(beats_s=np.linspace(last.beats_s[0], end_s, beats + 1))
    first = first._replace(
        beats_s=np.maximum(first.beats_s, end_s + 0.01 * np.arange(first.beats + 1))
    )
    return [*before[:-1], last, first, *after[1:]]


def count(strokes: Sequence[Stroke], hints: BarHints) -> list[Measure]:
    """Every stroke is in one of the measures, and they follow each other with no gap."""
    times_s = stroke_times(strokes)
    steady = hints.first_downbeat_s is not None
    parts = [slice(0, len(strokes))] if steady else pulse.passages(times_s, _lanes(hints))
    measures: list[Measure] = []
    for part in parts:
        end_s = max(
            n.onset_s + min(n.duration_s, _LONGEST_RING_S) for s in strokes[part] for n in s
        )
        found = _measures(
            strokes[part], hints, times_s[part.stop] if part.stop < len(strokes) else end_s
        )
        while (
            measures and not measures[-1].strokes and measures[-1].beats_s[1] > found[0].beats_s[0]
        ):
            measures.pop()
        measures = _joined(measures, found) if measures else found
    return measures
