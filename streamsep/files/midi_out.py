"""Write notes as a standard MIDI file, with a channel a string as guitar synthesizers have it."""

from collections.abc import Sequence
from pathlib import Path

from streamsep.files.atomic import replacing
from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote

_TICKS_PER_BEAT, _TEMPO_US = 960, 500_000  # 120 beats a minute, MIDI's default
_DRUMS = 9
_MELODIC_CHANNELS = [channel for channel in range(16) if channel != _DRUMS]
_BEND_RANGE, _FULL_BEND = 2, 8192  # semitones, by default; and the wheel's value there
_STEEL_GUITAR, _FINGERED_BASS = 25, 33


def write_midi(path: Path, notes: Sequence[PlayedNote], tuning: Sequence[int] | None) -> None:
    """Type 1, with a named track and a channel a string."""
    import mido

    file = mido.MidiFile(type=1, ticks_per_beat=_TICKS_PER_BEAT)
    file.tracks.append(mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=_TEMPO_US)]))
    strings = sorted({note.string or 0 for note in notes})
    for string in strings:
        part = [note for note in notes if (note.string or 0) == string]
        # Notes with no string take the channel after the last string's.
        channel = _MELODIC_CHANNELS[((string or strings[-1] + 1) - 1) % len(_MELODIC_CHANNELS)]
        track = file.add_track(_track_name(string, part, tuning))
        if tuning:
            program = _FINGERED_BASS if max(tuning) < 52 else _STEEL_GUITAR
            track.append(mido.Message("program_change", channel=channel, program=program))
        last = 0
        for tick, kind, fields in _events(part):
            track.append(mido.Message(kind, channel=channel, time=tick - last, **fields))
            last = tick
    with replacing(path) as temporary:
        file.save(temporary)


def _track_name(string: int, part: list[PlayedNote], tuning: Sequence[int] | None) -> str:
    if not string:
        return "Notes"
    if tuning and string <= len(tuning):
        return f"String {string} ({pitch_name(tuning[string - 1])})"
    return f"Source {string}" if all(note.fret is None for note in part) else f"String {string}"


def _events(part: list[PlayedNote]) -> list[tuple[int, str, dict[str, int]]]:
    """A bend moves a whole channel, so only a note that starts alone gets its exact pitch."""
    ticks_per_s = _TICKS_PER_BEAT * 1e6 / _TEMPO_US
    events, wheel, busy_until = [], 0, 0
    for note in part:
        start = max(0, round(note.onset_s * ticks_per_s))
        end = max(start + 1, round((note.onset_s + note.duration_s) * ticks_per_s))
        key = min(max(round(note.midi), 0), 127)
        bend = round((note.midi - key) / _BEND_RANGE * _FULL_BEND) if note.midi >= 0 else 0
        if (bend := bend if note.string and start >= busy_until else 0) != wheel:
            events.append((start, "pitchwheel", {"pitch": (wheel := bend)}))
        velocity = min(max(round(note.velocity * 127), 1), 127)
        events.append((start, "note_on", {"note": key, "velocity": velocity}))
        events.append((end, "note_off", {"note": key}))
        busy_until = max(busy_until, end)
    return sorted(events, key=lambda event: (event[0], event[1] != "note_off"))
