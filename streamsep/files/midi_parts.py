"""Find the guitar among the instruments of a MIDI file or a score."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.midi_playback import Heard
from streamsep.files.text import quoted

STRING_TRACK = re.compile(r"(?:string|source) ?([1-9]\d?)(?: \(([a-g][#b]?\d)\))?", re.IGNORECASE)
_DRUMS = 9
_OVERLAP_S, _OVERLAPS = 0.06, 0.05  # legato may overlap this much, and this share of notes by more
_TUNED_DOWN = 5  # semitones; a part that often goes further under the lowest string is a bass
_OFTEN = 0.05  # of its notes
_MOST_LISTED = 16
# General MIDI has eight programs of each.
_FAMILIES = (
    *("piano", "mallets", "organ", "guitar", "bass", "strings", "ensemble", "brass", "reed"),
    *("flute", "synth lead", "synth pad", "synth effect", "folk", "percussion", "sound effect"),
)
# The first that a track's name holds counts, so a bass guitar is a bass.
_WORDS = {
    "drums": r"drum|perc",
    "bass": r"(?<![a-z])(bass[eo]?|bajo|baixo)(?![a-z])",
    "guitar": r"guit|gitar|chitarr|gtr|viol[aã]o|ギター|гитар|吉他",
    "other": r"vocal|vox|voice|choir|piano|keys|keyboard|organ|synth|strings|flute|oboe|clarinet"
    r"|bassoon|sax|trumpet|trombone|horn|brass|violin|viola|cello",
}


class _Part(NamedTuple):
    name: str
    program: int | None
    kind: str | None  # None if nothing tells
    heard: list[Heard]

    def title(self) -> str:
        sound = _FAMILIES[self.program // 8] if self.program is not None else "notes"
        sound = "drums" if self.kind == "drums" else sound
        return quoted(self.name) if self.name else f"{sound} on channel {self.heard[0].channel + 1}"


def track_name(track: Any) -> str:
    names = (m.name for m in track if m.type == "instrument_name")
    name = track.name or next(names, "")
    with suppress(UnicodeError):  # mido reads all text as Latin-1
        name = name.encode("latin-1").decode()
    return name.strip(" \t\r\n\0")


def is_monophonic(heard: Sequence[Heard]) -> bool:
    """Whether each channel plays one note at a time. The notes are in order of onset."""
    ends_s, overlaps = [0.0] * 16, 0
    for h in heard:
        overlaps += ends_s[h.channel] > h.note.onset_s + min(_OVERLAP_S, h.note.duration_s / 2)
        ends_s[h.channel] = h.end_s
    return overlaps <= _OVERLAPS * len(heard)


def choose_part(
    path: Path,
    heard: list[Heard],
    names: Sequence[str],
    tuning: Sequence[int] | None,
    wish: str | None,
    remark: Callable[[str], None],
) -> list[Heard]:
    """The notes of the instrument that has this tuning, or of the tracks that `wish` names."""
    parts = dict(enumerate(_parts(heard, names, tuning), 1))

    def listed(numbers: Sequence[int]) -> str:
        titles = [f"{number} ({parts[number].title()})" for number in numbers[:_MOST_LISTED]]
        return ", ".join(titles + ["..."] * (len(numbers) > _MOST_LISTED)) or "none"

    wanted = "bass" if tuning and max(tuning) < 52 else "guitar"
    if wish is not None:
        taken = _wished(parts, wish)
        problem = f"{path} has no track {quoted(wish)}; its tracks are"
    else:
        taken = _likeliest(parts, wanted if tuning else None)
        problem = f"no track of {path} looks like a {wanted}; choose with --track from"
    if not taken and (parts or wish is not None):
        raise StreamsepError(f"{problem} {listed(list(parts))}")
    if others := [number for number in parts if number not in taken]:
        advice = f"; --track can choose {listed(others)}" * (wish is None)
        remark(f"{path}: took track{'s' * (len(taken) > 1)} {listed(taken)}{advice}")
    return _notes_of([parts[number] for number in taken])


def _notes_of(parts: Sequence[_Part]) -> list[Heard]:
    return sorted((h for part in parts for h in part.heard), key=lambda h: h.note.onset_s)


def _parts(heard: list[Heard], names: Sequence[str], tuning: Sequence[int] | None) -> list[_Part]:
    """A part for each sound of each track. Where all is in one track, one for each channel."""
    lanes: dict[tuple[int, int], list[Heard]] = defaultdict(list)
    for h in heard:
        lanes[h.track, h.zone[0] if h.zone else h.channel].append(h)
    one_track = len({track for track, _ in lanes}) == 1
    groups: dict[tuple[int, int | None, bool, int], list[Heard]] = defaultdict(list)
    for (track, channel), lane in sorted(lanes.items()):
        drums = channel == _DRUMS and not lane[0].zone and not STRING_TRACK.fullmatch(names[track])
        groups[track, mode(h.program for h in lane), drums, channel * one_track] += lane
    parts, sharing = [], Counter(track for track, *_ in groups)
    for (track, program, drums, _), notes in groups.items():
        # A track with several instruments is named after the song.
        own = sharing[track] == 1 or STRING_TRACK.fullmatch(names[track])
        name = names[track] if own else ""
        kind = "drums" if drums else _kind(name, program, notes, tuning)
        parts.append(_Part(name, program, kind, notes))
    return parts


def _kind(
    name: str, program: int | None, heard: list[Heard], tuning: Sequence[int] | None
) -> str | None:
    """The name counts first: tablature editors give the singer a guitar's program."""
    for kind, words in _WORDS.items():
        if re.search(words, name.casefold()):
            return kind
    if program:  # many programs write 0, the piano, for any instrument
        return _FAMILIES[program // 8]
    low = sum(h.note.midi < min(tuning) - _TUNED_DOWN for h in heard) if tuning else 0
    return "bass" if low > _OFTEN * len(heard) else None


def _wished(parts: dict[int, _Part], wish: str) -> list[int]:
    """Numbers, or a name or a piece of one, or `all`."""
    text = wish.strip().casefold()
    if re.fullmatch(r"[0-9]{1,5}( *, *[0-9]{1,5})*", text):
        numbers = sorted({int(word) for word in text.split(",")})
        return numbers if set(numbers) <= set(parts) else []
    if whole := [number for number, part in parts.items() if text == part.name.casefold() != ""]:
        return whole
    titles = {number: (part.name or part.title()).casefold() for number, part in parts.items()}
    return [number for number in parts if text == "all" or (text and text in titles[number])]


def _likeliest(parts: dict[int, _Part], wanted: str | None) -> list[int]:
    """With nothing `wanted`, every part is a source."""
    pitched = [n for n, part in parts.items() if part.kind != "drums"] or list(parts)
    strings = [n for n in pitched if STRING_TRACK.fullmatch(parts[n].name)]
    if wanted is None or len(pitched) < 2:
        return pitched
    if strings:  # a written file has those with no string under "Notes"
        return [n for n in pitched if n in strings or parts[n].name == "Notes" or not parts[n].kind]
    possible = [n for n in pitched if parts[n].kind in (wanted, None)]
    # A score may have the same guitar twice: in notation, and as tablature.
    possible = [n for n in possible if any(h.note.string for h in parts[n].heard)] or possible
    if _are_one_instrument([parts[n] for n in possible or pitched]):
        return possible or pitched
    certain = [n for n in possible if parts[n].kind]
    return [max(certain, key=lambda n: len(parts[n].heard))] if certain else possible


def _are_one_instrument(parts: Sequence[_Part]) -> bool:
    """A MIDI guitar's strings have one sound, and at least two of three other signs."""
    heard = _notes_of(parts)
    monophonic, many = is_monophonic(heard), len({h.channel for h in heard}) >= 3
    programs = {part.program for part in parts}
    if monophonic and many:  # the program may have been sent on the first channel only
        programs.discard(None)
    one_name = len({part.name for part in parts}) == 1
    return len(programs) <= 1 and monophonic + many + one_name >= 2
