"""Read notes from a standard MIDI file."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.opening import read_bytes
from streamsep.files.pitch_names import parse_pitch
from streamsep.files.played_note import LATEST_S, PlayedNote, fret_of

LIMIT_MB = 8
_TEMPO_US = 500_000  # 120 beats a minute, MIDI's default
_DRUMS = 9
_BEND_RANGE, _FULL_BEND = 2, 8192  # semitones, by default; and the wheel's value there
_RPN_HIGH, _RPN_LOW, _DATA_ENTRY, _NRPN = 101, 100, 6, (98, 99)
_TRACK_NAME = re.compile(r"(?:string|source) ?([1-9]\d?)(?: \(([a-g][#b]?\d)\))?", re.IGNORECASE)
_OVERLAP_S = 0.06  # legato may overlap this much on one string
_MISFITS = 0.05  # the share of notes that may be impossible on their string


class _Heard(NamedTuple):
    track: int
    channel: int
    note: PlayedNote


def read_midi(path: Path, tuning: Sequence[int] | None) -> list[PlayedNote]:
    file = _parse(path)
    names = [_TRACK_NAME.fullmatch(track.name.strip()) for track in file.tracks]
    heard = list(_play(file))
    if any(h.note.onset_s + h.note.duration_s > LATEST_S for h in heard):
        raise StreamsepError(f"{path} is damaged: it lasts more than {LATEST_S:.0f} s")
    if any(names):
        return [_on_named_track(h.note, names[h.track], tuning) for h in heard]
    heard = [h for h in heard if h.channel != _DRUMS] or heard
    strings = _strings_of_channels(heard, tuning)
    return [_placed(h.note, strings.get(h.channel), tuning) for h in heard]


def _parse(path: Path) -> Any:
    import mido  # takes a while to import, and most runs have no MIDI file

    data = read_bytes(path, LIMIT_MB)
    if (start := data.find(b"MThd", 0, 256)) < 0:  # RMID and MacBinary put a wrapper first
        raise StreamsepError(f"{path} is not a MIDI file")
    try:
        file = mido.MidiFile(file=io.BytesIO(data[start:]), clip=True)
    except EOFError:
        raise StreamsepError(f"{path} is cut short") from None
    except (OSError, ValueError, LookupError, mido.KeySignatureError) as error:
        raise StreamsepError(f"{path} is a damaged MIDI file ({error})") from None
    if file.type == 2 and len(file.tracks) > 1:
        raise StreamsepError(f"{path} is MIDI type 2, several sequences; export type 0 or 1")
    if file.ticks_per_beat == 0 or (file.ticks_per_beat < 0 and not file.ticks_per_beat & 0xFF):
        raise StreamsepError(f"{path} is a damaged MIDI file (its time division is 0)")
    return file


def _timed(file: Any) -> Iterator[tuple[float, int, Any]]:
    """Every message with its time in seconds and its track, in playing order."""
    events = [
        (tick, number, message)
        for number, track in enumerate(file.tracks)
        for tick, message in zip(accumulate(m.time for m in track), track, strict=True)
    ]
    division = file.ticks_per_beat
    if division > 0:
        tick_s = _TEMPO_US / 1e6 / division
    else:  # SMPTE: frames a second, negated, and ticks a frame
        frame_rate = -(division >> 8)
        tick_s = 1 / ((29.97 if frame_rate == 29 else frame_rate) * (division & 0xFF))
    now_s, last = 0.0, 0
    for tick, number, message in sorted(events, key=lambda event: event[0]):
        now_s, last = now_s + min(tick - last, 2**62) * tick_s, tick
        if message.type == "set_tempo" and division > 0:
            tick_s = message.tempo / 1e6 / division
        yield now_s, number, message


def _play(file: Any) -> Iterator[_Heard]:
    """Pair each note-on with its note-off. The pitch includes the bend as the note starts."""
    held: dict[tuple[int, int, int], list[PlayedNote]] = defaultdict(list)
    bend, bend_range = [0.0] * 16, [_BEND_RANGE] * 16
    parameter: list[dict[int, int]] = [{} for _ in range(16)]
    now_s = 0.0
    for now_s, track, message in _timed(file):
        channel = getattr(message, "channel", 0)
        if message.type == "note_on" and message.velocity:
            midi = min(max(message.note + bend[channel] * bend_range[channel], 0), 127)
            note = PlayedNote(now_s, 0.0, None, None, round(midi, 3), message.velocity / 127)
            held[track, channel, message.note].append(note)
        elif message.type in ("note_on", "note_off"):
            if waiting := held[track, channel, message.note]:
                note = waiting.pop(0)
                yield _Heard(track, channel, note._replace(duration_s=now_s - note.onset_s))
        elif message.type == "pitchwheel":
            bend[channel] = message.pitch / _FULL_BEND
        elif message.type == "control_change":
            if message.control in (_RPN_HIGH, _RPN_LOW):
                parameter[channel][message.control] = message.value
            elif message.control in _NRPN:
                parameter[channel].clear()
            elif message.control == _DATA_ENTRY and list(parameter[channel].values()) == [0, 0]:
                bend_range[channel] = message.value
    for (track, channel, _), unreleased in held.items():
        for note in unreleased:
            yield _Heard(track, channel, note._replace(duration_s=now_s - note.onset_s))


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


def _strings_of_channels(heard: list[_Heard], tuning: Sequence[int] | None) -> dict[int, int]:
    """Each channel's string, or nothing if the channels are not strings.

    They are if there are several, each plays one note at a time, and some run of neighbouring
    channels can play them all. Channel 1 as string 1 is the convention, and is tried first.
    """
    parts: dict[int, list[PlayedNote]] = defaultdict(list)
    for _, channel, note in sorted(heard, key=lambda h: h.note.onset_s):
        parts[channel].append(note)
    overlaps = sum(
        first.onset_s + first.duration_s > second.onset_s + min(_OVERLAP_S, second.duration_s / 2)
        for part in parts.values()
        for first, second in pairwise(part)
    )
    if len(parts) < 2 or overlaps > _MISFITS * len(heard):
        return {}
    if tuning is None:
        return {channel: channel + 1 for channel in parts}
    count = len(tuning)
    for base in (0, 10, *range(1, 10)):  # 11 to 16 is the other usual run
        if not all(0 <= channel - base < count for channel in parts):
            continue
        rising = {channel: channel - base + 1 for channel in parts}
        falling = {channel: count + 1 - string for channel, string in rising.items()}
        for strings in (rising, falling):
            frets = [fret_of(h.note.midi, strings[h.channel], tuning) for h in heard]
            if sum(fret is None or fret > 24 for fret in frets) <= _MISFITS * len(heard):
                return strings
    return {}
