"""A preset worked out against its bank: everything that is needed to build an engine."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.bank.file import load_bank
from streamsep.bank.model import Bank
from streamsep.dsp.pitch import midi_to_hz
from streamsep.errors import StreamsepError
from streamsep.files.text import quoted
from streamsep.files.yaml_file import YamlFile, YamlMapping
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import parse_tuning
from streamsep.kernels.types import Array
from streamsep.settings.cabinets import load_cabinet
from streamsep.settings.library import SHIPPED, find_bank, find_preset
from streamsep.settings.options import SplitOptions
from streamsep.settings.parameters import (
    DOUBLE,
    MASTER,
    MASTER_NAMES,
    NAMES,
    PAN,
    PARAMETERS,
    SHIFT,
    Parameter,
)
from streamsep.settings.preset import MAX_OUTPUTS, Midi, Output, Preset, Selection
from streamsep.settings.tuned import NOT_ASKED, Asked, TunedBank, tune_bank
from streamsep.settings.wiring import (
    ANY,
    IGNORED,
    LEFT,
    MAX_CONTROLS,
    MIDI_MODES,
    MONO,
    OF_MASTER,
    RIGHT,
    Cabinet,
    Control,
    MidiLayout,
    MidiMap,
    Mix,
)


class _ByNameOnly(str):
    """The name of a source that is made of the others, so that `all` and ranges leave it out."""


LOWEST = _ByNameOnly("lowest")
PresetChoice = str | Path | Mapping[str, Any]  # a name, a file, or what a file would hold


@dataclass(frozen=True, eq=False)
class Setup:
    path: Path
    preset: Preset
    bank: Bank | None  # None if it only unmixes
    bank_path: Path | None
    options: SplitOptions
    inputs: int  # more than one are unmixed
    split_input: int  # the unmixed source that the splitter gets, from 0; -1 for none
    source_names: tuple[str, ...]  # the bank's, then the unmixed ones that are not split
    output_names: tuple[str, ...]
    output_labels: tuple[str, ...]  # for file names; a string's is its letter
    mix: Mix
    midi_layout: MidiLayout
    midi_map: MidiMap
    programs: tuple[Path, ...]
    remark: str
    asked: Asked  # the tuning and the capo that were given beside the preset
    finds_tuning: bool  # nobody named it

    @property
    def fixed_options(self) -> SplitOptions:
        """For a splitter that cannot be unfrozen as it runs, such as the studio's."""
        return replace(self.options, adapt=self.options.adapt and not self.preset.freeze)

    @property
    def routed_names(self) -> tuple[str, ...]:
        """The sources that have parameters: those that add up to the input, then any `lowest`."""
        return self.source_names + (LOWEST,) * bool(self.mix.followed)


def _count(names: Sequence[str]) -> int:
    return sum(not isinstance(name, _ByNameOnly) for name in names)


def select(names: Sequence[str], selection: Selection, rest: Sequence[int] = ()) -> list[int]:
    """The places of the sources that are meant, from 0."""
    chosen: list[int] = []
    folded, count = [name.casefold() for name in names], _count(names)
    for word in [selection] if isinstance(selection, str) else selection:
        span = re.fullmatch(r"([0-9]{1,4})(\.\.([0-9]{0,4}))?", word.strip())
        if word in names:
            chosen.append(names.index(word))
        elif folded.count(word.casefold()) == 1:
            chosen.append(folded.index(word.casefold()))
        elif word.lower() in ("all", "rest"):
            chosen += range(count) if word.lower() == "all" else [n for n in rest if n < count]
        elif span:
            first, last = int(span[1]), int(span[3] or count) if span[2] else int(span[1])
            if not 1 <= first <= last <= count:
                raise StreamsepError(f"there is no source {word}; they are 1 to {count}")
            chosen += range(first - 1, last)
        else:
            raise StreamsepError(
                f"{quoted(word)} is not a source of this bank; it has {', '.join(names)}"
            )
    return chosen


@contextmanager
def _at(file: YamlFile, *place: str | int) -> Iterator[None]:
    try:
        yield
    except StreamsepError as error:
        raise StreamsepError(f"{file.where(*place)}: {error}") from None


def _open_preset(wanted: PresetChoice) -> YamlFile:
    if isinstance(wanted, Mapping):
        return YamlMapping(wanted, "preset")
    return YamlFile(find_preset(wanted))


def _instrument(file: YamlFile, preset: Preset) -> Instrument:
    with _at(file, "instrument"):
        return preset.neck().instrument()


def preset_instrument(
    preset_name: PresetChoice, tuning: str | None = None, capo: int | None = None
) -> tuple[Instrument, bool]:
    """The instrument to learn, and whether its tuning is still to be found. It needs no bank."""
    file, flags = _open_preset(preset_name), Asked(tuning, capo)
    preset = file.parse(Preset)
    named = flags.over(preset.neck().written()).names_tuning
    return flags.applied_to(_instrument(file, preset)), not named


def _choose_bank(
    file: YamlFile, preset: Preset, override: str | Path | Bank | None, flags: Asked
) -> tuple[TunedBank, Path | None]:
    instrument = _instrument(file, preset) if preset.instrument else None
    bank, path = override if isinstance(override, Bank) else None, None
    if override is not None and not isinstance(override, Bank):
        bank = load_bank(path := find_bank(override))
    elif preset.bank and not bank:
        with _at(file, "bank"):
            bank = load_bank(path := find_bank(preset.bank, file.path.parent))
    return tune_bank(bank, instrument, preset.neck().written(), flags), path


def _lowest_hz(bank: Bank | None) -> dict[int, float]:
    """For each source that has pitches."""
    pitches = (
        [n.midi for n in s.notes if n.midi is not None] for s in (bank.sources if bank else ())
    )
    return {source: midi_to_hz(min(own)) for source, own in enumerate(pitches) if own}


def _followed(
    file: YamlFile, preset: Preset, names: Sequence[str], pitched: Collection[int]
) -> tuple[int, ...]:
    """The sources among which `lowest` chooses, if the preset uses it and the bank has none."""
    used = preset.lowest_of is not None or LOWEST in map(str.casefold, preset.selections())
    if not used or LOWEST in map(str.casefold, names):
        return ()
    with _at(file, "sources" if preset.lowest_of is None else "lowest_of"):
        if not (followed := set(select(names, preset.lowest_of or "all")) & set(pitched)):
            raise StreamsepError(f"{LOWEST} chooses among sources with pitches, and there are none")
    return tuple(sorted(followed))


def _retuning(file: YamlFile, retune: str | list[str], bank: Bank | None) -> Array:
    """Each string's shift."""
    with _at(file, "retune"):
        if not bank or not bank.instrument:
            raise StreamsepError("retune is for strings; give these sources a shift each")
        own = bank.instrument.tuning
        text = retune if isinstance(retune, str) else " ".join(retune)
        wanted = parse_tuning(text, len(own))
        if len(wanted) != len(own):
            raise StreamsepError(
                f"the instrument has {len(own)} strings, and this has {len(wanted)}"
            )
    return np.subtract(wanted, own)


def _values(file: YamlFile, preset: Preset, names: Sequence[str], bank: Bank | None) -> Array:
    values = np.array([[parameter.default] * len(names) for parameter in PARAMETERS], float)
    if (count := _count(names)) > 1:
        values[PAN, :count] = np.linspace(preset.spread, -preset.spread, count)
    chosen: dict[str, list[int]] = {}
    for key in preset.sources:
        with _at(file, "sources", key):
            chosen[key] = select(names, key)
    named = {source for key in chosen if key.lower() != "all" for source in chosen[key]}
    rest = [source for source in range(len(names)) if source not in named]
    for key, settings in preset.sources.items():
        if settings.double_shift is not None or settings.double_cents is not None:
            values[DOUBLE, select(names, key, rest)] = 0  # it is meant to be heard
    for key in sorted(chosen, key=lambda key: -len(chosen[key])):  # the particular wins
        for name, value in preset.sources[key].model_dump(exclude_none=True).items():
            values[NAMES.index(name), select(names, key, rest)] = value
    if preset.retune:
        shifts = _retuning(file, preset.retune, bank)
        values[SHIFT, : len(shifts)] += shifts
        if abs(far := max(values[SHIFT], key=abs)) > PARAMETERS[SHIFT].high:
            raise StreamsepError(
                f"{file.where('retune')}: this shifts a string by {far:g} semitones, "
                f"and the most is {PARAMETERS[SHIFT].high}"
            )
    return values


def unset_values(setup: Setup) -> Array:
    """The parameters as they would be if the preset had no `sources`."""
    bare = setup.preset.model_copy(update={"sources": {}})
    return _values(YamlFile(setup.path), bare, setup.routed_names, setup.bank)


def _cabinets(file: YamlFile, preset: Preset, output_names: Sequence[str]) -> dict[int, Cabinet]:
    """A stereo output takes both sides of a stereo file."""
    cabinets = {}
    for name, output in preset.outputs.items() if isinstance(preset.outputs, dict) else ():
        if isinstance(output, Output) and output.cabinet:
            with _at(file, "outputs", name, "cabinet"):
                channels = load_cabinet(output.cabinet, file.path.parent)
            first = output_names.index(f"{name}_left" if output.stereo else name)
            for side in range(1 + output.stereo):
                cabinets[first + side] = channels[side % len(channels)]
    return cabinets


def _outputs(
    file: YamlFile, outputs: dict[str, Output | Selection], names: Sequence[str]
) -> list[tuple[str, Array, int]]:
    """Each output's name, sends and side."""

    def sends_of(name: str, output: Output, rest: Sequence[int]) -> Array:
        sends, sources = np.zeros(len(names)), output.sources
        with _at(file, "outputs", name, "sources"):
            if not isinstance(sources, dict):
                sends[select(names, sources, rest)] = 1
                return sends
            for key, decibels in sources.items():
                sends[select(names, key, rest)] = 10 ** (decibels / 20)
        return sends

    full = {n: o if isinstance(o, Output) else Output(sources=o) for n, o in outputs.items()}
    rest = np.flatnonzero(sum(sends_of(n, output, ()) for n, output in full.items()) == 0).tolist()
    rows = []
    for name, output in full.items():
        sides = {f"{name}_left": LEFT, f"{name}_right": RIGHT} if output.stereo else {name: MONO}
        rows += [(each, sends_of(name, output, rest), side) for each, side in sides.items()]
    taken = [row[0] for row in rows]
    with _at(file, "outputs"):
        if not 1 <= len(rows) <= MAX_OUTPUTS:
            raise StreamsepError(f"a preset has 1 to {MAX_OUTPUTS} outputs, not {len(rows)}")
        if twice := [name for name in taken if taken.count(name) > 1]:
            raise StreamsepError(f"two outputs are called {quoted(twice[0])}")
        if not all(name.strip() for name in taken):
            raise StreamsepError("an output has no name")
    return rows


def _midi_layout(midi: Midi) -> MidiLayout:
    mode, first = MIDI_MODES.index(midi.out), midi.first_channel - 1
    return MidiLayout(mode, first, midi.bend_range or 0, midi.bends, midi.velocity, midi.dynamics)


def pedal_range(parameter: Parameter) -> tuple[float, float]:
    """A pedal pushed fully down should not be 24 dB louder unless the preset asks for that."""
    is_level = parameter.name in ("gain_db", "output_db")
    return parameter.low, parameter.default if is_level else parameter.high


def _midi_map(file: YamlFile, midi: Midi, names: Sequence[str], tracked: int) -> MidiMap:
    controls = []
    for index, entry in enumerate(midi.controllers):
        of_master = entry.parameter in MASTER_NAMES
        row = (MASTER_NAMES if of_master else NAMES).index(entry.parameter)
        parameter = (MASTER if of_master else PARAMETERS)[row]
        bottom, top = pedal_range(parameter)
        low = bottom if entry.min is None else entry.min
        high = top if entry.max is None else entry.max
        with _at(file, "midi", "controllers", index):
            if min(low, high) < parameter.low or max(low, high) > parameter.high:
                raise StreamsepError(
                    f"{parameter.name} runs from {parameter.low} to {parameter.high}"
                )
            channel = entry.channel - 1 if entry.channel else ANY
            if of_master and entry.sources != "all":
                raise StreamsepError(f"{parameter.name} is for all the sources; name none")
            sources = [OF_MASTER] if of_master else select(names, entry.sources)
            controls += [Control(entry.cc, channel, row, source, low, high) for source in sources]
            if len(controls) > MAX_CONTROLS:
                raise StreamsepError(f"controllers can hold {MAX_CONTROLS} parameters in all")
    if midi.notes_in != "channels":
        return MidiMap(tuple(controls), (IGNORED if midi.notes_in == "off" else ANY,) * 16)
    places = (channel + 1 - midi.first_channel for channel in range(16))
    return MidiMap(tuple(controls), tuple(p if 0 <= p < tracked else ANY for p in places))


def _programs(file: YamlFile, midi: Midi) -> Iterator[Path]:
    for index, name in enumerate(SHIPPED if midi.programs is None else midi.programs):
        with _at(file, "midi", "programs", index):
            yield find_preset(name, file.path.parent)


def load_setup(
    preset_name: PresetChoice,
    bank: str | Path | Bank | None = None,
    asked: Asked = NOT_ASKED,
    edited: Preset | None = None,
) -> Setup:
    """Each is a name or a file. `bank` takes the place of the preset's own, and `edited` that of
    all that its file says."""
    file = _open_preset(preset_name)
    preset = edited or file.parse(Preset)
    inputs = preset.unmix.inputs if preset.unmix else 1
    split_input = (preset.unmix.split or 0) - 1 if preset.unmix else 0
    loaded, bank_path, tracked, finds_tuning = None, None, list[str](), False
    remark = "this preset only unmixes, so no bank is used" * bool(bank or asked != NOT_ASKED)
    if split_input >= 0:
        (loaded, tracked, finds_tuning, remark), bank_path = _choose_bank(file, preset, bank, asked)
    renamed = {old: loaded.sources[n].name for n, old in enumerate(tracked) if loaded}
    others = [f"source_{index + 1}" for index in range(inputs) if index != split_input]
    names = tracked + [f"unmixed_{name}" if name in tracked else name for name in others]
    if preset.pick and not (loaded and loaded.instrument):
        raise StreamsepError(f"{file.where('pick')}: only the strings of a guitar have a pick")
    names += ["pick"] * preset.pick
    source_names, lowest_hz = tuple(renamed.get(name, name) for name in names), _lowest_hz(loaded)
    followed = _followed(file, preset, names, lowest_hz)
    names += [LOWEST] * bool(followed)

    if isinstance(preset.outputs, dict):
        rows = _outputs(file, preset.outputs, names)
        labels = [row[0] for row in rows]
    else:
        # Strings go by number, so that a DAW's connections survive a change of tuning.
        strings = len(tracked) if loaded and loaded.instrument else 0
        ports = [f"string_{index + 1}" for index in range(strings)] + names[strings:]
        step = 1 if preset.outputs == "each" else -1
        rows = [(port, row, MONO) for port, row in zip(ports, np.eye(len(names)), strict=True)]
        rows, labels = rows[::step], [renamed.get(name, name) for name in names[::step]]
    output_names, sends, sides = zip(*rows, strict=True)
    for name in preset.connect.outputs:
        if name not in output_names:
            raise StreamsepError(
                f"{file.where('connect', 'outputs', name)}: there is no output {quoted(name)}; "
                f"there are {', '.join(output_names)}"
            )
    if len(preset.connect.inputs or ()) not in (0, inputs):
        raise StreamsepError(f"{file.where('connect', 'inputs')}: name {inputs} of them, or none")

    return Setup(
        path=file.path,
        preset=preset,
        bank=loaded,
        bank_path=bank_path,
        options=SplitOptions(
            **preset.model_dump(include={field.name for field in fields(SplitOptions)})
        ),
        inputs=inputs,
        split_input=split_input,
        source_names=source_names,
        output_names=tuple(map(str, output_names)),
        output_labels=tuple(map(str, labels)),
        mix=Mix(
            _values(file, preset, names, loaded),
            np.array(sends),
            np.array(sides),
            lowest_hz,
            followed,
            _cabinets(file, preset, output_names),
            tuple(float(getattr(preset, name)) for name in MASTER_NAMES),
        ),
        midi_layout=_midi_layout(preset.midi),
        midi_map=_midi_map(file, preset.midi, names, len(tracked)),
        programs=tuple(_programs(file, preset.midi)),
        remark=remark,
        asked=asked,
        finds_tuning=finds_tuning,
    )
