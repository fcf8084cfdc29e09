"""Hearing the calibration notes, one by one as they are played or from a recording of them all."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfilt

from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.bank.open_strings import MISHEARD, best_tuned, with_string
from streamsep.bank.single_note import MeasuredNote, seeming_pitch
from streamsep.bank.train_notes import Position, hear_position
from streamsep.dsp.pitch import midi_to_hz
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

MOST_PLUCKS = 300  # in one recording, which should have about 18
_MISSING = 0.3  # what an unplayed note of the sequence counts against a tuning


@dataclass(frozen=True)
class Hearing:
    frame_s: float = 0.01
    before_s: float = 0.06  # what a pluck is compared with; longer than any note's period
    rise: float = 2.0  # a pluck at least doubles the level, or its treble
    note_s: float = 0.8  # enough for the bright start and the ring
    attack_s: float = 0.1  # a rise within this belongs to the same pluck
    shortest_s: float = 0.3  # less than this before the next pluck was a finger's noise
    quietest: float = 1e-4  # -80 dBFS
    weakest: float = 0.08  # of the usual peak: anything less is a string being let go
    sustain: float = 0.03  # of its peak level, a note keeps this much after `shortest_s`


def sequence(instrument: Instrument) -> list[Position]:
    """From the lowest string to the highest, each open and then at the 5th and 12th fret."""
    frets = [instrument.capo + fret for fret in CALIBRATION_FRETS]
    strings = range(len(instrument.tuning), 0, -1)
    return [(string, fret) for string in strings for fret in frets if fret <= instrument.frets]


def is_clipped(samples: Array) -> bool:
    """At full scale, or flat-topped below it, as when a later stage turned the level down."""
    level = np.abs(samples)
    peak = level.max()
    flat = np.count_nonzero(level >= peak * (1 - 4e-5))  # within one step of 16 bits
    chance = max(3, len(samples) // 10_000)  # as many as the round top of a low note has
    return bool(peak > 0.2 and flat > (chance if peak > 0.98 else 4 * chance))


class PluckFinder:
    """Cuts a stream into single plucks."""

    def __init__(self, sample_rate: float, hearing: Hearing = Hearing()) -> None:
        self._hearing, self._frame = hearing, round(hearing.frame_s * sample_rate)
        self._waiting = np.zeros(0, np.float32)
        count = round(hearing.before_s / hearing.frame_s)
        self._before = deque([np.full(2, np.inf)] * count, count)  # opening the input is no pluck
        self._previous = self._waiting
        self._pluck: list[Array] = []
        self.usual_peak = 0.0  # of the notes that were wanted, once the listener knows

    def feed(self, samples: Array) -> Iterator[Array]:
        hearing = self._hearing
        samples = np.concatenate([self._waiting, np.nan_to_num(samples, posinf=0, neginf=0)])
        whole = len(samples) // self._frame * self._frame
        self._waiting = samples[whole:]
        for frame in samples[:whole].reshape(-1, self._frame):
            levels = np.array([frame.std(), np.diff(frame).std()])
            # The frame just before may already hold the start of the rise.
            before = np.max(list(self._before)[:-1], axis=0)
            rising = levels[0] > hearing.quietest and (levels > hearing.rise * before).any()
            if rising and not 0 < len(self._pluck) * hearing.frame_s < hearing.attack_s:
                yield from self.finish()
                self._pluck = [self._previous]
            if self._pluck:
                self._pluck.append(frame)
            if len(self._pluck) * hearing.frame_s >= hearing.note_s:
                yield from self.finish()
            self._before.append(levels)
            self._previous = frame

    def finish(self) -> Iterator[Array]:
        """The pluck that is under way, if it is long and strong enough for a note."""
        frames, self._pluck, hearing = self._pluck, [], self._hearing
        if len(frames) > (shortest := round(hearing.shortest_s / hearing.frame_s)):
            samples, levels = np.concatenate(frames), [frame.std() for frame in frames[1:]]
            rings = max(levels[shortest - 3 : shortest]) > hearing.sustain * max(levels)
            if rings and np.ptp(samples) / 2 > hearing.weakest * self.usual_peak:
                yield samples


def hear(pluck: Array, sample_rate: float, instrument: Instrument, at: Position) -> MeasuredNote:
    """Measure a pluck as the note at this position, or raise with the reason why it is not."""
    if is_clipped(pluck):
        raise StreamsepError("it is clipped; turn the interface's gain down")
    try:
        return hear_position(pluck, sample_rate, instrument, at)
    except StreamsepError:
        # Lower strings that ring along make a note repeat at their period, and so seem lower.
        cutoff_hz = 0.8 * midi_to_hz(instrument.tuning[at[0] - 1] + at[1])
        above = sosfilt(butter(12, cutoff_hz, "high", fs=sample_rate, output="sos"), pluck)
        ring = slice(round(0.08 * sample_rate), round(0.4 * sample_rate))  # after the thump
        if above[ring].var() > 0.6 * pluck[ring].var():
            with suppress(StreamsepError):
                return hear_position(above, sample_rate, instrument, at)
        raise


def hear_open_string(
    pluck: Array, sample_rate: float, instrument: Instrument, string: int, possible: Sequence[int]
) -> MeasuredNote:
    """Measure an open string that is tuned as expected, or else to a `possible` pitch."""
    at = string, instrument.capo
    try:
        return hear(pluck, sample_rate, instrument, at)
    except StreamsepError:
        seems = seeming_pitch(pluck, sample_rate)
        for midi in (seems + step - instrument.capo for step in MISHEARD if seems):
            with suppress(StreamsepError):
                if midi in possible:
                    return hear(pluck, sample_rate, with_string(instrument, string, midi), at)
        raise


def _most_pairs(fits: Array) -> Array:
    """For each number of plucks and of positions, the best sum of fits that keeps both in order."""
    best = np.zeros(np.add(fits.shape, 1))
    for pluck, row in enumerate(fits):
        best[pluck + 1, 1:] = np.maximum.accumulate(
            np.maximum(best[pluck, :-1] + row, best[pluck, 1:])
        )
    return best


def _align(fits: Array) -> list[tuple[int, int]]:
    """The most (pluck, position) pairs that keep both in order. Of two tries, the later counts."""
    best, pairs, (pluck, place) = _most_pairs(fits), [], fits.shape
    while pluck and place:
        if fits[pluck - 1, place - 1]:
            pluck, place = pluck - 1, place - 1
            pairs.append((pluck, place))
        elif best[pluck - 1, place] >= best[pluck, place - 1]:
            pluck -= 1
        else:
            place -= 1
    return pairs


def _plucks(blocks: Iterable[Array], sample_rate: float) -> list[Array]:
    finder = PluckFinder(sample_rate)
    plucks: list[Array] = []
    for block in chain([np.zeros(round(sample_rate / 10))], blocks):
        plucks += finder.feed(block)
        if len(plucks) > MOST_PLUCKS:
            raise StreamsepError(f"the recording has more than {MOST_PLUCKS} notes")
    plucks += finder.finish()
    peaks = [np.ptp(pluck) for pluck in plucks]
    usual = np.median(sorted(peaks)[-9:] or [0])
    return [p for p, peak in zip(plucks, peaks, strict=True) if peak > Hearing.weakest * usual]


class Calibration(NamedTuple):
    instrument: Instrument
    notes: dict[Position, MeasuredNote]
    clipped: int = 0  # plucks


def _sequence_fit(seeming: Sequence[int], instrument: Instrument) -> float:
    """How many notes of an instrument's sequence seem to be played, from either side."""
    order, sums = sequence(instrument), []
    for positions in (order, sorted(order)):
        pitches = [instrument.tuning[string - 1] + fret for string, fret in positions]
        fits = [[MISHEARD.get(midi - seems, 0) for midi in pitches] for seems in seeming]
        sums.append(_most_pairs(np.reshape(fits, (len(seeming), len(pitches))))[-1, -1])
    return float(max(sums)) - _MISSING * len(order)


def hear_recording(
    blocks: Iterable[Array],
    sample_rate: float,
    instrument: Instrument,
    *,
    finds_tuning: bool = False,
) -> Calibration:
    """The notes of the sequence that a recording holds.

    It may have wrong notes and second tries, and may start from either side of the neck.
    """
    plucks = _plucks(blocks, sample_rate)
    clean = [pluck for pluck in plucks if not is_clipped(pluck)]
    seeming = [seeming_pitch(pluck, sample_rate) for pluck in clean]
    if finds_tuning:
        instrument = best_tuned(instrument, partial(_sequence_fit, list(filter(None, seeming))))
    order = sequence(instrument)
    pitch = {at: instrument.tuning[at[0] - 1] + at[1] for at in order}
    heard: list[dict[int, MeasuredNote]] = []
    for pluck, seems in zip(clean, seeming, strict=True):
        heard.append({})
        places = {pitch[at]: at for at in order if seems and pitch[at] - seems in MISHEARD}
        for midi, at in places.items():
            with suppress(StreamsepError):
                heard[-1][midi] = hear(pluck, sample_rate, instrument, at)

    def follow(positions: Sequence[Position]) -> dict[Position, MeasuredNote]:
        fits = np.array([[pitch[at] in notes for at in positions] for notes in heard])
        pairs = _align(fits.reshape(len(heard), len(positions)))
        return {positions[place]: heard[pluck][pitch[positions[place]]] for pluck, place in pairs}

    notes = max(follow(order), follow(sorted(order)), key=len)
    return Calibration(instrument, notes, len(plucks) - len(clean))
