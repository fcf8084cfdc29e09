"""Read GPIF, the XML inside the files of Guitar Pro 6, 7 and 8.

It is a set of tables. A master bar lists a bar for each staff, a bar its voices, a voice its beats
and a beat its notes, all by their ids, and one row may be listed many times.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element

from streamsep.errors import StreamsepError
from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote, Track
from streamsep.files.text import quoted
from streamsep.files.xml_file import number, number_at

VALUES = {"Whole": 1, "Half": 2, "Quarter": 4, "Eighth": 8, "16th": 16, "32nd": 32, "64th": 64}
VALUES |= {"128th": 128, "256th": 256}
_LONG_VALUES = {"DoubleWhole": 8, "Long": 16}  # in quarters
_TEMPO_UNITS = {1: 0.5, 2: 1, 3: 1.5, 4: 2, 5: 3}  # in quarters
_DYNAMICS = ("PPP", "PP", "P", "MP", "MF", "F", "FF", "FFF")  # MIDI's velocities 15, 31 and so on
_SIMILES = {"Simple": 1, "FirstOfDouble": 2, "SecondOfDouble": 2}  # how many bars back
_SIGNS = {"Segno": "segno", "SegnoSegno": "segno double", "Fine": "fine"}
_SIGNS |= {"Coda": "coda", "DoubleCoda": "coda double"}
_SIGNS |= {"DaCoda": "to coda", "DaDoubleCoda": "to coda double"}
_JUMP = re.compile(r"Da(Capo|SegnoSegno|Segno)(?:[Aa]l(Coda|DoubleCoda|Fine))?")
_MOST_ROWS = 1_000_000  # counting a row each time that it is listed
_MOST_STRINGS = 32


def add_directions(bar: Bar, names: Iterable[str]) -> None:
    """Guitar Pro's signs and jumps, such as `Da Segno al Coda`, with or without the spaces."""
    for name in (name.replace(" ", "").strip() for name in names):
        if name in _SIGNS:
            bar.signs.add(_SIGNS[name])
        elif jump := _JUMP.fullmatch(name):
            bar.jump = _SIGNS.get(jump[1], "start")
            bar.until = _SIGNS.get(f"Da{jump[2]}") or _SIGNS.get(jump[2])


def read_gpif(path: Path, root: Element) -> list[Track]:
    where = str(path)
    try:
        score, title = _Score(root), root.findtext("Score/Title", "")
        tracks = [
            staff for track in root.findall("Tracks/Track") for staff in _staves(track, title)
        ]
        for index, master in enumerate(root.findall("MasterBars/MasterBar")):
            where = f"{path} bar {index + 1}"
            score.add_bar(index, master, [track.tab for track in tracks])
    except StreamsepError as error:
        raise StreamsepError(f"{where}: {error}") from None
    return tracks


def _properties(element: Element) -> dict[str | None, Element]:
    return {each.get("name"): each for each in element.findall("Properties/Property")}


def _value(properties: dict[str | None, Element], name: str, default: float | None = None) -> float:
    return number(properties[name].findtext("*") if name in properties else None, name, default)


def _staves(track: Element, title: str) -> Iterator[Track]:
    """Version 6 has no list of staves, and tells a keyboard's two by the instrument's name."""
    instrument = next((each.get("ref", "") for each in track.findall("Instrument")), "")
    staves = track.findall("Staves/Staff") or [track] * (1 + instrument.endswith(("-gs", "Staff")))
    program = number_at(track, "Sounds/Sound/MIDI/Program", -1)
    program = round(number_at(track, "GeneralMidi/Program", program))
    drums = track.findtext("InstrumentSet/Type", "").strip() == "drumKit"
    drums = drums or track.find("GeneralMidi[@table='Percussion']") is not None
    for staff in staves:
        properties = _properties(staff)
        pitches = properties.get("Tuning", Element("")).findtext("Pitches", "").split()
        tuning = tuple(round(number(pitch, "a string's pitch")) for pitch in pitches[::-1])
        tuning = tuning if not drums and len(tuning) <= _MOST_STRINGS else ()
        tab = Tab([], tuning or None, round(_value(properties, "CapoFret", 0)), title)
        name = track.findtext("Name", "").strip()
        yield Track(name, program if 0 <= program < 128 else None, drums, tab)


def _master_bar(master: Element) -> Bar:
    time = master.findtext("Time", "4/4").strip()
    if not (metre := re.fullmatch(r"(\d{1,3})/([1-9]\d{0,2})", time)):
        raise StreamsepError(f"the metre {quoted(time)} is not one like 4/4")
    bar = Bar((int(metre[1]), int(metre[2])), Fraction(4 * int(metre[1]), int(metre[2])))
    bar.swing = master.findtext("TripletFeel", "").strip() == "Triplet8th"
    for repeat in master.findall("Repeat"):
        bar.opens = repeat.get("start") == "true"
        if repeat.get("end") == "true":
            bar.plays = round(number(repeat.get("count"), "a repeat's count", 2))
    endings = re.findall(r"\d{1,3}", master.findtext("AlternateEndings", ""))
    bar.endings = frozenset(map(int, endings))
    add_directions(bar, (each.text or "" for each in master.findall("Directions/*")))
    return bar


class _Score:
    def __init__(self, root: Element) -> None:
        self._tables = {
            kind: {row.get("id"): row for row in root.findall(f"{kind}s/{kind}")}
            for kind in ("Bar", "Voice", "Beat", "Note", "Rhythm")
        }
        self._work = 0
        self._pickup = root.find("MasterTrack/Anacrusis") is not None
        self._graces: dict[tuple[int, int], list[list[TabNote]]] = {}  # by staff and voice
        self._tempos: dict[float, dict[float, float]] = {}  # by bar, and by the share of it
        for change in root.findall("MasterTrack/Automations/Automation[Type='Tempo']"):
            count, unit, *_ = [*change.findtext("Value", "").split(), "2", "2"]
            tempo = number(count, "a tempo") * _TEMPO_UNITS.get(round(number(unit, "its unit")), 1)
            changes = self._tempos.setdefault(number_at(change, "Bar", 0), {})
            changes[min(max(number_at(change, "Position", 0), 0), 1)] = tempo

    def _spend(self, rows: int) -> None:
        self._work += rows
        if self._work > _MOST_ROWS:
            raise StreamsepError(f"the score has more than {_MOST_ROWS:,} bars, beats and notes")

    def _row(self, kind: str, name: str | None) -> Element:
        if name not in self._tables[kind]:
            raise StreamsepError(f"the {kind.lower()} {quoted(name)} is missing from the file")
        row = self._tables[kind][name]
        self._spend(1 + sum(1 for _ in row.iter()) // 100)
        return row

    def _listed(self, parent: Element, kind: str) -> list[Element]:
        names = parent.findtext(f"{kind}s", "").split()
        self._spend(len(names) // 10)
        return [self._row(kind, name) for name in names if name != "-1"]

    def add_bar(self, index: int, master: Element, tabs: list[Tab]) -> None:
        bar, rows = _master_bar(master), self._listed(master, "Bar")
        if len(rows) < len(tabs):
            raise StreamsepError(f"it has {len(rows)} staves, and the score has {len(tabs)}")
        for share, tempo in self._tempos.get(index, {}).items():
            bar.tempos[bar.length * Fraction(share).limit_denominator(960)] = tempo
        staves = []
        for staff, (tab, row) in enumerate(zip(tabs, rows, strict=False)):
            if 0 < (back := _SIMILES.get(row.findtext("SimileMark", "").strip(), 0)) <= index:
                staves.append(tab.bars[-back].beats)
                self._spend(sum(1 + len(beat.all_notes) for beat in staves[-1]))
            else:
                voices = enumerate(self._listed(row, "Voice"))
                staves.append([b for n, v in voices for b in self._beats(v, tab, (staff, n))])
        if self._pickup and not index:
            ends = (beat.start + beat.length for beats in staves for beat in beats)
            bar.length = min(max(ends, default=bar.length), bar.length)
        for tab, beats in zip(tabs, staves, strict=True):
            tab.bars.append(replace(bar, beats=beats))

    def _beats(self, voice: Element, tab: Tab, key: tuple[int, int]) -> Iterator[Beat]:
        start = Fraction(0)
        for row in self._listed(voice, "Beat"):
            dynamic = row.findtext("Dynamic", "").strip()
            velocity = (15 + 16 * _DYNAMICS.index(dynamic if dynamic in _DYNAMICS else "F")) / 127
            notes = [_note(note, tab, velocity) for note in self._listed(row, "Note")]
            if row.find("GraceNotes") is not None:
                self._graces.setdefault(key, []).append(notes)
            else:
                name = next((rhythm.get("ref") for rhythm in row.findall("Rhythm")), None)
                length = _length(self._row("Rhythm", name))
                yield Beat(start, length, notes, graces=self._graces.pop(key, []))
                start += length


def _length(rhythm: Element) -> Fraction:
    name = rhythm.findtext("NoteValue", "").strip()
    if name not in VALUES | _LONG_VALUES:
        raise StreamsepError(f"there is no note value {quoted(name)}")
    length = Fraction(4, VALUES[name]) if name in VALUES else Fraction(_LONG_VALUES[name])
    for dots in rhythm.findall("AugmentationDot")[:1]:
        length *= 2 - Fraction(1, 2 ** min(abs(round(number(dots.get("count"), "dots", 1))), 3))
    for tuplet in (rhythm.find("PrimaryTuplet"), rhythm.find("SecondaryTuplet")):
        if tuplet is not None:
            notes, room = (round(number(tuplet.get(key), "a tuplet", 1)) for key in ("num", "den"))
            length *= Fraction(room, notes) if 0 < notes <= 64 and 0 < room <= 64 else 1
    return length


def _overtone(properties: dict[str | None, Element], fret: int) -> int | None:
    """Semitones from the pitch of the fret to that of its harmonic, or None if it is none."""
    kind = properties.get("HarmonicType", Element("")).findtext("HType", "").strip().lower()
    if kind in ("", "noharmonic"):
        return None
    touched = _value(properties, "HarmonicFret", fret if kind == "natural" else 12)
    semitones = 34 if touched == 2.7 else HARMONICS.get(round(touched))  # 3.2 is another harmonic
    return (semitones or fret) - fret if kind == "natural" else semitones or 12


def _note(row: Element, tab: Tab, velocity: float) -> TabNote:
    """A file's strings count from the lowest, and its frets from the capo."""
    properties, tuning = _properties(row), tab.tuning or ()
    string, fret = len(tuning) - round(_value(properties, "String", -1)), None
    if 1 <= string <= len(tuning) and "Fret" in properties:
        fret = round(_value(properties, "Fret"))
        overtone = _overtone(properties, fret)
        midi = tuning[string - 1] + tab.capo + fret + (overtone or 0)
        note = TabNote(string, tab.capo + fret, midi, velocity)
    else:
        pitch = 12 * _value(properties, "Octave", 0) + _value(properties, "Tone", 0)
        overtone, note = (
            None,
            TabNote(None, None, round(_value(properties, "Midi", pitch)), velocity),
        )
    technique = PALM_MUTED * ("PalmMuted" in properties) if overtone is None else HARMONIC
    note.marks = Marks(technique=DEAD if "Muted" in properties else technique)
    note.tied = row.find("Tie[@destination='true']") is not None
    note.rings = row.find("LetRing") is not None
    return note
