"""Let the returns of a riff vote, so that it is written the same each time.

A stroke gives way to the majority only where the difference is a slip of the hand or of the ear:
a string of a chord more or less, another string for the same pitch, a faint noise. A new note that
was plainly played is a variation, and stays.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy import sparse

from streamsep.files.played_note import DEAD, PALM_MUTED, PlayedNote
from streamsep.files.tab import Marks
from streamsep.score.counting import Measure
from streamsep.score.pulse import TICKS
from streamsep.score.strokes import FAINT

_ALIKE = 0.6  # the cosine between two bars' pitch classes, place by place, that makes them one riff
_FEWEST_STROKES = 3  # in a bar of a riff
_ALL_MUTED = 0.8  # a bar with such a share of palm mutes is another riff than an open one
_MOST_BARS = 2000  # that are compared with each other
_SIXTEENTH = TICKS // 4
_NEAR_TICKS = 4.5  # a stroke that was played this near to the others' place belongs there
_BRIEF_S, _CLICK_S = 0.15, 0.06  # a note this short, among chords and in a line, is slight...
_SOFTER, _DOUBTFUL = 0.08, 0.95  # ...if its velocity is so far under the bar's, or its confidence
_UNLIKELY = 0.65  # so is a note of a chord with less confidence than this, or a faint one
_MOST_VARIED = 0.3  # a return in which a greater share of the strokes differ is left as it is
_OTHER_LENGTH = TICKS  # a note that is longer or shorter by this much was meant to be
_CERTAIN_S = 0.1  # a stroke this near to a given or corrected note is as the user wants it
_NO_PITCH = -1000

Slot = list[PlayedNote]  # all that is struck in one place


class _Usual(NamedTuple):
    """A note as most returns have it."""

    note: PlayedNote  # one of them, on the usual string
    length: float  # in ticks
    marks: Marks


def _pitch(note: PlayedNote) -> int:
    """All dead notes are the same, whatever pitch was heard in them."""
    return _NO_PITCH if note.technique == DEAD else round(note.midi)


def _pitches(notes: Sequence[PlayedNote]) -> set[int]:
    return set(map(_pitch, notes))


def _classes(notes: Sequence[PlayedNote]) -> set[int]:
    return {pitch if pitch == _NO_PITCH else pitch % 12 for pitch in _pitches(notes)}


class _Return:
    """One bar of a riff."""

    def __init__(self, measure: Measure, before: Measure | None) -> None:
        self.measure = measure
        self.slots: dict[int, Slot] = defaultdict(list)
        for tick, stroke in measure.strokes:
            self.slots[tick] += stroke
        self.notes = [note for slot in self.slots.values() for note in slot]
        self.tick_s = float(np.diff(measure.beats_s).mean()) / TICKS
        self._strokes = [s for _, s in (before.strokes[-1:] if before else []) + measure.strokes]
        self._loud = median(max(note.velocity for note in slot) for slot in self.slots.values())
        self._counts = Counter(pitch for slot in self.slots.values() for pitch in _pitches(slot))
        # Among chords a brief stroke is the hand on its way. In a line it is a quick note.
        chords = [slot for slot in self.slots.values() if len(slot) > 1]
        self._brief_s = _BRIEF_S if 2 * len(chords) > len(self.slots) else _CLICK_S

    def time_s(self, tick: int) -> float:
        return float(np.interp(tick / TICKS, range(self.measure.beats + 1), self.measure.beats_s))

    def is_slight(self, note: PlayedNote, slot: Slot) -> bool:
        confidence = 1.0 if note.confidence is None else note.confidence
        if note.duration_s < self._brief_s:
            return note.velocity < self._loud - _SOFTER or confidence < _DOUBTFUL
        faint = note.velocity < max(other.velocity for other in slot) - FAINT
        return faint or (confidence < _UNLIKELY and len(slot) > 1)

    def is_echo(self, slot: Slot) -> bool:
        """Whether it is a part of the chord before, heard again while the rest rings on."""
        at_s = slot[0].onset_s
        chord = next((s for s in self._strokes[::-1] if s[0].onset_s < at_s), ())
        rest = [note for note in chord if _pitch(note) not in _pitches(slot)]
        ringing = any(note.onset_s + note.duration_s > at_s + _BRIEF_S for note in rest)
        return ringing and _pitches(slot) < _pitches(chord)

    def insists_on(self, note: PlayedNote) -> bool:
        """A note that most of the bar's strokes have makes it another chord."""
        count = self._counts[_pitch(note)]
        return count >= _FEWEST_STROKES and 2 * count > len(self.slots)


def _riffs(measures: Sequence[Measure]) -> Iterator[list[int]]:
    """Bars that are alike, around the one that has the most like it."""
    columns: dict[tuple[object, ...], int] = {}
    cells = []
    for row, measure in enumerate(measures):
        notes = [note for _, stroke in measure.strokes for note in stroke]
        muted = sum(note.technique == PALM_MUTED for note in notes) > _ALL_MUTED * len(notes)
        for tick, stroke in measure.strokes if len(measure.strokes) >= _FEWEST_STROKES else ():
            for pitch in (classes := _classes(stroke)):
                key = measure.metre, measure.swing, muted, round(tick / _SIXTEENTH), pitch
                cells.append((len(classes) ** -0.5, row, columns.setdefault(key, len(columns))))
    if not cells:
        return
    values, rows, where = zip(*cells, strict=True)
    bars = sparse.csr_array((values, (rows, where)), (len(measures), len(columns)))
    products = (bars @ bars.T).toarray()
    sizes = np.sqrt(products.diagonal()).clip(1e-9)
    cosines = products / sizes / sizes[:, None]
    alike = np.where(cosines > _ALIKE, cosines, 0)
    while len(riff := np.flatnonzero(alike[alike.sum(axis=1).argmax()])) > 1:
        yield riff.tolist()
        alike[riff], alike[:, riff] = 0, 0


def _gather(returns: Sequence[_Return]) -> None:
    """Move a stroke that fell between two places to the one where most returns have it."""
    counts = Counter(tick for each in returns for tick in each.slots)
    for each in returns:
        for tick, slot in list(each.slots.items()):
            for usual in range(tick - _SIXTEENTH, tick + _SIXTEENTH + 1):
                near = abs(slot[0].onset_s - each.time_s(usual)) < _NEAR_TICKS * each.tick_s
                if (
                    near
                    and 2 * counts[usual] > len(returns) > 2 * counts[tick]
                    and usual not in each.slots
                ):
                    each.slots[usual] = each.slots.pop(tick)
                    break


def _usual(
    returns: Sequence[_Return], tick: int, marks: Mapping[PlayedNote, Marks]
) -> list[_Usual]:
    """The notes that most returns have here. A plain note wins a tie, and a noise needs all."""
    dead = [each for each in returns if _pitches(each.slots.get(tick, [])) == {_NO_PITCH}]
    if 2 * len(dead) > len(returns):  # the strings are a guess, so take a stroke of the usual width
        each = sorted(dead, key=lambda each: len(each.slots[tick]))[len(dead) // 2]
        return [_Usual(n, n.duration_s / each.tick_s, marks[n]) for n in each.slots[tick]]
    heard: dict[int, list[tuple[PlayedNote, _Return]]] = defaultdict(list)
    for each in returns:
        for pitch, note in {_pitch(n): n for n in each.slots.get(tick, [])}.items():
            heard[pitch].append((note, each))
    chosen: dict[int | None, _Usual] = {}
    for votes in sorted(heard.values(), key=len):
        plain = sum(not each.is_slight(note, each.slots[tick]) for note, each in votes)
        most = 2 * len(votes) + (plain == len(votes)) > len(returns)
        brief = median(note.duration_s for note, _ in votes) < _BRIEF_S
        if len(votes) == len(returns) or (most and not (brief and 2 * plain < len(votes))):
            notes = [note for note, _ in votes]
            note = max(
                notes, key=lambda n: sum(m.confidence or 1 for m in notes if m.string == n.string)
            )
            length = median(note.duration_s / each.tick_s for note, each in votes)
            fields = zip(*(marks[note] for note in notes), strict=True)
            common = Marks(*(max(values, key=values.count) for values in fields))
            chosen[note.string] = _Usual(note, length, common)
    return list(chosen.values())


def _held(riff: Mapping[int, list[_Usual]], tick: int) -> set[int]:
    """The pitches that usually sound on through this place."""
    earlier = ((at, usual) for at, slot in riff.items() if at < tick for usual in slot)
    return {_pitch(u.note) for at, u in earlier if at + u.length > tick + _SIXTEENTH}


def _slips(each: _Return, tick: int, riff: Mapping[int, list[_Usual]]) -> bool:
    """Whether a stroke that the others have too differs from theirs only by slips."""
    own, usual = each.slots[tick], [u.note for u in riff[tick]]
    same_chord = bool(_pitches(own) & _pitches(usual))
    for note in (note for note in own if _pitch(note) not in _pitches(usual)):
        doubles = same_chord and _classes([note]) <= _classes(usual)
        known = any(_pitch(note) == _pitch(u.note) for slot in riff.values() for u in slot)
        if (each.insists_on(note) and not known) or not (doubles or each.is_slight(note, own)):
            return False
    return _classes(usual) <= _classes(each.notes) or (same_chord and len(_classes(usual)) <= 2)


def _liberties(each: _Return, riff: Mapping[int, list[_Usual]]) -> set[int]:
    """The places at which only this return has a stroke, or only it has none, and that is a slip:
    a noise, a part of a ringing chord heard again, or one chord struck where others hold it."""
    slips, whole = set(), set()
    for tick, usual in riff.items():
        own, held = each.slots.get(tick, []), _held(riff, tick)
        if own and not usual:
            if all(each.is_slight(note, own) for note in own) or each.is_echo(own):
                slips.add(tick)
            elif len(own) > 1 and _pitches(own) == held:
                whole.add(tick)
        elif usual and not own:
            now_s = each.time_s(tick)
            ringing = [n for n in each.notes if n.onset_s < now_s < n.onset_s + n.duration_s - 0.05]
            notes = [u.note for u in usual]
            if len(notes) > 1 and _pitches(notes) <= _pitches(ringing):
                whole.add(tick)
    return slips | (whole if len(whole) == 1 else set())


def _as_usual(
    each: _Return, tick: int, usual: Sequence[_Usual], marks: dict[PlayedNote, Marks], *, keep: bool
) -> Slot:
    """With `keep`, a note of quite another length stays so. A bend or a slide is never a slip."""
    own = {_pitch(note): note for note in each.slots.get(tick, [])}
    onset_s = min((note.onset_s for note in own.values()), default=each.time_s(tick))
    slot = []
    for model, length, common in usual:
        old = own.get(_pitch(model))
        length_s = length * each.tick_s
        if keep and old and abs(old.duration_s - length_s) > _OTHER_LENGTH * each.tick_s:
            length_s = old.duration_s
        slot.append(model._replace(onset_s=old.onset_s if old else onset_s, duration_s=length_s))
        if old and (marks[old].bend or marks[old].link == "slide"):
            common = marks[old]
        marks[slot[-1]] = common
    return slot


def _is_near(time_s: float, times_s: Sequence[float]) -> bool:
    return bisect(times_s, time_s - _CERTAIN_S) < bisect(times_s, time_s + _CERTAIN_S)


def vote(
    measures: Sequence[Measure], marks: Mapping[PlayedNote, Marks], certain_s: Sequence[float] = ()
) -> tuple[list[Measure], dict[PlayedNote, Marks]]:
    """The measures as they are to be written, and the marks of their notes."""
    result, new_marks, certain_s = list(measures), dict(marks), sorted(certain_s)
    for first in range(0, len(measures), _MOST_BARS):
        for found in _riffs(measures[first : first + _MOST_BARS]):
            rows = [first + row for row in found]
            returns = [_Return(measures[i], measures[i - 1] if i else None) for i in rows]
            _gather(returns)
            ticks = sorted({tick for each in returns for tick in each.slots})
            riff = {tick: _usual(returns, tick, marks) for tick in ticks}
            for row, each in zip(rows, returns, strict=True):
                liberties, slots = _liberties(each, riff), {}
                agreed = {t for t in each.slots if riff[t] and _slips(each, t, riff)} | liberties
                varied = sum(t not in agreed for t in ticks if riff[t] or t in each.slots)
                if varied > max(_MOST_VARIED * len(each.slots), 1):
                    continue
                for tick in ticks:
                    own = each.slots.get(tick, [])
                    at_s = own[0].onset_s if own else each.time_s(tick)
                    if tick in agreed and not _is_near(at_s, certain_s):
                        own = _as_usual(each, tick, riff[tick], new_marks, keep=varied > 0)
                    slots[tick] = own
                result[row] = each.measure._replace(strokes=[s for s in slots.items() if s[1]])
    return result, new_marks
