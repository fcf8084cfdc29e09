"""Note names in scientific pitch notation, where C4 is MIDI 60."""

import re
import unicodedata

from streamsep.errors import StreamsepError
from streamsep.files.text import quoted

_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
_ACCIDENTALS = {"": 0, "♮": 0, "#": 1, "♯": 1, "s": 1, "sharp": 1, "b": -1, "♭": -1, "flat": -1}
_ACCIDENTALS |= {"##": 2, "♯♯": 2, "x": 2, "𝄪": 2, "bb": -2, "♭♭": -2, "𝄫": -2}
_PITCH = re.compile(rf"([a-g])(?:[ -]?({'|'.join(filter(None, _ACCIDENTALS))}))? ?(-1|[0-9])")


def parse_pitch(name: str) -> int:
    """The MIDI number of `Eb2`, `D#2`, `E♭2` or `Ds2`, in either letter case."""
    plain = unicodedata.normalize("NFKC", str(name)).replace("\ufe0f", "").strip().lower()
    if match := _PITCH.fullmatch(plain):
        letter, accidental, octave = match.groups("")
        midi = _NAMES.index(letter.upper()) + _ACCIDENTALS[accidental] + 12 * (int(octave) + 1)
        if 0 <= midi <= 127:
            return midi
    raise StreamsepError(f"{quoted(name)} is not a note with its octave, such as E2, Eb2 or D#2")


def pitch_name(midi: float, *, octave: bool = True) -> str:
    """The nearest note, spelled as guitarists usually do."""
    number, step = divmod(round(midi), 12)
    return f"{_NAMES[step]}{number - 1}" if octave else _NAMES[step]
