"""Write MusicXML 3.1: one part, with a staff of notation over a staff of tablature."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from math import lcm
from xml.etree.ElementTree import Element, indent, tostring

from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import Bar, Beat, ChordName, Tab, TabNote, spelled
from streamsep.files.xml_file import add, add_group

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 3.1 Partwise//EN" '
    '"http://www.musicxml.org/dtds/partwise.dtd">\n'
)
_NOTATION, _TABLATURE = 1, 2
_TYPES = {1: "whole", 2: "half", 4: "quarter", 8: "eighth", 16: "16th", 32: "32nd"}
_KINDS = {
    "": "major",
    "m": "minor",
    "5": "power",
    "7": "dominant",
    "m7": "minor-seventh",
    "maj7": "major-seventh",
    "6": "major-sixth",
    "m6": "minor-sixth",
    "sus2": "suspended-second",
    "sus4": "suspended-fourth",
    "7sus4": "suspended-fourth",
    "dim": "diminished",
    "m7b5": "half-diminished",
    "dim7": "diminished-seventh",
    "aug": "augmented",
    "add9": "major",
    "9": "dominant-ninth",
    "m9": "minor-ninth",
    "maj9": "major-ninth",
    "13": "dominant-13th",
}
_STEPS = ("¼", "½", "full", "1½", "2")  # a bend of so many whole semitones
_ADDED = {"7sus4": 7, "add9": 9}


def _pitch(parent: Element, name: str, prefix: str = "", midi: int | None = None) -> None:
    add(parent, f"{prefix}step", name[0])
    if len(name) > 1:
        add(parent, f"{prefix}alter", 1 if name[1] == "#" else -1)
    if midi is not None:
        add(parent, f"{prefix}octave", midi // 12 - 1)


def _direction(measure: Element, staff: int, placement: str = "above") -> tuple[Element, Element]:
    direction = add(measure, "direction", placement=placement)
    content = add(direction, "direction-type")
    add(direction, "staff", staff)
    return direction, content


def _barline(measure: Element, location: str, style: str) -> Element:
    line = add(measure, "barline", location=location)
    add(line, "bar-style", style)
    return line


def _palm_mute(measure: Element, end: str, *, dashes: bool) -> None:
    """What a reader sees. A program goes by each note's own mark."""
    direction = add(measure, "direction", placement="above")
    if end == "start":
        add(add(direction, "direction-type"), "words", "P.M.", font_size=8)
    if dashes:
        add(add(direction, "direction-type"), "dashes", type=end)
    add(direction, "staff", _TABLATURE)


def _harmony(measure: Element, chord: ChordName) -> None:
    harmony = add(measure, "harmony")
    _pitch(add(harmony, "root"), chord.root, "root-")
    add(harmony, "kind", _KINDS[chord.kind]).set("text", chord.kind)
    if chord.bass:
        _pitch(add(harmony, "bass"), chord.bass, "bass-")
    if degree := _ADDED.get(chord.kind):
        added = add_group(harmony, "degree", degree_value=degree, degree_alter=0, degree_type="add")
        added.set("print-object", "no")


class _Part:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        lengths = (beat.length for bar in tab.bars for beat in bar.beats)
        self._divisions = lcm(*(length.denominator for length in lengths))
        self._origins = {
            id(note.following): note
            for bar in tab.bars
            for beat in bar.beats
            for note in beat.all_notes
            if note.following
        }

    def add_bar(self, measure: Element, bar: Bar, before: Bar | None) -> None:
        if not before or bar.metre != before.metre:
            self._attributes(add(measure, "attributes"), bar, first=not before)
        if bar.opens:
            add(_barline(measure, "left", "heavy-light"), "repeat", direction="forward")
        for tempo in bar.tempos.values():
            direction, content = _direction(measure, _NOTATION)
            # In quarters even in 6/8, since alphaTab overlooks the dot of a beat unit.
            add_group(content, "metronome", beat_unit="quarter", per_minute=round(tempo))
            add(direction, "sound", tempo=f"{tempo:g}")
        words = ["Swing" if bar.swing else "Straight"] * (
            bar.swing != bool(before and before.swing)
        )
        words += [f"Capo {self._tab.capo}"] * bool(self._tab.capo and not before)
        if words:
            add(_direction(measure, _NOTATION)[1], "words", ", ".join(words))
        for beat in bar.beats:
            if beat.chord:
                _harmony(measure, beat.chord)
            self._beat(measure, beat, _NOTATION)
        ringing = _first_ringing(bar)  # said in words too, since few programs draw a let-ring tie
        add_group(measure, "backup", duration=bar.length * self._divisions)
        muted = [False, *(beat.is_palm_muted for beat in bar.beats), False]
        for index, beat in enumerate(bar.beats, 1):
            if muted[index] and not muted[index - 1]:
                _palm_mute(measure, "start", dashes=muted[index + 1])
            elif muted[index] and not muted[index + 1]:
                _palm_mute(measure, "stop", dashes=True)
            if beat is ringing and not (before and _first_ringing(before)):
                content = _direction(measure, _TABLATURE, "below")[1]
                add(content, "words", "let ring", font_style="italic")
            if said := ", ".join(dict.fromkeys(w for note in beat.notes for w in _words(note))):
                add(_direction(measure, _TABLATURE)[1], "words", said, font_size=8)
            self._beat(measure, beat, _TABLATURE)
        if bar.plays > 1:
            if bar.plays > 2:  # few programs print the number
                add(_direction(measure, _NOTATION)[1], "words", f"x{bar.plays}", halign="right")
            line = _barline(measure, "right", "light-heavy")
            add(line, "repeat", direction="backward", times=bar.plays)

    def _attributes(self, attributes: Element, bar: Bar, *, first: bool) -> None:
        tab = self._tab
        if first:
            add(attributes, "divisions", self._divisions)
            add_group(attributes, "key", fifths=tab.fifths)
        add_group(attributes, "time", beats=bar.metre[0], beat_type=bar.metre[1])
        if not first:
            return
        assert tab.tuning
        add(attributes, "staves", 2)
        sign, line = ("F", 4) if tab.is_bass else ("G", 2)
        add_group(attributes, "clef", sign=sign, line=line, clef_octave_change=-1).set(
            "number", "1"
        )
        add_group(attributes, "clef", sign="TAB", line=5).set("number", "2")
        # "alternate" says that this staff shows the notes of the other, and is not played again.
        lines = len(tab.tuning)
        details = add_group(attributes, "staff-details", staff_type="alternate", staff_lines=lines)
        details.set("number", "2")
        for line, midi in enumerate(reversed(tab.tuning), 1):
            _pitch(add(details, "staff-tuning", line=line), spelled(midi, -1), "tuning-", midi)
        if tab.capo:
            add(details, "capo", tab.capo)

    def _beat(self, measure: Element, beat: Beat, staff: int) -> None:
        struck: list[TabNote | None] = [*beat.notes] or [None]
        strokes: list[Sequence[TabNote | None]] = [*beat.graces, struck]
        for notes in strokes:
            timed = beat if notes is struck else None
            for index, note in enumerate(notes):
                element = add(measure, "note")
                if not timed:
                    add(element, "grace", slash="yes")
                if index:
                    add(element, "chord")
                self._note(element, note, timed, staff)
                notations = Element("notations")
                if note:
                    self._marks(notations, note, staff)
                if timed and not index:
                    _bracket(notations, beat)
                if len(notations):
                    element.append(notations)
                if note and note.marks.technique == PALM_MUTED:
                    add_group(element, "play", mute="palm")

    def _note(self, element: Element, note: TabNote | None, beat: Beat | None, staff: int) -> None:
        if note:
            _pitch(add(element, "pitch"), spelled(note.midi, self._tab.fifths), midi=note.midi)
        else:
            add(element, "rest")
        if beat:
            add(element, "duration", beat.length * self._divisions)
        for end in _tie_ends(note) if note else ():
            add(element, "tie", type=end)
        add(element, "voice", 1 if staff == _NOTATION else 5)
        value, dotted, triplet = beat.value if beat else (8, False, False)
        add(element, "type", _TYPES.get(value, f"{value}th"))
        if dotted:
            add(element, "dot")
        if triplet:
            add_group(element, "time-modification", actual_notes=3, normal_notes=2)
        if staff == _TABLATURE and note:
            add(element, "stem", "none")
        if note and note.marks.technique == DEAD:
            add(element, "notehead", "x")
        elif note and note.marks.technique == HARMONIC and staff == _NOTATION:
            add(element, "notehead", "diamond")
        add(element, "staff", staff)

    def _marks(self, notations: Element, note: TabNote, staff: int) -> None:
        for end in _tie_ends(note) + ["let-ring"] * (note.rings and staff == _TABLATURE):
            add(notations, "tied", type=end)
        technical = Element("technical")
        number = (note.string or 0) % 3 + 3 * staff - 2  # one of six that may be open at a time
        for end, old, new in (
            ("stop", self._origins.get(id(note)), note),
            ("start", note, note.following),
        ):
            if old and new and new.marks.link:
                line = "slide" if new.marks.link == "slide" else "slur"
                add(notations, line, type=end, number=number)
                if line == "slur" and staff == _TABLATURE:
                    tag = "hammer-on" if new.midi > old.midi else "pull-off"
                    add(technical, tag, tag[0].upper() if end == "start" else None, type=end)
        if note.marks.vibrato and staff == _TABLATURE:
            ornaments = add(notations, "ornaments")
            for end in ("start", "stop"):
                add(ornaments, "wavy-line", type=end)
        if staff == _TABLATURE:
            assert note.fret is not None
            if note.marks.technique == HARMONIC:
                add_group(technical, "harmonic", natural=None, sounding_pitch=None)
            for move, (low, high) in enumerate(pairwise((0, *note.marks.bend))):
                if high != low:
                    how = {"release": None} if high < low else {} if move else {"pre_bend": None}
                    add_group(technical, "bend", bend_alter=f"{high - low:g}", **how)
            add(technical, "string", note.string)
            add(technical, "fret", note.fret - self._tab.capo)
            notations.append(technical)


def _first_ringing(bar: Bar) -> Beat | None:
    return next((beat for beat in bar.beats if any(note.rings for note in beat.notes)), None)


def _words(note: TabNote) -> list[str]:
    """For the programs that draw no bends, wavy lines or harmonics."""
    moves = [(low, high) for low, high in pairwise((0, *note.marks.bend)) if high != low]
    bends = ["release" if high < low else f"bend {_STEPS[int(high)]}" for low, high in moves]
    others = ["vib."] * note.marks.vibrato + ["harm."] * (note.marks.technique == HARMONIC)
    return bends + others * (not note.tied)


def _tie_ends(note: TabNote) -> list[str]:
    return ["stop"] * note.tied + ["start"] * bool(note.following and note.following.tied)


def _bracket(notations: Element, beat: Beat) -> None:
    """A triplet runs from one even place to the next."""
    places: dict[str, Fraction] = {"start": beat.start, "stop": beat.start + beat.length}
    for end, place in places.items():
        if beat.value[2] and place.denominator % 3:
            add(notations, "tuplet", type=end)


def musicxml_text(tab: Tab) -> str:
    tab = tab.with_pickup
    root, name = Element("score-partwise", version="3.1"), "Bass" if tab.is_bass else "Guitar"
    add_group(root, "work", work_title=tab.printable_title)
    add_group(add(root, "identification"), "encoding", software="streamsep")
    listed = add_group(add(root, "part-list"), "score-part", part_name=name)
    listed.set("id", "P1")
    add_group(listed, "score-instrument", instrument_name=name).set("id", "I1")
    add_group(listed, "midi-instrument", midi_channel=1, midi_program=tab.program + 1).set(
        "id", "I1"
    )
    element, part = add(root, "part", id="P1"), _Part(tab)
    pairs = zip(tab.bars, [None, *tab.bars], strict=False)
    for number, (bar, before) in enumerate(pairs, 0 if tab.bars[0].is_short else 1):
        measure = add(element, "measure", number=number, **({} if number else {"implicit": "yes"}))
        part.add_bar(measure, bar, before)
    if tab.bars[-1].plays == 1:
        _barline(element[-1], "right", "light-heavy")
    indent(root, " ")
    return _HEAD + tostring(root, "unicode") + "\n"
