"""Read Guitar Pro 3, 4 and 5."""

import io
import time
from fractions import Fraction
from pathlib import Path

import guitarpro as gp

from streamsep.errors import StreamsepError
from streamsep.files.opening import read_bytes
from streamsep.files.tab import HARMONICS, Bar, Beat, Marks, Tab, TabNote, Track

LIMIT_MB = 4
_LONGEST_PARSE_S = 60  # of the processor; a damaged count can make the parser's work quadratic
_SIGNS = {
    **dict.fromkeys(["Segno", "Segno Segno"], "segno"),
    **dict.fromkeys(["Coda", "Double Coda"], "coda"),
    **dict.fromkeys(["Da Coda", "Da Double Coda"], "to coda"),
    "Fine": "fine",
}
_JUMPS = {"Da Capo": "start", "Da Segno": "segno"}


class _Watched(io.BytesIO):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._deadline_s = time.thread_time() + _LONGEST_PARSE_S

    def read(self, size: int | None = -1) -> bytes:
        if time.thread_time() > self._deadline_s:
            raise TimeoutError
        return super().read(size)


def read_guitar_pro(path: Path) -> list[Track]:
    data = read_bytes(path, LIMIT_MB)
    if b"GUITAR PRO" not in data[:31]:
        raise StreamsepError(f"{path} is not a file of Guitar Pro 3, 4 or 5")
    try:
        song = gp.parse(_Watched(data), encoding="latin-1")  # which decodes any bytes
        return [_track(song, track) for track in song.tracks]
    except Exception as error:  # the parser lets through whatever a wrong byte causes
        where = str(error).partition(", got ")[0] if isinstance(error, gp.GPException) else ""
        detail = f" ({where})" if where.startswith("reading") else ""
        raise StreamsepError(f"{path} is a damaged or cut Guitar Pro file{detail}") from None


def _quarters(ticks: int | Fraction) -> Fraction:
    return Fraction(ticks) / gp.Duration.quarterTime


def _track(song: gp.Song, track: gp.Track) -> Track:
    tab = Tab([], tuple(string.value for string in track.strings), track.offset, song.title)
    for index, measure in enumerate(track.measures):
        bar = _bar(measure.header)
        if not index:
            bar.tempos[Fraction(0)] = song.tempo
        # A change of tempo may stand in any track.
        beats = [b for t in song.tracks for voice in t.measures[index].voices for b in voice.beats]
        for beat in beats:
            if (change := beat.effect.mixTableChange) and change.tempo:
                bar.tempos[_quarters(beat.startInMeasure)] = change.tempo.value
        for beat in beats:
            if beat.voice.measure is measure and beat.status == gp.BeatStatus.normal:
                struck = (note for note in beat.notes if note.type != gp.NoteType.dead)
                place = _quarters(beat.startInMeasure), _quarters(beat.duration.time)
                bar.beats.append(Beat(*place, [_note(note, tab) for note in struck]))
        tab.bars.append(bar)
    program = track.channel.instrument if 0 <= track.channel.instrument < 128 else None
    return Track(track.name.strip(), program, track.isPercussionTrack, tab)


def _bar(header: gp.MeasureHeader) -> Bar:
    metre = header.timeSignature.numerator, header.timeSignature.denominator.value
    names = [sign.name for sign in (header.direction, header.fromDirection) if sign]
    return Bar(
        metre,
        _quarters(header.length),
        swing=header.tripletFeel == gp.TripletFeel.eighth,
        opens=header.isRepeatOpen,
        plays=max(header.repeatClose + 1, 1),
        endings=frozenset(turn + 1 for turn in range(8) if header.repeatAlternative >> turn & 1),
        signs={_SIGNS[name] for name in names if name in _SIGNS},
        jump=next((to for name in names for s, to in _JUMPS.items() if name.startswith(s)), None),
    )


def _note(note: gp.Note, tab: Tab) -> TabNote:
    """A file's frets count from the capo."""
    assert tab.tuning
    effect, lowest = note.effect, tab.tuning[note.string - 1] + tab.capo
    harmonic = isinstance(effect.harmonic, gp.NaturalHarmonic) and note.value in HARMONICS
    return TabNote(
        note.string,
        tab.capo + note.value,
        lowest + (HARMONICS[note.value] if harmonic else note.value),
        min(max(note.velocity, 1), 127) / 127,
        Marks(harmonic=harmonic),
        tied=note.type == gp.NoteType.tie,
        rings=effect.letRing,
        grace=None
        if not effect.grace or effect.grace.isDead
        else TabNote(note.string, tab.capo + effect.grace.fret, lowest + effect.grace.fret),
    )
