"""Write a Guitar Pro 5 file, which every later Guitar Pro, TuxGuitar and MuseScore open."""

import unicodedata
from collections.abc import Callable
from pathlib import Path

import guitarpro as gp

from streamsep.files.atomic import replacing
from streamsep.files.code_pages import WESTERN, code_page_for
from streamsep.files.played_note import DEAD, HARMONIC, PALM_MUTED
from streamsep.files.tab import Bar, Beat, ChordName, Tab, TabNote

_LONGEST_TITLE = 200  # bytes
_BEND_STEPS, _FULL_BEND = 2, 50  # to a semitone: for a bend's points, and for its height
_RISE = 3  # twelfths of a note that one move of a bend takes
_BEND_TYPES = {  # by whether it starts bent, and its number of moves
    (False, 1): gp.BendType.bend,
    (False, 2): gp.BendType.bendRelease,
    (True, 0): gp.BendType.prebend,
    (True, 1): gp.BendType.prebendRelease,
}
_GRACES = {"slur": gp.GraceEffectTransition.hammer, "slide": gp.GraceEffectTransition.slide}


def _title(path: Path, tab: Tab, remark: Callable[[str], None]) -> tuple[str, str]:
    """As much of the title as fits, and its encoding."""
    whole = title = unicodedata.normalize("NFC", tab.printable_title)
    encoding = code_page_for(title)
    title = title.encode(encoding)[:_LONGEST_TITLE].decode(encoding, "ignore")
    if title != whole:
        remark(f"{path}: the title was cut to {len(title)} letters; a .gp file holds all of it")
    if encoding != WESTERN:
        remark(
            f"{path}: the title is in {encoding}, which a .gp5 cannot declare, so a program that "
            "expects Western letters will garble it; a .gp file holds any title"
        )
    return title, encoding


def write_guitar_pro(path: Path, tab: Tab, remark: Callable[[str], None]) -> None:
    assert tab.tuning
    title, encoding = _title(path, tab, remark)
    song = gp.Song(title=title, tempoName="")
    song.key, song.measureHeaders = gp.KeySignature((tab.fifths, 0)), []
    song.tempo = round(next(iter(tab.bars[0].tempos.values())))
    track = song.tracks[0]
    track.name, track.measures = "Bass" if tab.is_bass else "Guitar", []
    track.strings = [gp.GuitarString(*string) for string in enumerate(tab.tuning, 1)]
    track.offset, track.channel.instrument, track.indicateTuning = tab.capo, tab.program, True
    track.fretCount = max([track.fretCount, *(note.fret or 0 for note in tab.notes)])
    track.settings.diagramList = False
    for number, bar in enumerate(tab.bars, 1):
        song.addMeasureHeader(header := _header(bar, number, song.key))
        track.measures.append(measure := gp.Measure(track, header))
        first, second = measure.voices
        first.beats = [_beat(beat, first, tab.capo) for beat in bar.beats]
        second.beats = [gp.Beat(second)]  # as Guitar Pro writes a voice that is not used
        for tempo in bar.tempos.values() if number > 1 else ():
            change = gp.MixTableChange(tempo=gp.MixTableItem(round(tempo)), hideTempo=False)
            first.beats[0].effect.mixTableChange = change
    with replacing(path) as temporary:
        gp.write(song, temporary, version=(5, 1, 0), encoding=encoding)


def _header(bar: Bar, number: int, key: gp.KeySignature) -> gp.MeasureHeader:
    upper, lower = bar.metre
    metre = gp.TimeSignature(upper, gp.Duration(lower))
    if lower == 8 and upper in (6, 9, 12):
        metre.beams = [3 * (3 * group < upper) for group in range(4)]
    elif bar.metre == (3, 4):
        metre.beams = [2, 2, 2, 0]
    feel = gp.TripletFeel.eighth if bar.swing else gp.TripletFeel.none
    header = gp.MeasureHeader(number, keySignature=key, timeSignature=metre, tripletFeel=feel)
    header.isRepeatOpen, header.repeatClose = bar.opens, bar.plays - 1 if bar.plays > 1 else -1
    return header


def _beat(beat: Beat, voice: gp.Voice, capo: int) -> gp.Beat:
    value, dotted, triplet = beat.value
    duration = gp.Duration(value, dotted, gp.Tuplet(3, 2) if triplet else gp.Tuplet())
    result = gp.Beat(voice, duration=duration)
    result.status = gp.BeatStatus.normal if beat.notes else gp.BeatStatus.rest
    graces = {note.string: note for stroke in beat.graces for note in stroke}
    result.notes = [_note(note, graces.get(note.string), result, capo) for note in beat.notes]
    if beat.chord:
        result.effect.chord = _chord(beat.chord, capo)
    return result


def _chord(chord: ChordName, capo: int) -> gp.Chord:
    first, frets = chord.diagram(capo)
    return gp.Chord(
        len(frets),
        sharp="b" not in chord.root,
        add=False,
        name=str(chord),
        firstFret=first,
        strings=[-1 if fret is None else fret for fret in frets],
        show=True,
        newFormat=True,
    )


def _note(note: TabNote, grace: TabNote | None, beat: gp.Beat, capo: int) -> gp.Note:
    assert note.string and note.fret is not None
    marks, link = note.marks, note.following and note.following.marks.link
    effect = gp.NoteEffect(
        bend=_bend(marks.bend) if marks.bend else None,
        hammer=link == "slur",
        harmonic=gp.NaturalHarmonic() if marks.technique == HARMONIC else None,
        letRing=note.rings,
        palmMute=marks.technique == PALM_MUTED,
        slides=[gp.SlideType.legatoSlideTo] * (link == "slide"),
        vibrato=marks.vibrato,
    )
    if grace and grace.fret is not None:
        effect.grace = gp.GraceEffect(fret=grace.fret - capo, isDead=grace.marks.technique == DEAD)
        effect.grace.transition = _GRACES.get(marks.link or "", gp.GraceEffectTransition.none)
    kind = gp.NoteType.dead if marks.technique == DEAD else gp.NoteType.normal
    kind = gp.NoteType.tie if note.tied else kind
    return gp.Note(beat, note.fret - capo, string=note.string, effect=effect, type=kind)


def _bend(levels: tuple[float, ...]) -> gp.BendEffect:
    moves, end = len(levels) - 1, gp.BendEffect.maxPosition
    corners = {0: levels[0], end: levels[-1]}
    for move in range(moves):
        start = end * move // moves
        corners[start] = levels[move]
        corners[min(start + _RISE, end * (move + 1) // moves)] = levels[move + 1]
    points = [gp.BendPoint(at, round(_BEND_STEPS * corners[at])) for at in sorted(corners)]
    kind = _BEND_TYPES.get((levels[0] > 0, moves), gp.BendType.bendReleaseBend)
    return gp.BendEffect(kind, round(_FULL_BEND * max(levels)), points)
