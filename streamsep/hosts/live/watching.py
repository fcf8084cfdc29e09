"""What a live host tells the player of the guitar: its tuning, and if it is clean and alone."""

from streamsep.engine.step import Engine
from streamsep.engine.tracking.segmenter import sounds_foreign
from streamsep.engine.tuning.scout import believed_tuning, sounds_like_a_bass
from streamsep.engine.tuning.tuner import FOREIGN_REMARK, tuning_remark
from streamsep.guitar.distortion import ADVICE, DistortionMeter
from streamsep.kernels.types import Array


class GuitarWatch:
    def __init__(self, sample_rate: float) -> None:
        self._meter = DistortionMeter(sample_rate)
        self._engine: Engine | None = None
        self._believed = 0
        self._foreign = False  # that is said once, since a player talks between songs

    def remarks(self, engine: Engine, heard: Array) -> list[str]:
        """Those that are new with these (frames, inputs)."""
        warned = self._meter.distorted
        if not engine.scouts:
            return []
        if len(engine.inputs) == 1:
            self._meter.feed(heard[:, 0])
        remarks = [ADVICE] * (self._meter.distorted and not warned)
        scout, follows = engine.tuner.scout, bool(engine.tuner.follows)
        if engine is not self._engine:
            self._engine, self._believed = engine, 0
        if (believed := scout.current) != self._believed and (follows or believed):
            tuning, low = believed_tuning(scout), sounds_like_a_bass(scout)
            remarks.append(tuning_remark(tuning, follows=follows, switched=True, low=low))
        self._believed = believed
        if not self._foreign and sounds_foreign(engine.splitter.transcriber.segmenter):
            self._foreign = True
            remarks.append(FOREIGN_REMARK)
        return remarks
