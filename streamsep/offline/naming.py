"""Which note a row means by its time, and what to say when it means none."""

from collections.abc import Sequence

from streamsep.files.pitch_names import pitch_name
from streamsep.files.played_note import PlayedNote

_ANOTHER_STRING_S = 0.1  # a note on another string counts as this much further off


def describe(note: PlayedNote) -> str:
    fret = "" if note.fret is None else f", fret {note.fret}"
    return f"{pitch_name(round(note.midi))} at {note.onset_s:.2f} s on string {note.string}{fret}"


def no_such_note(notes: Sequence[PlayedNote], onset_s: float, string: int | None) -> str:
    """A message that names the nearest note, and the nearest on the string if that is another."""
    missing = f"no note starts at {onset_s:g} s" + f" on string {string}" * bool(string)
    if not notes:
        return f"{missing}; none was heard at all"

    def distance_s(note: PlayedNote) -> float:
        return abs(note.onset_s - onset_s) + _ANOTHER_STRING_S * (note.string != string)

    nearest = min(notes, key=distance_s)
    own = min((n for n in notes if n.string == string), key=distance_s, default=nearest)
    also = f", and on that string {describe(own)}" * (own != nearest)
    return f"{missing}; the nearest is {describe(nearest)}{also}"
