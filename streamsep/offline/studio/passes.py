"""The studio's passes over a recording. Memory does not grow with its length."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.hearing.analysis import HOP_S, RATE
from streamsep.engine.hearing.front_end import FrontEnd, build_front_end
from streamsep.engine.hearing.pitch_net import pitch_network
from streamsep.engine.note_log import NoteCollector, build_note_log, log_notes
from streamsep.engine.splitter import build_splitter, check_rate, frames_until_update, split_block
from streamsep.engine.touch import with_velocities
from streamsep.engine.tracking.beam import NONE
from streamsep.engine.tracking.given import check_notes, fretted_pitch
from streamsep.engine.tracking.note_table import is_playable, is_trackable
from streamsep.engine.tracking.segmenter import sounds_foreign
from streamsep.engine.tracking.string_net import IMPOSSIBLE
from streamsep.engine.tracking.transcriber import Transcriber, build_transcriber
from streamsep.engine.tracking.voices import SLOTS
from streamsep.files.notes import PlayedNote
from streamsep.kernels.cores import usable_cores
from streamsep.kernels.lanes import LANES
from streamsep.kernels.types import Array
from streamsep.offline.studio.decoding import Candidates, place_notes
from streamsep.offline.studio.hindsight import with_hindsight
from streamsep.offline.studio.note_model import PLUCKED, SUSTAINED, Track, at_pitch
from streamsep.offline.studio.parts import part_evidence
from streamsep.offline.studio.reading import analysis_chunks, spans
from streamsep.offline.studio.resolving import resolve
from streamsep.offline.studio.survey import (
    EVIDENCE,
    TOLD,
    Survey,
    all_records,
    build_survey,
    run_survey,
)
from streamsep.offline.studio.tape import Reel, Tape
from streamsep.offline.studio.threads import map_ahead
from streamsep.offline.studio.transcription import HeardNote, align, hear_notes
from streamsep.settings.options import SplitOptions

Blocks = Callable[[], Iterable[Array]]  # each call reads the mono recording from its start

STEP_S, MARGIN_S, _CROSSFADE_S = 5, 0.5, 0.2
_REHEARSAL_CHUNKS = 120  # from the first note: enough to learn the instrument and its tuning from
_FAINT_DB, _NATS_A_DB = 27.0, 2.0  # a note this far under the playing may be a stirred string
_LOOK_S, _MOST_LOOKS = 0.15, 3  # each such stretch of a part's note tells anew whether it is real
_UNTRACKED_LOOKAHEAD_MS = 48.0
_MOST_THREADS = 4  # the tracker, which runs in one, cannot feed more


def _faintness(amplitudes: Array) -> Array:
    """Nats for calling each note false, where it lies far under the playing."""
    firm = np.quantile(amplitudes, 0.75) if len(amplitudes) else 0.0
    under_db = 20 * np.log10((firm + 1e-30) / (amplitudes + 1e-30))
    return np.clip(_NATS_A_DB * (under_db - _FAINT_DB), 0, -IMPOSSIBLE)


class Rehearsal(NamedTuple):
    """What a first hearing of a recording's start finds."""

    notes: list[HeardNote]  # with those that lie under the strings
    foreign: bool  # it does not sound like one guitar


def _candidate(note: HeardNote) -> PlayedNote:
    duration_s = note.end_s - note.onset_s
    return PlayedNote(note.onset_s, duration_s, None, None, note.midi, technique=note.technique)


class Studio:
    def __init__(self, bank: Bank, *, sample_rate: int, options: SplitOptions) -> None:
        self._bank, self._rate, self._options = bank, check_rate(sample_rate), options
        self._learned: Survey | None = None
        self._taped: tuple[Blocks, Tape] | None = None
        self._rehearsed: tuple[Blocks, Rehearsal] | None = None
        self._given: Sequence[PlayedNote] | None = None
        self.heard: list[HeardNote] = []  # these two are of the last transcription
        self.candidates: Candidates | None = None

    def transcribe(
        self, blocks: Blocks, given: Sequence[PlayedNote] | None = None
    ) -> list[PlayedNote]:
        """The notes, each on its source. Given ones are aligned, and placed if they name none."""
        bank, self._given = self._bank, given
        check_notes(bank, given or ())
        if not is_trackable(bank):
            found: list[PlayedNote] = []
            deque(self._filter(blocks, found) if given is None else (), maxlen=0)
            return list(given or found)
        if given is None:
            return self.decode(self._heard_candidates(blocks))
        self.heard = self.hear(blocks)
        notes = align([n._replace(midi=fretted_pitch(bank, n)) for n in given], self.heard)
        notes.sort(key=lambda note: note.onset_s)
        evidence = np.zeros((len(notes), LANES))
        if self._options.adapt and bank.instrument:
            self._learned = None  # the given notes teach better than the heard ones did
            self._measure(notes, blocks, _REHEARSAL_CHUNKS)
        if not all(note.string for note in notes):
            evidence = self._measure(notes, blocks)[:, EVIDENCE:]
            evidence = evidence if bank.instrument else self._part_evidence(notes, blocks)
        evidence[:, NONE] = IMPOSSIBLE
        self.candidates = Candidates(notes, evidence, np.zeros(len(notes)), heard=False)
        return self.decode(self.candidates)

    def _heard_candidates(self, blocks: Blocks) -> Candidates:
        heard = self._playable(self._listen(blocks))
        self.heard = [note for note in heard if note.confidence > 0.5]
        amplitudes = np.array([note.amplitude for note in heard])
        notes = with_velocities([_candidate(note) for note in heard], amplitudes)
        if self._bank.instrument:
            evidence = np.reshape([note.evidence for note in heard], (-1, LANES))
            evidence[:, NONE] += _faintness(amplitudes)
        else:
            evidence = self._part_evidence(notes, blocks)
            looks = np.clip([note.duration_s / _LOOK_S for note in notes], 1, _MOST_LOOKS)
            evidence[:, NONE] = looks * np.log([1.001 - note.confidence for note in heard])
        legato = np.array([note.legato for note in heard])
        self.candidates = Candidates(notes, evidence, legato, heard=True)
        if not self._bank.instrument:  # a part's timbre is learned once its notes are known
            self._measure(self.decode(self.candidates), blocks)
        return self.candidates

    def decode(self, candidates: Candidates) -> list[PlayedNote]:
        """The notes, each on its source. Nothing is heard again, so this is quick."""
        return self._finish(place_notes(self._transcriber.tracker.table, candidates))

    def separate(self, blocks: Blocks, notes: Sequence[PlayedNote]) -> Iterator[Array]:
        """(frames, sources) blocks that add up to the recording. `notes` are `transcribe`'s."""
        if not is_trackable(self._bank):
            yield from self._filter(blocks, [])
            return
        step, margin, fade = (round(s * self._rate) for s in (STEP_S, MARGIN_S, _CROSSFADE_S))
        ramp, carried = np.linspace(0, 1, fade, dtype=np.float32)[:, None], None

        def resolved(job: tuple[tuple[Array, int], list[Track]]) -> tuple[Array, int]:
            (samples, length), tracks = job
            result = resolve(
                samples,
                tracks,
                sources=len(self._bank.sources),
                sample_rate=self._rate,
                model=PLUCKED if self._bank.instrument else SUSTAINED,
                mask=self._options.mask,
            )
            return result[margin:], length

        jobs = zip(spans(blocks(), step, margin), self.tracks(blocks, notes), strict=False)
        for result, length in map_ahead(resolved, jobs, min(usable_cores(), _MOST_THREADS)):
            if carried is not None:
                result[:fade] = carried + ramp * (result[:fade] - carried)
            carried = result[step : step + fade]
            yield result[:length].astype(np.float32)

    def hear(self, blocks: Blocks) -> list[HeardNote]:
        """The pitches that sound, not yet on their sources."""
        heard = self._playable(self._listen(blocks, rehearsed=False))
        return [note for note in heard if note.confidence > 0.5]

    def rehearse(self, blocks: Blocks) -> Rehearsal:
        """Hear the start of the recording, and learn the instrument from it."""
        if not self._rehearsed or self._rehearsed[0] != blocks:
            survey, chunks, played = self._start_survey(None), [], 0
            for chunk in run_survey(survey, self._revised(blocks)):
                chunks.append(chunk)
                played += survey.transcriber.tracker.beam.history.count > 0
                if played > _REHEARSAL_CHUNKS:
                    break
            notes = hear_notes(all_records(survey, chunks), judged=True)
            foreign = sounds_foreign(survey.transcriber.segmenter)
            self._learned, self._rehearsed = survey, (blocks, Rehearsal(notes, foreign))
        return self._rehearsed[1]

    def _listen(self, blocks: Blocks, *, rehearsed: bool = True) -> list[HeardNote]:
        """The live decoder's candidates, when it is given the pitches' chances with hindsight."""
        judged = bool(self._bank.instrument)
        if rehearsed and judged and self._options.adapt:
            self.rehearse(blocks)
        survey = self._start_survey(None)
        records = all_records(survey, run_survey(survey, self._revised(blocks)))
        self._learned = survey if judged else None
        return hear_notes(records, judged=judged)

    def _playable(self, notes: list[HeardNote]) -> list[HeardNote]:
        return [note for note in notes if is_playable(self._transcriber.tracker.table, note.midi)]

    def _revised(self, blocks: Blocks) -> Iterator[Reel]:
        return with_hindsight(pitch_network(self._bank), self._tape(blocks))

    def _part_evidence(self, notes: Sequence[PlayedNote], blocks: Blocks) -> Array:
        tape = self._tape(blocks)
        return part_evidence(self._bank, self._front_end, self._transcriber, tape, notes)

    @cached_property
    def _front_end(self) -> FrontEnd:
        return build_front_end(self._bank, RATE, self._options, tracked=True)

    @cached_property
    def _transcriber(self) -> Transcriber:
        return build_transcriber(self._bank, adapts=self._options.adapt)

    def _tape(self, blocks: Blocks) -> Tape:
        if not self._taped or self._taped[0] != blocks:
            net, rate = self._transcriber.net, self._rate
            tape = Tape(self._front_end, net, lambda: analysis_chunks(blocks(), rate))
            self._taped = blocks, tape
        return self._taped[1]

    def _start_survey(self, notes: Sequence[PlayedNote] | None) -> Survey:
        """With no `notes` it is to be played the chances with hindsight."""
        survey = build_survey(self._bank, self._front_end, self._transcriber, notes)
        tracker = survey.transcriber.tracker
        tracker.judge.hindsight = notes is None
        if self._learned:
            tracker.adaptation.image[:] = self._learned.transcriber.tracker.adaptation.image
        return survey

    def _measure(
        self, notes: Sequence[PlayedNote], blocks: Blocks, chunks: int | None = None
    ) -> Array:
        """Play the notes to the decoder, which learns from them. Returns a record of each."""
        survey = self._start_survey(notes)
        found = all_records(survey, run_survey(survey, islice(self._tape(blocks), chunks)))
        records = np.zeros((len(notes), found.shape[1]))
        records[found[:, TOLD].astype(int)] = found
        self._learned = survey
        return records

    def _finish(self, notes: list[PlayedNote]) -> list[PlayedNote]:
        """Give each note its fret, and end it where its source plays the next."""
        finished, instrument = [], self._bank.instrument
        following: dict[int, float] = {}
        for note in reversed(notes):
            assert note.string
            duration_s = min(note.duration_s, following.get(note.string, np.inf) - note.onset_s)
            fret = round(note.midi) - instrument.tuning[note.string - 1] if instrument else -1
            if duration_s > 0:
                finished.append(
                    note._replace(duration_s=duration_s, fret=fret if fret >= 0 else None)
                )
                following[note.string] = note.onset_s
        return finished[::-1]

    def tracks(self, blocks: Blocks, notes: Sequence[PlayedNote]) -> Iterator[list[Track]]:
        """The notes of each step and its margins, with their partials. A chunk is one second."""
        survey = self._start_survey(notes)
        chunks = run_survey(survey, self._tape(blocks))
        kept: deque[tuple[Array, Array, Array]] = deque(maxlen=STEP_S + 2)
        for second, chunk in enumerate(chain(chunks, [None] * (STEP_S + 1))):
            rows = np.flatnonzero((survey.note >= 0) & (chunk is not None))
            kept.append(
                (survey.note[rows], second + (rows // SLOTS + 1) * HOP_S, survey.partials[rows])
            )
            if second == 0 or second % STEP_S:
                continue
            numbers, times_s, partials = map(np.concatenate, zip(*kept, strict=True))
            start_s, tracks = second - STEP_S - MARGIN_S, []
            for number in np.unique(numbers):
                note, own = notes[number], numbers == number
                assert note.string
                onset_s = note.onset_s - start_s
                end_s = onset_s + note.duration_s
                track = Track(
                    note.string - 1, onset_s, end_s, times_s[own] - start_s, partials[own]
                )
                if note.cents is not None and self._bank.instrument:
                    track = at_pitch(track, midi_to_hz(round(note.midi) + note.cents / 100))
                tracks.append(track)
            yield tracks

    def _filter(self, blocks: Blocks, notes: list[PlayedNote]) -> Iterator[Array]:
        """A bank with no notes to follow gains only from look-ahead. Fills `notes` at the end."""
        options, count = (
            replace(self._options, lookahead_ms=_UNTRACKED_LOOKAHEAD_MS),
            len(self._bank.sources),
        )
        splitter = build_splitter(
            self._bank, sample_rate=self._rate, options=options, notes=self._given
        )
        log, early = build_note_log(count), splitter.latency_samples
        collector, hop, length = (
            NoteCollector(log),
            np.zeros((count, len(splitter.clean)), "f4"),
            -early,
        )
        for block in chain(blocks(), [np.zeros(early)]):
            samples, done = np.array(block, np.float32), 0
            result = np.empty((len(samples), count), np.float32)
            while frames := min(frames_until_update(splitter), len(samples) - done):
                split_block(splitter, samples[done:], frames, hop)
                log_notes(log, splitter.report, 0.0)
                result[done : done + frames], done = hop[:, :frames].T, done + frames
            collector.collect()
            yield result[early:]
            early, length = max(early - done, 0), length + done
        notes += collector.finish(length / self._rate)
