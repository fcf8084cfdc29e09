"""Read Guitar Pro 3, 4 and 5."""

import io
import time
from fractions import Fraction
from pathlib import Path
from typing import Any

import guitarpro as gp
from guitarpro.gp5 import GP5File
from guitarpro.iobase import GPFileBase

from streamsep.errors import StreamsepError
from streamsep.files.code_pages import find_code_page
from streamsep.files.gpif_in import add_directions
from streamsep.files.opening import read_bytes
from streamsep.files.played_note import DEAD, HARMONIC, HIGHEST_FRET, PALM_MUTED
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote, Track

LIMIT_MB = 4
_LONGEST_PARSE_S = 60  # of the processor; a damaged count can make the parser's work quadratic
_SWAPPED = {19: 24, 24: 19}  # PyGuitarPro has these two artificial harmonics of version 4 mixed up


class _Watched(io.BytesIO):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._deadline_s = time.thread_time() + _LONGEST_PARSE_S

    def read(self, size: int | None = -1) -> bytes:
        if time.thread_time() > self._deadline_s:
            raise TimeoutError
        return super().read(size)


class _Version5(GP5File):
    """Keeps all the signs and jumps of a bar, where PyGuitarPro keeps one of each."""

    def readMeasureHeaders(self, song: Any, measureCount: int, directions: Any) -> None:  # type: ignore[override]
        super().readMeasureHeaders(song, measureCount, directions)
        self.directions = {s.name: number for kind in directions for s, number in kind.items()}


def _parse(data: bytes) -> tuple[gp.Song, dict[str, int]]:
    """The song, with each byte of its texts as a letter; and the bar of each sign and jump."""
    stream = _Watched(data)
    version = GPFileBase(stream, "latin-1").readVersion()
    numbers, kind = gp.io.getVersionAndGPFile(version)
    file = (_Version5 if kind is GP5File else kind)(stream, "latin-1", version, numbers)
    return file.readSong(), getattr(file, "directions", {})


def _decode_names(song: gp.Song, wish: str | None) -> None:
    texts = [song.title, song.subtitle, song.artist, song.album, song.words, song.music, song.tab]
    texts += [*song.notice, *(line.lyrics for line in (song.lyrics or gp.Lyrics()).lines)]
    texts += [header.marker.title for header in song.measureHeaders if header.marker]
    names = [track.name.encode("latin-1") for track in song.tracks]
    encoding = find_code_page([*names, *(text.encode("latin-1") for text in texts)], wish)
    song.title = song.title.encode("latin-1").decode(encoding, "ignore")
    for track, name in zip(song.tracks, names, strict=True):
        track.name = name.decode(encoding, "ignore")  # a long name is cut, even within a letter


def read_guitar_pro(path: Path, wish: str | None = None) -> list[Track]:
    """`wish` is the name of a track as the user typed it, which helps to tell the code page."""
    data = read_bytes(path, LIMIT_MB)
    if b"GUITAR PRO" not in data[:31]:
        raise StreamsepError(f"{path} is not a Guitar Pro file")
    try:
        song, directions = _parse(data)
        _decode_names(song, wish)
        return [_track(song, track, directions) for track in song.tracks]
    except Exception as error:  # the parser lets through whatever a wrong byte causes
        where = str(error).partition(", got ")[0] if isinstance(error, gp.GPException) else ""
        detail = f" ({where})" if where.startswith("reading") else ""
        raise StreamsepError(f"{path} is a damaged or cut Guitar Pro file{detail}") from None


def _quarters(ticks: int | Fraction) -> Fraction:
    return Fraction(ticks) / gp.Duration.quarterTime


def _track(song: gp.Song, track: gp.Track, directions: dict[str, int]) -> Track:
    tab = Tab([], tuple(string.value for string in track.strings), track.offset, song.title)
    for index, measure in enumerate(track.measures):
        bar = _bar(measure.header)
        add_directions(bar, [name for name, number in directions.items() if number == index + 1])
        if not index:
            bar.tempos[Fraction(0)] = song.tempo
        # A change of tempo may stand in any track.
        beats = [b for t in song.tracks for voice in t.measures[index].voices for b in voice.beats]
        for beat in beats:
            if (change := beat.effect.mixTableChange) and change.tempo:
                bar.tempos[_quarters(beat.startInMeasure)] = change.tempo.value
        for beat in beats:
            if beat.voice.measure is measure and beat.status == gp.BeatStatus.normal:
                bar.beats.append(_beat(beat, tab, version=song.versionTuple[0]))
        tab.bars.append(bar)
    program = track.channel.instrument if 0 <= track.channel.instrument < 128 else None
    return Track(track.name.strip(), program, track.isPercussionTrack, tab)


def _bar(header: gp.MeasureHeader) -> Bar:
    metre = header.timeSignature.numerator, header.timeSignature.denominator.value
    return Bar(
        metre,
        _quarters(header.length),
        swing=header.tripletFeel == gp.TripletFeel.eighth,
        opens=header.isRepeatOpen,
        plays=max(header.repeatClose + 1, 1),
        endings=frozenset(turn + 1 for turn in range(8) if header.repeatAlternative >> turn & 1),
    )


def _beat(beat: gp.Beat, tab: Tab, *, version: int) -> Beat:
    """A file's frets count from the capo."""
    assert tab.tuning
    result, graces = Beat(_quarters(beat.startInMeasure), _quarters(beat.duration.time)), []
    for note in beat.notes:
        effect, lowest = note.effect, tab.tuning[note.string - 1] + tab.capo
        technique = HARMONIC if effect.harmonic else PALM_MUTED * effect.palmMute
        dead, fret = note.type == gp.NoteType.dead, note.value
        fret = fret if not dead or 0 <= fret <= HIGHEST_FRET else 0
        result.notes.append(
            TabNote(
                note.string,
                tab.capo + fret,
                lowest + fret + _overtone(effect.harmonic, fret, lowest + fret, tab.capo, version),
                min(max(note.velocity, 1), 127) / 127,
                Marks(technique=DEAD if dead else technique),
                tied=note.type == gp.NoteType.tie,
                rings=effect.letRing,
            )
        )
        if grace := effect.grace:
            fret = grace.fret if not grace.isDead or 0 <= grace.fret <= HIGHEST_FRET else 0
            marks = Marks(technique=DEAD * grace.isDead)
            graces.append(TabNote(note.string, tab.capo + fret, lowest + fret, marks=marks))
    result.graces = [graces] * bool(graces)
    return result


def _overtone(harmonic: Any, fret: int, midi: int, capo: int, version: int) -> int:
    """Semitones from the pitch of the fret, which is `midi`, to the pitch that sounds."""
    if harmonic is None:
        return 0
    if isinstance(harmonic, gp.NaturalHarmonic):
        return HARMONICS.get(fret, fret) - fret
    if isinstance(harmonic, gp.TappedHarmonic) and harmonic.fret is not None:
        return HARMONICS.get(harmonic.fret - fret, 12)
    if isinstance(harmonic, gp.ArtificialHarmonic) and harmonic.pitch and harmonic.octave:
        octaves = 2 if harmonic.octave == gp.Octave.quindicesima else 1
        for stopped in (midi - capo, midi):  # the named pitch may leave the capo out
            if (
                above := (harmonic.pitch.value - stopped) % 12 + 12 * octaves
            ) in HARMONICS.values():
                return _SWAPPED.get(above, above) if version == 4 else above
    return HARMONICS[12]
