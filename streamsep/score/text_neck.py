"""What a text tab says of the instrument: its tuning, its capo, and which line is which string."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.pitch_names import parse_pitch
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.files.text import quoted
from streamsep.guitar.tunings import Tuning, named_tunings, parse_tuning
from streamsep.score.text_staves import Staff

_CAPO = re.compile(
    r"(?i)\b(no |without (?:a )?)?capo\b\W*(?:(?:on|at|in|the|fret)\W+)*(\d\d?|[ivx]+\b|[a-z]+)?"
    r"|\b(\d\d?)(?:st|nd|rd|th)? fret capo"
)
_COUNTS = (
    "i ii iii iv v vi vii viii ix x xi xii",
    "one two three four five six seven eight nine",
    "first second third fourth fifth sixth seventh eighth ninth",
)
_TUNING = re.compile(r"(?i)\btun(?:ing|ed?)\b|^\W*(?:drop(?:ped)? \w|\S+ step down)")
_DOWN = {
    1: r"(?:half|1/2|½)(?: a)?[- ](?:step|tone)|semitone",
    2: r"(?:whole|full|one|1)[- ](?:step|tone)",
}


def _letters(staff: Staff) -> list[str]:
    """The notes that name the lines, with no octaves, or nothing. A German H is B."""
    names = [re.sub(r"^\d[ .]?|\d$", "", line.name) for line in staff.lines]
    return [name.capitalize().replace("H", "B") for name in names] if all(names) else []


def _classes(letters: Sequence[str]) -> list[int]:
    return [parse_pitch(f"{letter}4") % 12 for letter in letters]


def high_string_first(staff: Staff) -> Staff:
    """Most strings are a fourth over the next, which shows a staff that is upside down."""
    staff = staff._replace(lines=[line for line in staff.lines if line.name != "?"])
    steps = [(high - low) % 12 for high, low in pairwise(_classes(_letters(staff)))]
    falling = [line.name for line in staff.lines][-2:] == ["2", "1"]
    upside_down = falling or steps.count(7) > steps.count(5) + 1
    return staff._replace(lines=staff.lines[::-1]) if upside_down else staff


def is_bass_staff(staff: Staff) -> bool:
    """Four or five lines are a bass, unless they are named as some of a guitar's strings."""
    classes = _classes(_letters(staff))
    steps = {(high - low) % 12 for high, low in pairwise(classes)}
    return len(staff.lines) in (4, 5) and 4 not in steps


def find_capo(words: Sequence[str]) -> int:
    for found in (found for line in words for found in _CAPO.finditer(line)):
        fret = (found[2] or found[3] or "").lower()
        if found[1] or fret in ("no", "none"):
            return 0
        if fret.isdecimal():
            return int(fret)
        for counts in (text.split() for text in _COUNTS):
            if fret in counts:
                return counts.index(fret) + 1
    return 0


def _parsed(text: str, strings: int) -> Tuning | None:
    with suppress(StreamsepError):
        tuning = parse_tuning(text, strings) if text.strip() else ()
        return tuning if len(tuning) == strings else None
    return None


def _stated_tuning(line: str, usual: Tuning) -> Tuning | None:
    """From words such as `Tuning: Drop D (DADGBe)` or `Tune down 1/2 step`."""
    down = next((n for n, words in _DOWN.items() if re.search(words, line.lower())), 0)
    down *= bool(re.search(r"(?i)down|lower|flat", line))
    words = re.findall(r"[A-Za-z][\w#]*", re.sub(r"(?i)\btun(?:ing|ed?)\b", "", line))[:24]
    runs = (words[a:b] for a in range(len(words)) for b in range(a + 1, len(words) + 1))
    for run in sorted(runs, key=lambda run: -len("".join(run))):
        text = " ".join(run).replace("H", "B") if len(run) == len(usual) else " ".join(run)
        lone_letter = len(text) == 1 and len(words) > 1  # such as the word "a"
        if not lone_letter and (tuning := _parsed(text, len(usual))):
            if tuning[0] == usual[0] or not down:  # "Drop D, half a step down" is both
                return tuple(midi - down for midi in tuning)
            return tuning
    return tuple(midi - down for midi in usual) if down else None


def find_tuning(
    path: Path,
    staves: Sequence[Staff],
    words: Sequence[str],
    is_bass: bool,
    remark: Callable[[str], None],
) -> Tuning:
    """A stated tuning comes first, since many such tabs still name their lines as usual."""
    sizes = Counter(len(staff.lines) for staff in staves if is_bass or len(staff.lines) >= 6)
    strings = max(sizes, key=lambda size: (sizes[size], size), default=len(STANDARD_TUNING))
    if not named_tunings(strings):
        first = next(staff for staff in staves if len(staff.lines) == strings).lines[0].number
        raise StreamsepError(
            f"{path} line {first}: a staff of {strings} lines is no guitar or bass"
        )
    usual = named_tunings(strings)[0].tuning
    whole = (_letters(staff) for staff in staves if len(staff.lines) == strings)
    named = _parsed(" ".join(next(filter(None, whole), [])[::-1]), strings) or usual
    said = [line for line in words if _TUNING.search(line)][:10]
    for line in said:
        if stated := _stated_tuning(line, usual):
            return named if stated == usual else stated
    if said and named == usual and not is_bass and re.match(r"(?i)\W*tuning", said[0]):
        remark(f"{path}: took standard tuning, since {quoted(said[0].strip())} was not understood")
    return named


def strings_of(staff: Staff, tuning: Tuning) -> list[int] | None:
    """The string of each line. A staff may show only some, if it names them."""
    count, names = len(staff.lines), [line.name for line in staff.lines]
    if count == len(tuning):
        return list(range(1, count + 1))
    if all(name.isdigit() and int(name) <= len(tuning) for name in names):
        return [int(name) for name in names]
    classes, firsts = _classes(_letters(staff)), range(len(tuning) - count + 1)
    for usual in (tuning, named_tunings(len(tuning))[0].tuning):
        for first in reversed(firsts) if names == ["E"] else firsts:
            if classes == [midi % 12 for midi in usual[first : first + count]]:
                return list(range(first + 1, first + count + 1))
    return None
