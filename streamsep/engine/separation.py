"""A whole recording through a plan, in bounded memory, aligned with the input and as long."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamsep.bank.model import Bank
from streamsep.dsp.types import Array, Floats2
from streamsep.engine.note_log import NoteCollector
from streamsep.engine.plan import Plan
from streamsep.engine.processor import run_rig
from streamsep.engine.rig import Rig, build_rig
from streamsep.engine.routing import build_routing, route_block
from streamsep.engine.splitter import adapted_bank
from streamsep.files.played_note import PlayedNote
from streamsep.files.spool import Spool

# Each call starts again. A block has as many frames as are asked for, or else up to 65,536.
Blocks = Callable[..., Iterator[Array]]


class Piece(NamedTuple):
    sources: Floats2  # (frames, sources), before routing
    outputs: Floats2  # (frames, outputs)


class Separation:
    """Run one of `live`, `studio` and `paper` to its end. Then `notes` has what was played."""

    def __init__(
        self,
        plan: Plan,
        blocks: Blocks,
        *,
        sample_rate: int,
        given: Sequence[PlayedNote] | None = None,
    ) -> None:
        self._plan, self._blocks, self._sample_rate, self._given = plan, blocks, sample_rate, given
        self._rig: Rig | None = None
        self.notes: list[PlayedNote] = []

    def live(self) -> Iterator[Piece]:
        """What a live host gives, moved earlier by the preset's look-ahead."""
        plan, outputs = self._plan, len(self._plan.output_names)
        self._rig = rig = build_rig(plan, sample_rate=self._sample_rate, notes=self._given)
        rig.tapped, early = 1, rig.latency_samples
        collector = NoteCollector(rig.log)
        for block in chain(self._blocks(), [np.zeros((early, plan.inputs), np.float32)]):
            result, early = run_rig(rig, block)[early:], max(early - len(block), 0)
            collector.collect()
            yield Piece(result[:, outputs:], result[:, :outputs])
        self.notes = collector.finish((rig.frames - rig.latency_samples) / self._sample_rate)

    def studio(self) -> Iterator[Piece]:
        return self._offline(paper=False)

    def paper(self) -> Iterator[Piece]:
        return self._offline(paper=True)

    def adapted_bank(self) -> Bank:
        """The bank as the live engine has it after this recording."""
        if self._rig is None:
            for _ in self.live():
                pass
        assert self._rig and self._plan.bank
        return adapted_bank(self._rig.splitter, self._plan.bank)

    def _offline(self, *, paper: bool) -> Iterator[Piece]:
        routing = build_routing(self._plan.mix, sample_rate=self._sample_rate)
        separate = self._unmix_and_split if self._plan.inputs > 1 else self._split
        for sources in separate(self._blocks, paper):
            outputs = np.empty((routing.outputs, len(sources)), np.float32)
            route_block(routing, np.array(sources.T, np.float32, order="C"), len(sources), outputs)
            yield Piece(sources, outputs.T)

    def _unmix_and_split(self, blocks: Blocks, paper: bool) -> Iterator[Floats2]:
        from streamsep.unmix.studio import unmix_studio

        channels, chosen = self._plan.inputs, self._plan.split_input
        pieces = unmix_studio(blocks, channels=channels, sample_rate=self._sample_rate)
        if not self._plan.bank:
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
        from streamsep.engine.studio import Studio

        bank, options, rate = self._plan.bank, self._plan.options, self._sample_rate
        assert bank
        studio = Studio(bank, sample_rate=rate, options=options)
        self.notes = studio.transcribe(blocks, self._given)
        if not paper:
            return studio.separate(blocks, self.notes)
        from streamsep.engine.paper import separate_like_paper

        return separate_like_paper(bank, blocks, self.notes, sample_rate=rate, mask=options.mask)
