"""Write notes as a standard MIDI file, with a channel a string as guitar synthesizers have it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import mido
import numpy as np

from streamsep.files.atomic import replacing
from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Bar, Tab
from streamsep.kernels.types import Array

Bends = Mapping[PlayedNote, Array]  # a note's rows of seconds and semitones from its pitch
_TICKS = 960  # to a quarter note
_DRUMS = 9
_MELODIC_CHANNELS = [channel for channel in range(16) if channel != _DRUMS]
_BEND_RANGE, _FULL_BEND = 2, 8192  # semitones, by default; and the wheel's value there
_SMALLEST_MOVE = 0.02  # semitones
_ON_THE_BAR_S = 0.04  # a recording that starts this near to a bar line starts on it
_KEYS = "Gb Db Ab Eb Bb F C G D A E B F#"


def write_midi(path: Path, notes: Sequence[PlayedNote], tab: Tab, bends: Bends) -> None:
    """Type 1, with a named track and a channel a string. The bars are the tab's, each with its own
    tempo, and the notes keep their times."""
    conductor, tick_at = _conductor(tab)
    file = mido.MidiFile(type=1, ticks_per_beat=_TICKS, tracks=[_track(conductor)])
    widest = max(
        (np.abs(bend[:, 1]).max() + abs(n.midi - round(n.midi)) for n, bend in bends.items()),
        default=0,
    )
    reach = max(_BEND_RANGE, math.ceil(widest))
    strings = sorted({note.string or 0 for note in notes})
    for string in strings:
        part = [note for note in notes if (note.string or 0) == string]
        # Notes with no string take the channel after the last string's.
        channel = _MELODIC_CHANNELS[((string or strings[-1] + 1) - 1) % len(_MELODIC_CHANNELS)]
        events = [(0, mido.Message("program_change", program=tab.program))] * bool(tab.tuning)
        for control, value in ((101, 0), (100, 0), (6, reach), (38, 0), (101, 127), (100, 127)):
            events.append((0, mido.Message("control_change", control=control, value=value)))
        events += sorted(
            _events(part, bends, reach, tick_at), key=lambda e: (e[0], e[1].type != "note_off")
        )
        track = _track([(at, m if m.is_meta else m.copy(channel=channel)) for at, m in events])
        track.name = _track_name(string, part, tab.tuning)
        file.tracks.append(track)
    with replacing(path) as temporary:
        file.save(temporary)


def _track(events: Sequence[tuple[int, Any]]) -> Any:
    gaps = np.diff([0, *(tick for tick, _ in events)]).tolist()
    return mido.MidiTrack(e[1].copy(time=gap) for e, gap in zip(events, gaps, strict=True))


def _bars_from_zero(tab: Tab) -> list[Bar]:
    """The bars, after a part of one and any whole ones that fill the time before them."""
    bars = [bar for bar in tab.bars if bar.start_s > -_ON_THE_BAR_S]
    first, lead_s = tab.bars[0], bars[0].start_s if bars else tab.bars[-1].end_s
    if lead_s < _ON_THE_BAR_S and bars:
        return bars
    quarters = lead_s * first.length / (first.end_s - first.start_s)
    whole, part = divmod(Fraction(max(round(4 * quarters), 1), 4), first.length)
    lower = 4 * part.denominator
    lead = [Bar((part.numerator, lower), part)] * bool(part)
    lead += [Bar(first.metre, first.length) for _ in range(whole)]
    ends = np.cumsum([float(bar.length) for bar in lead])
    for bar, end_s in zip(lead, lead_s * ends / ends[-1], strict=True):
        bar.end_s = end_s
    return lead + bars


def _conductor(tab: Tab) -> tuple[list[tuple[int, Any]], Callable[[float], int]]:
    """The title, key, metres and tempos, and what turns seconds into ticks."""
    events = [(0, mido.MetaMessage("key_signature", key=_KEYS.split()[tab.fifths + 6]))]
    if tab.title:  # mido writes each letter as one byte
        name = tab.printable_title.encode().decode("latin-1")
        events.insert(0, (0, mido.MetaMessage("track_name", name=name)))
    ticks, times_s, metre = [0], [0.0], None
    for bar in _bars_from_zero(tab):
        if bar.metre != metre:
            upper, lower = metre = bar.metre
            signature = mido.MetaMessage("time_signature", numerator=upper, denominator=lower)
            events.append((ticks[-1], signature))
        tempo_us = min(max(round(1e6 * (bar.end_s - times_s[-1]) / bar.length), 1000), 2**24 - 1)
        events.append((ticks[-1], mido.MetaMessage("set_tempo", tempo=tempo_us)))
        ticks.append(ticks[-1] + int(_TICKS * bar.length))
        times_s.append(times_s[-1] + float(bar.length) * tempo_us / 1e6)
    onward = 10**8  # quarters, since a note may ring on after the last bar
    edges = np.array(
        [[*times_s, times_s[-1] + onward * tempo_us / 1e6], [*ticks, ticks[-1] + onward * _TICKS]]
    )
    return events, lambda time_s: round(float(np.interp(time_s, *edges)))


def _track_name(string: int, part: list[PlayedNote], tuning: Sequence[int] | None) -> str:
    if not string:
        return "Notes"
    if tuning and string <= len(tuning):
        return f"String {string} ({pitch_name(tuning[string - 1])})"
    return f"Source {string}" if all(note.fret is None for note in part) else f"String {string}"


def _events(
    part: list[PlayedNote], bends: Bends, reach: int, tick_at: Callable[[float], int]
) -> Iterator[tuple[int, Any]]:
    """A bend moves a whole channel, so only a note that starts alone gets its exact pitch."""
    wheel, busy_until = 0.0, 0
    for note in part:
        start = tick_at(note.onset_s)
        end = max(start + 1, tick_at(note.onset_s + note.duration_s))
        key = min(max(round(note.midi), 0), 127)
        alone = bool(note.string and start >= busy_until and note.midi >= 0)
        moves = bends.get(note, np.zeros((0, 2))) if alone else ()
        for index, (after_s, semitones) in enumerate([(0.0, 0.0), *moves]):
            tick = tick_at(note.onset_s + after_s)
            semitones = (note.midi - key + semitones) * alone
            if abs(semitones - wheel) > _SMALLEST_MOVE * bool(index) and (tick < end or not index):
                pitch = min(round((wheel := semitones) / reach * _FULL_BEND), _FULL_BEND - 1)
                yield tick, mido.Message("pitchwheel", pitch=pitch)
            if not index:
                if note.technique:  # MIDI has no message for it
                    yield start, mido.MetaMessage("text", text=note.technique)
                velocity = min(max(round(note.velocity * 127), 1), 127)
                yield start, mido.Message("note_on", note=key, velocity=velocity)
        yield end, mido.Message("note_off", note=key)
        busy_until = max(busy_until, end)
