"""From the pitches' chances to notes, which are not yet on strings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.tracking.onsets import HIGHEST_BEND, LOWEST_BEND, SLID
from streamsep.files.notes import PlayedNote
from streamsep.kernels.types import Array

_SOUNDING = 0.4  # a note lasts while it is this likely to sound...
_STARTING = 0.1  # ...and an onset is weighed while it is this likely
_CLEAR_ONSET = 1.0  # frames' worth of chance that make an onset; a certain one has three
_APART_FRAMES = 5  # two onsets of one pitch are further apart; 16 picks a second are 7.8
_SHORTEST_S = 0.04
_GAP_S = 0.05  # a note that flickers, or bends to the next pitch, is joined across this
_PASSING_S = 0.07  # a slide leaves a pitch sooner than this, unless it has arrived
_ATTACK_S = 0.03, 0.05  # a note is alone if all others have ended, or not begun, this far into it
_FORGIVEN_S = 0.07
_EXACT_S = 0.01  # given onsets that agree this well with the heard ones are better than they are


class HeardNote(NamedTuple):
    onset_s: float
    end_s: float
    midi: int
    confidence: float
    legato: float
    struck: bool  # an onset was heard


def _runs(chances: Iterable[Array]) -> Iterator[tuple[int, int, Array]]:
    """For each stretch in which a pitch sounds or starts: its row, first frame and (frames, 3)."""
    running: dict[int, list[list[float]]] = {}
    for frame, now in enumerate(chain(chances, [np.zeros((3, 0))])):
        rows = np.flatnonzero((now[0] > _SOUNDING) | (now[1] > _STARTING)).tolist()
        for row in rows:
            running.setdefault(row, []).append(now[:, row].tolist())
        for row in sorted(running.keys() - rows):
            run = running.pop(row)
            yield row, frame - len(run), np.array(run)


def _onsets(starting: Array) -> list[float]:
    """The middle of each bump, in frames."""
    mass, found = np.convolve(starting, np.ones(5))[2:-2], []
    while mass.max() > _CLEAR_ONSET:
        top = int(mass.argmax())
        around = np.arange(max(top - 3, 0), min(top + 4, len(mass)))
        found.append(float(np.average(around, weights=starting[around] ** 2)))
        mass[max(top - _APART_FRAMES, 0) : top + _APART_FRAMES + 1] = 0
    return sorted(found)


def _notes_of_run(midi: int, first: int, run: Array) -> Iterator[HeardNote]:
    sounding, onsets = np.flatnonzero(run[:, 0] > _SOUNDING), _onsets(run[:, 1])
    if not len(sounding):
        return
    edges = onsets if onsets and onsets[0] < sounding[0] + 5 else [sounding[0], *onsets]
    for start, stop in pairwise([*edges, sounding[-1] + 1]):
        body = run[int(start) + 1 : int(stop)]
        if len(body):
            onset_s, end_s = ((first + frame + 0.5) * HOP_S for frame in (start, stop))
            yield HeardNote(
                onset_s, end_s, midi, body[:, 0].mean(), body[:5, 2].mean(), start in onsets
            )


def hear_notes(chances: Iterable[Array], lowest_midi: int, *, bends: bool) -> list[HeardNote]:
    parts = (_notes_of_run(lowest_midi + row, *run) for row, *run in _runs(chances))  # type: ignore[arg-type]
    notes: list[HeardNote] = []
    latest: dict[int, int] = {}  # the note last heard at each pitch, as an index
    for part in sorted(chain.from_iterable(parts)):
        for step in () if part.struck else (0, -1, 1) if bends else (0,):
            index = latest.get(part.midi + step, -1)
            ended = index >= 0 and abs(part.onset_s - notes[index].end_s) < _GAP_S
            passing = part.end_s - part.onset_s < _PASSING_S
            if ended and (passing or LOWEST_BEND <= part.midi - notes[index].midi <= HIGHEST_BEND):
                notes[index] = notes[index]._replace(end_s=part.end_s)
                latest[part.midi] = latest.pop(part.midi + step)
                break
            part = part._replace(legato=SLID) if ended else part
        else:
            latest[part.midi] = len(notes)
            notes.append(part)
    return [n for n in notes if n.end_s - n.onset_s > _SHORTEST_S * (1 if n.struck else 2)]


def plucked_alone(notes: Sequence[HeardNote]) -> Array:
    """Whether each was struck while no other sounded. They are in order of onset."""
    onsets_s, ends_s = np.reshape([note[:2] for note in notes], (-1, 2)).T
    ended = np.searchsorted(np.sort(ends_s), onsets_s + _ATTACK_S[0])
    begun = np.searchsorted(onsets_s, onsets_s + _ATTACK_S[1])
    return (begun - ended == 1) & np.array([note.struck for note in notes], bool)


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
