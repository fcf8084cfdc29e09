"""A take as it was split, and as it is heard again under the player's corrections.

Only what a correction touches is done again. The decoder runs on the evidence that was kept, and
a stretch is read from the stems unless its notes have changed.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from streamsep.bank.model import Bank
from streamsep.errors import StreamsepError
from streamsep.files.audio import native_name
from streamsep.files.edits import Edit
from streamsep.files.played_note import PlayedNote
from streamsep.guitar.tunings import tuning_name
from streamsep.kernels.types import Array
from streamsep.offline.edit.stretches import Separator, Stretch, excerpt_notes, stretches_of
from streamsep.offline.edit.unheard import with_unheard
from streamsep.offline.guidance import UNGUIDED, Guidance
from streamsep.offline.intonation import with_cents
from streamsep.offline.studio import Studio
from streamsep.offline.studio.correcting import guided_notes
from streamsep.offline.studio.decoding import Candidates
from streamsep.offline.studio.reading import analysis_chunks
from streamsep.panel.editor.results import read_result
from streamsep.panel.guitar import Guitar
from streamsep.settings.setup import Setup

FRETS = "frets"  # in `Corrected.refused`, beside the names of notes
_LEARNED_S = 15.0  # of the take, from which the studio learns the guitar again
_BEFORE_S, _AFTER_S = 0.5, 1.2  # of sound around an onset, to measure its note


class Corrected(NamedTuple):
    notes: list[PlayedNote]
    refused: dict[str, str]  # the corrections that cannot be true, by their `where`, and why


class Hearing(Separator):
    def __init__(self, folder: Path, guitar: Guitar) -> None:
        self._folder, self._guitar = folder, guitar
        self.result = result = read_result(folder)
        self.seconds = result.frames / result.sample_rate
        self.notes = [PlayedNote(**fields) for fields in result.notes]
        self._stretches = stretches_of(self.notes)
        self._cents = {(note.onset_s, note.midi): note.cents for note in self.notes}
        self._latest = UNGUIDED, Corrected(self.notes, {})
        super().__init__(
            lambda: self.studio,
            self.mono,
            sample_rate=result.sample_rate,
            sources=len(result.stems),
        )

    @cached_property
    def setup(self) -> Setup:
        guitar, result = self._guitar, self.result
        if result.tuning:
            guitar = guitar.with_neck(tuning=tuning_name(result.tuning), capo=result.capo)
        try:
            return guitar.plain()
        except StreamsepError:  # its calibration has been deleted since
            return guitar.changed(calibration=None).plain()

    @property
    def bank(self) -> Bank:
        if not (bank := self.setup.bank) or len(bank.sources) != self.sources:
            raise StreamsepError("the calibration of this take has gone; split it again")
        return bank

    @cached_property
    def studio(self) -> Studio:
        studio = Studio(self.bank, sample_rate=self.sample_rate, options=self.setup.fixed_options)
        if self.notes:
            from_s = max(self.notes[0].onset_s - _BEFORE_S, 0)
            samples = self._excerpt(from_s, _LEARNED_S)
            notes = excerpt_notes(self.notes, from_s, len(samples) / self.sample_rate)
            studio.transcribe(lambda: iter([samples]), notes)
        return studio

    def mono(self, start: int, frames: int) -> Array:
        return self._stems(start, frames).sum(axis=1)

    def separate(self, start: int, frames: int, number: int, notes: Stretch) -> Array:
        if notes == self._stretches.get(number, ()):
            return self._stems(start, frames)
        return super().separate(start, frames, number, notes)

    def corrected(self, guidance: Guidance) -> Corrected:
        """A row that cannot be true is left out, as some cannot after a change of tuning."""
        if guidance != self._latest[0]:
            self._latest = guidance, self._correct(guidance)
        return self._latest[1]

    def likeliest_pitch(
        self, notes: Sequence[PlayedNote], onset_s: float, string: int
    ) -> int | None:
        """Of a note that is missing from a chord, if the sound tells."""
        from_s, near, samples = self._around(notes, onset_s)
        row = Edit(onset_s - from_s, string)
        found = with_unheard(near, [row], lambda: self._chunks(samples), self.bank, lambda _: None)
        return next((round(note.midi) for note in found if note not in near), None)

    def _correct(self, guidance: Guidance) -> Corrected:
        refused: dict[str, str] = {}
        while guidance and self.result.evidence:
            try:
                notes = guided_notes(
                    *(self._candidates, guidance, self.bank, self._decode),
                    length_s=self.seconds,
                    remark=lambda _: None,
                )
                return Corrected(self._measured(notes), refused)
            except StreamsepError as error:
                where, _, reason = str(error).partition(": ")
                rest = [row for row in guidance.corrections if row.where != where]
                if len(rest) < len(guidance.corrections):
                    refused[where], guidance = reason, guidance._replace(corrections=rest)
                elif guidance.frets:
                    refused[FRETS], guidance = str(error), guidance._replace(frets=None)
                else:
                    raise
        return Corrected(self.notes, refused)

    @cached_property
    def _candidates(self) -> Candidates:
        assert self.result.evidence
        return self.result.evidence.candidates()

    def _decode(self, candidates: Candidates) -> list[PlayedNote]:
        return self.notes if candidates is self._candidates else self.studio.decode(candidates)

    def _measured(self, notes: Sequence[PlayedNote]) -> list[PlayedNote]:
        """With the cents and the velocity that they had. Only a new pitch is listened to."""
        for note in notes:
            if (note.onset_s, note.midi) not in self._cents:
                from_s, near, samples = self._around(notes, note.onset_s)
                for found in with_cents(near, self._chunks(samples), self.bank):
                    if (found.onset_s, found.midi) == (note.onset_s - from_s, note.midi):
                        self._cents[note.onset_s, note.midi] = found.cents
        velocities = {(note.onset_s, note.midi): note.velocity for note in self.notes}
        return [
            note._replace(
                cents=self._cents.get(key := (note.onset_s, note.midi)),
                velocity=velocities.get(key, note.velocity),
            )
            for note in notes
        ]

    def _around(
        self, notes: Sequence[PlayedNote], onset_s: float
    ) -> tuple[float, list[PlayedNote], Array]:
        """The start of an excerpt, the notes as they lie in it, and its samples."""
        from_s, length_s = max(onset_s - _BEFORE_S, 0), _BEFORE_S + _AFTER_S
        return from_s, excerpt_notes(notes, from_s, length_s), self._excerpt(from_s, length_s)

    def _excerpt(self, from_s: float, length_s: float) -> Array:
        return self.mono(round(from_s * self.sample_rate), round(length_s * self.sample_rate))

    def _chunks(self, samples: Array) -> Iterator[Array]:
        return analysis_chunks([samples], self.sample_rate)

    def _stems(self, start: int, frames: int) -> Array:
        paths = (native_name(self._folder / name) for _, name in self.result.stems)
        try:
            stems = [soundfile.read(path, frames, start, dtype="float32")[0] for path in paths]
            return np.column_stack(stems)
        except (soundfile.LibsndfileError, ValueError):
            raise StreamsepError("this take's stems cannot be read; split it again") from None
