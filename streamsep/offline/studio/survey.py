"""Play a recording to the tracker with its notes known, and write down what it measures of each."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.tracking.given import GivenNotes, build_given
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.partials import JUDGED_FRAMES
from streamsep.engine.tracking.tracker import follow_notes
from streamsep.engine.tracking.transcriber import Transcriber, take_in
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.fingering import MEMORY
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Floats3, Ints, Ints2
from streamsep.offline.studio.reading import CHUNK_FRAMES
from streamsep.offline.studio.tape import Reel, head_of, play_frame


class Survey(State):
    front_end: FrontEnd
    transcriber: Transcriber
    given: GivenNotes
    evidence: Floats2  # (notes, LANES)
    amplitude: Floats
    # Each frame of the last chunk, by slot:
    note: Ints  # which note it held, or -1
    partials: Floats3  # (frames * SLOTS, 2, PARTIALS): frequencies and amplitudes


def build_survey(
    bank: Bank, front_end: FrontEnd, transcriber: Transcriber, notes: Sequence[PlayedNote]
) -> Survey:
    """It has its own copy of both states. `notes` are in order of onset."""
    return Survey(
        front_end=front_end,
        transcriber=transcriber,
        given=build_given(bank, notes),
        evidence=np.zeros((len(notes), LANES)),
        amplitude=np.zeros(len(notes)),
        note=np.zeros(CHUNK_FRAMES * SLOTS),
        partials=np.zeros((CHUNK_FRAMES * SLOTS, 2, PARTIALS)),
    )


@kernel
def _write_down(survey: Survey, frame: int) -> None:
    tracker = survey.transcriber.tracker
    voices, levels = tracker.voices, tracker.levels
    for slot in range(SLOTS):
        row, note = (
            frame * SLOTS + slot,
            voices.told[slot] if voices.stage[slot] == SOUNDING else -1,
        )
        survey.note[row] = note
        if note < 0:
            continue
        gain = splat(levels.gain[slot] * tracker.reference)
        for i in range(0, PARTIALS, LANES):
            store(survey.partials[row, 0], i, load(voices.partials_hz[slot], i))
            store(survey.partials[row, 1], i, load(levels.atom[slot], i) * gain)
        survey.amplitude[note] = max(survey.amplitude[note], levels.gain[slot] * tracker.reference)
        if voices.age[slot] < JUDGED_FRAMES and voices.entry[slot] >= 0:
            store(
                survey.evidence[note],
                0,
                load(tracker.beam.evidence[voices.entry[slot] % MEMORY], 0),
            )


@kernel
def follow_frame(survey: Survey, chances: Floats2, frame: int) -> None:
    take_in(survey.transcriber, survey.front_end, chances, survey.given)
    follow_notes(survey.transcriber.tracker, survey.front_end)
    _write_down(survey, frame)


@kernel
def _follow(survey: Survey, words: Floats, spans: Ints2, front: Floats2, chances: Floats3) -> None:
    for frame in range(CHUNK_FRAMES):
        play_frame(survey.front_end, words, spans, front[frame])
        follow_frame(survey, chances[frame], frame)


def run_survey(survey: Survey, reels: Iterable[Reel]) -> Iterator[Reel]:
    """Yield each reel once it has been measured."""
    head = head_of(survey.front_end)
    for reel in reels:
        _follow(survey, *head, reel.front, reel.chances)
        yield reel
