"""A whole recording through a setup, in bounded memory, aligned with the input and as long."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.bank.retuning import retuned_bank
from streamsep.engine.note_log import NoteCollector
from streamsep.engine.processor import run_engine
from streamsep.engine.splitter import adapted_bank
from streamsep.engine.step import Engine, build_engine
from streamsep.engine.touch import with_curve
from streamsep.engine.tracking.note_table import is_trackable
from streamsep.engine.tracking.segmenter import sounds_foreign
from streamsep.engine.tuning.scout import believed_tuning, sounds_like_a_bass
from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote
from streamsep.files.spool import Spool
from streamsep.guitar.tunings import Tuning
from streamsep.kernels.types import Array, Floats2
from streamsep.offline.checkup import Checkup, refretted
from streamsep.offline.given_checks import warnings_about
from streamsep.offline.guidance import UNGUIDED, Guidance
from streamsep.offline.routed import PickTaker, Router
from streamsep.settings.setup import Setup
from streamsep.unmixing.verdict import Verdict

if TYPE_CHECKING:
    from streamsep.offline.studio import Studio

# Each call starts again. A block has as many frames as are asked for, or else up to 65,536.
Blocks = Callable[..., Iterator[Array]]


class Piece(NamedTuple):
    sources: Floats2  # (frames, sources), before routing
    outputs: Floats2  # (frames, outputs)


class Separation:
    """Run one of `live`, `studio` and `paper` to its end. Then `notes` has what was played."""

    def __init__(
        self,
        setup: Setup,
        blocks: Blocks,
        *,
        sample_rate: int,
        given: Sequence[PlayedNote] | None = None,
        guidance: Guidance = UNGUIDED,
    ) -> None:
        self._guidance = guidance
        self._setup, self._blocks, self._sample_rate, self._given = (
            setup,
            blocks,
            sample_rate,
            given,
        )
        self._engine: Engine | None = None
        self._played_bank = setup.bank  # what that was built from
        self.notes: list[PlayedNote] = []
        self.hearer: Studio | None = None  # which found them, and has learned the instrument
        self._remarks: list[str] = []
        self._said: list[str] = []  # of the given notes and the corrections
        self._verdict: Verdict | None = None

    @property
    def remarks(self) -> list[str]:
        return (self._verdict.warnings() if self._verdict else []) + self._remarks + self._said

    @property
    def tuning(self) -> Tuning | None:
        """As it was given, or as it has been found."""
        bank = self._setup.bank
        return bank.instrument.tuning if bank and bank.instrument else None

    @property
    def told_s(self) -> list[float]:
        """The onsets of the given notes and of the corrections."""
        given_s = [note.onset_s for note in self._given or ()]
        return given_s + [correction.onset_s for correction in self._guidance.corrections]

    @property
    def heard(self) -> tuple[Setup, Blocks, int]:
        """The setup, the recording and its sample rate."""
        return self._setup, self._blocks, self._sample_rate

    def live(self) -> Iterator[Piece]:
        """What a live host gives, moved earlier by the preset's look-ahead."""
        checkup = self._checkup()
        blocks = checkup.metering(self._blocks) if checkup else self._blocks
        if checkup and self._given is not None and self._setup.inputs == 1:
            studio = self._studio(checkup, blocks)  # the given notes count on one tuning
            self._said = warnings_about(self._given, studio.hear(blocks))
        setup, outputs = self._setup, len(self._setup.output_names)
        self._played_bank = setup.bank
        self._engine = engine = build_engine(
            setup, sample_rate=self._sample_rate, notes=self._given
        )
        engine.tapped, early = 1, engine.latency_samples
        collector = NoteCollector(engine.log)
        for block in chain(blocks(), [np.zeros((early, setup.inputs), np.float32)]):
            result, early = run_engine(engine, block)[early:], max(early - len(block), 0)
            collector.collect()
            yield Piece(result[:, outputs:], result[:, :outputs])
        self.notes = collector.finish((engine.frames - engine.latency_samples) / self._sample_rate)
        self.notes = with_curve(self.notes, setup.midi_layout)
        if checkup and engine.scouts:
            scout = engine.tuner.scout
            checkup.believe(believed_tuning(scout), switched=True, low=sounds_like_a_bass(scout))
            checkup.foreign = sounds_foreign(engine.splitter.transcriber.segmenter)
            self._adopt(checkup)
            if engine.tuner.follows and (tuning := self.tuning):
                self.notes = [refretted(note, tuning) for note in self.notes]
        if setup.inputs > 1:
            self._judge_live_unmixing()
        else:
            self._measure_cents(blocks)

    def _measure_cents(self, blocks: Blocks) -> None:
        from streamsep.offline.intonation import with_cents
        from streamsep.offline.studio.reading import analysis_chunks

        if (bank := self._setup.bank) and is_trackable(bank):
            self.notes = with_cents(self.notes, analysis_chunks(blocks(), self._sample_rate), bank)

    def _judge_live_unmixing(self) -> None:
        """The step keeps no account of how well it does, so its unmixer runs once more, alone."""
        from streamsep.unmixing.live import unmix_live

        channels = self._setup.inputs
        self._verdict = Verdict(channels)
        for piece in unmix_live(self._blocks, channels=channels, sample_rate=self._sample_rate):
            self._verdict.add(piece)

    def transcribe(self) -> None:
        """Only find the notes of a mono recording, as `studio` does."""
        self._split(self._blocks, paper=False)

    def studio(self) -> Iterator[Piece]:
        return self._offline(paper=False)

    def paper(self) -> Iterator[Piece]:
        return self._offline(paper=True)

    def adapted_bank(self) -> Bank:
        """The bank as the live engine has it after this recording."""
        if not self._setup.bank:
            raise StreamsepError(f"{self._setup.path.stem} only unmixes, so it has no bank")
        if self._engine is None:
            for _ in self.live():
                pass
        assert self._engine and self._played_bank
        bank = adapted_bank(self._engine.splitter, self._played_bank)
        return retuned_bank(bank, self.tuning) if self.tuning else bank

    def _checkup(self) -> Checkup | None:
        bank, finds = self._setup.bank, self._setup.finds_tuning and self._setup.fixed_options.adapt
        if not bank or not bank.instrument or not is_trackable(bank):
            return None
        return Checkup(bank, finds_tuning=finds, sample_rate=self._sample_rate)

    def _studio(self, checkup: Checkup | None, blocks: Blocks) -> "Studio":
        """One for the tuning that the recording is found to be in."""
        from streamsep.offline.studio import Studio

        bank = self._setup.bank
        assert bank
        studio = Studio(bank, sample_rate=self._sample_rate, options=self._setup.fixed_options)
        if not checkup:
            return studio
        self._given = checkup.listen(studio.rehearse(blocks), self._given)
        self._adopt(checkup)
        self._setup = replace(self._setup, finds_tuning=False)
        return studio if checkup.bank is bank else self._studio(None, blocks)

    def _adopt(self, checkup: Checkup) -> None:
        self._setup, self._remarks = replace(self._setup, bank=checkup.bank), checkup.remarks

    def _offline(self, *, paper: bool) -> Iterator[Piece]:
        router = Router(self._setup.mix, self._sample_rate)
        separate = self._unmix_and_split if self._setup.inputs > 1 else self._split
        pick = PickTaker(self._setup, self._sample_rate)
        for separated in separate(self._blocks, paper):
            sources = pick.take(separated, self.notes)
            yield Piece(sources, router.route(sources, self.notes))

    def _unmix_and_split(self, blocks: Blocks, paper: bool) -> Iterator[Floats2]:
        from streamsep.unmixing.choice import unmix_studio

        channels, chosen = self._setup.inputs, self._setup.split_input
        self._verdict = Verdict(channels)
        unmixed = unmix_studio(blocks, channels=channels, sample_rate=self._sample_rate)
        pieces = map(self._verdict.add, unmixed)
        if not self._setup.bank:
            yield from (piece.sources for piece in pieces)
            return
        with Spool(channels) as spool:  # the splitter reads its input more than once
            for piece in pieces:
                spool.append(piece.sources)
            done = 0
            for split in self._split(lambda: (b[:, chosen] for b in spool.blocks()), paper):
                yield np.hstack([split, np.delete(spool.read(done, len(split)), chosen, axis=1)])
                done += len(split)

    def _guided(self, studio: "Studio", length_s: float) -> list[PlayedNote]:
        from streamsep.offline.studio.correcting import guided_notes

        if not studio.candidates or not self._setup.bank:
            raise StreamsepError("this bank's notes are not followed, so they cannot be corrected")
        return guided_notes(
            *(studio.candidates, self._guidance, self._setup.bank, studio.decode),
            length_s=length_s,
            remark=self._said.append,
        )

    def _split(self, blocks: Blocks, paper: bool) -> Iterator[Floats2]:
        checkup = self._checkup()
        blocks = checkup.metering(blocks) if checkup else blocks
        studio = self.hearer = self._studio(checkup, blocks)
        bank, options, rate = self._setup.bank, self._setup.options, self._sample_rate
        assert bank
        self.notes = studio.transcribe(blocks, self._given)
        self._said = [] if self._given is None else warnings_about(self._given, studio.heard)
        if self._guidance:
            self.notes = self._guided(studio, sum(map(len, blocks())) / rate)
        if self._given is None:
            self.notes = with_curve(self.notes, self._setup.midi_layout)
        self._measure_cents(blocks)
        if not paper:
            return studio.separate(blocks, self.notes)
        from streamsep.offline.paper.method import separate_like_paper

        return separate_like_paper(bank, blocks, self.notes, sample_rate=rate, mask=options.mask)
