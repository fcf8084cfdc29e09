"""How well a way of counting fits the playing: long notes, loud notes and new chords fall on beats
and begin bars, and rhythms repeat from bar to bar."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.pulse import COMPOUND, STRAIGHT, SWING, TICKS, Reading, beats_of, simplicity

# The log odds that each cue is worth in chords and in a melody, from tools/training/counting.py.
WEIGHTS = {
    "timing": (0.378, 0.218),
    "simplicity": (0.0512, 0.108),
    "bar struck": (-0.729, 0.348),
    "bar low": (0.706, -0.137),
    "bar long": (0.0662, 0.379),
    "bar loud": (-0.435, 0),
    "bar change": (0.196, 0.0681),
    "bar new chord": (0.117, 0.109),
    "half struck": (-0.695, -0.143),
    "half low": (0.398, -0.0976),
    "half long": (0.205, 0.0566),
    "half loud": (-0.0193, 0),
    "half change": (-1.16, 0.0728),
    "half new chord": (0.309, 0.0771),
    "beat struck": (-0.149, 0.0623),
    "beat low": (0.153, -0.086),
    "beat long": (0.0921, 0.196),
    "beat loud": (0.277, 0),
    "beat change": (0.404, -0.162),
    "beat new chord": (-1.04, 0.136),
    "bars": (-0.576, -0.53),
    "starts bar": (8.96, 1.51),
    "starts beat": (2.42, -0.0886),
    "bar pushed": (0.0518, 0.345),
    "cut at bar": (1.27, 1.52),
    "cut at beat": (3.17, 0.503),
    "ends bar": (3.04, -0.188),
    "repeats beat": (0.55, 0.645),
    "repeats bar": (0.284, 0.158),
    "repeats 2 bars": (0.47, 0.327),
    "repeats 4 bars": (0.752, 0.801),
    "in 2": (-0.86, 2.05),
    "in 3": (-5.62, -1.6),
    "swing": (0.738, -0.631),
    "compound": (-1.5, -2.98),
    "tempo": (0.411, -2.29),
    "tempo squared": (-3.38, -5.86),
    "compound tempo": (4.4, 5.68),
    "swing tempo": (-1.1, -0.397),
}
_ACCENTS = ("struck", "low", "long", "loud", "change", "new chord")
_SHIFTS = {
    STRAIGHT: (0, 6, 12, 18),
    SWING: (0,),
    COMPOUND: (0, 8, 16),
}  # where else the beat may be
_ENOUGH_STROKES = 60  # beyond these, more playing adds no weight against what is usual
_NEIGHBOURS = 3  # strokes on each side, against which a note is low
_HEARD_S = (0.25, 1.0)  # how long a note counts towards the harmony, at least and at most
_CHANGE_S, _EARLY_S = 0.8, 0.07
_STEADY_S, _CUT_S = 0.03, (-0.03, 0.07)  # playing to a click, and how late on it
_OVERLAP_S = 0.15
_USUAL_BEAT_S = 0.55
_DB_A_VELOCITY = 48


class Counting(NamedTuple):
    """A reading with so many beats to the bar."""

    reading: Reading
    per_bar: int
    share: float  # by which the cues of a long passage were scaled down
    melodic: float
    cues: dict[str, float]
    bar_cues: dict[str, Array]  # for each beat from tick 0, were it to begin a bar

    def _weight(self, name: str) -> float:
        chords, melody = WEIGHTS[name]
        return chords + self.melodic * (melody - chords)

    @property
    def downbeat_scores(self) -> Array:
        return np.sum(
            [self._weight(name) * values for name, values in self.bar_cues.items()], axis=0
        )

    @property
    def score(self) -> float:
        scores = self.downbeat_scores
        best = max(scores[first :: self.per_bar].sum() for first in range(self.per_bar))
        return best + sum(self._weight(name) * value for name, value in self.cues.items())


def _standard(values: Array, least: float) -> Array:
    """In standard deviations, but differences under `least` stay small."""
    return ((values - values.mean()) / np.hypot(values.std(), least)).clip(-2.5, 2.5)


def melodic_share(strokes: Sequence[Sequence[PlayedNote]]) -> float:
    """Of the strokes, those that are one note which does not ring on under the next."""
    alone = sum(
        len(one) == 1 and one[0].onset_s + one[0].duration_s < following[0].onset_s + _OVERLAP_S
        for one, following in pairwise(strokes)
    )
    return (alone + 0.5) / len(strokes)


class Accents:
    def __init__(self, strokes: Sequence[Sequence[PlayedNote]], times_s: Array) -> None:
        self._times_s, self._melodic = times_s, melodic_share(strokes)
        self.share = min(1.0, _ENOUGH_STROKES / len(strokes))
        lowest = np.array([min(note.midi for note in stroke) for stroke in strokes])
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(lowest, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1
        )
        lengths_s = np.array([max(note.duration_s for note in stroke) for stroke in strokes])
        gaps_s = np.append(np.diff(times_s), lengths_s[-1])
        power = [sum(10 ** (_DB_A_VELOCITY * n.velocity / 10) for n in one) for one in strokes]
        self._strokes = np.column_stack(
            [
                np.ones(len(strokes)),
                _standard(around.mean(axis=1) - lowest, 2),
                _standard(np.log(lengths_s.clip(0.05, 1.5) * gaps_s.clip(0.05, 1.5)), 0.4),
                _standard(np.log(power), 0.4),
            ]
        )
        notes = [note for stroke in strokes for note in stroke]
        edges_s = [n.onset_s + np.array([0, np.clip(n.duration_s, *_HEARD_S)]) for n in notes]
        steps = np.zeros((len(notes), 2, 12))
        for step, note in zip(steps, notes, strict=True):
            step[:, round(note.midi) % 12] = np.array([1, -1]) * 2 ** ((60 - note.midi) / 24)
        order = np.argsort(edges_s, axis=None)
        self._edges_s, sounding = np.ravel(edges_s)[order], steps.reshape(-1, 12)[order].cumsum(0)
        heard = np.diff(self._edges_s)[:, None] * sounding[:-1]
        self._heard = np.vstack([np.zeros(12), heard.cumsum(axis=0)]).T  # each pitch class so far

    def _change(self, times_s: Array, span_s: float) -> Array:
        """How far the harmony after each time is from that before it."""
        at_s = times_s - _EARLY_S + span_s * np.array([[-1], [0], [1]])
        sides = np.diff([np.interp(at_s, self._edges_s, heard) for heard in self._heard], axis=1)
        sides = np.sqrt(sides.clip(0))
        sides /= np.linalg.norm(sides, axis=0) + 1e-3
        both = np.linalg.norm(sides, axis=0).prod(axis=0)
        distance = both - (sides[:, 0] * sides[:, 1]).sum(axis=0)
        return _standard(distance + (1 - both) * np.median(distance), 0.05)

    def _first_beat(self, reading: Reading) -> int | None:
        """The beat on which the recording starts, as one that a DAW has exported does."""
        beats = beats_of(reading.ticks, reading.lane.feel)
        if np.ptp(beats) < 1:
            return None
        beat_s, zero_s = np.polyfit(beats, self._times_s, 1)
        steady = np.median(np.abs(zero_s + beat_s * beats - self._times_s)) < _STEADY_S
        first = round(-zero_s / beat_s)
        return first if steady and _CUT_S[0] < zero_s + first * beat_s < _CUT_S[1] else None

    def countings(
        self, reading: Reading, per_bars: Sequence[int], *, shift: bool
    ) -> Iterator[Counting]:
        """With `shift`, also those that have the beat where the reading has an off-beat."""
        for ticks in _SHIFTS[reading.lane.feel] if shift else (0,):
            moved = reading.ticks + ticks - (reading.ticks[0] + ticks) // TICKS * TICKS
            if np.isfinite(simple := simplicity(moved, reading.lane)):
                yield from self._countings(reading._replace(ticks=moved), simple, per_bars)

    def _countings(
        self, reading: Reading, simple: float, per_bars: Sequence[int]
    ) -> Iterator[Counting]:
        ticks, feel, share = reading.ticks, reading.lane.feel, self.share
        span = np.ptp(ticks)
        beat_s = np.ptp(self._times_s) * TICKS / span if span else reading.lane.beat_s
        grid = np.zeros(((ticks[-1] // TICKS + 1) * TICKS, len(_ACCENTS)))
        grid[ticks[::-1], :4] = self._strokes[::-1]
        pattern = grid[:, :4] - grid[:, :4].mean(axis=0)
        step = TICKS // (4 if feel == STRAIGHT else 3)
        times_s = np.interp(np.arange(0, len(grid), step), ticks, self._times_s)
        grid[::step, -2] = self._change(times_s, _CHANGE_S)
        # A long note just before a beat that has none is that beat's, played early.
        long = grid[:, _ACCENTS.index("long")].reshape(-1, TICKS)[:, TICKS // 2 :].sum(axis=1)
        pushed = share * np.roll(long, 1) * (1 - grid[::TICKS, 0])
        cut = self._first_beat(reading)
        octaves = np.log2(beat_s / _USUAL_BEAT_S)

        def repeats(beats: int) -> float:
            return share * float((pattern[beats * TICKS :] * pattern[: -beats * TICKS]).sum()) / 4

        for per_bar in per_bars:
            grid[::step, -1] = self._change(times_s, per_bar * beat_s)
            on_beats = share * grid[::TICKS]
            at_bar = on_beats - on_beats.mean(axis=0)
            at_half = np.roll(at_bar, -2, axis=0) * (per_bar == 4)
            number = np.arange(len(on_beats))
            bar_cues = {
                **{f"bar {name}": cue for name, cue in zip(_ACCENTS, at_bar.T, strict=True)},
                **{f"half {name}": cue for name, cue in zip(_ACCENTS, at_half.T, strict=True)},
                "bar pushed": pushed - pushed.mean(),
                "cut at bar": 1.0 * (number == (-1 if cut is None else cut % per_bar)),
                "starts bar": 1.0 * (number * TICKS == ticks[0]),
                "ends bar": 1.0 * (number * TICKS == ticks[-1]),
            }
            cues = {
                **{f"beat {n}": cue for n, cue in zip(_ACCENTS, on_beats.sum(axis=0), strict=True)},
                "timing": share * reading.timing,
                "simplicity": share * simple,
                "bars": share * len(on_beats) / per_bar,
                "cut at beat": cut is not None,
                "starts beat": ticks[0] == 0,
                "repeats beat": repeats(1),
                "repeats bar": repeats(per_bar),
                "repeats 2 bars": repeats(2 * per_bar),
                "repeats 4 bars": repeats(4 * per_bar),
                "in 2": per_bar == 2,
                "in 3": per_bar == 3,
                "swing": feel == SWING,
                "compound": feel == COMPOUND,
                "tempo": octaves,
                "tempo squared": octaves**2,
                "swing tempo": octaves * (feel == SWING),
                "compound tempo": octaves * (feel == COMPOUND),
            }
            yield Counting(reading, per_bar, share, self._melodic, cues, bar_cues)
