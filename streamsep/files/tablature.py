"""Plain-text tablature, spaced by time."""

from collections.abc import Sequence

from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote, fret_of

_WIDTH = 80
_STRUM_GAP_S = 0.04  # notes that follow each other this closely on different strings are a chord
_DASH_S = 0.125
_MOST_DASHES = 8


def note_label(note: PlayedNote, tuning: Sequence[int] | None) -> str:
    """The fret, or else the note's name, or `x` for a sound with no pitch."""
    fret = fret_of(note.midi, note.string, tuning) if note.fret is None else note.fret
    if fret is not None:
        return str(fret)
    return pitch_name(note.midi) if note.midi >= 0 else "x"


def chords(notes: Sequence[PlayedNote]) -> list[list[PlayedNote]]:
    """Group notes, given in order of onset, that were struck together."""
    groups: list[list[PlayedNote]] = []
    for note in notes:
        last = groups[-1] if groups else []
        close = last and note.onset_s - last[-1].onset_s <= _STRUM_GAP_S
        if close and all(other.string != note.string for other in last):
            last.append(note)
        else:
            groups.append([note])
    return groups


def clock(seconds: float, decimals: int = 0) -> str:
    """`1:05`, `1:05.2` or `1:01:05`."""
    minutes, rest = divmod(round(seconds, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"


def tablature_text(notes: Sequence[PlayedNote], tuning: Sequence[int] | None) -> str:
    """Staves of at most 80 characters, each under the time of its first note."""
    names = _line_names(notes, tuning)
    margin = max(map(len, names.values()))
    room = _WIDTH - margin - len("|-|")
    groups = chords(notes)
    staves: list[tuple[float, dict[int | None, str]]] = []
    for index, chord in enumerate(groups):
        labels = {note.string: note_label(note, tuning) for note in chord}
        gap_s = groups[min(index + 1, len(groups) - 1)][0].onset_s - chord[0].onset_s
        width = max(map(len, labels.values())) + min(max(round(gap_s / _DASH_S), 1), _MOST_DASHES)
        if not staves or len(staves[-1][1][1]) + width > room:
            staves.append((chord[0].onset_s, dict.fromkeys(names, "")))
        for string in names:
            staves[-1][1][string] += labels.get(string, "").ljust(width, "-")
    paragraphs = [f"Tuning: {' '.join(map(pitch_name, reversed(tuning)))}"] if tuning else []
    for onset_s, lines in staves or [(0.0, dict.fromkeys(names, ""))]:
        drawn = (f"{names[string]:{margin}}|-{line}|" for string, line in lines.items())
        paragraphs.append("\n".join((clock(onset_s, 1), *drawn)))
    return "\n\n".join(paragraphs) + "\n"


def _line_names(notes: Sequence[PlayedNote], tuning: Sequence[int] | None) -> dict[int | None, str]:
    letters = [pitch_name(midi, octave=False) for midi in tuning or ()]
    if letters and letters[0] in letters[1:]:
        letters[0] = letters[0].lower()
    fretted = 6 if not tuning and any(note.fret is not None for note in notes) else 1
    count = max(len(letters), fretted, *(note.string or 0 for note in notes))
    names: dict[int | None, str] = {n: str(n) for n in range(1, count + 1)}
    names.update(enumerate(letters, 1))
    if any(note.string is None for note in notes):
        names[None] = "?"
    return names
