"""From the decoder's candidates to the notes that were heard, which are not yet on strings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.tracking.beam import NONE
from streamsep.files.played_note import TECHNIQUES, PlayedNote
from streamsep.kernels.types import Array
from streamsep.offline.studio import survey
from streamsep.offline.studio.hindsight import LATE_FRAMES

_STRUCK = 0.1  # the least mass of an onset; a certain one has three
_UNSTRUCK_FRAMES = 2  # for which a candidate with no onset has sounded before it starts
_HOPELESS = 0.05  # a candidate that is less likely to be real would only crowd the beam
_SHORTEST_S = 0.04
_GAP_S = 0.05  # a note that flickers is joined across this
_FORGIVEN_S = 0.07
_EXACT_S = 0.01  # given onsets that agree this well with the heard ones are better than they are


class HeardNote(NamedTuple):
    onset_s: float
    end_s: float
    midi: int
    confidence: float  # the chance that it is real, by its sound alone
    legato: float
    struck: bool  # an onset was heard
    amplitude: float
    technique: str
    evidence: Array  # the judge's, in nats


def _heard_note(record: Array, *, judged: bool) -> HeardNote:
    """An ensemble's candidates have no judge, so there the pitch network's word counts."""
    evidence, struck = record[survey.EVIDENCE :], bool(record[survey.ONSET_MASS] > _STRUCK)
    start = record[survey.FIRST] - _UNSTRUCK_FRAMES
    if struck:
        start = record[survey.ONSET_MOMENT] / record[survey.ONSET_MASS]
    onset_s = max((start - LATE_FRAMES - 0.5) * HOP_S, 0.0)
    end_s = max((record[survey.LAST] - LATE_FRAMES + 0.5) * HOP_S, onset_s + HOP_S)
    lasts = end_s - onset_s > _SHORTEST_S * (1 if struck else 2)
    return HeardNote(
        onset_s=float(onset_s),
        end_s=float(end_s),
        midi=int(record[survey.MIDI]),
        confidence=float(1 - np.exp(evidence[NONE]) if judged else record[survey.PRESENCE] * lasts),
        legato=float(max(record[survey.LEGATO], not struck)),
        struck=struck,
        amplitude=float(record[survey.AMPLITUDE]),
        technique=("", *TECHNIQUES)[int(record[survey.TECHNIQUE])],
        evidence=evidence,
    )


def hear_notes(records: Array, *, judged: bool) -> list[HeardNote]:
    """In order of onset. A candidate that was no new pluck only prolongs the note at its pitch."""
    notes: list[HeardNote] = []
    latest: dict[int, int] = {}  # the note last heard at each pitch, as an index
    heard = (_heard_note(record, judged=judged) for record in records)
    for note in sorted(heard, key=lambda note: (note.onset_s, note.midi)):
        index = latest.get(note.midi, -1)
        if index >= 0 and note.onset_s < (old := notes[index]).end_s + _GAP_S:
            if not note.struck or note.confidence < 0.5:
                overlaps = note.onset_s < old.end_s or note.confidence >= 0.5
                notes[index] = old._replace(end_s=max(old.end_s, note.end_s * overlaps))
                continue
            notes[index] = old._replace(end_s=min(old.end_s, note.onset_s))
        if note.confidence > _HOPELESS:
            latest[note.midi] = len(notes)
            notes.append(note)
    return notes


def align(given: Sequence[PlayedNote], heard: Sequence[HeardNote]) -> list[PlayedNote]:
    """Move given notes to where they are heard, unless their own timing is the better."""
    by_pitch: dict[int, list[HeardNote]] = defaultdict(list)
    for note in heard:
        by_pitch[note.midi] += [note] * note.struck
    times = {
        midi: np.array([note[:2] for note in notes]) for midi, notes in by_pitch.items() if notes
    }
    late = np.full((len(given), 2), np.nan)
    for index, told in enumerate(given):
        apart = times.get(round(told.midi), np.full((1, 2), np.inf))
        apart = apart - (told.onset_s, told.onset_s + told.duration_s)
        nearest = apart[np.abs(apart[:, 0]).argmin()]
        if abs(nearest[0]) < _FORGIVEN_S:
            late[index] = nearest[0], nearest[1] if abs(nearest[1]) < _FORGIVEN_S else np.nan
    onsets = late[:, 0][np.isfinite(late[:, 0])]
    shift_s = float(np.median(onsets)) if len(onsets) else 0.0
    if not len(onsets) or np.median(np.abs(onsets - shift_s)) < _EXACT_S:
        keep = np.abs(late[:, 0] - shift_s) > 3 * _EXACT_S  # but for the odd note that is far off
        late[~keep] = shift_s if abs(shift_s) > _EXACT_S else 0.0
    moved = []
    for told, (onset_s, end_s) in zip(given, late, strict=True):
        onset_s = shift_s if np.isnan(onset_s) else onset_s
        longer_s = 0.0 if np.isnan(end_s) else end_s - onset_s
        duration_s = max(told.duration_s + longer_s, min(told.duration_s, _SHORTEST_S))
        moved.append(told._replace(onset_s=max(told.onset_s + onset_s, 0.0), duration_s=duration_s))
    return moved
