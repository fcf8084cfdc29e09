"""Read MusicXML, plain or compressed."""

import re
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element

from streamsep.errors import StreamsepError
from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote, Track
from streamsep.files.text import parse_number, quoted
from streamsep.files.xml_file import number, number_at

_STEPS = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
_UNITS = {"whole": 4, "half": 2, "quarter": 1, "eighth": 0.5, "16th": 0.25}
_SIGNS = {"segno": "segno", "coda": "coda", "tocoda": "to coda"}
_FINEST = 26_880  # parts of a quarter note, to which places are rounded
_MOST_GRACES = 32  # before one note


def read_musicxml(path: Path, root: Element) -> list[Track]:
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
            program = round(number_at(entry, "midi-instrument/midi-program", 0)) - 1
        except StreamsepError as error:
            raise StreamsepError(f"{where}: {error}") from None
        part.tab.title = root.findtext("work/work-title") or root.findtext("movement-title", "")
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


def _midi(element: Element, prefix: str = "") -> int:
    if (step := element.findtext(f"{prefix}step", "").strip().upper()) not in _STEPS:
        raise StreamsepError(f"a step is A to G, not {quoted(step)}")
    octave, alter = number_at(element, f"{prefix}octave"), number_at(element, f"{prefix}alter", 0)
    return round(12 * (octave + 1) + _STEPS[step] + alter)


class _Part:
    def __init__(self, part: Element) -> None:
        self.tab, self._divisions, self._transpose = Tab([]), 1.0, 0
        self._metre, self._swing = (4, 4), False
        self._graces: dict[str, list[list[TabNote]]] = {}  # that wait for a note, by voice
        self._last: tuple[TabNote, Element] | None = None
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
                self._place(element, Beat(start, length), bar)
            bar.length = max(bar.length, now)
        bar.metre, bar.swing = self._metre, self._swing
        self.tab.bars.append(bar)

    def _length(self, element: Element) -> Fraction:
        quarters = max(number_at(element, "duration", 0), 0) / self._divisions
        return Fraction(round(quarters * _FINEST), _FINEST)

    def _attributes(self, element: Element) -> None:
        self._divisions = number_at(element, "divisions", self._divisions)
        if self._divisions < 1e-3:
            raise StreamsepError("divisions should be a number above 0")
        if beats := re.findall(r"\d{1,3}", element.findtext("time/beats", "")):
            self._metre = sum(map(int, beats)), max(round(number_at(element, "time/beat-type")), 1)
        for transpose in element.findall("transpose"):
            octaves = number_at(transpose, "octave-change", 0)
            self._transpose = round(number_at(transpose, "chromatic", 0) + 12 * octaves)
        for details in element.findall("staff-details"):
            lines = {
                number(line.get("line"), "line"): line for line in details.iter("staff-tuning")
            }
            if lines and not self.tab.tuning:
                self.tab.tuning = tuple(_midi(lines[n], "tuning-") for n in sorted(lines)[::-1])
            self.tab.capo = self.tab.capo or round(number_at(details, "capo", 0))

    def _direction(self, element: Element, bar: Bar, now: Fraction) -> None:
        for mark in element.iter("metronome"):
            unit = _UNITS.get(mark.findtext("beat-unit", "").strip())
            if unit and (count := parse_number(mark.findtext("per-minute", ""))):
                bar.tempos[now] = count * unit * (1 + (mark.find("beat-unit-dot") is not None) / 2)
        words = " ".join(words.text or "" for words in element.iter("words")).casefold()
        if feel := re.search(r"\b(?:(swing|shuffle)|straight)\b", words):
            self._swing = bool(feel[1])
        for sound in element.iter("sound"):
            if tempo := number(sound.get("tempo"), "tempo", 0):
                bar.tempos[now] = tempo
            if sound.find("swing") is not None:
                self._swing = sound.find("swing/straight") is None
            named = sound.attrib
            bar.signs |= {f"{sign} {named[key]}" for key, sign in _SIGNS.items() if key in named}
            bar.signs |= {"fine"} & set(named)
            if sound.get("dacapo") == "yes" or "dalsegno" in sound.attrib:
                bar.jump = f"segno {named['dalsegno']}" if "dalsegno" in named else "start"

    def _place(self, element: Element, beat: Beat, bar: Bar) -> None:
        """Grace notes wait for the next note or rest of their voice."""
        if self._staff not in (None, element.findtext("staff", "1").strip()):
            return
        note, in_chord = self._note(element), element.find("chord") is not None
        if note and in_chord and self._completes_harmonic(element, note):
            return
        self._last = (note, element) if note else None
        voice = element.findtext("voice", "1").strip()
        if element.find("grace") is None:
            beat.notes, beat.graces = [note] if note else [], self._graces.pop(voice, [])
            bar.beats += [beat] * bool(beat.all_notes)
        elif note:
            graces = self._graces.setdefault(voice, [])
            graces += [] if in_chord and graces else [[]]
            graces[-1].append(note)
            del graces[:-_MOST_GRACES]

    def _completes_harmonic(self, element: Element, note: TabNote) -> bool:
        """One harmonic may be notated as a chord of its stopped, touched and sounding pitches.
        The stopped note then sounds the harmonic, and the other two are no notes."""
        touched = element.find(".//harmonic/touching-pitch") is not None
        if not self._last or not (touched or element.find(".//sounding-pitch") is not None):
            return False
        base, first = self._last
        if note.string not in (None, base.string) or first.find(".//sounding-pitch") is not None:
            return False
        stopped, other = (_midi(next(each.iter("pitch"))) for each in (first, element))
        origin = stopped + self._transpose
        if self.tab.tuning and base.string and base.fret is not None:
            origin = self.tab.tuning[base.string - 1] + base.fret
        base.midi = origin + (HARMONICS.get(other - stopped, 12) if touched else other - stopped)
        base.marks = Marks(technique=HARMONIC)
        return True

    def _note(self, element: Element) -> TabNote | None:
        pitch, tuning = element.find("pitch"), self.tab.tuning
        if pitch is None or element.find("cue") is not None:
            return None
        note = TabNote(None, None, _midi(pitch) + self._transpose)
        string, fret = (
            round(number_at(element, f".//technical/{tag}", -1)) for tag in ("string", "fret")
        )
        if tuning and 1 <= string <= len(tuning) and fret >= 0:
            # Programs disagree on the octave of a guitar's pitch, but not on its place.
            stopped = tuning[string - 1] + self.tab.capo + fret
            midi = stopped + _overtone(element, fret, note.midi - stopped)
            note = TabNote(string, self.tab.capo + fret, midi)
        note.marks = Marks(technique=_technique(element))
        ties = {tie.get("type") for tag in ("tie", "tied") for tie in element.iter(tag)}
        note.tied, note.rings = "stop" in ties, "let-ring" in ties
        return note


def _technique(note: Element) -> str:
    words = [word.text or "" for tag in ("mute", "other-technical") for word in note.iter(tag)]
    if note.findtext("notehead", "").strip() == "x":
        return DEAD
    if note.find(".//harmonic") is not None:
        return HARMONIC
    return PALM_MUTED * any(re.match(r"\s*(palm|p\.?m\b)", word.casefold()) for word in words)


def _overtone(note: Element, fret: int, written: int) -> int:
    """Semitones from the fret's pitch to what sounds. `written` are those to the notated pitch."""
    harmonic = note.find(".//harmonic")
    if harmonic is None:
        return 0
    if harmonic.find("artificial") is None:
        return HARMONICS.get(fret, fret) - fret
    sounds = harmonic.find("base-pitch") is None and written in HARMONICS.values()
    return written if sounds else HARMONICS[12]


def _barline(element: Element, bar: Bar) -> None:
    for repeat in element.iter("repeat"):
        if repeat.get("direction") == "forward":
            bar.opens = True
        else:
            bar.plays = round(number(repeat.get("times"), "times", 2))
    for ending in element.iter("ending"):
        if ending.get("type") == "start":
            bar.endings = frozenset(map(int, re.findall(r"\d{1,3}", ending.get("number", ""))))
