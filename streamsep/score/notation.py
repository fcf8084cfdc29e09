"""Write a performance down: one voice of notes, chords and rests, with ties and ringing notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from streamsep.files.played_note import DEAD, HARMONIC, PlayedNote, fret_of
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote
from streamsep.guitar.instrument import Instrument
from streamsep.score.counting import Measure, count
from streamsep.score.harmony import chord_names, find_key
from streamsep.score.pulse import TICKS
from streamsep.score.strokes import strokes
from streamsep.score.values import Values, unswung
from streamsep.score.voting import vote
from streamsep.structure.bars import BarHints, Metre

_SHORTEST_REST = 0.6 * TICKS  # a shorter silence is how the note was played, not a rest
_RELEASE = 0.12 * TICKS  # a note is let go this much before its written end
_RINGING_S = 0.25  # a note that overlaps the next stroke by this much was left to ring
_NEW_TEMPO = 0.08  # a change by this share is written
_LONGEST_VALUE = 6  # quarters
_USUAL_TEMPO = 120.0


class Style(NamedTuple):
    chord_names: bool = True
    repeats: bool = True  # a riff's returns are written alike, and get repeat signs


USUAL_STYLE = Style()


@dataclass
class _Event:
    """All that is struck in one place."""

    tick: int  # from the start of the piece
    played: list[PlayedNote] = field(default_factory=list)
    notes: list[TabNote] = field(default_factory=list)
    graces: dict[int | None, TabNote] = field(default_factory=dict)  # by string

    def add(self, played: PlayedNote, note: TabNote) -> None:
        """A second note on a string makes a grace note of the first, unless they are the same."""
        for index, old in enumerate(self.notes):
            if old.string == note.string and (note.string or old.midi == note.midi):
                if old.midi != note.midi:
                    self.graces[note.string] = old
                self.played[index], self.notes[index] = played, note
                return
        self.played.append(played)
        self.notes.append(note)


class _Writer:
    def __init__(self, measures: Sequence[Measure], written: Mapping[PlayedNote, TabNote]) -> None:
        self.starts = [0, *accumulate(TICKS * measure.beats for measure in measures)]
        self.events: list[_Event] = []
        self.values: list[Values] = []
        for measure, start in zip(measures, self.starts, strict=False):
            ticks = [tick for tick, _ in measure.strokes]
            ticks = unswung(ticks) if measure.swing else ticks
            for tick, (_, stroke) in zip(ticks, measure.strokes, strict=True):
                if not self.events or self.events[-1].tick != start + tick:
                    self.events.append(_Event(start + tick))
                for note in stroke:
                    self.events[-1].add(note, written[note])
            longest = int(TICKS * _LONGEST_VALUE / measure.beat)
            self.values.append(
                Values(ticks, measure.beats, compound=measure.compound, longest=longest)
            )
        self._beats_s = np.concatenate(
            [m.beats_s[:-1] for m in measures] + [measures[-1].beats_s[-1:]]
        )
        self._rests = np.array(
            [
                s + tick
                for s, v in zip(self.starts, self.values, strict=False)
                for tick in v.rest_places()
            ]
            + self.starts[-1:]
        )

    def stretches(self) -> Iterator[tuple[int, int, list[TabNote], list[TabNote]]]:
        """From tick to tick: the notes or a rest, and their grace notes."""
        yield 0, self.events[0].tick if self.events else self.starts[-1], [], []
        silent_s = 0.0
        for event, following in zip(self.events, [*self.events[1:], None], strict=False):
            silent_s = max(silent_s, *(note.onset_s + note.duration_s for note in event.played))
            silent = TICKS * np.interp(silent_s, self._beats_s, np.arange(len(self._beats_s)))
            end = stop = following.tick if following else self.starts[-1]
            if stop - silent > _SHORTEST_REST:
                places = self._rests[
                    slice(*np.searchsorted(self._rests, [event.tick + 1, stop + 1]))
                ]
                if silent - event.tick > TICKS:
                    places = places[places % TICKS == 0]
                end = min(places.tolist(), key=lambda p: abs(p - silent - _RELEASE), default=stop)
            for played, note in zip(event.played, event.notes, strict=True):
                overlap_s = played.duration_s + played.onset_s
                overlap_s -= following.played[0].onset_s if following else np.inf
                note.rings = bool(overlap_s > _RINGING_S)
            notes = sorted(event.notes, key=lambda n: (n.string or 0, -n.midi))
            yield event.tick, end, notes, sorted(event.graces.values(), key=lambda n: n.string or 0)
            yield end, stop, [], []


def _beats(measures: Sequence[Measure], written: Mapping[PlayedNote, TabNote]) -> list[list[Beat]]:
    writer, bar = _Writer(measures, written), 0
    bars: list[list[Beat]] = [[] for _ in measures]
    for start, end, notes, graces in writer.stretches():
        while start < end:
            bar += start >= writer.starts[bar + 1]
            first, quarters = writer.starts[bar], measures[bar].beat / TICKS
            stop = min(end, writer.starts[bar + 1])
            for at, length in writer.values[bar].pieces(
                start - first, stop - first, rest=not notes
            ):
                beat = Beat(at * quarters, length * quarters, notes, graces=[graces] * bool(graces))
                bars[bar].append(beat)
                notes, graces = [_prolonged(n) for n in notes if n.marks.technique != DEAD], []
            start = stop
    return bars


def _prolonged(note: TabNote) -> TabNote:
    return replace(note, tied=True, marks=note.marks._replace(link=None, bend=()))


def _connect(bars: Sequence[Bar]) -> None:
    """Point each note to the one that is tied or linked to it. A link needs its neighbour."""
    before: list[TabNote] = []
    for beat in (beat for bar in bars for beat in bar.beats):
        graces = {note.string: note for stroke in beat.graces for note in stroke}
        for head in beat.notes:
            own = (n for n in before if n.string == head.string)
            last = next((n for n in own if n.string or n.midi == head.midi), None)
            for note in filter(None, (graces.get(head.string), head)):
                if last and (note.tied or (note.marks.link and last.fret != note.fret)):
                    last.following = note
                else:
                    note.marks = note.marks._replace(link=None)
                last = note
        before = beat.notes


def _mark_tempos(bars: Sequence[Bar]) -> None:
    """The mean tempo of each stretch in which it holds. One odd bar does not end a stretch."""

    def tempo(some: Sequence[Bar]) -> float:
        return float(60 * sum(bar.length for bar in some) / (some[-1].end_s - some[0].start_s))

    edges = [0]
    for index in range(1, len(bars) - 1):
        held = tempo(bars[edges[-1] : index])
        changes = [tempo([bar]) / held - 1 for bar in bars[index : index + 2]]
        if min(changes) > _NEW_TEMPO or max(changes) < -_NEW_TEMPO:
            edges.append(index)
    for first, last in pairwise([*edges, len(bars)]):
        bars[first].tempos[Fraction(0)] = round(tempo(bars[first:last]))


def _name_chords(tab: Tab, measures: Sequence[Measure], notes: Sequence[PlayedNote]) -> None:
    """A name stands where the chord changes."""
    onsets_s, lengths_s = np.array([note[:2] for note in notes]).T
    strings, last = len(tab.tuning or ()), None
    for bar, measure in zip(tab.bars, measures, strict=True):
        inside = np.flatnonzero((onsets_s < bar.end_s) & (onsets_s + lengths_s > bar.start_s))
        sounding = [notes[index] for index in inside.tolist()]
        struck = [(tick, [n for n in s if _is_pitched(n)]) for tick, s in measure.strokes]
        names = chord_names(struck, sounding, measure.beats_s, fifths=tab.fifths, strings=strings)
        for tick, name in names:
            place = measure.beat * tick / TICKS
            later = (b for b in bar.beats if b.notes and b.start + b.length > place)
            beat = next((b for b in later if not b.chord), None)
            if beat and name[:2] != last:
                beat.chord, last = name, name[:2]


def _is_pitched(note: PlayedNote) -> bool:
    return note.midi >= 0 and note.technique != DEAD


def _written(note: PlayedNote, marks: Marks, tuning: Sequence[int] | None, capo: int) -> TabNote:
    """A natural harmonic is written at the fret where it is touched."""
    fret = fret_of(note.midi, note.string, tuning) if note.fret is None else note.fret
    midi = round(note.midi)
    if tuning and note.string and fret is not None:
        above = midi - tuning[note.string - 1] - capo
        touched = [at for at, semitones in HARMONICS.items() if semitones == above]
        named = fret - capo in touched and fret - capo != above  # as a tab that was given has it
        if named or (touched and marks.technique == HARMONIC):
            fret = fret if named else capo + touched[0]
            marks = Marks(vibrato=marks.vibrato, technique=HARMONIC)
        else:
            midi = tuning[note.string - 1] + fret
            marks = marks._replace(technique="") if marks.technique == HARMONIC else marks
    return TabNote(note.string, fret, midi, note.velocity, marks, note.onset_s)


def notate(
    marks: Mapping[PlayedNote, Marks],
    instrument: Instrument | None = None,
    *,
    hints: BarHints | None = None,
    title: str = "",
    length_s: float | None = None,
    style: Style = USUAL_STYLE,
    certain_s: Sequence[float] = (),
) -> Tab:
    """Write the notes that `marks` has, with every bar written out.

    `instrument` is None for sources that are not strings. `length_s` is that of the recording, and
    `certain_s` are the times of notes that a user has given or set right, which no vote changes.
    """
    notes, hints = list(marks), hints or BarHints()
    tuning, capo = (instrument.tuning, instrument.capo) if instrument else (None, 0)
    if not notes:
        metre, tempo = hints.metre or Metre(), hints.tempo or _USUAL_TEMPO
        beats_s = np.linspace(0, 60 * metre.quarters / tempo, metre.beats + 1)
        measures = [Measure(beats_s, Fraction(metre.quarters) / metre.beats, False, [])]
    else:
        measures = count(strokes(notes), hints, length_s)
    if style.repeats and tuning:
        measures, marks = vote(measures, marks, certain_s)
        notes = [note for m in measures for _, stroke in m.strokes for note in stroke]
    written = {note: _written(note, marks[note], tuning, capo) for note in notes}
    bars = [
        Bar(m.metre, m.beat * m.beats, beats, {}, m.swing, m.beats_s[0], m.beats_s[-1])
        for m, beats in zip(measures, _beats(measures, written), strict=True)
    ]
    while len(bars) > 1 and not any(beat.notes for beat in bars[-1].beats):
        del bars[-1], measures[-1]
    _connect(bars)
    _mark_tempos(bars)
    pitched = list(filter(_is_pitched, notes))
    tab = Tab(bars, tuning, capo, title, find_key(pitched))
    if pitched and style.chord_names:
        _name_chords(tab, measures, pitched)
    return tab
