"""Write a `.gp` file, as Guitar Pro 7 and 8 do: an archive with the score in GPIF."""

import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from streamsep.files.atomic import replacing
from streamsep.files.gpif_in import VALUES
from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import DIAGRAM_FRETS, Bar, Beat, ChordName, Tab, TabNote, spelled
from streamsep.files.xml_file import GUITAR_PRO_SCORE, add, add_group

_VALUE_NAMES = {value: name for name, value in VALUES.items()}
_GRACE = (32, False, False)
_BEND_A_SEMITONE, _RISE = 50, 25.0  # and the percentage of a note that one move of a bend takes
_LEGATO_SLIDE = 2
_NODES = {3: 3.2}  # where a harmonic lies, if not over its fret
# Two views, the score and the one part. Each has one track, shown as notation (1) and tab (2).
_VIEW = b"\0" + (1).to_bytes(4) + bytes([1 + 2])
_OTHER_MEMBERS = {
    "VERSION": b"7.0",
    "Content/BinaryStylesheet": (0).to_bytes(4),  # no settings of its own
    "Content/PartConfiguration": (2).to_bytes(4) + 2 * _VIEW + (1).to_bytes(4),
    "Content/LayoutConfiguration": (4).to_bytes(4) + b"\0\0\xff\xff",  # 100%, pages, both visible
}


def write_gp(path: Path, tab: Tab) -> None:
    score = tostring(_Score(tab.with_pickup).root, "utf-8", xml_declaration=True)
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, data in {**_OTHER_MEMBERS, GUITAR_PRO_SCORE: score}.items():
            # With no date, so that the same tab is the same file.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def _property(properties: Element, name: str, tag: str = "Enable", text: object = None) -> Element:
    return add(add(properties, "Property", name=name), tag, text)


class _Score:
    def __init__(self, tab: Tab) -> None:
        self._tab, self.root = tab, Element("GPIF")
        add(self.root, "GPVersion", 7)
        add_group(self.root, "Encoding", EncodingDescription="GP7")
        add_group(self.root, "Score", Title=tab.printable_title)
        self._master_track(add(self.root, "MasterTrack"))
        self._diagrams = self._track(add(add(self.root, "Tracks"), "Track", id=0))
        masters = add(self.root, "MasterBars")
        self._tables = {
            k: add(self.root, f"{k}s") for k in ("Bar", "Voice", "Beat", "Note", "Rhythm")
        }
        self._rhythms: dict[tuple[int, bool, bool], str] = {}
        self._chords: dict[ChordName, int] = {}
        for bar in tab.bars:
            self._bar(add(masters, "MasterBar"), bar)

    def _master_track(self, master: Element) -> None:
        if self._tab.bars[0].is_short:
            add(master, "Anacrusis")
        add(master, "Tracks", 0)
        changes = add(master, "Automations")
        for index, bar in enumerate(self._tab.bars):
            for place, tempo in bar.tempos.items():
                where = {"Bar": index, "Position": f"{float(place / bar.length):g}"}
                shown = {"Visible": "true", "Value": f"{tempo:g} 2"}  # 2 is the quarter note
                add_group(changes, "Automation", Type="Tempo", Linear="false", **where, **shown)

    def _track(self, track: Element) -> Element:
        """Returns the list of its chord diagrams, which is still empty."""
        tab = self._tab
        assert tab.tuning
        add(track, "Name", "Bass" if tab.is_bass else "Guitar")
        add(track, "ShortName", "Bass" if tab.is_bass else "Gtr.")
        name, kind, folder = ("Steel Guitar", "steelGuitar", "Acoustic Guitars/Steel Guitar")
        if tab.is_bass:
            name, kind, folder = ("Electric Bass", "electricBass", "Basses/Clean Bass")
        add_group(track, "InstrumentSet", Name=name, Type=kind, LineCount=5)
        add_group(track, "Transpose", Chromatic=0, Octave=-1)
        path = f"Stringed/{folder}"
        sound = add_group(
            add(track, "Sounds"), "Sound", Name=name, Label=name, Path=path, Role="User"
        )
        add_group(sound, "MIDI", LSB=0, MSB=0, Program=tab.program)
        add_group(track, "MidiConnection", Port=0, PrimaryChannel=0, SecondaryChannel=1)
        add(track, "PlaybackState", "Default")
        add(track, "AudioEngineState", "MIDI")
        properties = add(add(add(track, "Staves"), "Staff"), "Properties")
        _property(properties, "CapoFret", "Fret", tab.capo)
        _property(properties, "FretCount", "Number", max([24, *(n.fret or 0 for n in tab.notes)]))
        _property(properties, "Tuning", "Pitches", " ".join(map(str, tab.tuning[::-1])))
        return _property(properties, "DiagramCollection", "Items")

    def _row(self, kind: str) -> tuple[Element, str]:
        name = str(len(self._tables[kind]))
        return add(self._tables[kind], kind, id=name), name

    def _bar(self, master: Element, bar: Bar) -> None:
        add_group(master, "Key", AccidentalCount=self._tab.fifths, Mode="Major")
        add(master, "Time", "{}/{}".format(*bar.metre))
        if bar.opens or bar.plays > 1:
            start, end = str(bar.opens).lower(), str(bar.plays > 1).lower()
            add(master, "Repeat", start=start, end=end, count=bar.plays * (bar.plays > 1))
        if bar.swing:
            add(master, "TripletFeel", "Triplet8th")
        (row, name), (voice, voice_name) = self._row("Bar"), self._row("Voice")
        add(master, "Bars", name)
        add(row, "Clef", "F4" if self._tab.is_bass else "G2")
        add(row, "Voices", f"{voice_name} -1 -1 -1")
        names = []
        for beat in bar.beats:
            names += [self._beat(notes, None) for notes in beat.graces]
            names.append(self._beat(beat.notes, beat))
        add(voice, "Beats", " ".join(names))

    def _beat(self, notes: list[TabNote], beat: Beat | None) -> str:
        """With no `beat`, they are grace notes."""
        row, name = self._row("Beat")
        if not beat:
            add(row, "GraceNotes", "BeforeBeat")
        add(row, "Dynamic", "F")
        add(row, "Rhythm", ref=self._rhythm(beat.value if beat else _GRACE))
        if beat and beat.chord:
            add(row, "Chord", self._chord(beat.chord))
        if notes:
            add(row, "Notes", " ".join(map(self._note, notes[::-1])))
        return name

    def _rhythm(self, value: tuple[int, bool, bool]) -> str:
        if value not in self._rhythms:
            row, self._rhythms[value] = self._row("Rhythm")
            plain, dotted, triplet = value
            add(row, "NoteValue", _VALUE_NAMES[plain])
            if dotted:
                add(row, "AugmentationDot", count=1)
            if triplet:
                add(row, "PrimaryTuplet", num=3, den=2)
        return self._rhythms[value]

    def _chord(self, chord: ChordName) -> int:
        if chord not in self._chords:
            self._chords[chord] = len(self._chords)
            item = add(self._diagrams, "Item", id=self._chords[chord], name=chord)
            first, frets = chord.diagram(self._tab.capo)
            sizes = {"stringCount": len(frets), "fretCount": DIAGRAM_FRETS, "baseFret": first - 1}
            diagram = add(item, "Diagram", **sizes)
            for string, fret in enumerate(frets[::-1]):
                if fret is not None:
                    add(diagram, "Fret", string=string, fret=fret and fret - first + 1)
            for name, shown in (("ShowDiagram", "false"), ("ShowName", "true")):
                add(diagram, "Property", name=name, type="bool", value=shown)
        return self._chords[chord]

    def _note(self, note: TabNote) -> str:
        tab, marks, after = self._tab, note.marks, note.following
        assert tab.tuning and note.string and note.fret is not None
        row, name = self._row("Note")
        prolonged, link = bool(after and after.tied), after and after.marks.link
        if note.rings:
            add(row, "LetRing")
        if note.tied or prolonged:
            add(row, "Tie", origin=str(prolonged).lower(), destination=str(note.tied).lower())
        if marks.vibrato:
            add(row, "Vibrato", "Slight")
        add(row, "InstrumentArticulation", 0)
        properties, fret = add(row, "Properties"), note.fret - tab.capo
        stopped = tab.tuning[note.string - 1] + note.fret  # a harmonic has its fret's pitch here
        spelling = spelled(stopped, tab.fifths)
        for kind, octave in (
            ("ConcertPitch", stopped // 12),
            ("TransposedPitch", stopped // 12 + 1),
        ):
            pitch = {"Step": spelling[0], "Accidental": spelling[1:], "Octave": octave}
            add_group(add(properties, "Property", name=kind), "Pitch", **pitch)
        _property(properties, "String", "String", len(tab.tuning) - note.string)
        _property(properties, "Fret", "Fret", fret)
        _property(properties, "Midi", "Number", stopped)
        switches = {"Muted": marks.technique == DEAD, "PalmMuted": marks.technique == PALM_MUTED}
        switches |= {"Harmonic": marks.technique == HARMONIC, "Bended": bool(marks.bend)}
        switches |= {"HopoOrigin": link == "slur", "HopoDestination": marks.link == "slur"}
        for switch in filter(switches.__getitem__, switches):
            _property(properties, switch)
        if marks.technique == HARMONIC:
            _property(properties, "HarmonicType", "HType", "Natural")
            _property(properties, "HarmonicFret", "HFret", _NODES.get(fret, fret))
        if link == "slide":
            _property(properties, "Slide", "Flags", _LEGATO_SLIDE)
        for key, value in _bend(marks.bend).items() if marks.bend else ():
            _property(properties, f"Bend{key}", "Float", f"{value:g}")
        return name


def _bend(levels: tuple[float, ...]) -> dict[str, float]:
    """A bend has a start, one middle level and an end, so a longer one is cut to its outline."""
    first, last = levels[0], levels[-1]
    if len(levels) > 2 and max(levels) > last:
        middle, places = max(levels), (_RISE, 2 * _RISE, 3 * _RISE)
    else:
        middle, places = (first + last) / 2, (_RISE / 2, _RISE / 2, _RISE)
    values = {"OriginValue": first, "MiddleValue": middle, "DestinationValue": last}
    offsets = dict(
        zip(("MiddleOffset1", "MiddleOffset2", "DestinationOffset"), places, strict=True)
    )
    return {key: _BEND_A_SEMITONE * v for key, v in values.items()} | {"OriginOffset": 0} | offsets
