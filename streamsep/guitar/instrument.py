"""What a fretted instrument is: its strings, scale, capo and frets."""

from dataclasses import dataclass
from typing import Literal, get_args

from streamsep.errors import StreamsepError

# "steel" is an electric or an acoustic set: the engine hears which, by the third string.
Material = Literal["steel", "electric", "acoustic", "nylon", "bass"]
MAX_STRINGS = 12
MAX_FRETS = 36
LOWEST_MIDI, HIGHEST_MIDI = 21, 108


@dataclass(frozen=True)
class Instrument:
    """String 1, the highest, comes first. Frets count from the nut, with or without a capo."""

    tuning: tuple[int, ...] = (64, 59, 55, 50, 45, 40)  # MIDI numbers of the open strings
    frets: int = 24
    capo: int = 0
    scale_mm: float = 648.0
    strings: Material = "steel"
    gauges_in: tuple[float, ...] | None = None  # by default, the usual gauge for each pitch

    def __post_init__(self) -> None:
        if not 1 <= len(self.tuning) <= MAX_STRINGS:
            raise StreamsepError(f"a tuning has 1 to {MAX_STRINGS} strings, not {len(self.tuning)}")
        if not 0 <= self.frets <= MAX_FRETS:
            raise StreamsepError(f"a neck has 0 to {MAX_FRETS} frets, not {self.frets}")
        if not 0 <= self.capo <= self.frets:
            raise StreamsepError(f"a capo at fret {self.capo} is off a neck of {self.frets} frets")
        if min(self.tuning) < LOWEST_MIDI or max(self.tuning) + self.frets > HIGHEST_MIDI:
            raise StreamsepError("every note of an instrument must lie between A0 and C8")
        if not 200 <= self.scale_mm <= 1200:
            raise StreamsepError(f"a scale is 200 to 1200 mm long, not {self.scale_mm}")
        if self.strings not in get_args(Material):
            raise StreamsepError(f"strings are one of {', '.join(get_args(Material))}")
        gauges = self.gauges_in
        if gauges and (len(gauges) != len(self.tuning) or not all(0.005 < g < 0.2 for g in gauges)):
            raise StreamsepError("give one gauge for each string, in inches, such as 0.046")

    @property
    def playable_frets(self) -> range:
        return range(self.capo, self.frets + 1)

    @property
    def string_names(self) -> tuple[str, ...]:
        """As tablature names them (e, B, G, D, A, E), or by number where letters would repeat."""
        letters = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "G#", "A", "Bb", "B")
        names = [letters[midi % 12] for midi in self.tuning]
        names = [n.lower() if n in names[i + 1 :] else n for i, n in enumerate(names)]
        return tuple(n if names.count(n) == 1 else f"{n}{i + 1}" for i, n in enumerate(names))


INSTRUMENTS = {
    "guitar": Instrument(),
    "electric": Instrument(strings="electric"),
    "acoustic": Instrument(strings="acoustic"),
    "drop-d": Instrument(tuning=(64, 59, 55, 50, 45, 38)),
    "seven-string": Instrument(tuning=(64, 59, 55, 50, 45, 40, 35), strings="electric"),
    "eight-string": Instrument(
        (64, 59, 55, 50, 45, 40, 35, 30), scale_mm=686.0, strings="electric"
    ),
    "nylon": Instrument(frets=19, scale_mm=650.0, strings="nylon"),
    "bass": Instrument(tuning=(43, 38, 33, 28), frets=21, scale_mm=864.0, strings="bass"),
}
