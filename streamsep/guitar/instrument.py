"""What a fretted instrument is: its strings, scale, capo and frets."""

from dataclasses import dataclass
from typing import Literal

Material = Literal["electric", "acoustic", "nylon", "bass"]


@dataclass(frozen=True)
class Instrument:
    """String 1, the highest, comes first. Frets count from the nut, with or without a capo."""

    tuning: tuple[int, ...] = (64, 59, 55, 50, 45, 40)  # MIDI numbers of the open strings
    frets: int = 22
    capo: int = 0
    scale_mm: float = 648.0
    strings: Material = "acoustic"
    gauges_in: tuple[float, ...] | None = None  # by default, the usual gauge for each pitch


INSTRUMENTS = {
    "guitar": Instrument(),
    "electric": Instrument(strings="electric"),
    "drop-d": Instrument(tuning=(64, 59, 55, 50, 45, 38)),
    "seven-string": Instrument(tuning=(64, 59, 55, 50, 45, 40, 35), frets=24, strings="electric"),
    "nylon": Instrument(frets=19, scale_mm=650.0, strings="nylon"),
    "bass": Instrument(tuning=(43, 38, 33, 28), frets=21, scale_mm=864.0, strings="bass"),
}
