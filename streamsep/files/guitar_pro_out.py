"""Write a Guitar Pro 5 file, which every later Guitar Pro, TuxGuitar and MuseScore open."""

import unicodedata
from pathlib import Path

import guitarpro as gp

from streamsep.files.atomic import replacing
from streamsep.files.tab import Bar, Beat, ChordName, Tab, TabNote

_ENCODING = "cp1252"  # the format does not say, and this is what its readers assume
_LONGEST_TITLE = 200
_BEND_STEPS, _FULL_BEND = 2, 50  # to a semitone: for a bend's points, and for its height
_RISE = 3  # twelfths of a note that one move of a bend takes
_BEND_TYPES = {  # by whether it starts bent, and its number of moves
    (False, 1): gp.BendType.bend,
    (False, 2): gp.BendType.bendRelease,
    (True, 0): gp.BendType.prebend,
    (True, 1): gp.BendType.prebendRelease,
}
_GRACES = {"slur": gp.GraceEffectTransition.hammer, "slide": gp.GraceEffectTransition.slide}


def write_guitar_pro(path: Path, tab: Tab) -> None:
    assert tab.tuning
    title = unicodedata.normalize("NFC", tab.printable_title)[:_LONGEST_TITLE]
    song = gp.Song(title=title.encode(_ENCODING, "replace").decode(_ENCODING), tempoName="")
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
        gp.write(song, temporary, version=(5, 1, 0), encoding=_ENCODING)


def _header(bar: Bar, number: int, key: gp.KeySignature) -> gp.MeasureHeader:
    upper, lower = bar.metre
    metre = gp.TimeSignature(upper, gp.Duration(lower))
    if lower == 8 and upper in (6, 9, 12):
        metre.beams = [3 * (3 * group < upper) for group in range(4)]
    elif bar.metre == (3, 4):
        metre.beams = [2, 2, 2, 0]
    feel = gp.TripletFeel.eighth if bar.swing else gp.TripletFeel.none
    return gp.MeasureHeader(number, keySignature=key, timeSignature=metre, tripletFeel=feel)


def _beat(beat: Beat, voice: gp.Voice, capo: int) -> gp.Beat:
    value, dotted, triplet = beat.value
    duration = gp.Duration(value, dotted, gp.Tuplet(3, 2) if triplet else gp.Tuplet())
    result = gp.Beat(voice, duration=duration)
    result.status = gp.BeatStatus.normal if beat.notes else gp.BeatStatus.rest
    result.notes = [_note(note, result, capo) for note in beat.notes]
    if beat.chord:
        result.effect.chord = _chord(beat.chord, capo)
    return result


def _chord(chord: ChordName, capo: int) -> gp.Chord:
    frets = [-1 if fret is None else fret - capo for fret in chord.frets]
    first = 1 if max(frets) <= 5 else min(fret for fret in frets if fret > 0)
    return gp.Chord(
        len(frets),
        sharp="b" not in chord.root,
        add=False,
        name=str(chord),
        firstFret=first,
        strings=frets,
        show=True,
        newFormat=True,
    )


def _note(note: TabNote, beat: gp.Beat, capo: int) -> gp.Note:
    assert note.string and note.fret is not None
    marks, link = note.marks, note.following and note.following.marks.link
    effect = gp.NoteEffect(
        bend=_bend(marks.bend) if marks.bend else None,
        hammer=link == "slur",
        harmonic=gp.NaturalHarmonic() if marks.harmonic else None,
        letRing=note.rings,
        slides=[gp.SlideType.legatoSlideTo] * (link == "slide"),
        vibrato=marks.vibrato,
    )
    if note.grace and note.grace.fret is not None:
        effect.grace = gp.GraceEffect(fret=note.grace.fret - capo)
        effect.grace.transition = _GRACES.get(marks.link or "", gp.GraceEffectTransition.none)
    kind = gp.NoteType.tie if note.tied else gp.NoteType.normal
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
