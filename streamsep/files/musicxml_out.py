"""Write MusicXML 3.1: one part, with a staff of notation over a staff of tablature."""

from fractions import Fraction
from itertools import pairwise
from math import lcm
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from streamsep.files.tab import Bar, Beat, ChordName, Tab, TabNote, spelled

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


def _add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = None if text is None else str(text)
    return element


def _group(parent: Element, tag: str, **children: object) -> Element:
    element = _add(parent, tag)
    for name, text in children.items():
        _add(element, name.replace("_", "-"), text)
    return element


def _pitch(parent: Element, name: str, prefix: str = "", midi: int | None = None) -> None:
    _add(parent, f"{prefix}step", name[0])
    if len(name) > 1:
        _add(parent, f"{prefix}alter", 1 if name[1] == "#" else -1)
    if midi is not None:
        _add(parent, f"{prefix}octave", midi // 12 - 1)


def _direction(measure: Element, staff: int, placement: str = "above") -> tuple[Element, Element]:
    direction = _add(measure, "direction", placement=placement)
    content = _add(direction, "direction-type")
    _add(direction, "staff", staff)
    return direction, content


def _harmony(measure: Element, chord: ChordName) -> None:
    harmony = _add(measure, "harmony")
    _pitch(_add(harmony, "root"), chord.root, "root-")
    _add(harmony, "kind", _KINDS[chord.kind]).set("text", chord.kind)
    if chord.bass:
        _pitch(_add(harmony, "bass"), chord.bass, "bass-")
    if degree := _ADDED.get(chord.kind):
        added = _group(harmony, "degree", degree_value=degree, degree_alter=0, degree_type="add")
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
            for head in beat.notes
            for note in (head.grace, head)
            if note and note.following
        }

    def add_bar(self, measure: Element, bar: Bar, before: Bar | None) -> None:
        if not before or bar.metre != before.metre:
            self._attributes(_add(measure, "attributes"), bar, first=not before)
        for tempo in bar.tempos.values():
            direction, content = _direction(measure, _NOTATION)
            compound = bar.metre in ((6, 8), (9, 8), (12, 8))
            metronome = _group(content, "metronome", beat_unit="quarter")
            if compound:
                _add(metronome, "beat-unit-dot")
            _add(metronome, "per-minute", round(tempo / 1.5 if compound else tempo))
            _add(direction, "sound", tempo=f"{tempo:g}")
        words = ["Swing" if bar.swing else "Straight"] * (
            bar.swing != bool(before and before.swing)
        )
        words += [f"Capo {self._tab.capo}"] * bool(self._tab.capo and not before)
        if words:
            _add(_direction(measure, _NOTATION)[1], "words", ", ".join(words))
        for beat in bar.beats:
            if beat.chord:
                _harmony(measure, beat.chord)
            self._beat(measure, beat, _NOTATION)
        ringing = _first_ringing(bar)  # said in words too, since few programs draw a let-ring tie
        _group(measure, "backup", duration=bar.length * self._divisions)
        for beat in bar.beats:
            if beat is ringing and not (before and _first_ringing(before)):
                content = _direction(measure, _TABLATURE, "below")[1]
                _add(content, "words", "let ring", font_style="italic")
            if said := ", ".join(dict.fromkeys(w for note in beat.notes for w in _words(note))):
                _add(_direction(measure, _TABLATURE)[1], "words", said, font_size=8)
            self._beat(measure, beat, _TABLATURE)

    def _attributes(self, attributes: Element, bar: Bar, *, first: bool) -> None:
        tab = self._tab
        if first:
            _add(attributes, "divisions", self._divisions)
            _group(attributes, "key", fifths=tab.fifths)
        _group(attributes, "time", beats=bar.metre[0], beat_type=bar.metre[1])
        if not first:
            return
        assert tab.tuning
        _add(attributes, "staves", 2)
        sign, line = ("F", 4) if tab.is_bass else ("G", 2)
        _group(attributes, "clef", sign=sign, line=line, clef_octave_change=-1).set("number", "1")
        _group(attributes, "clef", sign="TAB", line=5).set("number", "2")
        details = _group(attributes, "staff-details", staff_lines=len(tab.tuning))
        details.set("number", "2")
        for line, midi in enumerate(reversed(tab.tuning), 1):
            _pitch(_add(details, "staff-tuning", line=line), spelled(midi, -1), "tuning-", midi)
        if tab.capo:
            _add(details, "capo", tab.capo)

    def _beat(self, measure: Element, beat: Beat, staff: int) -> None:
        graces = [note.grace for note in beat.notes if note.grace]
        struck: list[TabNote | None] = [*beat.notes] or [None]
        for notes, timed in ((graces, None), (struck, beat)):
            for index, note in enumerate(notes):
                element = _add(measure, "note")
                if not timed:
                    _add(element, "grace", slash="yes")
                if index:
                    _add(element, "chord")
                self._note(element, note, timed, staff)
                notations = Element("notations")
                if note:
                    self._marks(notations, note, staff)
                if timed and not index:
                    _bracket(notations, beat)
                if len(notations):
                    element.append(notations)

    def _note(self, element: Element, note: TabNote | None, beat: Beat | None, staff: int) -> None:
        if note:
            _pitch(_add(element, "pitch"), spelled(note.midi, self._tab.fifths), midi=note.midi)
        else:
            _add(element, "rest")
        if beat:
            _add(element, "duration", beat.length * self._divisions)
        for end in _tie_ends(note) if note else ():
            _add(element, "tie", type=end)
        _add(element, "voice", 1 if staff == _NOTATION else 5)
        value, dotted, triplet = beat.value if beat else (8, False, False)
        _add(element, "type", _TYPES.get(value, f"{value}th"))
        if dotted:
            _add(element, "dot")
        if triplet:
            _group(element, "time-modification", actual_notes=3, normal_notes=2)
        if staff == _TABLATURE and note:
            _add(element, "stem", "none")
        _add(element, "staff", staff)

    def _marks(self, notations: Element, note: TabNote, staff: int) -> None:
        for end in _tie_ends(note) + ["let-ring"] * (note.rings and staff == _TABLATURE):
            _add(notations, "tied", type=end)
        technical = Element("technical")
        number = (note.string or 0) % 3 + 3 * staff - 2  # one of six that may be open at a time
        for end, old, new in (
            ("stop", self._origins.get(id(note)), note),
            ("start", note, note.following),
        ):
            if old and new and new.marks.link:
                line = "slide" if new.marks.link == "slide" else "slur"
                _add(notations, line, type=end, number=number)
                if line == "slur" and staff == _TABLATURE:
                    tag = "hammer-on" if new.midi > old.midi else "pull-off"
                    _add(technical, tag, tag[0].upper() if end == "start" else None, type=end)
        if note.marks.vibrato and staff == _TABLATURE:
            ornaments = _add(notations, "ornaments")
            for end in ("start", "stop"):
                _add(ornaments, "wavy-line", type=end)
        if staff == _TABLATURE:
            assert note.fret is not None
            if note.marks.harmonic:
                _group(technical, "harmonic", natural=None)
            for move, (low, high) in enumerate(pairwise((0, *note.marks.bend))):
                if high != low:
                    how = {"release": None} if high < low else {} if move else {"pre_bend": None}
                    _group(technical, "bend", bend_alter=f"{high - low:g}", **how)
            _add(technical, "string", note.string)
            _add(technical, "fret", note.fret - self._tab.capo)
            notations.append(technical)


def _first_ringing(bar: Bar) -> Beat | None:
    return next((beat for beat in bar.beats if any(note.rings for note in beat.notes)), None)


def _words(note: TabNote) -> list[str]:
    """For the programs that draw no bends and no wavy lines."""
    moves = [(low, high) for low, high in pairwise((0, *note.marks.bend)) if high != low]
    bends = ["release" if high < low else f"bend {_STEPS[int(high)]}" for low, high in moves]
    return bends + ["vib."] * (note.marks.vibrato and not note.tied)


def _tie_ends(note: TabNote) -> list[str]:
    return ["stop"] * note.tied + ["start"] * bool(note.following and note.following.tied)


def _bracket(notations: Element, beat: Beat) -> None:
    """A triplet runs from one even place to the next."""
    places: dict[str, Fraction] = {"start": beat.start, "stop": beat.start + beat.length}
    for end, place in places.items():
        if beat.value[2] and place.denominator % 3:
            _add(notations, "tuplet", type=end)


def musicxml_text(tab: Tab) -> str:
    root, name = Element("score-partwise", version="3.1"), "Bass" if tab.is_bass else "Guitar"
    _group(root, "work", work_title=tab.printable_title)
    _group(_add(root, "identification"), "encoding", software="streamsep")
    listed = _group(_add(root, "part-list"), "score-part", part_name=name)
    listed.set("id", "P1")
    _group(listed, "score-instrument", instrument_name=name).set("id", "I1")
    _group(listed, "midi-instrument", midi_channel=1, midi_program=tab.program + 1).set("id", "I1")
    element, part = _add(root, "part", id="P1"), _Part(tab)
    for number, (bar, before) in enumerate(zip(tab.bars, [None, *tab.bars], strict=False), 1):
        part.add_bar(_add(element, "measure", number=number), bar, before)
    _group(element[-1], "barline", bar_style="light-heavy").set("location", "right")
    indent(root, " ")
    return _HEAD + tostring(root, "unicode") + "\n"
