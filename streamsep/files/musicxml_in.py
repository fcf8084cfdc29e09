"""Read MusicXML, plain or compressed."""

import re
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element

from streamsep.errors import StreamsepError
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote, Track
from streamsep.files.text import parse_number, quoted
from streamsep.files.xml_file import read_xml

_STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_UNITS = {"whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25}
_SIGNS = {"segno": "segno", "coda": "coda", "fine": "fine", "tocoda": "to coda"}
_FINEST = 26_880  # parts of a quarter note, to which places are rounded
_LARGEST = 10**9


def read_musicxml(path: Path) -> list[Track]:
    root = read_xml(path)
    if root.tag == "score-timewise":
        raise StreamsepError(f"{path} is timewise MusicXML; export it partwise, as is usual")
    if root.tag != "score-partwise":
        raise StreamsepError(f"{path} is not MusicXML: its root is {quoted(root.tag)}")
    listed, tracks = {part.get("id"): part for part in root.iter("score-part")}, []
    for element in root.findall("part"):
        part = _Part(element)
        try:
            for measure in element.findall("measure"):
                where = f"{path} bar {quoted(measure.get('number', '?'))}"
                part.read(measure)
            where, entry = str(path), listed.get(element.get("id"), Element(""))
            program = round(_number(entry, "midi-instrument/midi-program", 0)) - 1
        except StreamsepError as error:
            raise StreamsepError(f"{where}: {error}") from None
        name, drums = entry.findtext("part-name", ""), element.find(".//unpitched") is not None
        tracks.append(Track(name.strip(), program if 0 <= program < 128 else None, drums, part.tab))
    _share_form([track.tab for track in tracks])
    return tracks


def _share_form(tabs: list[Tab]) -> None:
    """Tempos, endings and jumps may stand in one part only, as a rule the first."""
    for index in range(max((len(tab.bars) for tab in tabs), default=0)):
        first, *others = bars = [tab.bars[index] for tab in tabs if index < len(tab.bars)]
        for bar in others:
            first.tempos, first.signs = bar.tempos | first.tempos, first.signs | bar.signs
            first.length, first.plays = max(first.length, bar.length), max(first.plays, bar.plays)
            first.opens, first.swing = first.opens or bar.opens, first.swing or bar.swing
            first.endings, first.jump = first.endings or bar.endings, first.jump or bar.jump
        first.length = first.length or Fraction(4 * first.metre[0], first.metre[1])
        for bar in bars:
            vars(bar).update(vars(first) | {"beats": bar.beats})


def _parsed(text: str | None, name: str, default: float | None = None) -> float:
    if text is None and default is not None:
        return default
    if (number := parse_number(text or "")) is None or abs(number) > _LARGEST:
        raise StreamsepError(f"{name} should be a number, not {quoted(text or '')}")
    return number


def _number(element: Element, path: str, default: float | None = None) -> float:
    return _parsed(element.findtext(path), path.rpartition("/")[2], default)


def _midi(element: Element, prefix: str = "") -> int:
    if (step := element.findtext(f"{prefix}step", "").strip().upper()) not in _STEPS:
        raise StreamsepError(f"a step is A to G, not {quoted(step)}")
    octave, alter = _number(element, f"{prefix}octave"), _number(element, f"{prefix}alter", 0)
    return round(12 * (octave + 1) + _STEPS[step] + alter)


class _Part:
    def __init__(self, part: Element) -> None:
        self.tab, self._divisions, self._transpose = Tab([]), 1.0, 0
        self._metre, self._swing = (4, 4), False
        self._graces: list[TabNote] = []
        # Notation and tablature show the same notes twice.
        clefs = [c for c in part.iter("clef") if c.findtext("sign", "").strip().upper() == "TAB"]
        self._staff = clefs[0].get("number", "1") if clefs else None

    def read(self, measure: Element) -> None:
        bar, now, start = Bar(self._metre, Fraction(0)), Fraction(0), Fraction(0)
        for element in measure:
            if element.tag == "attributes":
                self._attributes(element)
            elif element.tag in ("direction", "sound"):
                self._direction(element, bar, now)
            elif element.tag == "barline":
                _barline(element, bar)
            elif element.tag in ("backup", "forward"):
                now = max(
                    now + self._length(element) * (element.tag == "forward" or -1), Fraction(0)
                )
            elif element.tag == "note":
                length = self._length(element)
                if element.find("chord") is None:
                    start, now = now, now + length
                if note := self._note(element):
                    bar.beats.append(Beat(start, length, [note]))
            bar.length = max(bar.length, now)
        bar.metre, bar.swing = self._metre, self._swing
        self.tab.bars.append(bar)

    def _length(self, element: Element) -> Fraction:
        quarters = max(_number(element, "duration", 0), 0) / self._divisions
        return Fraction(round(quarters * _FINEST), _FINEST)

    def _attributes(self, element: Element) -> None:
        self._divisions = _number(element, "divisions", self._divisions)
        if self._divisions < 1e-3:
            raise StreamsepError("divisions should be a number above 0")
        if beats := re.findall(r"\d{1,3}", element.findtext("time/beats", "")):
            self._metre = sum(map(int, beats)), max(round(_number(element, "time/beat-type")), 1)
        for transpose in element.findall("transpose"):
            octaves = _number(transpose, "octave-change", 0)
            self._transpose = round(_number(transpose, "chromatic", 0) + 12 * octaves)
        for details in element.findall("staff-details"):
            lines = {
                _parsed(line.get("line"), "line"): line for line in details.iter("staff-tuning")
            }
            if lines and not self.tab.tuning:
                self.tab.tuning = tuple(_midi(lines[n], "tuning-") for n in sorted(lines)[::-1])
            self.tab.capo = self.tab.capo or round(_number(details, "capo", 0))

    def _direction(self, element: Element, bar: Bar, now: Fraction) -> None:
        for mark in element.iter("metronome"):
            unit = _UNITS.get(mark.findtext("beat-unit", "").strip())
            if unit and (count := parse_number(mark.findtext("per-minute", ""))):
                bar.tempos[now] = count * unit * (1 + (mark.find("beat-unit-dot") is not None) / 2)
        words = " ".join(words.text or "" for words in element.iter("words")).casefold()
        if feel := re.search(r"\b(?:(swing|shuffle)|straight)\b", words):
            self._swing = bool(feel[1])
        for sound in element.iter("sound"):
            if tempo := _parsed(sound.get("tempo"), "tempo", 0):
                bar.tempos[now] = tempo
            if sound.find("swing") is not None:
                self._swing = sound.find("swing/straight") is None
            bar.signs |= {sign for name, sign in _SIGNS.items() if name in sound.attrib}
            if sound.get("dacapo") == "yes" or "dalsegno" in sound.attrib:
                bar.jump = "segno" if "dalsegno" in sound.attrib else "start"

    def _note(self, element: Element) -> TabNote | None:
        """None for a rest or a dead note, and for a grace note, which waits for its own."""
        pitch, head = element.find("pitch"), element.findtext("notehead", "").strip()
        shown = self._staff in (None, element.findtext("staff", "1").strip())
        if pitch is None or not shown or head == "x" or element.find("cue") is not None:
            return None
        note, tuning = TabNote(None, None, _midi(pitch) + self._transpose), self.tab.tuning
        string, fret = (
            round(_number(element, f".//technical/{tag}", -1)) for tag in ("string", "fret")
        )
        if tuning and 1 <= string <= len(tuning) and fret >= 0:
            # Programs disagree on the octave of a guitar's pitch, but not on its place.
            natural = element.find(".//harmonic/natural") is not None and fret in HARMONICS
            midi = tuning[string - 1] + self.tab.capo + (HARMONICS[fret] if natural else fret)
            note = TabNote(string, self.tab.capo + fret, midi, marks=Marks(harmonic=natural))
        ties = {tie.get("type") for tag in ("tie", "tied") for tie in element.iter(tag)}
        note.tied, note.rings = "stop" in ties, "let-ring" in ties
        if element.find("grace") is not None:
            self._graces = [*self._graces[-8:], note]
            return None
        if own := [grace for grace in self._graces if grace.string == note.string]:
            note.grace = own[-1]
            self._graces = [grace for grace in self._graces if grace.string != note.string]
        return note


def _barline(element: Element, bar: Bar) -> None:
    for repeat in element.iter("repeat"):
        if repeat.get("direction") == "forward":
            bar.opens = True
        else:
            bar.plays = round(_parsed(repeat.get("times"), "times", 2))
    for ending in element.iter("ending"):
        if ending.get("type") == "start":
            bar.endings = frozenset(map(int, re.findall(r"\d{1,3}", ending.get("number", ""))))
