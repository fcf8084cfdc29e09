"""How well a way of counting fits the playing: long notes, low notes and new chords fall on beats
and begin bars, and rhythms repeat from bar to bar.

Each such cue is a number, and has a weight in chords and another in a melody. Their sum is the log
odds of the counting. `tools/training/counting.py` fits the weights.
"""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.pulse import COMPOUND, STRAIGHT, SWING, TICKS, Reading, beats_of, simplicity

WEIGHTS_FILE = files("streamsep.score") / "counting_weights.json"
_ACCENTS = ("struck", "low", "long", "thick", "common", "after a rest", "new bass", "change")
_ON_AND_OFF = [f"{where} {name}" for where in ("on", "off") for name in _ACCENTS]
_LAGS = (1, 2, 4)  # bars after which the playing may repeat
# What speaks for a bar that begins on some beat, for so many beats to the bar, and for a reading.
BAR_CUES = (
    *(
        f"{beat} beat {name}"
        for beat in ("first", "second", "middle", "last")
        for name in _ON_AND_OFF
    ),
    *(f"{what} repeats {lag}" for what in ("rhythm", "pitch") for lag in _LAGS),
    *("bars", "new chord", "one chord", "pushed"),
    *("starts on it", "starts just after", "starts just before", "starts a beat before"),
    *("ends on it", "cut at it", "cut to it", "cut to phrases"),
    *("nearly cut to phrases", "chords a bar"),
)
METRE_CUES = ("in 2", "in 3", "in 5", "in 7", "in 3 tempo")
READING_CUES = (
    *(f"beat {name}" for name in _ON_AND_OFF),
    *("timing", "simplicity", "beat repeats", "starts on a beat", "cut at a beat", "cut to a beat"),
    *("swing", "compound", "tempo", "tempo squared", "swing tempo", "compound tempo"),
)
CUES = (*BAR_CUES, *METRE_CUES, *READING_CUES)
_SHIFTS = {
    STRAIGHT: (0, 6, 12, 18),
    SWING: (0,),
    COMPOUND: (0, 8, 16),
}  # where else the beat may be
_ENOUGH_STROKES = 60  # beyond these, more playing adds no weight against what is usual
_NEIGHBOURS = 3  # strokes on each side, against which a note is low
_HEARD_S = (0.25, 1.0)  # how long a note counts towards the harmony, at least and at most
_CHANGE_S, _EARLY_S = 0.8, 0.07
# Playing to a click: how early and how late on it, and with what scatter. And a loose player's.
_TIGHT_S, _LOOSE_S = (-0.03, 0.08, 0.04), (-0.04, 0.13, 0.07)
_NEW_CHORD = 0.3  # a change of harmony from which on it is plainly another chord
_PHRASE = 4  # bars
_OVERLAP_S = 0.15
_USUAL_BEAT_S = 0.55
_TRIADS = np.array(
    [np.roll(np.isin(np.arange(12), (0, third, 7)), root) for third in (3, 4) for root in range(12)]
)


@cache
def _weights() -> Array:
    """(cues, 2): in chords, and in a melody."""
    named = json.loads(WEIGHTS_FILE.read_text("utf-8"))
    return np.array([named[name] for name in CUES])


def _standard(values: Array, least: float) -> Array:
    """In standard deviations, but differences under `least` stay small."""
    return ((values - values.mean()) / np.hypot(values.std(), least)).clip(-2.5, 2.5)


def _against_neighbours(values: Array) -> Array:
    around = sliding_window_view(np.pad(values, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
    return values - around.mean(axis=1)


def melodic_share(strokes: Sequence[Sequence[PlayedNote]]) -> float:
    """Of the strokes, those that are one note which does not ring on under the next."""
    alone = sum(
        len(one) == 1 and one[0].onset_s + one[0].duration_s < following[0].onset_s + _OVERLAP_S
        for one, following in pairwise(strokes)
    )
    return (alone + 0.5) / len(strokes)


class Accents:
    """What stands out in a passage, however it is counted.

    `length_s` is that of the recording, which a DAW would have cut at bar lines.
    """

    def __init__(
        self, strokes: Sequence[Sequence[PlayedNote]], times_s: Array, length_s: float | None
    ) -> None:
        self.times_s, self.length_s, self.melodic = times_s, length_s, melodic_share(strokes)
        self.share = min(1.0, _ENOUGH_STROKES / len(strokes))
        notes = [note for stroke in strokes for note in stroke]
        self._listen_to_harmony(notes)
        self.classes = np.zeros((len(strokes), 12))  # each stroke's pitch classes, as a unit vector
        for row, stroke in zip(self.classes, strokes, strict=True):
            row[[round(note.midi) % 12 for note in stroke]] = 1
        self.classes /= np.linalg.norm(self.classes, axis=1, keepdims=True)
        lowest = np.array([round(min(note.midi for note in stroke)) for stroke in strokes])
        lengths_s = np.array([max(note.duration_s for note in stroke) for stroke in strokes])
        gaps_s = np.append(np.diff(times_s), lengths_s[-1]).clip(0.05, 1.5)
        sounded = self._heard[:, -1] / self._heard[:, -1].sum()
        columns = [
            np.ones(len(strokes)),
            _standard(-_against_neighbours(lowest), 2),
            _standard(np.log(lengths_s.clip(0.05, 1.5) * gaps_s), 0.4),
            _standard(_against_neighbours(np.log([len(stroke) for stroke in strokes])), 0.3),
            _standard(sounded[lowest % 12], 0.05),
            _standard(np.log(np.r_[1.5, gaps_s[:-1]]), 0.3),
            _standard(np.r_[1.0, np.diff(lowest) != 0], 0.3),
            self.change(times_s, _CHANGE_S),
        ]
        self.of_strokes = np.column_stack(columns)

    def _listen_to_harmony(self, notes: Sequence[PlayedNote]) -> None:
        onsets_s, lengths_s, midi = np.array([(n.onset_s, n.duration_s, n.midi) for n in notes]).T
        edges_s = np.r_[onsets_s, onsets_s + lengths_s.clip(*_HEARD_S)]
        starts = np.eye(12)[midi.round().astype(int) % 12] * 2 ** ((60 - midi[:, None]) / 24)
        order = np.argsort(edges_s)
        self._edges_s, sounding = edges_s[order], np.vstack([starts, -starts])[order].cumsum(axis=0)
        heard = np.diff(self._edges_s)[:, None] * sounding[:-1]
        self._heard = np.vstack([np.zeros(12), heard.cumsum(axis=0)]).T  # each pitch class so far

    def harmony(self, times_s: Array, span_s: float) -> Array:
        """(pitch classes, 2, times): how much each sounds before and after each time."""
        at_s = times_s - _EARLY_S + span_s * np.array([[-1], [0], [1]])
        return np.diff([np.interp(at_s, self._edges_s, so_far) for so_far in self._heard], axis=1)

    def change(self, times_s: Array, span_s: float) -> Array:
        return _standard(_change(self.harmony(times_s, span_s)), 0.05)

    def countings(
        self, reading: Reading, per_bars: Sequence[int], *, shift: bool
    ) -> Iterator["Counting"]:
        """With `shift`, also those that have the beat where the reading has an off-beat."""
        for ticks in _SHIFTS[reading.lane.feel] if shift else (0,):
            moved = reading.ticks + ticks - (reading.ticks[0] + ticks) // TICKS * TICKS
            if np.isfinite(simple := simplicity(moved, reading.lane)):
                yield Counting(self, reading._replace(ticks=moved), simple, per_bars)


def _change(harmony: Array) -> Array:
    """How far the harmony after each time is from that before it."""
    sides = np.sqrt(harmony.clip(0))
    sides /= np.linalg.norm(sides, axis=0) + 1e-3
    both = np.linalg.norm(sides, axis=0).prod(axis=0)
    distance = both - (sides[:, 0] * sides[:, 1]).sum(axis=0)
    return distance + (1 - both) * np.median(distance)


def _alike(beats: Array, lag: int) -> Array:
    """For each beat, how like it is to the one so many before."""
    alike = np.zeros(len(beats))
    alike[lag:] = (beats[lag:] * beats[: max(len(beats) - lag, 0)]).sum(axis=1)
    return alike


class _Cuts(NamedTuple):
    """The beats on which the recording starts and ends, if it does."""

    start: int | None = None
    end: int | None = None
    loosely: tuple[int, int] | None = None  # both, as a loose player's beats would have them


class Counting:
    """A reading, with what speaks for it and for each bar that it could have.

    Tables of bars have a row for each beat that could begin one: from `per_bar - 1` beats before
    the first stroke's, to the last stroke's.
    """

    def __init__(
        self, accents: Accents, reading: Reading, simple: float, per_bars: Sequence[int]
    ) -> None:
        self.accents, self.reading, self.per_bars = accents, reading, per_bars
        ticks, times_s, feel = reading.ticks, accents.times_s, reading.lane.feel
        self.beats = int(ticks[-1] // TICKS + 1)
        self.beat_s = (
            np.ptp(times_s) * TICKS / span if (span := np.ptp(ticks)) else reading.lane.beat_s
        )
        self._cuts, self._octaves = self._find_cuts(), np.log2(self.beat_s / _USUAL_BEAT_S)
        grid = np.zeros((self.beats, TICKS, len(_ACCENTS)))
        grid[ticks[::-1] // TICKS, ticks[::-1] % TICKS] = accents.of_strokes[::-1]
        self._on_and_off = np.hstack([grid[:, 0], grid[:, TICKS // 2 : 3 * TICKS // 4].sum(axis=1)])
        rhythm = grid[:, :, :4] - grid[:, :, :4].mean(axis=0)
        self._rhythm = rhythm.reshape(self.beats, -1) / 2
        pitches = np.zeros((self.beats, 12))
        np.add.at(pitches, ticks // TICKS, accents.classes)
        self._pitches = pitches - pitches.mean(axis=0)
        # A long note just before a beat that has none is that beat's, played early.
        early = grid[:, TICKS // 2 :, _ACCENTS.index("long")].sum(axis=1)
        self._pushed = np.r_[0, early[:-1]] * (1 - grid[:, 0, 0])
        rhythm = grid[:, :, :4] - grid[:, :, :4].mean(axis=(0, 1))
        repeats = _alike(rhythm.reshape(self.beats, -1) / 2, 1).sum()
        kinds = np.array([feel == SWING, feel == COMPOUND])
        self.cues = np.r_[
            accents.share * np.r_[self._on_and_off.sum(axis=0), reading.timing, simple, repeats],
            (ticks[0] == 0, self._cuts.start is not None, self._cuts.end is not None),
            kinds,
            (self._octaves, self._octaves**2),
            self._octaves * kinds,
        ]

    def _find_cuts(self) -> _Cuts:
        times_s, length_s = self.accents.times_s, self.accents.length_s
        beats = beats_of(self.reading.ticks, self.reading.lane.feel)
        if np.ptp(beats) < 1:
            return _Cuts()
        beat_s, zero_s = np.polyfit(beats, times_s, 1)
        first = round(-zero_s / beat_s)

        def on_a_click(click_s: float, first: int, bounds_s: tuple[float, float, float]) -> bool:
            late_s = times_s - (beats - first) * click_s
            usual_s = np.median(late_s)
            return (
                bounds_s[0] < usual_s < bounds_s[1]
                and np.median(abs(late_s - usual_s)) < bounds_s[2]
            )

        count = round(length_s / beat_s) if length_s else 0
        if not length_s or count <= _PHRASE:
            return _Cuts(first if on_a_click(beat_s, first, _TIGHT_S) else None)
        even = _PHRASE * round(length_s / beat_s / _PHRASE)
        loose_first = round(np.median(beats - times_s * even / length_s))
        loose = on_a_click(length_s / even, loose_first, _LOOSE_S)
        loosely = (loose_first, loose_first + even) if loose else None
        if on_a_click(length_s / count, first, _TIGHT_S):
            return _Cuts(first, first + count, loosely)
        return _Cuts(first if on_a_click(beat_s, first, _TIGHT_S) else None, None, loosely)

    def metre_cues(self, per_bar: int) -> Array:
        kinds = np.array([per_bar == beats for beats in (2, 3, 5, 7)])
        return np.r_[kinds, self._octaves * (per_bar == 3)]

    def bar_cues(self, per_bar: int) -> Array:
        """(bars, cues). An accent counts by how far it is from the usual one."""
        ticks, starts = self.reading.ticks, np.arange(1 - per_bar, self.beats)

        def bars(of_beats: Array) -> Array:
            """(bars, ..., beats of the bar)"""
            silence = np.zeros((per_bar - 1, *of_beats.shape[1:]))
            return sliding_window_view(
                np.concatenate([silence, of_beats, silence]), per_bar, axis=0
            )

        accents = bars(self._on_and_off - self._on_and_off.mean(axis=0))
        second, middle = accents[:, :, 1 % per_bar], accents[:, :, per_bar // 2]
        beats = accents[:, :, 0], second * (per_bar > 2), middle * (per_bar == 4), accents[:, :, -1]
        repeats = [
            bars(_alike(pattern, lag * per_bar)).sum(axis=1)
            for pattern in (self._rhythm, self._pitches)
            for lag in _LAGS
        ]
        times_s = np.interp(np.arange(self.beats) * TICKS, ticks, self.accents.times_s)
        harmony = self.accents.harmony(times_s, per_bar * self.beat_s)
        triad = (_TRIADS @ harmony[:, 1]).max(axis=0) / (harmony[:, 1].sum(axis=0) + 1e-3)
        change = _change(harmony)
        firsts = _standard(change, 0.05), _standard(triad, 0.05), self._pushed - self._pushed.mean()
        repeated = [*beats, *repeats, bars(np.ones(self.beats)).mean(axis=1)]
        repeated += [bars(cue)[:, 0] for cue in firsts]
        start, end, loosely = self._cuts
        loose_start, loose_end = loosely or (0, 1)
        loose = (loose_end - loose_start) % (_PHRASE * per_bar) == 0
        late, first = ticks[0] - starts * TICKS, starts <= 0
        cut = first & (start is not None and (starts - start) % per_bar == 0)
        count = 1 if start is None or end is None else (end - start) / per_bar
        once = [
            late == 0,
            (late > 0) & (late <= TICKS),
            (late < 0) & (late > -TICKS),
            late == -TICKS,
            starts * TICKS == ticks[-1],
            cut,
            cut & (end is not None and count % 1 == 0),
            cut & (count % _PHRASE == 0),
            first & loose & ((starts - loose_start) % per_bar == 0),
            bars(change.clip(max=_NEW_CHORD) / _NEW_CHORD)[:, 0] * per_bar / self.beats,
        ]
        return np.column_stack([self.accents.share * np.column_stack(repeated), *once])

    def weights(self) -> list[Array]:
        """For the cues of a bar, of a metre and of the reading."""
        blended = _weights() @ [1 - self.accents.melodic, self.accents.melodic]
        return np.split(blended, [len(BAR_CUES), len(BAR_CUES) + len(METRE_CUES)])
