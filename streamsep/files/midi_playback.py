"""Play a standard MIDI file as a synthesizer would, and note what sounds."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.opening import read_bytes
from streamsep.files.played_note import TECHNIQUES, PlayedNote

LIMIT_MB = 8
_TEMPO_US = 500_000  # 120 beats a minute, MIDI's default
_USUAL_RANGE, _MPE_RANGE, _FULL_BEND = 2, 48, 8192  # semitones; and the wheel's value there
_RPN_HIGH, _RPN_LOW, _DATA_ENTRY, _NRPN = 101, 100, 6, (98, 99)
_BEND_RANGE, _MPE_ZONE = (0, 0), (0, 6)  # registered parameter numbers
_RESET_CONTROLLERS = 121
_ALL_OFF = (120, 123, 124, 125, 126, 127)  # a change of mode ends the notes too


class Heard(NamedTuple):
    track: int
    channel: int
    zone: range | None  # the member channels, if it was played in an MPE zone
    program: int | None
    note: PlayedNote

    @property
    def end_s(self) -> float:
        return self.note.onset_s + self.note.duration_s


@dataclass
class _Channel:
    manager: int | None = None  # of its MPE zone
    wheel: float = 0.0
    bend_range: int = _USUAL_RANGE
    parameter: dict[int, int] = field(default_factory=dict)
    program: int | None = None
    # Tracks often share a channel and still each name their own sound.
    track_programs: dict[int, int] = field(default_factory=dict)
    held: dict[tuple[int, int], list[Heard]] = field(default_factory=dict)  # by track and key


class _Synthesizer:
    """The sixteen channels of one port."""

    def __init__(self) -> None:
        self._channels = [_Channel() for _ in range(16)]
        self.techniques: dict[int, str] = {}  # of each track's next note, from a text before it

    def obey(self, message: Any, track: int, now_s: float) -> Iterator[Heard]:
        """The notes that the message ends."""
        channel = self._channels[message.channel]
        if message.type == "note_on" and message.velocity:
            channel.held.setdefault((track, message.note), []).append(
                self._start(message, track, now_s)
            )
        elif message.type in ("note_on", "note_off"):
            if waiting := channel.held.get((track, message.note)):
                yield _ended(waiting.pop(0), now_s)
        elif message.type == "pitchwheel":
            channel.wheel = message.pitch / _FULL_BEND
        elif message.type == "program_change":
            channel.program = channel.track_programs[track] = message.program
        elif message.type == "control_change" and message.control in _ALL_OFF:
            yield from self.end_notes(self._reached_from(message.channel), now_s)
        elif message.type == "control_change":
            self._control(message.channel, message.control, message.value)

    def end_notes(self, numbers: Iterable[int], now_s: float) -> Iterator[Heard]:
        for held in (self._channels[number].held for number in numbers):
            yield from (_ended(heard, now_s) for waiting in held.values() for heard in waiting)
            held.clear()

    def _members(self, manager: int | None) -> list[int]:
        owned = (n for n, channel in enumerate(self._channels) if channel.manager == manager)
        return [] if manager is None else [number for number in owned if number != manager]

    def _reached_from(self, number: int) -> list[int]:
        return [number, *self._members(number)]

    def _start(self, message: Any, track: int, now_s: float) -> Heard:
        channel = self._channels[message.channel]
        midi, zone = message.note + channel.wheel * channel.bend_range, None
        if channel.manager is not None:
            members = self._members(channel.manager) or [channel.manager]
            zone, channel = range(members[0], members[-1] + 1), self._channels[channel.manager]
            midi += channel.wheel * channel.bend_range * (message.channel in zone)
        midi = round(min(max(midi, 0), 127), 3)
        technique = self.techniques.pop(track, "")
        note = PlayedNote(now_s, 0.0, None, None, midi, message.velocity / 127, technique=technique)
        program = channel.track_programs.get(track, channel.program)
        return Heard(track, message.channel, zone, program, note)

    def _control(self, number: int, control: int, value: int) -> None:
        channel = self._channels[number]
        chosen = channel.parameter.get(_RPN_HIGH), channel.parameter.get(_RPN_LOW)
        if control in (_RPN_HIGH, _RPN_LOW):
            channel.parameter[control] = value
        elif control in _NRPN:
            channel.parameter.clear()
        elif control == _RESET_CONTROLLERS:  # it leaves the bend range as it is
            for each in self._reached_from(number):
                self._channels[each].wheel = 0.0
                self._channels[each].parameter.clear()
        elif control == _DATA_ENTRY and chosen == _BEND_RANGE:
            members = self._members(channel.manager)  # they have one range between them
            for each in members if number in members else [number]:
                self._channels[each].bend_range = value
        elif control == _DATA_ENTRY and chosen == _MPE_ZONE and number in (0, 15):
            self._set_zone(number, min(value, 15))

    def _set_zone(self, manager: int, members: int) -> None:
        for number, channel in enumerate(self._channels):
            if members and abs(number - manager) <= members:
                channel.manager = manager
                channel.bend_range = _USUAL_RANGE if number == manager else _MPE_RANGE
            elif channel.manager == manager:
                channel.manager, channel.bend_range = None, _USUAL_RANGE


def _ended(heard: Heard, now_s: float) -> Heard:
    return heard._replace(note=heard.note._replace(duration_s=now_s - heard.note.onset_s))


def play_midi(file: Any) -> Iterator[Heard]:
    """Every note, in order of ending. Its pitch includes the bend as it starts."""
    synthesizers: dict[int, _Synthesizer] = defaultdict(_Synthesizer)
    ports, now_s = [0] * len(file.tracks), 0.0
    for now_s, track, message in _timed(file):
        if message.type == "midi_port":
            ports[track] = message.port
        elif message.type == "text" and message.text in TECHNIQUES:
            synthesizers[ports[track]].techniques[track] = message.text
        elif not message.is_meta and hasattr(message, "channel"):
            yield from synthesizers[ports[track]].obey(message, track, now_s)
    for synthesizer in synthesizers.values():
        yield from synthesizer.end_notes(range(16), now_s)


def parse_midi(path: Path) -> Any:
    import mido  # takes a while to import, and most runs have no MIDI file

    data = read_bytes(path, LIMIT_MB)
    if (start := data.find(b"MThd", 0, 256)) < 0:  # RMID and MacBinary put a wrapper first
        raise StreamsepError(f"{path} is not a MIDI file")
    try:
        file = mido.MidiFile(file=io.BytesIO(_known_chunks(data, start)), clip=True)
    except EOFError:
        raise StreamsepError(f"{path} is cut short") from None
    except (OSError, ValueError, LookupError, mido.KeySignatureError) as error:
        raise StreamsepError(f"{path} is a damaged MIDI file ({error})") from None
    if file.type == 2 and len(file.tracks) > 1:
        raise StreamsepError(f"{path} is MIDI type 2, several sequences; export type 0 or 1")
    if file.ticks_per_beat == 0 or (file.ticks_per_beat < 0 and not file.ticks_per_beat & 0xFF):
        raise StreamsepError(f"{path} is a damaged MIDI file (its time division is 0)")
    return file


def _known_chunks(data: bytes, start: int) -> bytes:
    """The standard has readers skip chunks of other kinds, which mido takes for damage."""
    kept = []
    while start < len(data):
        kind, end = data[start : start + 4], start + 8 + int.from_bytes(data[start + 4 : start + 8])
        if kind in (b"MThd", b"MTrk") or end > len(data):
            kept.append(data[start:end])
        start = end
    return b"".join(kept)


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
