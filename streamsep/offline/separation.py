"""A whole recording through a setup, in bounded memory, aligned with the input and as long."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.note_log import NoteCollector
from streamsep.engine.processor import run_engine
from streamsep.engine.splitter import adapted_bank
from streamsep.engine.step import Engine, build_engine
from streamsep.engine.touch import with_curve
from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote
from streamsep.files.spool import Spool
from streamsep.kernels.types import Array, Floats2
from streamsep.offline.routed import Router
from streamsep.settings.setup import Setup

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
    ) -> None:
        self._setup, self._blocks, self._sample_rate, self._given = (
            setup,
            blocks,
            sample_rate,
            given,
        )
        self._engine: Engine | None = None
        self.notes: list[PlayedNote] = []

    def live(self) -> Iterator[Piece]:
        """What a live host gives, moved earlier by the preset's look-ahead."""
        setup, outputs = self._setup, len(self._setup.output_names)
        self._engine = engine = build_engine(
            setup, sample_rate=self._sample_rate, notes=self._given
        )
        engine.tapped, early = 1, engine.latency_samples
        collector = NoteCollector(engine.log)
        for block in chain(self._blocks(), [np.zeros((early, setup.inputs), np.float32)]):
            result, early = run_engine(engine, block)[early:], max(early - len(block), 0)
            collector.collect()
            yield Piece(result[:, outputs:], result[:, :outputs])
        self.notes = collector.finish((engine.frames - engine.latency_samples) / self._sample_rate)
        self.notes = with_curve(self.notes, setup.midi_layout)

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
        assert self._engine
        return adapted_bank(self._engine.splitter, self._setup.bank)

    def _offline(self, *, paper: bool) -> Iterator[Piece]:
        router = Router(self._setup.mix, self._sample_rate)
        separate = self._unmix_and_split if self._setup.inputs > 1 else self._split
        for sources in separate(self._blocks, paper):
            yield Piece(sources, router.route(sources, self.notes))

    def _unmix_and_split(self, blocks: Blocks, paper: bool) -> Iterator[Floats2]:
        from streamsep.unmixing.studio import unmix_studio

        channels, chosen = self._setup.inputs, self._setup.split_input
        pieces = unmix_studio(blocks, channels=channels, sample_rate=self._sample_rate)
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

    def _split(self, blocks: Blocks, paper: bool) -> Iterator[Floats2]:
        from streamsep.offline.studio import Studio

        bank, options, rate = self._setup.bank, self._setup.options, self._sample_rate
        assert bank
        studio = Studio(bank, sample_rate=rate, options=options)
        self.notes = studio.transcribe(blocks, self._given)
        if self._given is None:
            self.notes = with_curve(self.notes, self._setup.midi_layout)
        if not paper:
            return studio.separate(blocks, self.notes)
        from streamsep.offline.paper.method import separate_like_paper

        return separate_like_paper(bank, blocks, self.notes, sample_rate=rate, mask=options.mask)
