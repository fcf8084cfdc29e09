"""Read a written tab, of Guitar Pro, MusicXML or plain text, and take the guitar's track."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files import gpx
from streamsep.files.gpif_in import read_gpif
from streamsep.files.midi_parts import choose_part
from streamsep.files.midi_playback import Heard
from streamsep.files.musicxml_in import read_musicxml
from streamsep.files.opening import open_input
from streamsep.files.played_note import HIGHEST_FRET, STANDARD_TUNING, PlayedNote
from streamsep.files.tab import Tab, Track
from streamsep.files.xml_file import read_xml
from streamsep.score.text_tab import has_staves, read_text_tab

_GUITAR_PRO, _MUSICXML = (".gp", ".gpx", ".gp3", ".gp4", ".gp5"), (".musicxml", ".mxl", ".xml")
_NOTE_LISTS = (".csv", ".mid", ".midi", ".jams", ".json")
_MUSESCORE = "MuseScore's own; there, use File > Export > MusicXML, and give that file"
_OTHERS = {
    **dict.fromkeys([".mscz", ".mscx"], _MUSESCORE),
    ".tg": "TuxGuitar's own; there, save it as Guitar Pro 5, and give that file",
}
_OLD_GUITAR_PRO = b"FICHIER GUITAR PRO"
_DRUMS = 9
_TEMPOS, _LONGEST_BAR = (1, 2000), 1000  # quarter notes


def _head(path: Path) -> bytes:
    with open_input(path) as file:
        return file.read(200)


def is_tab(path: Path) -> bool:
    """Whether it is written music, and not a list of notes with their times."""
    head, suffix = _head(path), path.suffix.lower()
    if suffix in (*_GUITAR_PRO, *_MUSICXML, *_OTHERS) or _OLD_GUITAR_PRO in head:
        return True
    return suffix not in _NOTE_LISTS and not head.startswith(b"MThd") and has_staves(path)


def _read_tracks(path: Path, wish: str | None, remark: Callable[[str], None]) -> list[Track]:
    """Files of Guitar Pro often have the suffix of another version, so their content decides."""
    head, suffix = _head(path), path.suffix.lower()
    if suffix in _OTHERS and _OLD_GUITAR_PRO not in head:
        raise StreamsepError(f"the format of {path} is {_OTHERS[suffix]}")
    packed = head.startswith((b"PK", *gpx.HEADS))
    if _OLD_GUITAR_PRO in head or (suffix in _GUITAR_PRO and not packed):
        from streamsep.files.guitar_pro_in import read_guitar_pro  # slow to import

        return read_guitar_pro(path, wish)
    if not packed and suffix not in _MUSICXML:
        return read_text_tab(path, remark)
    root = read_xml(path)
    return (read_gpif if root.tag == "GPIF" else read_musicxml)(path, root)


def read_tab(
    path: Path,
    tuning: Sequence[int] | None = STANDARD_TUNING,
    *,
    track: str | None = None,
    remark: Callable[[str], None] = lambda _message: None,
) -> Tab:
    """The track is chosen as in a MIDI file: by `track`, or else for the instrument of `tuning`."""
    tracks = _read_tracks(path, track, remark)
    heard = [
        Heard(number, _DRUMS * own.drums, None, own.program, PlayedNote(0, 1, *place))
        for number, own in enumerate(tracks)
        for place in ((note.string, note.fret, note.midi) for note in own.tab.notes)
    ]
    if not heard:
        raise StreamsepError(f"{path} has no notes")
    chosen = choose_part(path, heard, [own.name for own in tracks], tuning, track, remark)
    tab, *others = (tracks[number].tab for number in sorted({h.track for h in chosen}))
    for other in others:
        for bar, more in zip(tab.bars, other.bars, strict=False):
            bar.beats = bar.beats + more.beats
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
