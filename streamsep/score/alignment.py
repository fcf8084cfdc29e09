"""Move a tab's notes to where they are heard in a recording.

A beam search gives each heard stroke a written one, or none. Every path carries its own tempo, and
may jump, at a cost, to any place in the tab: that forgives a repeat left out or added, a false
start, and a take of only a part.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from streamsep.files.played_note import PlayedNote
from streamsep.kernels.types import Array
from streamsep.score.playing import Playback
from streamsep.score.strokes import Stroke, stroke_times, strokes

# Log odds.
_SHARED, _UNWRITTEN, _UNHEARD = 2.4, -1.0, -0.6  # a pitch of a stroke
_OCTAVE = 0.4  # what a pitch an octave off counts for
_EXTRA, _SKIPPED = -1.2, -1.3  # a stroke
_JUMP, _OFF_THE_BAR, _LATE_START = -9.0, -2.0, -3.0
_IN_TIME, _OUT_OF_TIME = 0.25, -4.5  # the first is the scatter in seconds that is worth nothing
_SPACING = 0.15  # what the spacing of a text tab counts for, beside a written rhythm
_SCATTER_S, _SCATTER = 0.035, 0.09  # of a gap between strokes; and a share of it
_PACE_S, _PACE_MEMORY = 0.4, 0.9  # the tab's tempo counts as so much playing; what a stroke keeps
_STEPS = np.arange(9)  # through the written strokes; 0 is the rest of a slow strum
_SAME_STROKE_S = 0.15
_WIDTH, _JUMPS = 120, 40
_NEAR_S = 0.12  # a heard note of a written one's pitch is that note, this near to its time
_NEAR_FRETS = 2  # a wrong note is taken to be on the written string, this near to its fret
_SURE = 0.6  # the confidence at which a heard note that is not written is kept


class Alignment(NamedTuple):
    notes: list[PlayedNote]
    found: float  # the share of the heard notes that the tab has


class _Paths(NamedTuple):
    score: Array
    place: Array  # the written stroke that was matched last, or -1
    time_s: Array  # and when that was heard
    played_s: Array  # recent time in the recording...
    written_s: Array  # ...and in the tab
    parent: Array
    step: Array  # as in _STEPS, or -1 for an extra stroke, or -2 for a jump


def _extend(
    old: _Paths, time_s: float, fits: Array, written_s: Array, landing: Array, *, timed: bool
) -> _Paths:
    count, rows = len(written_s), np.arange(len(old.score))
    place = old.place[:, None] + _STEPS
    possible = (place < count) & (old.place >= 0)[:, None]
    place = place.clip(0, count - 1)
    gap_s, ahead_s = (time_s - old.time_s)[:, None], written_s[place] - written_s[place[:, :1]]
    expected_s = ahead_s * (old.played_s / old.written_s)[:, None]
    scatter_s = _SCATTER_S + expected_s * (_SCATTER + 0.3 * (_PACE_S / old.written_s[:, None]) ** 2)
    timing = np.log(_IN_TIME / scatter_s) - 0.5 * ((gap_s - expected_s) / scatter_s) ** 2
    timing = timing if timed else np.maximum(_SPACING * timing, _SPACING * _OUT_OF_TIME)
    scores = fits[place] + np.maximum(timing, _OUT_OF_TIME) + _SKIPPED * (_STEPS - 1)
    scores[:, 0] = np.where(gap_s[:, 0] < _SAME_STROKE_S, fits[place[:, 0]].clip(max=0), -np.inf)
    kept = np.where((timing > _OUT_OF_TIME) & (_STEPS > 0), 1.0, 0.0)
    memory = 1 - kept * (1 - _PACE_MEMORY)
    stepped = (
        np.where(possible, old.score[:, None] + scores, -np.inf),
        place,
        np.where(_STEPS > 0, time_s, old.time_s[:, None]),
        memory * old.played_s[:, None] + kept * gap_s,
        memory * old.written_s[:, None] + kept * ahead_s,
        rows[:, None],
        _STEPS,
    )
    stayed = (old.score + _EXTRA, *old[1:5], rows, -1)
    # A path that has matched nothing yet may start anywhere, and the best one may jump.
    best = int((old.score + _JUMP * (old.place >= 0)).argmax())
    cost = _JUMP if old.place[best] >= 0 else _LATE_START * (np.arange(count) > 0)
    # Of places that fit alike, the first one after the path's own is the likeliest.
    scores = (
        old.score[best]
        + cost
        + landing
        + fits
        - 0.5 * ((np.arange(count) - old.place[best] - 1) % count) / count
    )
    targets = np.argsort(-scores)[:_JUMPS]
    jumped = (scores[targets], targets, time_s, old.played_s[best], old.written_s[best], best, -2)
    kinds = [np.broadcast_arrays(*kind) for kind in (stepped, stayed, jumped)]
    new = _Paths(*(np.concatenate([kind[field].ravel() for kind in kinds]) for field in range(7)))
    order = np.argsort(-new.score, kind="stable")
    _, firsts = np.unique(2 * new.place[order] + (new.step[order] == -1), return_index=True)
    return _Paths(*(field[order[np.sort(firsts)[:_WIDTH]]] for field in new))


def _runs(
    written: Sequence[Stroke], playback: Playback, heard: Sequence[Stroke]
) -> Iterator[Array]:
    """Stretches that were played through, each as rows of a written stroke and a heard one."""
    written_s, pitches = stroke_times(written), np.zeros((128 + 24, len(written)), np.float32)
    for index, stroke in enumerate(written):
        midi = np.array([round(note.midi) for note in stroke])
        pitches[midi, index] = pitches[midi + 24, index] = _OCTAVE
        pitches[midi + 12, index] = 1
    sizes = (pitches == 1).sum(axis=0)
    landing = _OFF_THE_BAR * (
        np.diff(np.searchsorted(playback.bars_s, written_s + 1e-3), prepend=-1) == 0
    )
    paths = _Paths(*(np.array([value]) for value in (0.0, -1, 0.0, _PACE_S, _PACE_S, 0, -1)))
    history = []
    for stroke, time_s in zip(heard, stroke_times(heard), strict=True):
        shared = pitches[[round(note.midi) + 12 for note in stroke]].sum(axis=0)
        fits = _SHARED * shared + _UNWRITTEN * (len(stroke) - shared) + _UNHEARD * (sizes - shared)
        fits /= np.sqrt(np.maximum(sizes, len(stroke)))
        paths = _extend(paths, time_s, fits, written_s, landing, timed=playback.timed)
        history.append(np.array([paths.place, paths.parent, paths.step], np.int32))
    path, run = 0, []
    for index in reversed(range(len(heard))):
        place, path, step = history[index][:, path]
        run += [(place, index)] * bool(step > 0 or step == -2)
        if step == -2:
            yield np.array(run[::-1])
            run = []


def _in_time(playback: Playback, heard: Sequence[PlayedNote]) -> Iterator[PlayedNote]:
    """The written notes that were played, as often as they were, at the recording's pace."""
    written = [list(stroke) for _, stroke in groupby(playback.notes, lambda n: round(n.onset_s, 3))]
    struck = strokes(heard)
    written_s, heard_s = stroke_times(written), stroke_times(struck)
    for run in _runs(written, playback, struck):
        anchors = written_s[run[:, 0]], heard_s[run[:, 1]]
        pace = (np.ptp(anchors[1]) + _PACE_S) / (np.ptp(anchors[0]) + _PACE_S)
        for stroke in written[run[0, 0] : run[-1, 0] + 1]:
            onset_s = float(np.interp(stroke[0].onset_s, *anchors))
            yield from (n._replace(onset_s=onset_s, duration_s=pace * n.duration_s) for n in stroke)


def _struck_in(note: PlayedNote, sounds: Sequence[PlayedNote]) -> Sequence[PlayedNote]:
    """The last of the sounds to begin before a note: its stroke may have been missed in that."""
    return sounds[: bisect(sounds, note.onset_s, key=lambda sound: sound.onset_s)][-1:]


def _prolonged(note: PlayedNote, sounds: Sequence[PlayedNote]) -> PlayedNote:
    """A string that rings through another's stroke is often heard as struck again."""
    end_s = note.onset_s + note.duration_s
    first = bisect(sounds, end_s, key=lambda sound: sound.onset_s + sound.duration_s)
    for sound in islice(sounds, first, None):
        if sound.onset_s > end_s + _NEAR_S / 2:
            break
        end_s = sound.onset_s + sound.duration_s
    return (
        note
        if end_s == note.onset_s + note.duration_s
        else note._replace(duration_s=end_s - note.onset_s)
    )


def align(playback: Playback, heard: Sequence[PlayedNote]) -> Alignment:
    """`heard` are in order of onset, have no strings, and have their confidence as velocity.

    A written note takes the times of the heard one of its pitch. Heard notes that the tab lacks
    are added: in place of a written note beside them that was not heard, or else with no string.
    """
    if not heard or not playback.notes:
        return Alignment([], 0.0)
    notes, onsets_s = list(_in_time(playback, heard)), np.array([note.onset_s for note in heard])
    unheard, unwritten = set(range(len(notes))), set(range(len(heard)))
    pairs = sorted(
        (abs(heard[other].midi - round(note.midi)), abs(onsets_s[other] - note.onset_s), own, other)
        for own, note in enumerate(notes)
        for other in range(*np.searchsorted(onsets_s, note.onset_s + np.array([-1, 1]) * _NEAR_S))
    )
    found = 0
    for apart, _, own, other in pairs:
        note, sound = notes[own], heard[other]
        if own not in unheard or other not in unwritten:
            continue
        fret = None if note.fret is None else note.fret + round(sound.midi - note.midi)
        if apart == 0 or (apart <= _NEAR_FRETS and sound.velocity > _SURE and (fret or 0) >= 0):
            written = {
                "string": note.string,
                "velocity": note.velocity,
                "technique": note.technique,
            }
            notes[own] = sound._replace(fret=fret, **written)
            unheard.remove(own)
            unwritten.remove(other)
            found += apart == 0
    placed_s = np.sort(
        [-np.inf, np.inf, *(n.onset_s for i, n in enumerate(notes) if i not in unheard)]
    )
    spare: dict[float, list[PlayedNote]] = defaultdict(list)
    for sound in (heard[other] for other in sorted(unwritten)):
        after = np.searchsorted(placed_s, sound.onset_s)
        alone = np.abs(placed_s[after - 1 : after + 1] - sound.onset_s).min() > _NEAR_S / 2
        (notes if alone and sound.velocity > _SURE else spare[sound.midi]).append(sound)
    ringing: dict[float, list[PlayedNote]] = defaultdict(list)
    for sound in heard:
        ringing[sound.midi].append(sound)
    notes = [
        _prolonged(
            note, spare[note.midi] if index not in unheard else _struck_in(note, ringing[note.midi])
        )
        for index, note in enumerate(notes)
    ]
    return Alignment(sorted(notes, key=lambda note: note.onset_s), found / len(heard))
