import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsep.bank.builtin import builtin_bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.tracking.beam import NONE, build_beam, chances, extend, revise
from streamsep.engine.tracking.note_table import build_note_table
from streamsep.engine.tracking.second_beam import catch_up
from streamsep.guitar.fingering import MEMORY
from streamsep.guitar.instrument import Instrument

TABLE = build_note_table(builtin_bank(Instrument()))
UNHEARD = np.zeros(16, np.float32)
FALSE = np.where(np.arange(16) == NONE, 0, -5).astype(np.float32)
PHRASE = (57, 59, 60, 62)  # it lies as well on the G string as on the D


def shares_after(scrape):
    """Each note's chances, when these false pitches start just before every one."""
    first, second, entries = build_beam(TABLE, 24), build_beam(TABLE, 24), []
    for index, midi in enumerate(PHRASE):
        now_s, start = 1 + 0.3 * index, first.history.count
        for pitch in (*scrape, midi):
            extend(first, TABLE, pitch, now_s, np.inf, 0.0, UNHEARD)
        entries.append(first.history.count - 1)
        for entry in range(start, entries[-1]):
            revise(first, entry, FALSE)
            first.history.end_s[entry % MEMORY] = now_s + 3 * HOP_S
        revise(first, entries[-1], np.where(np.isin(range(16), (2, 3)), 0, -8).astype(np.float32))
        for frame in range(1, 20):
            catch_up(second, first, TABLE, now_s + frame * HOP_S)
        first.history.end_s[entries[-1] % MEMORY] = now_s + 0.25
    shares = np.zeros((len(entries), 16), np.float32)
    for entry, row in zip(entries, shares, strict=True):
        chances(first, entry, 6, row)
    return shares


@given(st.lists(st.integers(45, 75), min_size=1, max_size=6))
def test_false_notes_at_each_pluck_leave_no_mark_on_a_phrase(scrape):
    clean = shares_after([])
    assert clean[:, 2:4].min() > 0.05  # both readings are alive
    np.testing.assert_allclose(shares_after(scrape), clean, atol=0.02)
