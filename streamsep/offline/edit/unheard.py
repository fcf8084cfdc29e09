"""A row may name a note of a chord that was not heard, most often one that doubles another.

The row is evidence that the string was played, so that string is listened to once more.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from streamsep.bank.model import Bank
from streamsep.files.edits import Edit
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array
from streamsep.offline.edit.changes import NEAR_S, named_note
from streamsep.offline.intonation import own_partials, with_cents
from streamsep.offline.naming import describe
from streamsep.score.listening import excerpts

_CHORD, _REACH = 3, 4  # notes; and frets from the first finger to the last
_PLAINLY_THERE = 4.5  # partials of its own, of eight


def _guesses(chord: Sequence[PlayedNote], edit: Edit, neck: Instrument) -> list[PlayedNote]:
    """What the hand that holds the chord could play on the row's string, the handiest first."""
    held = [note.fret for note in chord if note.fret and note.fret > neck.capo] or [neck.capo + 1]
    frets = [f for f in neck.playable_frets if max(held) - _REACH <= f <= min(held) + _REACH]
    frets = sorted({*frets, neck.capo}, key=lambda fret: abs(fret - np.mean(held)))
    ordered = sorted(chord, key=lambda note: note.string or 0)
    strings, onsets_s = [n.string or 0 for n in ordered], [n.onset_s for n in ordered]
    onset_s = float(np.interp(edit.string, strings, onsets_s))
    duration_s = float(np.median([note.onset_s + note.duration_s for note in chord])) - onset_s
    open_midi = neck.tuning[edit.string - 1]
    return [PlayedNote(onset_s, duration_s, edit.string, f, open_midi + f) for f in frets]


def _likeliest(
    guesses: Sequence[PlayedNote], sounding: Sequence[PlayedNote], excerpt: Array, bank: Bank
) -> PlayedNote | None:
    """One with partials of its own; or, between two strummed strings, one that can have none."""
    own = own_partials(guesses, sounding, excerpt, bank)
    if max(own) >= _PLAINLY_THERE:
        return guesses[int(np.argmax(own))]
    string = guesses[0].string or 0
    if not {string - 1, string + 1} <= {note.string for note in sounding}:
        return None
    hidden = {round(note.midi) + interval for note in sounding for interval in (12, 19, 24)}
    doubling = [(count, -i) for i, count in enumerate(own) if guesses[i].midi in hidden]
    return guesses[-max(doubling)[1]] if doubling else None


def with_unheard(
    notes: Sequence[PlayedNote],
    edits: Iterable[Edit],
    chunks: Callable[[], Iterable[Array]],
    bank: Bank,
    remark: Callable[[str], None],
) -> list[PlayedNote]:
    """`chunks` reads the recording at `listening.RATE`."""
    neck, result, sought = bank.instrument, list(notes), []
    for edit in edits:
        chord = [n for n in notes if abs(n.onset_s - edit.onset_s) < NEAR_S < n.duration_s / 2]
        on_neck = neck and edit.string <= len(neck.tuning)
        if neck and on_neck and len(chord) >= _CHORD and not named_note(notes, edit):
            sought.append((_guesses(chord, edit, neck), edit))
    sought.sort(key=lambda each: each[0][0].onset_s)
    spans_s = [(first.onset_s, first.onset_s + 1) for (first, *_), _ in sought]
    for (guesses, edit), excerpt in zip(sought, excerpts(chunks(), spans_s), strict=True):
        now_s = guesses[0].onset_s + NEAR_S
        sounding = [n for n in result if n.onset_s < now_s < n.onset_s + n.duration_s]
        free = edit.string not in {note.string for note in sounding}
        if free and (found := _likeliest(guesses, sounding, excerpt, bank)):
            result.append(found)
            remark(
                f"{edit.where} names a note that was not heard; it is taken to be {describe(found)}"
            )
    if len(result) == len(notes):
        return result
    return with_cents(sorted(result, key=lambda note: note.onset_s), chunks(), bank)
