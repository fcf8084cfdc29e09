"""Note values: which ones, tied together, fill a stretch of a bar so that its beats still show."""

from collections.abc import Iterable, Iterator

from streamsep.score.pulse import SWUNG, TICKS

_HALF, _THIRD = TICKS // 2, TICKS // 3


def unswung(ticks: Iterable[int]) -> list[int]:
    """Swung eighths are written as even ones. A beat with any other note keeps its triplet."""
    ticks = list(ticks)
    busy = {tick // TICKS for tick in ticks if tick % TICKS not in (0, SWUNG)}
    swung = (tick % TICKS == SWUNG and tick // TICKS not in busy for tick in ticks)
    return [tick - (SWUNG - _HALF) * is_swung for tick, is_swung in zip(ticks, swung, strict=True)]


class Values:
    """Of one bar, in which strokes fall on `onsets`. Everything is in ticks."""

    def __init__(self, onsets: Iterable[int], beats: int, *, compound: bool, longest: int) -> None:
        self._beats, self._compound, self._longest = beats, compound, longest
        self._triplets: list[range] = []
        onsets = [] if compound else list(onsets)
        for beat in range(0, beats * TICKS, TICKS):
            inside = [tick for tick in onsets if beat < tick < beat + TICKS]
            size = _HALF if any(tick % _THIRD for tick in inside) else TICKS
            starts = {tick - tick % size for tick in inside if tick % 3}
            self._triplets += [range(start, start + size) for start in sorted(starts)]

    def rest_places(self) -> list[int]:
        """Where a rest may begin: on an eighth, of a triplet or not."""
        whole = [span for span in self._triplets if len(span) == TICKS]
        eighths = range(0, self._beats * TICKS, _THIRD if self._compound else _HALF)
        even = (tick for tick in eighths if not any(tick in span for span in whole))
        return sorted([*even, *(tick for span in whole for tick in span[::_THIRD])])

    def pieces(self, start: int, end: int, *, rest: bool) -> Iterator[tuple[int, int]]:
        """Each value's start and length."""
        while start < end:
            if triplet := next((span for span in self._triplets if start in span), None):
                length = min(end, triplet.stop) - start
            else:
                room = min([end, *(span.start for span in self._triplets if span.start > start)])
                lengths = self._lengths(start, rest)
                length = next(n for n in lengths if n <= min(room - start, self._longest))
            yield start, length
            start += length

    def _lengths(self, start: int, rest: bool) -> list[int]:
        """What may begin here, the longest first."""
        beat, inside = divmod(start, TICKS)
        short = (16, 12, 8, 4) if self._compound else (18, 12, 9, 6, 3)
        lengths = [n for n in (TICKS, *short) if inside + n <= TICKS]
        if not inside:
            even = beat % 2 == 0 or not (rest or self._compound)
            beats = [4] * (beat == 0) + [3] * (not self._compound and not (rest and beat))
            lengths += [TICKS * count for count in beats + [2] * even]
        if not (rest or self._compound) and inside in (0, _HALF):
            middle = self._beats * _HALF if self._beats % 2 == 0 else 0
            lengths += [n for n in (TICKS + _HALF, TICKS) if not start < middle < start + n]
        return sorted(lengths, reverse=True)
