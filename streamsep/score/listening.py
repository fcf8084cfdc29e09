"""Listen closely to a note that is known: how its pitch moves, and how it was reached.

The engine's own pitch is made for playing live: it trails a bend by 50 ms and cannot tell one from
a slide. With hindsight, a short window and a comb of partials show both.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import scipy.fft

from streamsep.dsp.pitch import midi_to_hz
from streamsep.files.played_note import PlayedNote
from streamsep.files.tab import Link
from streamsep.kernels.types import Array

RATE = 16_000
STEP_S = 0.008  # of a pitch curve
MARGIN_S = 0.2  # of sound on each side of a note
_PARTIALS, _HIGHEST_HZ, _PERIODS = 12, 5000.0, 3.5  # a window holds at least so many periods
_CURVE_WINDOW_S, _LINK_WINDOW_S = 0.036, 0.024
_CENTS = np.arange(-150, 351, 10.0)  # where a note's pitch is sought
_OFF_THE_FRET = (np.abs(_CENTS) / 50 - 1).clip(0, 1)
# What a path through the levels pays for moving: by the cent, and far more for a leap.
_MOVES_DB = np.abs(_CENTS[:, None] - _CENTS) * 0.012 + 1000 * (
    np.abs(_CENTS[:, None] - _CENTS) > 50
)
_AWAY_DB = 1.0  # and for each step off the fret
ATTACK, SETTLED = 3, 7  # steps of a curve; the pitch of the fret is heard between them
_CLEAR_DB = 3.0  # a note stands this far over other pitches, and over its fret once it has left it
_STOPPED_DB, _STOPPING, _STRUCK_DB = 9.0, 5, 6.0  # a fall in so many steps, or a rise, ends a curve
_LINK_STEP_S, _BEFORE_S, _AFTER_S = 0.004, 0.12, 0.048
_DIP_S = 0.07  # the pick touches the string within this before the onset
_PICKED_DB, _MUTED_DB = 3.5, 18.0  # a rise of this much, and a fall
_PASSING_S, _PASSING_DB = 0.012, 0.7  # a fret is passed if it is this clear for this long


def excerpts(chunks: Iterable[Array], spans_s: Iterable[tuple[float, float]]) -> Iterator[Array]:
    """The sound at RATE of each span and its margins. The spans are in order of their starts."""
    margin = round(MARGIN_S * RATE)
    source = chain([np.zeros(margin, np.float32)], chunks)
    kept, first = np.zeros(0, np.float32), 0
    for start_s, end_s in spans_s:
        start, end = round(start_s * RATE), round(end_s * RATE) + 2 * margin
        while first + len(kept) < end and (chunk := next(source, None)) is not None:
            dropped = min(start - first, len(kept))
            kept, first = np.concatenate([kept[dropped:], chunk]), first + dropped
        piece = kept[start - first : end - first]
        yield np.pad(piece, (0, end - start - len(piece)))


def _levels_db(excerpt: Array, times_s: Array, midi: Array, window_s: float) -> Array:
    """(times, pitches). Roots are summed, so that no one partial, or other string, decides."""
    hz = midi_to_hz(midi)
    size = round(RATE * np.clip(_PERIODS / hz.min(), window_s, MARGIN_S / 2))
    starts = np.rint((MARGIN_S + times_s) * RATE).astype(int) - size // 2
    frames = excerpt[starts[:, None] + np.arange(size)] * np.hanning(size).astype(np.float32)
    padded = scipy.fft.next_fast_len(4 * size)
    count = int(np.clip(_HIGHEST_HZ / hz.max(), 1, _PARTIALS))
    bins = (hz[:, None] * np.arange(1, count + 1) * padded / RATE).clip(max=padded // 2 - 1)
    roots, low = np.sqrt(np.abs(scipy.fft.rfft(frames, padded))), bins.astype(int)
    partials = roots[:, low] + (bins - low) * (roots[:, low + 1] - roots[:, low])
    return 40 * np.log10(partials.mean(axis=2) + 1e-12)


def pitch_curve(excerpt: Array, midi: int) -> Array:
    """Cents from `midi` every STEP_S, for as long as the note is clearly heard."""
    times_s = np.arange(0, len(excerpt) / RATE - 2 * MARGIN_S + 1e-6, STEP_S)
    levels = _levels_db(excerpt, times_s, midi + _CENTS / 100, _CURVE_WINDOW_S)
    levels[:ATTACK] = levels[ATTACK] - 1000 * _OFF_THE_FRET
    best, back = np.zeros(len(_CENTS)), []
    for frame in levels - _AWAY_DB * _OFF_THE_FRET:
        totals = best - _MOVES_DB
        back.append(totals.argmax(axis=1))
        best = totals.max(axis=1) + frame
    path = [int(best.argmax())]
    for choices in back[:0:-1]:
        path.append(choices[path[-1]])
    rows, at = np.arange(len(path)), np.clip(path[::-1], 1, len(_CENTS) - 2)
    below, top, above = (levels[rows, at + side] for side in (-1, 0, 1))
    between = (0.5 * (above - below) / np.maximum(2 * top - below - above, 1e-6)).clip(-1, 1)
    home = at[ATTACK]
    lost = top < np.median(levels, axis=1) + _CLEAR_DB / 2
    lost |= top > np.minimum.accumulate(np.where(rows < SETTLED, np.inf, top)) + _STRUCK_DB
    lost |= top < top[(rows - _STOPPING).clip(ATTACK)] - _STOPPED_DB
    # Another note, which was there already or leaves this one sounding, is no bend.
    rival = np.maximum(levels[:, home] - top, levels[ATTACK, at] - top[ATTACK]) > -_CLEAR_DB / 2
    lost |= rival & (_OFF_THE_FRET[at] > 0.7)
    end = SETTLED + int(np.append(lost[SETTLED:], True).argmax())
    return np.interp(at + between, np.arange(len(_CENTS)), _CENTS)[:end]


def hear_link(excerpt: Array, old: PlayedNote, new: PlayedNote, cents: float) -> Link | None:
    """`excerpt` is the new note's, and `cents` is how far the string is out of tune.

    A pick stops the string and starts it again, so the level dips and then rises. A hammer-on, a
    pull-off or a slide only changes the length of a string that goes on ringing, and a slide
    sounds each fret on its way.
    """
    steps = round(new.midi) - round(old.midi)
    midi = round(old.midi) + np.sign(steps) * np.arange(abs(steps) + 1) + cents / 100
    back_s = np.clip(new.onset_s - old.onset_s - _LINK_WINDOW_S, _LINK_WINDOW_S, _BEFORE_S)
    times_s = np.arange(-back_s, _AFTER_S, _LINK_STEP_S)
    levels = _levels_db(excerpt, times_s, midi, _LINK_WINDOW_S)
    level = levels.max(axis=1)[times_s > -_DIP_S]
    if (level - np.minimum.accumulate(level)).max() > _PICKED_DB or np.ptp(level) > _MUTED_DB:
        return None
    ends = levels[:, [0, -1]].max(axis=1)
    passing = levels[:, 1:-1].max(axis=1, initial=-np.inf) > ends + _PASSING_DB
    return "slide" if passing.sum() * _LINK_STEP_S >= _PASSING_S else "slur"
