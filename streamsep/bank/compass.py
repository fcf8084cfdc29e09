"""Which notes a source gets, beyond those that were heard."""

import re
from collections.abc import Collection

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch, pitch_name

LOWEST_MIDI, HIGHEST_MIDI = 21, 108  # the piano's
_MARGIN = 5  # semitones on each side, for an instrument that is not listed
_SLACK = 2  # a player may reach this far past a listed compass
# As they sound. "saxophone" spans the tenor and the alto.
_COMPASSES = {
    "bassoon": ("Bb1", "Eb5"),
    "cello": ("C2", "A5"),
    "clarinet": ("D3", "G6"),
    "flute": ("C4", "C7"),
    "horn": ("B1", "F5"),
    "oboe": ("Bb3", "G6"),
    "sax": ("Ab2", "A5"),
    "saxophone": ("Ab2", "A5"),
    "trombone": ("E2", "D5"),
    "trumpet": ("E3", "C6"),
    "tuba": ("D1", "F4"),
    "viola": ("C3", "E6"),
    "violin": ("G3", "C7"),
}


def compass_between(lowest: int, highest: int) -> range:
    if not LOWEST_MIDI <= lowest <= highest <= HIGHEST_MIDI:
        raise StreamsepError(
            f"the range {pitch_name(lowest)} to {pitch_name(highest)} must rise, "
            f"and lie within {pitch_name(LOWEST_MIDI)} to {pitch_name(HIGHEST_MIDI)}"
        )
    return range(lowest, highest + 1)


def usual_compass(name: str, heard: Collection[int]) -> range:
    """That of the instrument in `name` if the notes fit it, or else the notes with a margin."""
    low, high = min(heard), max(heard)
    for word in re.findall("[a-z]+", name.lower()):
        if word in _COMPASSES:
            lowest, highest = map(parse_pitch, _COMPASSES[word])
            if lowest - _SLACK <= low and high <= highest + _SLACK:
                return range(min(low, lowest), max(high, highest) + 1)
    return range(max(low - _MARGIN, LOWEST_MIDI), min(high + _MARGIN, HIGHEST_MIDI) + 1)
