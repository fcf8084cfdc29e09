"""What a live host tells the player of the guitar: its tuning, and whether it is clean."""

import numpy as np

from streamsep.engine.step import Engine
from streamsep.engine.tuning.scout import believed_tuning
from streamsep.engine.tuning.tuner import tuning_remark
from streamsep.guitar.distortion import ADVICE, DistortionMeter
from streamsep.hosts.live.ring import Ring


class GuitarWatch:
    """It looks at the tape's first channel, and leaves the tape as it is for the recorder."""

    def __init__(self, tape: Ring, sample_rate: float) -> None:
        self._tape, self._seen, self._meter = tape, 0, DistortionMeter(sample_rate)
        self._engine: Engine | None = None
        self._believed = 0

    def remarks(self, engine: Engine) -> list[str]:
        """Those that are new since the last call."""
        rows, written, warned = self._tape.rows, self._tape.written, self._meter.distorted
        fresh, self._seen = np.arange(max(self._seen, written - len(rows)), written), written
        if not engine.scouts:
            return []
        if len(engine.inputs) == 1:
            self._meter.feed(rows[fresh % len(rows), 0])
        remarks = [ADVICE] * (self._meter.distorted and not warned)
        scout, follows = engine.tuner.scout, bool(engine.tuner.follows)
        if engine is not self._engine:
            self._engine, self._believed = engine, 0
        if (believed := scout.current) != self._believed and (follows or believed):
            remarks.append(tuning_remark(believed_tuning(scout), follows=follows, switched=True))
        self._believed = believed
        return remarks
