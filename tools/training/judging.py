"""Play clips to the real decoder, and record what the judge is asked, with the right answers."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsep.engine.hearing.analysis import HOP_S, RATE
from streamsep.engine.hearing.front_end import build_front_end
from streamsep.engine.hearing.pitch_net import GUITAR
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.note_table import may_sound
from streamsep.engine.tracking.partials import JUDGED_FRAMES
from streamsep.engine.tracking.string_net import FEATURES, weigh_sources
from streamsep.engine.tracking.transcriber import build_transcriber
from streamsep.engine.tracking.voices import SLOTS, SOUNDING, older_unison
from streamsep.kernels.jit import offline
from streamsep.kernels.types import Array
from streamsep.offline.studio.hindsight import with_hindsight
from streamsep.offline.studio.reading import CHUNK_FRAMES, analysis_chunks
from streamsep.offline.studio.survey import Survey, build_survey, follow_frame
from streamsep.offline.studio.tape import Reel, Tape, head_of, play_frame
from streamsep.settings.options import SplitOptions
from tools.training.clip import Clip
from tools.training.listening import roughly_told

STRINGS = 7  # that training has; a false note comes after them
_PHYSICAL = ("synthetic", "real", "recorded")  # guitars whose strings each have their own stiffness
# The ages at which a candidate is an example. Live they are where it is committed, and in studio
# quality where it was last judged. One that fades is an example at any age.
_LIVE_AGES, _STUDIO_AGES = (
    np.isin(np.arange(JUDGED_FRAMES), ages)
    for ages in ((0, 1, 2, 3, 5, 8, 12, 20, 36), (3, 12, 39))
)
_PEAK_DB = -24, 0  # of the clips
_EARLY_S = 0.015  # a candidate may start this long before its note...
_REPEAT_S = 0.09  # ...and a repeat this long after
_ANNOTATED_S = 0.025  # by which a real take's onsets may be off besides


class Judgements(NamedTuple):
    features: Array  # (count, STRINGS + 1, FEATURES)
    possible: Array  # (count, STRINGS + 1)
    right: Array  # the same; on a guitar whose strings sound alike, any of them is


@offline
def _ask(
    survey: Survey, head: tuple, reel: tuple, ages: Array, features: Array, rows: Array
) -> int:
    """Play a reel. Each example gets a row of its onset, its pitch, the onset of an older
    candidate at that pitch or else NaN, and the strings that could have it."""
    tracker, count = survey.transcriber.tracker, 0
    voices, table, judge = tracker.voices, tracker.table, tracker.judge
    for frame in range(CHUNK_FRAMES):
        play_frame(survey.front_end, head[0], head[1], reel[0][frame])
        follow_frame(survey, reel[1][frame], frame)
        for slot in range(SLOTS):
            age, midi = voices.age[slot], voices.midi[slot]
            if voices.stage[slot] != SOUNDING or age >= JUDGED_FRAMES:
                continue
            if not ages[age] and voices.idle[slot] != 2:
                continue
            weigh_sources(judge, voices, slot, table, tracker.adaptation, tracker.tuning_cents)
            for lane in range(STRINGS + 1):
                for feature in range(FEATURES):
                    value = judge.features[feature, lane if lane < STRINGS else NONE]
                    features[count, lane, feature] = value
                rows[count, 3 + lane] = may_sound(table, lane, midi)
            rows[count, 0], rows[count, 1] = tracker.now_s - age * HOP_S, midi
            older = older_unison(voices, slot)
            rows[count, 2] = tracker.now_s - voices.age[older] * HOP_S if older >= 0 else np.nan
            count += 1
    return count


def _answers(clip: Clip, rows: Array) -> Array:
    """The string of the note that each candidate is, from 0, or STRINGS if it is false."""
    notes = [(n.onset_s, n.duration_s, n.midi, n.string - 1) for n in clip.notes]
    onsets_s, durations_s, pitches, strings = np.array([(-9, 0, 0, STRINGS), *sorted(notes)]).T
    late_s, slack_s = rows[:, :1] - onsets_s, _ANNOTATED_S * (clip.kind == "recorded")
    older_s = rows[:, 2:3]
    latest_s = np.where(np.isnan(older_s), np.maximum(durations_s - 0.03, _REPEAT_S / 2), _REPEAT_S)
    taken = older_s > onsets_s - _EARLY_S  # the older candidate is this note already
    same = (rows[:, 1:2] == pitches) & ~taken
    same &= (late_s > -_EARLY_S - slack_s) & (late_s < latest_s + slack_s)
    return strings[(same * np.arange(len(pitches))).max(axis=1)].astype(int)


def _judgements(survey: Survey, clip: Clip, reels: Iterable[Reel]) -> Judgements:
    ages = _STUDIO_AGES if survey.transcriber.tracker.judge.hindsight else _LIVE_AGES
    features = np.empty((CHUNK_FRAMES * SLOTS, STRINGS + 1, FEATURES), np.float32)
    rows, parts = np.empty((len(features), STRINGS + 4)), []
    for reel in reels:
        count = _ask(survey, tuple(head_of(survey.front_end)), reel[:2], ages, features, rows)
        parts.append((features[:count].astype(np.float16), rows[:count].copy()))
    features, rows = map(np.concatenate, zip(*parts, strict=True))
    possible, answers = rows[:, 3:] > 0, _answers(clip, rows)
    possible[:, STRINGS] = not survey.given.trusted
    right = np.eye(STRINGS + 1, dtype=bool)[answers]
    if clip.kind not in _PHYSICAL or clip.bank_is_mistuned:
        right[:, :STRINGS] = (answers < STRINGS)[:, None]
    kept = (right & possible).any(axis=1) & (rows[:, 0] < len(clip.mix) / RATE - 0.1)
    return Judgements(features[kept], possible[kept], (right & possible)[kept])


def record_judgements(clips: Iterable[Clip], rng: np.random.Generator) -> Iterator[Judgements]:
    """Each clip is heard live, or at times with its notes given, and then with hindsight."""
    bank, learned = None, None
    for clip in clips:
        if clip.bank is not bank:
            bank, learned = clip.bank, None
            front_end = build_front_end(bank, RATE, SplitOptions(), tracked=True)
            transcriber = build_transcriber(bank, adapts=True)
        learned = learned if rng.random() < 0.6 else None
        peak_db = rng.uniform(*_PEAK_DB)
        mix = clip.mix * 10 ** (peak_db / 20) / (np.abs(clip.mix).max() + 1e-9)
        reels = list(Tape(front_end, transcriber.net, partial(analysis_chunks, [mix], RATE)))
        told = rng.random() < 0.12 and not clip.bank_is_mistuned
        given = [n._replace(string=None, fret=None) for n in roughly_told(clip, rng) if told]
        for hindsight in (False, True):
            notes = sorted(given, key=lambda note: note.onset_s) if told and not hindsight else None
            survey = build_survey(bank, front_end, transcriber, notes)
            tracker = survey.transcriber.tracker
            tracker.judge.hindsight = hindsight
            if learned:
                tracker.adaptation.image[:] = learned.image
            yield _judgements(survey, clip, with_hindsight(GUITAR, reels) if hindsight else reels)
            learned = tracker.adaptation if not hindsight else learned
