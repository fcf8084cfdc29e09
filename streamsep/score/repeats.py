"""Write bars that follow each other again and again once, between repeat signs."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from streamsep.files.played_note import DEAD
from streamsep.files.tab import Bar, ChordName, Tab, TabNote

_LONGEST = 16  # bars in a repeat
_MOST_PLAYS = 32
_SIGN_COST = 0.6  # in bars saved, so that one long repeat is taken before several short ones


def _shown(note: TabNote) -> Hashable:
    pitch = () if note.marks.technique == DEAD else (note.fret, note.midi)
    return note.string, pitch, note.marks, note.tied


def _content(bar: Bar) -> Hashable:
    """What a player reads in a bar. Whether a note rings on a little longer does not count."""
    beats = tuple(
        (
            beat.length,
            *map(_shown, beat.all_notes),
            *(bool(n.following) for n in beat.notes),
        )
        for beat in bar.beats
    )
    return bar.metre, bar.swing, beats


def _is_linked_onward(bar: Bar) -> bool:
    return any(note.following and not note.following.tied for note in bar.beats[-1].notes)


def _repeats(bars: Sequence[Bar]) -> list[tuple[int, int, int]]:
    """Each stretch as its first bar, its number of bars and its plays: the fewest bars to print."""
    kinds: dict[Hashable, int] = {}
    same = [kinds.setdefault(_content(bar), len(kinds)) for bar in bars]
    silent = [not any(beat.notes for beat in bar.beats) for bar in bars]
    best = [(0.0, 0, 0)] * (len(bars) + 1)  # from each bar on: the cost, and the first stretch
    for first in reversed(range(len(bars))):
        choices = [(1 + best[first + 1][0], 1, 1)]
        for size in range(1, min(_LONGEST, (len(bars) - first) // 2) + 1):
            unit, end = same[first : first + size], first + size
            # A slur or a slide cannot be drawn across a repeat sign.
            if all(silent[first:end]) or _is_linked_onward(bars[end - 1]):
                continue
            if any(bar.tempos for bar in bars[first + 1 : end]):
                continue
            for plays in range(2, _MOST_PLAYS + 1):
                if same[end : end + size] != unit or any(b.tempos for b in bars[end : end + size]):
                    break
                end += size
                choices.append((size + _SIGN_COST + best[end][0], size, plays))
        best[first] = min(choices, key=lambda choice: (choice[0], -choice[2]))
    stretches, first = [], 0
    while first < len(bars):
        _, size, plays = best[first]
        stretches.append((first, size, plays))
        first += size * plays
    return stretches


def _last_chord(bars: Sequence[Bar], before: ChordName | None) -> ChordName | None:
    return next((b.chord for bar in bars[::-1] for b in bar.beats[::-1] if b.chord), before)


def _named(bar: Bar, chord: ChordName | None) -> Bar:
    """With a name on its first stroke, unless it has one."""
    first = next((beat for beat in bar.beats if beat.notes), None)
    beats = [replace(b, chord=b.chord or chord) if b is first else b for b in bar.beats]
    return replace(bar, beats=beats)


def with_repeats(tab: Tab) -> Tab:
    """The same music. A chord's name stands again where a repeat would leave it in doubt."""
    bars: list[Bar] = []
    sounding = None
    for first, size, plays in _repeats(tab.bars):
        unit = tab.bars[first : first + size]
        if plays > 1:
            if _last_chord(unit, sounding) != sounding:
                unit[0] = _named(unit[0], sounding)
            unit[0] = replace(unit[0], opens=True)
            unit[-1] = replace(unit[-1], plays=plays)
        bars += unit
        sounding = _last_chord(tab.bars[first : first + size * plays], sounding)
    return replace(tab, bars=bars)
