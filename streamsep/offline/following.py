"""Follow a written tab through a recording, so that its notes can be given to the engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamsep.bank.retuning import retuned_bank
from streamsep.engine.tracking.note_table import is_trackable
from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote, fret_of
from streamsep.files.tab import Tab
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import Tuning, describe_tuning
from streamsep.offline.separation import Blocks
from streamsep.score.alignment import Alignment, align
from streamsep.score.playing import Playback, play
from streamsep.settings.setup import Setup

_SURE, _DOUBTFUL = 0.7, 0.4  # shares of the heard notes that a tab has
_CLEARLY = 0.15  # by this share another key must fit better than the written one
_SHIFTS = (-12, *range(-7, 8))  # some programs write a guitar an octave high
_SHIFTS_TRIED = 2
_FARTHEST = 7  # semitones by which a string can be retuned


class _Neck(NamedTuple):
    tuning: Tuning
    capo: int

    def moved(self, semitones: int) -> "_Neck":
        """With the capo elsewhere, and if that is not enough, tuned down."""
        capo = self.capo if semitones == -12 else max(self.capo + semitones, 0)
        return _Neck(tuple(midi + semitones + self.capo - capo for midi in self.tuning), capo)

    def suits(self, instrument: Instrument) -> bool:
        apart = (
            abs(own - other) for own, other in zip(*(self.tuning, instrument.tuning), strict=False)
        )
        alike = len(self.tuning) == len(instrument.tuning) and max(apart) <= _FARTHEST
        return alike and self.capo < instrument.frets


def _fingered_on(playback: Playback, old: _Neck, new: _Neck) -> Playback:
    """The same frets, counted from the capo. A note with no string moves as the highest does."""
    notes = []
    for note in playback.notes:
        string, frets = (note.string or 1) - 1, new.capo - old.capo
        midi = np.clip(note.midi + new.tuning[string] - old.tuning[string] + frets, 0, 127)
        notes.append(
            note._replace(midi=int(midi), fret=None if note.fret is None else note.fret + frets)
        )
    return playback._replace(notes=notes)


def _necks(
    written: _Neck, own: _Neck, playback: Playback, heard: Sequence[PlayedNote]
) -> Iterator[_Neck]:
    """On what the tab may have been played, the likeliest first."""
    yield written
    if len(own.tuning) == len(written.tuning):
        yield own
    ours, theirs = (
        np.sqrt(np.bincount([round(note.midi) for note in notes], minlength=128))
        for notes in (playback.notes, heard)
    )
    shifts = sorted(filter(None, _SHIFTS), key=lambda shift: -np.roll(ours, shift) @ theirs)
    yield from map(written.moved, shifts[:_SHIFTS_TRIED])


def _placed(
    notes: Sequence[PlayedNote], neck: _Neck, instrument: Instrument
) -> Iterator[PlayedNote]:
    """A note keeps its string if the instrument has that string, tuned alike."""
    tuning = instrument.tuning
    for note in notes:
        string = (note.string or 1) - 1
        alike = tuning[string : string + 1] == neck.tuning[string : string + 1]
        if alike and fret_of(note.midi, note.string, tuning) in instrument.playable_frets:
            yield note
        elif min(tuning) + instrument.capo <= note.midi <= max(tuning) + instrument.frets:
            yield note._replace(string=None, fret=None)


def follow_tab(
    tab: Tab, setup: Setup, blocks: Blocks, *, sample_rate: int, remark: Callable[[str], None]
) -> tuple[Setup, list[PlayedNote]]:
    """The setup takes the tab's tuning and capo, as they are heard, unless it was told its own."""
    from streamsep.offline.studio import Studio

    bank = setup.bank
    if not bank or not bank.instrument or not is_trackable(bank) or setup.inputs > 1:
        raise StreamsepError("a tab can be followed only for one guitar or bass; give timed notes")
    instrument, playback = bank.instrument, play(tab)
    own = _Neck(instrument.tuning, instrument.capo)
    written = _Neck(tab.tuning, tab.capo) if tab.tuning else own
    if not tab.tuning:
        playback = playback._replace(
            notes=[n._replace(string=None, fret=None) for n in playback.notes]
        )

    def taken(neck: _Neck) -> _Neck:
        if not tab.tuning or not neck.suits(instrument):
            return own
        tuning = own.tuning if setup.asked.names_tuning else neck.tuning
        return _Neck(tuning, neck.capo if setup.asked.capo is None else own.capo)

    lowest = retuned_bank(bank, taken(written).tuning, 0)
    heard = [
        PlayedNote(note.onset_s, note.end_s - note.onset_s, None, None, note.midi, note.confidence)
        for note in Studio(lowest, sample_rate=sample_rate, options=setup.options).hear(blocks)
    ]
    fits: dict[_Neck, Alignment] = {}
    for neck in _necks(written, own, playback, heard):
        fits[neck] = fits.get(neck) or align(_fingered_on(playback, written, neck), heard)
        if fits[neck].found > _SURE:
            break
    neck = max(fits, key=lambda neck: fits[neck].found - _CLEARLY * (neck != written))
    if taken(neck) != own:
        capo = f" with capo {taken(neck).capo}" * bool(taken(neck).capo)
        remark(f"the tab is played in {describe_tuning(taken(neck).tuning)}{capo}")
    doubt = "; is it this piece, and this track?" * (fits[neck].found < _DOUBTFUL)
    remark(f"the tab has {fits[neck].found:.0%} of the notes that were heard{doubt}")
    bank = retuned_bank(bank, *taken(neck))
    assert bank.instrument
    notes = list(_placed(fits[neck].notes, neck, bank.instrument))
    return replace(setup, bank=bank, finds_tuning=setup.finds_tuning and not tab.tuning), notes
