"""Tunings as players name and spell them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch, pitch_name
from streamsep.files.text import quoted

Tuning = tuple[int, ...]  # MIDI numbers of the open strings, from string 1, the highest

MOST_DOWN, MOST_UP = 7, 4  # semitones that a string is taken to be from its usual pitch


class Named(NamedTuple):
    names: tuple[str, ...]  # the first is the one that is shown
    tuning: Tuning
    rarity: float  # nats against standard tuning: a judgement of how often it is met


def _named(names: str, notes: str, rarity: float) -> Named:
    return Named(tuple(names.split()), tuple(map(parse_pitch, notes.split()))[::-1], rarity)


# Standard comes first for each number of strings. Four and five are basses.
NAMED = (
    _named("standard e six-string", "E2 A2 D3 G3 B3 E4", 0),
    _named("eb d# half-step-down", "Eb2 Ab2 Db3 Gb3 Bb3 Eb4", 2),
    _named("d whole-step-down", "D2 G2 C3 F3 A3 D4", 4),
    _named("c# db", "C#2 F#2 B2 E3 G#3 C#4", 6),
    _named("c", "C2 F2 Bb2 Eb3 G3 C4", 5),
    _named("b baritone", "B1 E2 A2 D3 F#3 B3", 6),
    _named("drop-d", "D2 A2 D3 G3 B3 E4", 2),
    _named("drop-c# drop-db", "C#2 G#2 C#3 F#3 A#3 D#4", 4),
    _named("drop-c", "C2 G2 C3 F3 A3 D4", 3),
    _named("drop-b", "B1 F#2 B2 E3 G#3 C#4", 5),
    _named("drop-bb drop-a#", "Bb1 F2 Bb2 Eb3 G3 C4", 6),
    _named("drop-a", "A1 E2 A2 D3 F#3 B3", 6),
    _named("double-drop-d", "D2 A2 D3 G3 B3 D4", 6),
    _named("dadgad", "D2 A2 D3 G3 A3 D4", 4),
    _named("open-g", "D2 G2 D3 G3 B3 D4", 4),
    _named("open-d", "D2 A2 D3 F#3 A3 D4", 5),
    _named("open-e", "E2 B2 E3 G#3 B3 E4", 6),
    _named("open-a", "E2 A2 E3 A3 C#4 E4", 7),
    _named("open-c", "C2 G2 C3 G3 C4 E4", 7),
    _named("standard b seven-string", "B1 E2 A2 D3 G3 B3 E4", 0),
    _named("bb a# eb half-step-down", "Bb1 Eb2 Ab2 Db3 Gb3 Bb3 Eb4", 3),
    _named("a d whole-step-down", "A1 D2 G2 C3 F3 A3 D4", 4),
    _named("drop-a", "A1 E2 A2 D3 G3 B3 E4", 2),
    _named("drop-g# drop-ab", "G#1 D#2 G#2 C#3 F#3 A#3 D#4", 4),
    _named("drop-g", "G1 D2 G2 C3 F3 A3 D4", 4),
    _named("standard f# eight-string", "F#1 B1 E2 A2 D3 G3 B3 E4", 0),
    _named("f eb half-step-down", "F1 Bb1 Eb2 Ab2 Db3 Gb3 Bb3 Eb4", 3),
    _named("drop-e", "E1 B1 E2 A2 D3 G3 B3 E4", 2),
    _named("standard e", "E1 A1 D2 G2", 0),
    _named("eb d# half-step-down", "Eb1 Ab1 Db2 Gb2", 2),
    _named("d whole-step-down", "D1 G1 C2 F2", 4),
    _named("drop-d", "D1 A1 D2 G2", 2),
    _named("drop-c", "C1 G1 C2 F2", 4),
    _named("standard b five-string", "B0 E1 A1 D2 G2", 0),
)


def named_tunings(strings: int) -> list[Named]:
    return [named for named in NAMED if len(named.tuning) == strings]


def _key(name: str) -> str:
    """`E flat standard`, `E♭` and `eb` are one name."""
    key = re.sub(r"[\s_-]", "", name.lower()).removesuffix("tuning")
    key = key.replace("flat", "b").replace("sharp", "#").replace("dropped", "drop")
    return key.removesuffix("standard") or key


def _placed(letters: Sequence[str], usual: Tuning) -> Tuning:
    """Notes with no octave, each put near the usual pitch of its string."""
    return tuple(
        midi - MOST_DOWN + (parse_pitch(f"{letter}4") - midi + MOST_DOWN) % 12
        for letter, midi in zip(letters, usual, strict=True)
    )


def _readings(text: str, strings: int) -> Iterator[tuple[bool, int, Tuning]]:
    """What `DADGAD` or `eadgbe` may mean, where `b` may be a flat. The likeliest sorts first."""
    for note in ("[A-Ga-g][#b]?", "[A-Ga-g]#?"):
        letters = re.findall(note, text)
        if text in ("".join(letters), " ".join(letters)):
            for usual in (named.tuning for named in named_tunings(len(letters))[:1]):
                for tuning in (_placed(order, usual) for order in (letters[::-1], letters)):
                    # All the strings go down together more often than one goes far.
                    shifts = [a - b for a, b in zip(tuning, usual, strict=True)]
                    yield len(tuning) != strings, max(shifts) - min(shifts), tuning


def parse_tuning(text: str, strings: int = 6) -> Tuning:
    """A name, or notes from either side. A name is first sought for this number of `strings`."""
    plain = unicodedata.normalize("NFKC", text).replace("♭", "b").replace("♯", "#")
    for named in (*named_tunings(strings), *NAMED):
        if _key(plain) in map(_key, named.names):
            return named.tuning
    words = re.sub(r"[\s,;/\ufe0f]+|[-\u2013](?=[A-Ga-g])", " ", plain).strip()
    if re.search(r"\d", words):
        tuning = tuple(map(parse_pitch, re.sub(r"(?<=\d)(?=[A-Ga-g])", " ", words).split()))
        return tuning[::-1] if tuning[0] < tuning[-1] else tuning
    if readings := sorted(_readings(words, strings)):
        return readings[0][-1]
    names = [named.names[0] for named in named_tunings(strings) or named_tunings(6)]
    close = get_close_matches(plain.lower(), names, 1)
    advice = f'did you mean "{close[0]}"?' if close else f"there are {', '.join(names)}"
    raise StreamsepError(
        f'there is no tuning {quoted(text)}; {advice} (or give notes, such as "D2 A2 D3 G3 B3 E4")'
    )


def tuning_name(tuning: Tuning) -> str:
    """What `parse_tuning` takes for it, on an instrument with as many strings."""
    names = [named.names[0] for named in NAMED if named.tuning == tuning]
    return names[0] if names else ",".join(map(pitch_name, tuning[::-1]))


def describe_tuning(tuning: Tuning) -> str:
    """Such as `drop-d tuning (D A D G B E)`."""
    name = tuning_name(tuning)
    notes = " ".join(pitch_name(midi, octave=False) for midi in tuning[::-1])
    if any(named.tuning == tuning for named in NAMED):
        return f"{name} tuning ({notes})"
    return f"the tuning {name.replace(',', ' ')}"
