"""What a recording says of the guitar before it is split: its tuning, and whether it is clean."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from streamsep.bank.model import Bank
from streamsep.bank.retuning import retuned_bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.tuning.scout import (
    Scout,
    believed_tuning,
    build_scout,
    scout_frame,
    sounds_like_a_bass,
)
from streamsep.engine.tuning.tuner import FOREIGN_REMARK, tuning_remark
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.distortion import ADVICE, DistortionMeter
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import Tuning, named_tunings
from streamsep.kernels.types import Array

if TYPE_CHECKING:
    from streamsep.offline.studio.passes import Rehearsal
    from streamsep.offline.studio.transcription import HeardNote

_AFTER_S = 1.0  # for which the scout goes on after the last note
_LAST_WORD_S = 15.0  # what the final belief counts for, since it knows the most
_AGREEING = 0.9  # of given notes, for their pitches and frets to name the tuning; some are bent


def hear_tuning(instrument: Instrument, notes: Sequence["HeardNote"]) -> Scout:
    """A scout that believes what it did for longest, once it had left the instrument's tuning."""
    scout, held = build_scout(instrument), Counter[int]()
    first_s = min((note.onset_s for note in notes), default=0.0)
    length_s = max((note.end_s for note in notes), default=0.0) - first_s + _AFTER_S
    roll = np.zeros((round(length_s / HOP_S), 128), np.float32)
    for note in notes:
        start, stop = (round((time_s - first_s) / HOP_S) for time_s in note[:2])
        roll[start:stop, note.midi] = note.confidence * (note.confidence > 0.5)
    for frame in roll:
        scout_frame(scout, frame)
        if held or scout.current:
            held[scout.current] += 1
    held[scout.current] += round(_LAST_WORD_S / HOP_S)
    scout.current = held.most_common(1)[0][0]
    return scout


def _is_at(note: PlayedNote, tuning: Tuning) -> bool:
    if note.string is None or note.fret is None or not 1 <= note.string <= len(tuning):
        return False
    return round(note.midi) == tuning[note.string - 1] + note.fret


def _stated_tuning(notes: Sequence[PlayedNote], own: Tuning) -> Tuning:
    """That of which the notes' pitches and frets speak. Of several, the commonest."""
    rivals = [named.tuning for named in sorted(named_tunings(len(own)), key=lambda n: n.rarity)]
    fits = {tuning: sum(_is_at(note, tuning) for note in notes) for tuning in [own, *rivals]}
    best = max(fits, key=fits.__getitem__)
    return best if fits[best] >= _AGREEING * len(notes) else own


def _moved(note: PlayedNote, old: Tuning, new: Tuning) -> PlayedNote:
    """A given note whose pitch was worked out from its fret."""
    if not note.string or not _is_at(note, old):
        return note
    return note._replace(midi=note.midi + new[note.string - 1] - old[note.string - 1])


def refretted(note: PlayedNote, tuning: Tuning) -> PlayedNote:
    """A note that was reported before the tuning was known."""
    fret = round(note.midi) - tuning[note.string - 1] if note.string else -1
    return note._replace(fret=fret) if fret >= 0 else note


class Checkup:
    """`bank` is retuned if the tuning was to be found."""

    def __init__(self, bank: Bank, *, finds_tuning: bool, sample_rate: int) -> None:
        self.bank, self._finds, self._rate = bank, finds_tuning, sample_rate
        self._meter, self._of_tuning = DistortionMeter(sample_rate), ""
        self.foreign = False  # whether it sounds like a band or a voice

    @property
    def remarks(self) -> list[str]:
        if self.foreign:
            return [FOREIGN_REMARK]
        return [text for text in (ADVICE * self._meter.distorted, self._of_tuning) if text]

    def metering(self, blocks: Callable[..., Iterator[Array]]) -> Callable[..., Iterator[Array]]:
        """The same blocks, of which the first reading is checked for distortion."""
        readings = count()

        def read(*size: int) -> Iterator[Array]:
            first = next(readings) == 0
            for block in blocks(*size):
                if first and block.ndim == 1:
                    self._meter.feed(block)
                yield block

        return read

    def listen(
        self, rehearsal: "Rehearsal", given: Sequence[PlayedNote] | None
    ) -> Sequence[PlayedNote] | None:
        """Find the tuning. Returns the given notes, in that tuning."""
        assert self.bank.instrument
        own, scout = self.bank.instrument.tuning, hear_tuning(self.bank.instrument, rehearsal.notes)
        self.foreign = rehearsal.foreign
        stated = _stated_tuning(given or (), own)
        if stated != own:
            self.believe(stated)
            return given
        # Distortion makes difference tones, which sound like notes under the lowest string.
        if not self._meter.distorted and not self.foreign:
            self.believe(believed_tuning(scout), low=sounds_like_a_bass(scout))
        return given and [_moved(note, own, self.bank.instrument.tuning) for note in given]

    def believe(self, tuning: Tuning, *, switched: bool = False, low: bool = False) -> None:
        assert self.bank.instrument
        if tuning != self.bank.instrument.tuning:
            self._of_tuning = tuning_remark(tuning, follows=self._finds, switched=switched, low=low)
            self.bank = retuned_bank(self.bank, tuning) if self._finds else self.bank
