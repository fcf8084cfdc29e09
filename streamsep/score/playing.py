"""Play a tab as a machine would: through its repeats and jumps, at its own tempos."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Bar, Tab

MOST_BARS, MOST_NOTES = 10_000, 100_000  # with the repeats written out
_USUAL_TEMPO = 120.0
_GRACE_S = 0.06
_RINGING_S = 2.0  # a note that is left to ring, unless its string is needed


class Playback(NamedTuple):
    notes: list[PlayedNote]  # in order of onset
    bars_s: list[float]


def _after_ending(bars: Sequence[Bar], first: int) -> int | None:
    """The bar after an ending that goes back, or None for a last ending."""
    for index in range(first, len(bars)):
        if index > first and (bars[index].opens or bars[index].endings - bars[first].endings):
            return None
        if bars[index].plays > 1:
            return index + 1
    return None


def playing_order(bars: Sequence[Bar]) -> Iterator[int]:
    """After a jump back, as is usual, repeats are not taken."""
    signs = {sign: index for index, bar in enumerate(bars) for sign in bar.signs}
    index, start, turn, in_ending, jumped = 0, 0, 1, False, False
    taken: set[int] = set()
    while index < len(bars):
        bar = bars[index]
        if bar.opens and index != start:
            start, turn = index, 1
        if bar.endings:
            after = _after_ending(bars, index)
            if after and (jumped or turn not in bar.endings):
                index, in_ending = after, False
                if index < len(bars) and not bars[index].endings:
                    start, turn = index, 1
                continue
            in_ending = bool(after)
            start, turn = (start, turn) if after else (index + 1, 1)
        yield index
        if jumped and "fine" in bar.signs:
            return
        if jumped and "to coda" in bar.signs and signs.get("coda", 0) > index:
            index, start, turn, jumped = signs["coda"], signs["coda"], 1, False
        elif bar.plays > 1 and not jumped and (turn < bar.plays or in_ending):
            index, turn, in_ending = start, turn + 1, False
        elif bar.jump and index not in taken:
            taken.add(index)
            index, jumped = signs.get(bar.jump, 0), True
        else:
            index += 1
            start, turn = (index, 1) if bar.plays > 1 else (start, turn)


def _clocks(bars: Sequence[Bar]) -> Iterator[tuple[list[float], list[float]]]:
    """For each bar as written: places in it, and their times."""
    tempo = _USUAL_TEMPO
    for bar in bars:
        places, times_s = [0.0], [0.0]
        changes = sorted(change for change in bar.tempos.items() if change[0] < bar.length)
        for place, new in [*changes, (bar.length, None)]:
            times_s.append(times_s[-1] + 60 * (float(place) - places[-1]) / tempo)
            places.append(float(place))
            tempo = new or tempo
        yield places, times_s


def _swung(place: Fraction, bar: Bar) -> float:
    return float(place) + (bar.swing and place % 1 == Fraction(1, 2)) / 6


def play(tab: Tab) -> Playback:
    clocks, bars_s = list(_clocks(tab.bars)), [0.0]
    notes: list[PlayedNote] = []
    latest: dict[object, int] = {}  # each string's last note, or each pitch's where none is named
    for index in playing_order(tab.bars):
        if len(bars_s) > MOST_BARS or len(notes) > MOST_NOTES:
            raise StreamsepError(
                f"with its repeats it has more than {MOST_BARS:,} bars or {MOST_NOTES:,} notes"
            )
        bar = tab.bars[index]
        for beat in sorted(bar.beats, key=lambda beat: beat.start):
            places = [_swung(place, bar) for place in (beat.start, beat.start + beat.length)]
            onset_s, end_s = (bars_s[-1] + np.interp(places, *clocks[index])).tolist()
            for head in beat.notes:
                key = head.string or -head.midi
                if head.tied and key in latest:
                    old = notes[latest[key]]
                    length_s = max(old.duration_s, end_s - old.onset_s)
                    notes[latest[key]] = old._replace(duration_s=length_s)
                    continue
                length_s = max(end_s - onset_s, _RINGING_S * head.rings)
                for note, *times_s in (
                    (head.grace, onset_s - _GRACE_S, _GRACE_S),
                    (head, onset_s, length_s),
                ):
                    if note is None:
                        continue
                    if key in latest:
                        old = notes[latest[key]]
                        free_s = min(old.duration_s, times_s[0] - old.onset_s)
                        notes[latest[key]] = old._replace(duration_s=free_s)
                    latest[key] = len(notes)
                    notes.append(
                        PlayedNote(
                            times_s[0], times_s[1], note.string, note.fret, note.midi, note.velocity
                        )
                    )
        bars_s.append(bars_s[-1] + clocks[index][1][-1])
    return Playback(sorted((n for n in notes if n.duration_s > 0), key=lambda n: n.onset_s), bars_s)
