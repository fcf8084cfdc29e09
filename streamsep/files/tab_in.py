"""Read a written tab, of Guitar Pro or MusicXML, and take the guitar's track from it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.midi_parts import choose_part
from streamsep.files.midi_playback import Heard
from streamsep.files.opening import open_input
from streamsep.files.played_note import HIGHEST_FRET, STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Tab, Track

_GUITAR_PRO, _MUSICXML = (".gp3", ".gp4", ".gp5"), (".musicxml", ".mxl", ".xml")
_NEWER = "Guitar Pro 6 or later; there, use File > Export > GP5 or MusicXML, and give that file"
_MUSESCORE = "MuseScore's own; there, use File > Export > MusicXML, and give that file"
_OTHERS = {
    **dict.fromkeys([".gp", ".gpx"], _NEWER),
    **dict.fromkeys([".mscz", ".mscx"], _MUSESCORE),
    ".tg": "TuxGuitar's own; there, save it as Guitar Pro 5, and give that file",
}
_DRUMS = 9
_TEMPOS, _LONGEST_BAR = (1, 2000), 1000  # quarter notes


def _head(path: Path) -> bytes:
    with open_input(path) as file:
        return file.read(200)


def is_tab(path: Path) -> bool:
    suffixes = (*_GUITAR_PRO, *_MUSICXML, *_OTHERS)
    return path.suffix.lower() in suffixes or b"FICHIER GUITAR PRO" in _head(path)


def _read_tracks(path: Path) -> list[Track]:
    head, suffix = _head(path), path.suffix.lower()
    newer = head.startswith((b"BCFZ", b"BCFS")) or (
        head.startswith(b"PK") and suffix in _GUITAR_PRO
    )
    if b"FICHIER GUITAR PRO" not in head and (newer or suffix in _OTHERS):
        raise StreamsepError(f"the format of {path} is {_NEWER if newer else _OTHERS[suffix]}")
    if b"FICHIER GUITAR PRO" in head or suffix in _GUITAR_PRO:
        from streamsep.files.guitar_pro_in import read_guitar_pro

        return read_guitar_pro(path)
    from streamsep.files.musicxml_in import read_musicxml

    return read_musicxml(path)


def read_tab(
    path: Path,
    tuning: Sequence[int] | None = STANDARD_TUNING,
    *,
    track: str | None = None,
    remark: Callable[[str], None] = lambda _message: None,
) -> Tab:
    """The track is chosen as in a MIDI file: by `track`, or else for the instrument of `tuning`."""
    tracks = _read_tracks(path)
    heard = [
        Heard(number, _DRUMS * own.drums, None, own.program, PlayedNote(0, 1, None, None, n.midi))
        for number, own in enumerate(tracks)
        for n in own.tab.notes
    ]
    if not heard:
        raise StreamsepError(f"{path} has no notes")
    chosen = choose_part(path, heard, [own.name for own in tracks], tuning, track, remark)
    tab, *others = (tracks[number].tab for number in sorted({h.track for h in chosen}))
    for other in others:
        for bar, more in zip(tab.bars, other.bars, strict=False):
            bar.beats += more.beats
        if (other.tuning, other.capo) != (tab.tuning, tab.capo):
            tab = replace(tab, tuning=None, capo=0)
    _check(path, tab)
    return tab


def _check(path: Path, tab: Tab) -> None:
    if not 0 <= tab.capo <= HIGHEST_FRET or not all(0 <= m < 128 for m in tab.tuning or ()):
        raise StreamsepError(f"{path} has a capo or a tuning that no instrument has")
    for number, bar in enumerate(tab.bars, 1):
        if not 0 < bar.length <= _LONGEST_BAR:
            raise StreamsepError(f"{path} bar {number} lasts {float(bar.length):g} quarter notes")
        if odd := [tempo for tempo in bar.tempos.values() if not _TEMPOS[0] <= tempo <= _TEMPOS[1]]:
            raise StreamsepError(f"{path} bar {number} has the tempo {odd[0]:g}")
        if odd := [note.midi for note in Tab([bar]).notes if not 0 <= note.midi < 128]:
            raise StreamsepError(f"{path} bar {number} has the pitch {odd[0]}, outside MIDI's")
