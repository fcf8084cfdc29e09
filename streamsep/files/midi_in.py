"""Read notes from a standard MIDI file, each on its string if the file tells."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.midi_parts import STRING_TRACK, choose_part, is_monophonic, track_name
from streamsep.files.midi_playback import Heard, parse_midi, play_midi
from streamsep.files.pitch_names import parse_pitch
from streamsep.files.played_note import LATEST_S, PlayedNote, fret_of

_MISFITS = 0.05  # the share of notes that may be impossible on their string
_ROTATING = 0.7  # the share of notes on the next channel, from which channels are taken in turn


def read_midi(
    path: Path, tuning: Sequence[int] | None, track: str | None, remark: Callable[[str], None]
) -> list[PlayedNote]:
    file = parse_midi(path)
    heard = sorted(play_midi(file), key=lambda h: h.note.onset_s)
    if any(h.end_s > LATEST_S for h in heard):
        raise StreamsepError(f"{path} is damaged: it lasts more than {LATEST_S:.0f} s")
    names = [track_name(each) for each in file.tracks]
    heard = choose_part(path, heard, names, tuning, track, remark)
    named = [STRING_TRACK.fullmatch(name) for name in names]
    if any(named[h.track] for h in heard):
        return [_on_named_track(h.note, named[h.track], tuning) for h in heard]
    strings = _strings_of_channels(heard, tuning)
    return [_placed(h.note, strings.get(h.channel), tuning) for h in heard]


def _placed(note: PlayedNote, string: int | None, tuning: Sequence[int] | None) -> PlayedNote:
    return note._replace(string=string, fret=fret_of(note.midi, string, tuning))


def _on_named_track(
    note: PlayedNote, name: re.Match[str] | None, tuning: Sequence[int] | None
) -> PlayedNote:
    if name is None:
        return note
    string = int(name[1])
    if name[2]:
        return note._replace(string=string, fret=fret_of(note.midi, 1, [parse_pitch(name[2])]))
    return _placed(note, string, tuning if name[0].lower().startswith("string") else None)


def _strings_of_channels(heard: list[Heard], tuning: Sequence[int] | None) -> dict[int, int]:
    """Each channel's string, or nothing if the channels are not strings.

    They are if there are several, each plays one note at a time, and some run of neighbouring
    channels can play them all. Channel 1 as string 1 is the convention, and is tried first.
    """
    channels = {h.channel for h in heard}
    if len(channels) < 2 or not is_monophonic(heard):
        return {}
    zone = next((h.zone for h in heard if h.zone), None)
    if tuning is None:
        return {} if zone else {channel: channel + 1 for channel in channels}
    count = len(tuning)
    if zone:  # MPE gives a note any free channel, unless a guitar keeps one for each string
        turns = [(b.channel - a.channel) % count == 1 for a, b in pairwise(heard)]
        if len(zone) != count or sum(turns) > _ROTATING * len(turns):
            return {}
    for base in [zone[0]] if zone else (0, 10, *range(1, 10)):  # 11 to 16 is the other usual run
        if not all(0 <= channel - base < count for channel in channels):
            continue
        rising = {channel: channel - base + 1 for channel in channels}
        falling = {channel: count + 1 - string for channel, string in rising.items()}
        for strings in (rising, falling):
            frets = [fret_of(h.note.midi, strings[h.channel], tuning) for h in heard]
            if sum(fret is None or fret > 24 for fret in frets) <= _MISFITS * len(heard):
                return strings
    return {}
