"""Place each note a second time, once it has been heard.

A note enters the first beam before anything is known of its sound, and a pick's scrape can start
ten false ones. Their combinations crowd out the right string, and every other reading of the phrase
so far. The second beam waits for each note's sound and passes over those that came to nothing.
Whenever it has caught up, its guesses replace the first beam's.
"""

import numpy as np

from streamsep.engine.tracking.beam import NONE, Beam, extend, pass_over
from streamsep.engine.tracking.note_table import NoteTable
from streamsep.guitar.fingering import MEMORY
from streamsep.kernels.jit import kernel

_HEARD_S = 0.044  # by this age a note's sound says much of its string
_PLAINLY_FALSE = 0.7  # the chance, by its sound, at which a note that has ended is passed over


@kernel
def _hand_over(second: Beam, first: Beam) -> None:
    first.size = second.size
    for guess in range(first.size):
        first.scores[guess] = second.scores[guess]
        for at in range(MEMORY):
            first.sources[guess, at] = second.sources[guess, at]
    for at in range(MEMORY):
        first.history.onset_s[at] = second.history.onset_s[at]


@kernel
def catch_up(second: Beam, first: Beam, table: NoteTable, now_s: float) -> None:
    """Place one note at most, and none in a frame in which the first beam has had that work."""
    notes, placed = first.history, False
    if second.history.count == notes.count or notes.onset_s[(notes.count - 1) % MEMORY] >= now_s:
        return
    for at in range(MEMORY):
        second.history.end_s[at] = notes.end_s[at]
    while second.history.count < notes.count:
        at = second.history.count % MEMORY
        midi, onset_s = notes.midi[at], notes.onset_s[at]
        ended, evidence = notes.end_s[at] <= now_s, first.evidence[at]
        if ended and np.exp(evidence[NONE]) > _PLAINLY_FALSE:
            pass_over(second, midi, evidence)
        elif placed or not (ended or now_s - onset_s > _HEARD_S):
            return
        else:
            extend(second, table, midi, onset_s, np.inf, first.legato[at], evidence)
            second.history.end_s[at], placed = notes.end_s[at], True
    _hand_over(second, first)
