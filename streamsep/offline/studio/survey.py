"""Play a recording to the decoder, and write down what it finds of each candidate."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.hearing.pitch_net import YOUNG
from streamsep.engine.tracking.given import GivenNotes, build_given
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.transcriber import Transcriber, decode_frame
from streamsep.engine.tracking.voices import SLOTS, SOUNDING, legato_of, technique_of
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles2, Floats, Floats2, Floats3, Ints, Ints2
from streamsep.offline.studio.reading import CHUNK_FRAMES
from streamsep.offline.studio.tape import Reel, copy_lanes, head_of, play_frame

# The columns of a candidate's record. Times are in frames. ONSET_MASS is how much of an onset was
# heard around its start, and ONSET_MOMENT the same with each frame's part times its number.
NUMBER, TOLD, MIDI, FIRST, LAST, ONSET_MASS, ONSET_MOMENT = range(7)
PRESENCE, LEGATO, TECHNIQUE, AMPLITUDE, EVIDENCE = range(7, 12)
_COLUMNS = EVIDENCE + LANES
_AROUND = 3  # frames on either side of a candidate's start in which its onset is sought


class Survey(State):
    front_end: FrontEnd
    transcriber: Transcriber
    given: GivenNotes
    youths: Floats2  # a ring of the last frames' chances of an onset
    open: Doubles2  # the record of each slot's candidate; its number is -1 if there is none
    closed: Doubles2  # those that ended in the last chunk
    count: int
    # Each frame of the last chunk, by slot:
    note: Ints  # which given note it held, or -1
    partials: Floats3  # (frames * SLOTS, 2, PARTIALS): frequencies and amplitudes


def build_survey(
    bank: Bank, front_end: FrontEnd, transcriber: Transcriber, notes: Sequence[PlayedNote] | None
) -> Survey:
    """It has its own copy of both states. `notes`, if given, are in order of onset."""
    return Survey(
        front_end=front_end,
        transcriber=transcriber,
        given=build_given(bank, notes),
        youths=np.zeros((_AROUND, transcriber.segmenter.chances.shape[1])),
        open=np.full((SLOTS, _COLUMNS), -1),
        closed=np.zeros((CHUNK_FRAMES * SLOTS, _COLUMNS)),
        note=np.zeros(CHUNK_FRAMES * SLOTS),
        partials=np.zeros((CHUNK_FRAMES * SLOTS, 2, PARTIALS)),
    )


@kernel
def _hear_onset(survey: Survey, record: Array, ago: int) -> None:
    frame = survey.front_end.analyser.frame - ago
    pitch = int(record[MIDI]) - survey.transcriber.segmenter.lowest_midi
    if 0 <= pitch < survey.youths.shape[1]:
        mass = survey.youths[frame % _AROUND, pitch] ** 4  # the sharper, the nearer to its peak
        record[ONSET_MASS] += mass
        record[ONSET_MOMENT] += mass * frame


@kernel
def _keep_record(survey: Survey, slot: int) -> None:
    tracker, record = survey.transcriber.tracker, survey.open[slot]
    voices, frame = tracker.voices, survey.front_end.analyser.frame
    number = voices.number[slot] if voices.stage[slot] == SOUNDING else -1
    if record[NUMBER] != number:
        if record[NUMBER] >= 0:
            for column in range(_COLUMNS):
                survey.closed[survey.count, column] = record[column]
            survey.count += 1
        record[NUMBER], record[TOLD], record[MIDI] = number, voices.told[slot], voices.midi[slot]
        record[FIRST], record[LAST] = frame - voices.age[slot], frame
        record[ONSET_MASS] = record[ONSET_MOMENT] = record[AMPLITUDE] = 0
        for ago in range(1, _AROUND):
            _hear_onset(survey, record, ago)
    if number < 0:
        return
    if voices.age[slot] <= _AROUND:
        _hear_onset(survey, record, 0)
    record[LAST] = frame - voices.idle[slot]
    record[PRESENCE], record[LEGATO] = voices.mean_presence[slot], legato_of(voices, slot)
    record[TECHNIQUE] = technique_of(voices, slot)
    record[AMPLITUDE] = max(record[AMPLITUDE], tracker.levels.gain[slot] * tracker.reference)
    for lane in range(LANES):
        record[EVIDENCE + lane] = voices.evidence[slot, lane]


@kernel
def _keep_partials(survey: Survey, slot: int, row: int) -> None:
    tracker = survey.transcriber.tracker
    voices, levels = tracker.voices, tracker.levels
    survey.note[row] = voices.told[slot] if voices.stage[slot] == SOUNDING else -1
    gain = splat(levels.gain[slot] * tracker.reference)
    for i in range(0, PARTIALS if survey.note[row] >= 0 else 0, LANES):
        store(survey.partials[row, 0], i, load(voices.partials_hz[slot], i))
        store(survey.partials[row, 1], i, load(levels.atom[slot], i) * gain)


@kernel
def follow_frame(survey: Survey, chances: Floats2, frame: int) -> None:
    """`frame` is counted within its chunk."""
    survey.count *= frame > 0
    decode_frame(survey.transcriber, survey.front_end, chances, survey.given)
    youths = survey.youths[survey.front_end.analyser.frame % _AROUND]
    copy_lanes(chances[YOUNG], 0, youths, 0, len(youths))
    for slot in range(SLOTS):
        _keep_record(survey, slot)
        _keep_partials(survey, slot, frame * SLOTS + slot)


@kernel
def _follow(survey: Survey, words: Floats, spans: Ints2, front: Floats2, chances: Floats3) -> None:
    for frame in range(CHUNK_FRAMES):
        play_frame(survey.front_end, words, spans, front[frame])
        follow_frame(survey, chances[frame], frame)


def run_survey(survey: Survey, reels: Iterable[Reel]) -> Iterator[Array]:
    """For each reel once it has been played, the records of the candidates that ended in it."""
    head = head_of(survey.front_end)
    for reel in reels:
        _follow(survey, *head, reel.front, reel.chances)
        yield survey.closed[: survey.count].copy()


def all_records(survey: Survey, chunks: Iterable[Array]) -> Array:
    """Those that `run_survey` gave, and those still open, in the order in which they began."""
    closed = list(chunks)
    records = np.concatenate([*closed, survey.open[survey.open[:, NUMBER] >= 0]])
    return records[np.argsort(records[:, NUMBER])]
