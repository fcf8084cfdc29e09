import numpy as np
import pytest

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.masks import MASKS
from streamsep.dsp.metrics import plain_sdr_db
from streamsep.dsp.pitch import midi_to_hz
from streamsep.errors import StreamsepError
from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import Instrument
from streamsep.offline.paper.method import PaperSettings, separate_like_paper

BANK = builtin_bank(Instrument())
NOTES = [
    PlayedNote(0.1, 0.8, 1, 7, 71),
    PlayedNote(0.1, 0.8, 4, 3, 53),
    PlayedNote(1.1, 0.4, 2, 12, 71),  # the first pitch again, on another string
]


def played(rate):
    strings = np.zeros((round(1.7 * rate), 6), np.float32)
    for note in NOTES:
        time = np.arange(round(note.duration_s * rate)) / rate
        tone = sum(np.sin(2 * np.pi * k * midi_to_hz(note.midi) * time) / k**2 for k in range(1, 9))
        strings[round(note.onset_s * rate) :][: len(time), note.string - 1] = tone * np.exp(
            -3 * time
        )
    return strings


def separate(mix, notes=NOTES, rate=22_050, bank=BANK, block=5000, **options):
    def blocks():
        return (mix[start : start + block] for start in range(0, len(mix), block))

    return np.concatenate(
        list(separate_like_paper(bank, blocks, notes, sample_rate=rate, **options))
    )


@pytest.mark.parametrize("mask", MASKS)
def test_each_mask_puts_notes_on_their_strings_and_adds_up(mask):
    truth = played(22_050)
    found = separate(truth.sum(axis=1), mask=mask)
    assert plain_sdr_db(truth, found)[[0, 1, 3]].min() > 8
    assert plain_sdr_db(truth.sum(1, keepdims=True), found.sum(1, keepdims=True)) > 100


def test_rate_level_and_late_notes_hardly_matter():
    usual, other = played(22_050), played(96_000) / 1000
    late = [note._replace(onset_s=note.onset_s + 0.05) for note in NOTES]
    np.testing.assert_allclose(
        plain_sdr_db(other, separate(other.sum(axis=1), late, rate=96_000))[[0, 3]],
        plain_sdr_db(usual, separate(usual.sum(axis=1)))[[0, 3]],
        atol=1.5,
    )


def test_the_joins_between_pieces_do_not_show():
    mix = played(22_050).sum(axis=1)
    pieces = separate(mix, block=777, settings=PaperSettings(piece_s=0.4))
    assert plain_sdr_db(separate(mix), pieces)[[0, 1, 3]].min() > 30


@pytest.mark.parametrize("notes", [NOTES, [], [PlayedNote(0, 1, None, None, 60)]])
@pytest.mark.parametrize("mix", [np.zeros(3000, np.float32), np.ones(10, np.float32)])
def test_silence_tiny_clips_and_missing_notes_still_add_up(mix, notes):
    np.testing.assert_allclose(separate(mix, notes).sum(axis=1), mix, atol=1e-5)


def test_a_bank_of_sampled_spectra_works_if_it_has_pitches():
    grid = np.arange(100, 4000, 10, dtype=np.float32)

    def bank(midis):
        combs = [
            np.cos(np.pi * grid / midi_to_hz(m)) ** 200 * grid / (1 + grid**3) for m in (71, 53)
        ]
        empty = np.zeros(0), np.zeros((1, 1, 0))
        notes = [Note(*empty, comb[None, None], m) for comb, m in zip(combs, midis, strict=True)]
        return Bank(tuple(Source(str(n), (note,)) for n, note in enumerate(notes)), grid)

    truth, notes = played(22_050)[:22_050, [0, 3]], [NOTES[0], NOTES[1]._replace(string=2)]
    assert plain_sdr_db(truth, separate(truth.sum(axis=1), notes, bank=bank((71, 53)))).min() > 6
    with pytest.raises(StreamsepError, match="no pitches"):
        separate(truth.sum(axis=1), notes, bank=bank((None, None)))
