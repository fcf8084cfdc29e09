"""What a preset file may say. See docs/presets.md."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    create_model,
    field_validator,
    model_validator,
)

from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS, Instrument, Material
from streamsep.guitar.tunings import named_tunings, parse_tuning
from streamsep.settings.options import MASK_NAMES, MAX_LOOKAHEAD_MS, SplitOptions
from streamsep.settings.parameters import MASTER, MASTER_NAMES, NAMES, PARAMETERS
from streamsep.settings.tuned import Asked
from streamsep.settings.wiring import FIRM_VELOCITY, MIDI_MODES

VERSION = 1
MAX_INPUTS = 8
MAX_OUTPUTS = 64
_NECKS = (*INSTRUMENTS, *(named.names[0] for named in named_tunings(6)))

Selection = str | list[str]  # of sources: names, numbers, ranges like 4..6, `all` or `rest`
Port = Annotated[int, Field(ge=1, le=256)] | str  # a channel of the interface, or part of a name
Channel = Annotated[int, Field(ge=1, le=16)]
Decibels = Annotated[float, Field(ge=-120, le=24)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Neck(_Section):
    like: Literal[tuple(INSTRUMENTS)] = "guitar"  # type: ignore[valid-type]
    tuning: list[str] | None = None  # the words of a name, or notes
    capo: int | None = None
    frets: int | None = None
    scale_mm: float | None = None
    strings: Material | None = None
    gauges: list[float] | None = None

    @field_validator("tuning", mode="before")
    @classmethod
    def _split_words(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("tuning")
    @classmethod
    def _check_tuning(cls, words: list[str] | None) -> list[str] | None:
        try:
            if words and not Asked(text := " ".join(words)).is_auto:
                parse_tuning(text)
        except StreamsepError as error:
            raise ValueError(error) from None
        return words

    def written(self) -> Asked:
        """What it says outright of the tuning and the capo."""
        implied = self.like if self.like == "drop-d" else None
        return Asked(" ".join(self.tuning) if self.tuning else implied, self.capo)

    def instrument(self) -> Instrument:
        """Gauges are quoted in both directions, and in thousandths more often than not."""
        base, written = INSTRUMENTS[self.like], self.written()
        tuning = base.tuning
        if written.tuning and written.names_tuning:
            tuning = parse_tuning(written.tuning, len(tuning))
        gauges = [gauge / 1000 if gauge > 1 else gauge for gauge in self.gauges or ()]
        if gauges and gauges[0] > gauges[-1]:
            gauges.reverse()
        given = self.model_dump(exclude_none=True, exclude={"like", "tuning", "gauges"})
        given |= {"tuning": tuning, "gauges_in": tuple(gauges) or None}
        return Instrument(**vars(base) | given)


class Unmix(_Section):
    inputs: int = Field(2, ge=2, le=MAX_INPUTS)
    split: int | None = Field(None, ge=1)  # which unmixed source goes on to the splitter

    @model_validator(mode="after")
    def _check_split(self) -> Self:
        if (self.split or 0) > self.inputs:
            raise ValueError(f"{self.inputs} inputs have no source {self.split} to split")
        return self


_settings: dict[str, Any] = {
    p.name: (bool | None, None) if p.switch else (float | None, Field(None, ge=p.low, le=p.high))
    for p in PARAMETERS
}
Settings: Any = create_model("Settings", __base__=_Section, **_settings)
_master: dict[str, Any] = {
    p.name: (bool, False) if p.switch else (float, Field(p.default, ge=p.low, le=p.high))
    for p in MASTER
}
_Master: Any = create_model("Master", __base__=_Section, **_master)


class Output(_Section):
    sources: Selection | dict[str, Decibels] = "all"
    stereo: bool = False
    cabinet: bool | str = False  # `built-in`, or the file of an impulse response


class Controller(_Section):
    cc: int = Field(ge=0, le=119)
    parameter: Literal[NAMES + MASTER_NAMES]  # type: ignore[valid-type]
    sources: Selection = "all"
    channel: Channel | None = None
    min: float | None = None
    max: float | None = None


class Midi(_Section):
    out: Literal[MIDI_MODES] = "channels"  # type: ignore[valid-type]
    first_channel: Channel = 1
    bend_range: int | None = Field(default=None, ge=1, le=96)
    bends: bool = True
    velocity: int = Field(default=FIRM_VELOCITY, ge=1, le=127)
    dynamics: float = Field(default=1, ge=0, le=4)
    notes_in: Literal["pitches", "channels", "off"] = "pitches"
    controllers: list[Controller] = Field(default=[], max_length=128)
    programs: list[str] | None = Field(default=None, max_length=128)


class Connect(_Section):
    inputs: list[Port] | None = None  # by default, the interface's first
    outputs: dict[str, Port | list[Port]] = {}
    midi_in: str | None = None
    midi_out: str | None = None


class Preset(_Master, _Section):
    version: int = VERSION
    description: str = ""
    instrument: Literal[_NECKS] | Neck | None = None  # type: ignore[valid-type]
    bank: str | None = None
    lookahead_ms: float = Field(SplitOptions.lookahead_ms, ge=0, le=MAX_LOOKAHEAD_MS)
    mask: Literal[MASK_NAMES] = SplitOptions.mask  # type: ignore[valid-type]
    beta: float = Field(SplitOptions.beta, ge=0, le=2)
    sparsity: float = Field(SplitOptions.sparsity, ge=0, le=1)
    adapt: bool = SplitOptions.adapt
    pick: bool = False
    unmix: Unmix | None = None
    spread: float = Field(0, ge=-1, le=1)
    retune: str | list[str] | None = None
    lowest_of: Selection | None = None
    sources: dict[str, Settings] = {}
    outputs: Literal["each", "each-reversed"] | dict[str, Output | Selection] = "each"
    midi: Midi = Midi()
    connect: Connect = Connect()

    def selections(self) -> list[str]:
        """Every word with which it picks sources to set, to send or to control."""
        outputs = self.outputs.values() if isinstance(self.outputs, dict) else ()
        picks: list[Any] = [self.sources, *(entry.sources for entry in self.midi.controllers)]
        picks += [output.sources if isinstance(output, Output) else output for output in outputs]
        return [word for pick in picks for word in ([pick] if isinstance(pick, str) else pick)]

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, data: Any) -> Any:
        """Before all else, since a later version may have settings that this one does not know."""
        if data == {}:
            raise ValueError("the preset is empty")
        version = data.get("version", VERSION) if isinstance(data, dict) else VERSION
        if isinstance(version, int) and version != VERSION:
            advice = "; upgrade streamsep" if version > VERSION else ""
            raise ValueError(
                f"the preset is of version {version}, and this reads {VERSION}{advice}"
            )
        return data

    def neck(self) -> Neck:
        """The instrument, however it was written."""
        name = self.instrument or "guitar"
        if isinstance(name, Neck):
            return name
        return Neck(like=name) if name in INSTRUMENTS else Neck(tuning=[name])
