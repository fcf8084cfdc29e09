"""What a recording says of the guitar before it is split: its tuning, and whether it is clean."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from streamsep.bank.model import Bank
from streamsep.bank.retuning import retuned_bank
from streamsep.engine.hearing.analysis import HOP, RATE, receive
from streamsep.engine.hearing.front_end import build_front_end, listen
from streamsep.engine.tracking.pitch_features import describe_frame
from streamsep.engine.tracking.pitch_net import hear_pitches
from streamsep.engine.tracking.transcriber import build_transcriber
from streamsep.engine.tuning.scout import believed_tuning, build_scout, scout_frame
from streamsep.engine.tuning.tuner import tuning_remark
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.distortion import ADVICE, DistortionMeter
from streamsep.guitar.tunings import Tuning, named_tunings
from streamsep.kernels.types import Array
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.settings.options import SplitOptions

_LONGEST_S = 180  # of sound: a song's length, and a second a chunk
_AGREEING = 0.9  # of given notes, for their pitches and frets to name the tuning; some are bent


def hear_tuning(bank: Bank, blocks: Iterable[Array], sample_rate: int) -> Tuning:
    """The tuning that the live engine's scout believes for longest, once it has left the bank's."""
    assert bank.instrument
    front_end = build_front_end(bank, RATE, SplitOptions(), tracked=True)
    transcriber, scout = build_transcriber(bank, adapts=False), build_scout(bank.instrument)
    analyser, features, net = front_end.analyser, transcriber.features, transcriber.net
    held: Counter[Tuning] = Counter()
    for chunk in islice((c for c in analysis_chunks(blocks, sample_rate) if c.any()), _LONGEST_S):
        for start in range(0, len(chunk), HOP):
            receive(analyser, chunk[start:], HOP)
            listen(front_end)
            describe_frame(features, front_end)
            hear_pitches(net, features.frame)
            scout_frame(scout, net, analyser)
        if held or scout.current:
            held[believed_tuning(scout)] += 1
    held[believed_tuning(scout)] += _LONGEST_S // 10  # the last word knows the most
    return held.most_common(1)[0][0]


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

    @property
    def remarks(self) -> list[str]:
        return [text for text in (ADVICE * self._meter.distorted, self._of_tuning) if text]

    def metered(self, blocks: Iterable[Array]) -> Iterator[Array]:
        for block in blocks:
            if block.ndim == 1:
                self._meter.feed(block)
            yield block

    def listen(
        self, blocks: Iterable[Array], given: Sequence[PlayedNote] | None
    ) -> Sequence[PlayedNote] | None:
        """Read ahead for the tuning. Returns the given notes, in that tuning."""
        assert self.bank.instrument
        own = self.bank.instrument.tuning
        heard = hear_tuning(self.bank, self.metered(blocks), self._rate)
        stated = _stated_tuning(given or (), own)
        if stated != own:
            self.believe(stated)
            return given
        # Distortion makes difference tones, which sound like notes under the lowest string.
        self.believe(own if self._meter.distorted else heard)
        return given and [_moved(note, own, self.bank.instrument.tuning) for note in given]

    def believe(self, tuning: Tuning, *, switched: bool = False) -> None:
        assert self.bank.instrument
        if tuning != self.bank.instrument.tuning:
            self._of_tuning = tuning_remark(tuning, follows=self._finds, switched=switched)
            self.bank = retuned_bank(self.bank, tuning) if self._finds else self.bank
