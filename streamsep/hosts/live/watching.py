"""What a live host tells the player of the guitar: its tuning, and whether it is clean."""

from streamsep.engine.step import Engine
from streamsep.engine.tuning.scout import believed_tuning
from streamsep.engine.tuning.tuner import tuning_remark
from streamsep.guitar.distortion import ADVICE, DistortionMeter
from streamsep.kernels.types import Array


class GuitarWatch:
    def __init__(self, sample_rate: float) -> None:
        self._meter = DistortionMeter(sample_rate)
        self._engine: Engine | None = None
        self._believed = 0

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
            remarks.append(tuning_remark(believed_tuning(scout), follows=follows, switched=True))
        self._believed = believed
        return remarks
