"""Play a tab as a machine would: through its repeats and jumps, at its own tempos."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.played_note import DEAD, PlayedNote
from streamsep.files.tab import Bar, Tab, TabNote

MOST_BARS, MOST_NOTES = 10_000, 100_000  # with the repeats written out
_LONGEST_ENDINGS = 256  # bars, from a first ending to the close of its repeat
_USUAL_TEMPO = 120.0
_GRACE_S, _ALL_GRACES_S = 0.06, 0.2  # for one grace note, and at most for those of one beat
_RINGING_S = 2.0  # a note that is left to ring, unless its string is needed


class Playback(NamedTuple):
    notes: list[PlayedNote]  # in order of onset
    bars_s: list[float]
    timed: bool = True  # or else the times give only the order


def _after_ending(bars: Sequence[Bar], first: int) -> int | None:
    """The bar after an ending that goes back, or None for a last ending.

    An ending lasts until the repeat closes or the next ending begins. A repeat that opens in any
    ending but the first is a new one, so that ending is the last.
    """
    endings, after = bars[first].endings, None
    if bars[first].opens and min(endings) > 1:
        return None
    for index in range(first, min(first + _LONGEST_ENDINGS, len(bars))):
        bar = bars[index]
        if index > first and bar.opens:
            return None
        if bar.endings - endings:
            if min(bar.endings) < min(endings):
                return None
            endings, after = bar.endings, after or index
        if bar.plays > 1:
            return after or index + 1
    return None


def _find_sign(bars: Sequence[Bar], sign: str, among: range) -> int | None:
    """The first of these bars that has the sign. Failing that, one of another name will do."""
    exact = (index for index in among if sign in bars[index].signs)
    kind = sign.split()[0]
    alike = (index for index in among if any(s.split()[0] == kind for s in bars[index].signs))
    return next(chain(exact, alike), None)


def _exit(bars: Sequence[Bar], index: int, until: str | None) -> int | None:
    """Where a "fine" or a "to coda" in this bar leads, after a jump that may have named one."""
    for sign in sorted(bars[index].signs):
        if until in (None, sign) and sign == "fine":
            return len(bars)
        if until in (None, sign) and sign.startswith("to "):
            return _find_sign(bars, sign.removeprefix("to "), range(index + 1, len(bars)))
    return None


def playing_order(bars: Sequence[Bar]) -> Iterator[int]:
    """After a jump back, as is usual, repeats are not taken."""
    signs = {sign for bar in bars for sign in bar.signs}
    index, start, turn, jumped, until = 0, 0, 1, False, None
    in_ending = False  # this pass has played an ending that goes back
    jumps: set[int] = set()  # the bars whose jump has been taken...
    exits: set[int] = set()  # ...and those whose "to coda" has
    while index < len(bars):
        bar = bars[index]
        if bar.endings and (after := _after_ending(bars, index)):
            start, turn = (index, 1) if bar.opens and index != start else (start, turn)
            if jumped or turn not in bar.endings:
                more = after < len(bars) and bool(bars[after].endings)
                owed = turn < min(bars[after - 1].plays, MOST_BARS)
                if bars[after - 1].plays > 1 and not jumped and (in_ending if more else owed):
                    index, turn, in_ending = start, turn + 1, False
                else:
                    index, start, turn = (after, start, turn) if more else (after, after, 1)
                continue
            in_ending = True
        elif bar.opens and index != start:
            start, turn, in_ending = index, 1, False
        elif bar.endings and not bar.opens:
            start, turn, in_ending = index + 1, 1, False
        yield index
        onward = _exit(bars, index, until) if jumped and index not in exits else None
        if onward is not None:
            exits.add(index)
            index, start, turn, jumped = onward, onward, 1, False
        elif bar.plays > 1 and not jumped and (turn < bar.plays or in_ending):
            index, turn, in_ending = start, turn + 1, False
        elif bar.jump and index not in jumps:
            jumps.add(index)
            until = bar.until if bar.until in signs else None
            index, jumped = _find_sign(bars, bar.jump, range(index, -1, -1)) or 0, True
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


class _Strings:
    """The notes so far. A note ends the one before it on its string."""

    def __init__(self) -> None:
        self.notes: list[PlayedNote] = []
        self._latest: dict[int, int] = {}  # each string's last note, or each pitch's if it has none

    def play(self, note: TabNote, onset_s: float, end_s: float) -> None:
        key, technique = note.string or -note.midi, note.marks.technique
        if key in self._latest:
            old = self.notes[self._latest[key]]
            if note.tied:
                length_s = max(old.duration_s, end_s - old.onset_s)
            else:
                length_s = min(old.duration_s, onset_s - old.onset_s)
            self.notes[self._latest[key]] = old._replace(duration_s=length_s)
            if note.tied:
                return
        self._latest[key] = len(self.notes)
        length_s = max(end_s - onset_s, _RINGING_S * note.rings)
        place = note.string, note.fret, note.midi
        self.notes.append(PlayedNote(onset_s, length_s, *place, note.velocity, technique=technique))


def play(tab: Tab) -> Playback:
    """A dead note has no pitch to follow, so it only stops its string."""
    clocks, bars_s, strings, count = list(_clocks(tab.bars)), [0.0], _Strings(), 0
    for index in playing_order(tab.bars):
        bar = tab.bars[index]
        count += sum(len(beat.all_notes) for beat in bar.beats)
        if len(bars_s) > MOST_BARS or count > MOST_NOTES:
            raise StreamsepError(
                f"with its repeats it has more than {MOST_BARS:,} bars or {MOST_NOTES:,} notes"
            )
        for beat in sorted(bar.beats, key=lambda beat: beat.start):
            places = [_swung(place, bar) for place in (beat.start, beat.start + beat.length)]
            onset_s, end_s = (bars_s[-1] + np.interp(places, *clocks[index])).tolist()
            grace_s = min(_GRACE_S, _ALL_GRACES_S / max(len(beat.graces), 1))
            for early, stroke in enumerate(beat.graces, -len(beat.graces)):
                for note in stroke:
                    strings.play(note, onset_s + early * grace_s, onset_s + (early + 1) * grace_s)
            for note in beat.notes:
                strings.play(note, onset_s, end_s)
        bars_s.append(bars_s[-1] + clocks[index][1][-1])
    notes = (note for note in strings.notes if note.duration_s > 0 and note.technique != DEAD)
    return Playback(sorted(notes, key=lambda note: note.onset_s), bars_s, tab.timed)
