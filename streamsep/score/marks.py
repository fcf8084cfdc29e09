"""Bends, vibrato, slides, hammer-ons and pull-offs, from the sound of each note."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamsep.files.played_note import DEAD, HARMONIC, PlayedNote
from streamsep.files.tab import Link, Marks
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.score.listening import ATTACK, SETTLED, STEP_S, excerpts, hear_link, pitch_curve
from streamsep.score.strokes import strokes

# The decoder's techniques that are written. A mark that is wrong more than one time in five is
# left out: `python -m tools.bench.marked_playing DATA` measures each.
WRITTEN_TECHNIQUES: tuple[str, ...] = ()
_CHORD = 3  # notes; these are not bent, and would hide it
_SHORTEST_S, _LONGEST_S = 0.09, 20.0  # of a note that is followed
_WIDEST_LINK, _LONGEST_GAP_S = 7, 0.12  # frets; and the time that a slide may spend between notes
_INTONATION = 30.0  # cents; a note that starts further from the guitar's tuning is on its way
_SWING, _WIDEST_SWING = 14.0, 130.0  # cents from crest to trough of a vibrato
_SWING_S, _SWINGS, _ALL_SWINGS = (0.05, 0.18), 3, 90.0  # their length and number; cents in all
_SMOOTHED = 5  # steps
_BEND, _BEND_S = 70.0, 0.06  # less, or less long, is a curl, poor intonation or a hand leaving
_MOST_MOVES, _SLID_OFF = 4, 325.0  # a pitch that ends so many cents up has left by a slide
_ON_A_FRET, _FRET_STEPS, _STEPS_BETWEEN = 25.0, 7, 2.5  # cents; steps there; steps between two
_PASSING_S = 0.07  # a note this short between two links is a fret that a slide passed
_LOW_STRING, _WIDEST_BENDS = 50, (2, 4)  # the open D; semitones up to it, and on higher strings
_SHIFT_S = 0.15  # the hand goes from one chord to the next in this time...
_LAST_CHORD_S, _PASSING_CHORD_S = 1.0, 0.1  # ...if that was so recent, and held for so long


class Expression(NamedTuple):
    """How a performance was played."""

    # The notes to write: a slur that was heard as one note is two, and frets passed are left out.
    marks: dict[PlayedNote, Marks]
    bends: dict[PlayedNote, Array]  # of the played notes that move: rows of seconds and semitones

    @classmethod
    def plain(cls, notes: Iterable[PlayedNote]) -> "Expression":
        return cls({note: Marks(technique=note.technique) for note in _believed(notes)}, {})


def _believed(notes: Iterable[PlayedNote]) -> Iterator[PlayedNote]:
    """Without the techniques that were only heard, and are too often wrong."""
    for note in notes:
        heard = note.confidence is not None and note.confidence < 1
        doubtful = heard and note.technique not in WRITTEN_TECHNIQUES
        yield note._replace(technique="") if doubtful else note


def _turns(curve: Array, least: float) -> list[int]:
    """The crests and troughs that are `least` apart, and the last extreme."""
    values, turns, low, high, rising = curve.tolist(), [], 0, 0, None
    for index, value in enumerate(values):
        low = index if value < values[low] else low
        high = index if value > values[high] else high
        if rising is not True and value > values[low] + least:
            turns.append(low)
            rising, high = True, index
        elif rising is not False and value < values[high] - least:
            turns.append(high)
            rising, low = False, index
    return turns + ([] if rising is None else [high if rising else low])


def _vibratos(curve: Array) -> Iterator[slice]:
    curve = uniform_filter1d(curve, _SMOOTHED, mode="nearest")
    turns = np.array(_turns(curve, _SWING), int)
    lengths_s, sizes = np.diff(turns) * STEP_S, np.abs(np.diff(curve[turns]))
    regular = (_SWING_S[0] < lengths_s) & (lengths_s < _SWING_S[1]) & (sizes < _WIDEST_SWING)
    for is_regular, run in groupby(range(len(regular)), regular.__getitem__):
        if len(swings := list(run)) >= _SWINGS and is_regular and sizes[swings].sum() > _ALL_SWINGS:
            spare = round(lengths_s[swings].mean() / STEP_S)  # it swells and fades
            yield slice(max(turns[swings[0]] - spare, 0), turns[swings[-1] + 1] + spare)


def _shape(curve: Array, link: Link | None) -> Marks:
    held, vibratos, levels = curve.copy(), list(_vibratos(curve)), [0.0]
    for stretch in vibratos:
        held[stretch] = np.median(curve[stretch])
    for cents in held[_turns(held, _BEND)] if np.sum(held > _BEND) * STEP_S > _BEND_S else ():
        if (level := float(round(cents / 100) * (cents > _BEND))) != levels[-1]:
            levels.append(level)
    if curve[-1] > _SLID_OFF:
        del levels[1:]
    return Marks(link, tuple(levels[: _MOST_MOVES + 1]) if levels[1:] else (), bool(vibratos))


def _fret_changes(curve: Array) -> Iterator[tuple[int, int, Link]]:
    """Where the pitch steps to another fret, which no bend is quick enough to do; and which."""
    frets = np.rint(curve / 100).astype(int)
    between = np.abs(curve - 100 * frets) > _ON_A_FRET
    held, left, start = 0, 0, 0
    for (fret, astray), run in groupby(zip(frets.tolist(), between.tolist(), strict=True)):
        end = start + len(list(run))
        if not astray and (fret == held or (fret > held and end - start >= _FRET_STEPS)):
            if between[left:start].sum() > _STEPS_BETWEEN * abs(fret - held) > 0:
                return
            if fret != held:
                yield start, fret, "slur" if between[left:start].all() else "slide"
            held, left = fret, end
        start = end


def _listen(
    notes: Sequence[PlayedNote], chunks: Iterable[Array]
) -> tuple[dict[PlayedNote, Array], dict[PlayedNote, Link]]:
    """Curves, in cents from the pitch of the fret as this guitar has it; and links."""
    strummed = {note for stroke in strokes(notes) if len(stroke) >= _CHORD for note in stroke}
    single = [note for note in notes if note not in strummed and note.fret is not None]
    spans_s = [(note.onset_s, note.onset_s + min(note.duration_s, _LONGEST_S)) for note in single]
    latest: dict[int | None, PlayedNote] = {}
    before = {}
    for note in notes:
        before[note], latest[note.string] = latest.get(note.string), note
    curves, links, rests = {}, {}, []
    for note, excerpt in zip(single, excerpts(chunks, spans_s), strict=True):
        if note.duration_s >= _SHORTEST_S:
            curves[note] = curve = pitch_curve(excerpt, round(note.midi))
            rests.append(float(np.median(curve[ATTACK:SETTLED])))
        old, cents = before[note], float(np.median(rests[-30:] or [0]))
        if (
            old
            and old.technique not in (DEAD, HARMONIC)
            and 0 < abs(round(note.midi) - round(old.midi)) <= _WIDEST_LINK
            and note.onset_s - old.onset_s - old.duration_s < _LONGEST_GAP_S
            and (link := hear_link(excerpt, old, note, cents))
        ):
            links[note] = link
    usual = np.median(rests or [0])
    for curve, rest in zip(curves.values(), rests, strict=True):
        curve -= rest if abs(rest - usual) < _INTONATION else usual
    return curves, links


def _moved(note: PlayedNote, after_s: float, frets: int) -> PlayedNote:
    """The rest of a note, at another fret."""
    assert note.fret is not None
    times = {"onset_s": note.onset_s + after_s, "duration_s": note.duration_s - after_s}
    return note._replace(fret=note.fret + frets, midi=note.midi + frets, **times)


def _parts(note: PlayedNote, curve: Array, link: Link | None) -> Iterator[tuple[PlayedNote, Marks]]:
    changes = [(0, 0, link), *_fret_changes(curve), (None, 0, None)]
    for (start, frets, reached), (end, _, _) in pairwise(changes):
        assert start is not None and note.fret is not None
        length_s = (note.duration_s if end is None else end * STEP_S) - start * STEP_S
        part = _moved(note, start * STEP_S, frets)._replace(duration_s=length_s)
        marks = _shape(curve[start:end] - 100 * frets, reached)
        yield part, marks._replace(technique=note.technique)


def _lines(marks: dict[PlayedNote, Marks]) -> list[list[PlayedNote]]:
    """Each string's notes, in order."""
    ordered = sorted(marks, key=lambda note: (note.string or 0, note.onset_s))
    return [list(line) for _, line in groupby(ordered, lambda note: note.string)]


def _slide_back(marks: dict[PlayedNote, Marks], instrument: Instrument) -> None:
    """A rise that is wider than its string can be bent is a slide. So is one on a low string that
    returns to the fret from which the finger has just slid down."""
    for line in _lines(marks):
        low = instrument.tuning[(line[0].string or 1) - 1] <= _LOW_STRING
        for old, note, new in zip([None, *line], line, [*line[1:], None], strict=False):
            frets = round(max(marks[note].bend, default=0))
            back = old and marks[note].link == "slide" and round(old.midi - note.midi) == frets > 1
            if frets <= _WIDEST_BENDS[not low] and not (low and back):
                continue
            stays, marks[note] = marks[note].bend[-1] == frets, marks[note]._replace(bend=())
            end_s = note.onset_s + note.duration_s
            if (
                new
                and round(new.midi - note.midi) == frets
                and new.onset_s < end_s + _LONGEST_GAP_S
            ):
                marks[new] = marks[new]._replace(link="slide")
            elif stays:
                marks[_moved(note, note.duration_s / 2, frets)] = Marks("slide")


def _mend_chord_changes(marks: dict[PlayedNote, Marks], capo: int) -> None:
    """A hand that goes from one chord to another sounds frets and open strings on its way. Those
    that were not picked were not meant, so they are no slurs and no notes."""
    groups, earlier_s = strokes(marks), -np.inf
    held: dict[int | None, int | None] = {}
    for index, chord in enumerate(groups):
        if len(chord) < 2 or any(marks[note].link for note in chord):
            continue
        start_s, frets = chord[0].onset_s, {note.string: note.fret for note in chord}
        if all(held.get(string) != fret for string, fret in frets.items()) and held.keys() & frets:
            for note in (note for stroke in groups[max(index - 3, 0) : index] for note in stroke):
                near = start_s - _SHIFT_S < note.onset_s and start_s < earlier_s + _LAST_CHORD_S
                if near and note in marks and marks[note].link:
                    del marks[note]
        if max(note.duration_s for note in chord) > _PASSING_CHORD_S:
            earlier_s, held = start_s, frets
    for line in _lines(marks):  # no finger slides to or from an open string
        for old, new in pairwise(line):
            if marks[new].link == "slide" and capo in (old.fret, new.fret):
                marks[new] = marks[new]._replace(link=None)


def _mend_slides(marks: dict[PlayedNote, Marks]) -> None:
    """The start of a slide is no bend, and a fret on its way is no note."""
    for line in _lines(marks):
        for note, new in pairwise(line):
            if marks[new].link == "slide" and new.midi > note.midi and len(marks[note].bend) == 2:
                marks[note] = marks[note]._replace(bend=())
        for old, note, new in zip(line, line[1:], line[2:], strict=False):
            onward = (new.midi - note.midi) * (note.midi - old.midi) > 0
            quick = new.onset_s - note.onset_s < _PASSING_S and abs(new.midi - note.midi) < 1.5
            if onward and quick and marks[note].link and marks[new].link:
                marks[new] = marks[new]._replace(link="slide")
                del marks[note]


def express(
    notes: Sequence[PlayedNote], chunks: Iterable[Array], instrument: Instrument
) -> Expression:
    """`notes` are in order of onset, and `chunks` are the recording at `listening.RATE`."""
    curves, links = _listen(notes, chunks)
    found = Expression({}, {})
    for note in _believed(notes):
        stopped = instrument.tuning[(note.string or 1) - 1] + (note.fret or 0)
        if note.technique in (DEAD, HARMONIC) or round(note.midi) - stopped > 1:
            found.marks[note] = Marks(technique=note.technique)  # no finger holds the string down
            continue
        if note not in curves or (note.fret or 0) <= instrument.capo:
            found.marks[note] = Marks(links.get(note), technique=note.technique)
            continue
        curve = curves[note]
        found.marks.update(parts := list(_parts(note, curve, links.get(note))))
        if parts[1:] or parts[0][1].vibrato or curve.max() > _INTONATION:
            found.bends[note] = np.column_stack([STEP_S * np.arange(len(curve)), curve / 100])
    _mend_slides(found.marks)
    _slide_back(found.marks, instrument)
    _mend_chord_changes(found.marks, instrument.capo)
    return found
