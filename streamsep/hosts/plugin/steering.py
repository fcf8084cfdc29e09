"""A plugin's knobs and readouts, and what they have to do with the engine."""

from collections.abc import Sequence

import numpy as np

from streamsep.engine.learning.lesson import VERDICTS
from streamsep.engine.learning.memory import NOTES, STRINGS
from streamsep.engine.step import Engine
from streamsep.engine.tuning.pegs import retune
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.tunings import MOST_DOWN, MOST_UP, named_tunings
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Doubles2, Doubles3, Ints
from streamsep.settings import parameters
from streamsep.settings.parameters import (
    BYPASS,
    CABINET,
    CAPO,
    CONTROLS,
    MASTER,
    MIDI_OUT,
    TUNING,
    Parameter,
    choice,
    switch,
)
from streamsep.settings.wiring import OFF, Control

# What only a plugin has, after the CONTROLS. A VST3 project holds a choice as a share of its list,
# so a list that has been released cannot even grow.
ROUTES = choice(
    "outputs",
    "what the strings' outputs carry",
    *("high first", "low first", "low and high", "with pick"),
)
PEDALS = choice(
    "pedals",
    "what MIDI controllers do: nothing, or what they do in this preset",
    *("none", "hex-fuzz", "guitar-and-bass", "b-bender"),
)
SEND_READOUTS = switch(
    "readouts", "send the read-only parameters to the DAW, which may take each change for an edit"
)
WINDOW_SIZE = Parameter("window_size", 50, 300, 100, "%", "how large this window is", whole=True)
ROUTE, PEDAL, PRESET, PROGRAM, SENDS, SIZE = range(len(CONTROLS), len(CONTROLS) + 6)
HIGH_FIRST, LOW_FIRST, LOW_AND_HIGH, WITH_PICK = range(len(ROUTES.choices))
PEG = Parameter(
    "peg", -MOST_DOWN, MOST_UP, 0, "st", "how far it really is from the tuning", whole=True
)

_FRETS = ("-", *map(str, range(25)))
READOUTS = (
    choice("learn_status", "what the calibration made of the last note", *VERDICTS),
    choice("play_string", "the string that it waits for", "-", *map(str, range(1, STRINGS + 1))),
    Parameter("play_fret", -1, 24, -1, "", "and the fret", whole=True, choices=_FRETS),
    Parameter("notes_learned", 0, NOTES, 0, "", "in the calibration that is kept", whole=True),
    choice("tuning_in_use", "named or found", "other", *CONTROLS[TUNING].choices[1:]),
)
STATUS, PLAY_STRING, PLAY_FRET, LEARNED, IN_USE = range(len(READOUTS))
_QUIETEST_DB, _FURTHEST_CENTS = -60, 200
STRING_READOUTS = (
    Parameter("fret", -1, 24, -1, "", "of the note that sounds", whole=True, choices=_FRETS),
    Parameter("cents", -_FURTHEST_CENTS, _FURTHEST_CENTS, 0, "cents", "from A440", whole=True),
    Parameter("level_db", _QUIETEST_DB, 6, _QUIETEST_DB, "dB", "before any effect", whole=True),
)
FRET, CENTS, LEVEL = range(len(STRING_READOUTS))

MAIN_OUTPUTS = 2  # of a general plugin; then come STRINGS, and the pick's
_INSTRUMENT = parameters.STRINGS
_LOW_FROM = 4  # the first string, from 0, that counts as low


class Steering(State):
    general: int
    controls: Doubles
    master: Doubles
    pegs: Doubles
    mixer: Doubles2  # (PARAMETERS, sources); a general plugin has STRINGS, `pick` and `lowest`
    readouts: Doubles
    string_readouts: Doubles2
    tunings: Doubles3  # (instruments, choices, STRINGS)
    pedals: Doubles2  # rows of a choice and a `Control`, whose source is a column of `mixer`
    pick_closing: float
    open_midi: Ints


def named_tunings_table() -> Array:
    """The open strings of each instrument in each tuning, padded with zeros.

    A name that an instrument does not have stands for its standard tuning.
    """
    instruments, names = CONTROLS[_INSTRUMENT].choices, CONTROLS[TUNING].choices
    table = np.zeros((len(instruments), len(names), STRINGS))
    for rows, instrument in zip(table, instruments, strict=True):
        named = named_tunings(len(INSTRUMENTS[instrument].tuning))
        for row, name in zip(rows, names, strict=True):
            tuning = next((each for each in named if name in each.names), named[0]).tuning
            row[: len(tuning)] = tuning
    return table


def build_steering(
    mixer: Array, midi_mode: int, pedals: Sequence[Sequence[Control]] | None = None
) -> Steering:
    """Only a general plugin has `pedals`, a list for each choice."""
    controls = np.zeros(SIZE + 1)
    controls[MIDI_OUT] = midi_mode
    rows = [(index, *row) for index, each in enumerate(pedals or ()) for row in each]
    return Steering(
        general=pedals is not None,
        controls=controls,
        master=np.zeros(len(MASTER)),
        pegs=np.zeros(STRINGS),
        mixer=mixer,
        readouts=[readout.default for readout in READOUTS],
        string_readouts=[[readout.default] * STRINGS for readout in STRING_READOUTS],
        tunings=named_tunings_table(),
        pedals=np.reshape(rows, (len(rows), 1 + len(Control._fields))),
        open_midi=np.zeros(STRINGS),
    )


@kernel
def _column(steering: Steering, engine: Engine, source: int) -> int:
    """Of the mixer, which may have more strings than the engine."""
    spare = steering.mixer.shape[1] - engine.routing.values.shape[1]
    return source if source < engine.tracked else source + spare


@kernel
def _tune(steering: Steering, engine: Engine) -> None:
    controls, tuner, scout = steering.controls, engine.tuner, engine.tuner.scout
    named = steering.tunings[int(controls[_INSTRUMENT]), int(controls[TUNING])]
    table, capo = engine.splitter.transcriber.tracker.table, int(controls[CAPO])
    tuner.follows, moved = controls[TUNING] == 0, capo - scout.capos[0]
    for string in range(engine.tracked):
        tuner.follows &= steering.pegs[string] == 0
    scout.usual_lowest += moved
    for tuning in range(len(scout.capos)):
        scout.capos[tuning] += moved
    changed = capo != table.capo
    for string in range(engine.tracked):
        found, given = scout.tunings[scout.current, string], named[string] + steering.pegs[string]
        steering.open_midi[string] = found if tuner.follows else int(given)
        changed |= steering.open_midi[string] + capo != table.lowest[string]
    if changed:
        retune(tuner.pegs, engine.splitter, steering.open_midi, capo)


@kernel
def _route(steering: Steering, engine: Engine) -> None:
    routing, pick, strings = engine.routing, engine.pick, engine.tracked
    route = steering.controls[ROUTE]
    for output in range(MAIN_OUTPUTS):
        routing.cabinets.wanted[output] = steering.controls[CABINET] >= 0.5
    for string in range(strings):
        own = strings - 1 - string if route == LOW_FIRST else string
        own = int(string < min(_LOW_FROM, strings - 2)) if route == LOW_AND_HIGH else own
        for output in range(STRINGS):
            routing.sends[MAIN_OUTPUTS + output, string] = output == own
        if route != WITH_PICK:  # an open string that never closes gives the pick nothing
            pick.gains[string] = 1
    pick.closing = steering.pick_closing if route == WITH_PICK else 0.0


@kernel
def _connect_pedals(steering: Steering, engine: Engine) -> None:
    midi = engine.midi_in
    midi.control_count = 0
    for pedal in steering.pedals:
        for source in range(engine.routing.values.shape[1]):
            if pedal[0] == steering.controls[PEDAL] and pedal[4] == _column(
                steering, engine, source
            ):
                row = midi.controls[midi.control_count]
                for field in range(len(row)):
                    row[field] = pedal[1 + field]
                row[3] = source
                midi.control_count += 1


@kernel
def steer(steering: Steering, engine: Engine) -> None:
    """Bring the engine up to date with every knob."""
    routing, controls = engine.routing, steering.controls
    for parameter in range(len(routing.values)):
        for source in range(routing.values.shape[1]):
            column = _column(steering, engine, source)
            routing.values[parameter, source] = steering.mixer[parameter, column]
    for parameter in range(len(steering.master)):
        routing.master_values[parameter] = steering.master[parameter]
    routing.stale = 1
    engine.midi_out.mode = OFF if controls[BYPASS] >= 0.5 else int(controls[MIDI_OUT])
    if steering.general:
        _tune(steering, engine)
        _route(steering, engine)
        _connect_pedals(steering, engine)


@kernel
def read_mixer(steering: Steering, engine: Engine) -> None:
    """After MIDI controllers may have turned it."""
    values = engine.routing.values
    for parameter in range(len(values)):
        for source in range(values.shape[1]):
            steering.mixer[parameter, _column(steering, engine, source)] = values[parameter, source]
    for parameter in range(len(steering.master)):
        steering.master[parameter] = engine.routing.master_values[parameter]


@kernel
def read_strings(steering: Steering, engine: Engine) -> None:
    tracker, shown = engine.splitter.transcriber.tracker, steering.string_readouts
    for string in range(STRINGS):
        there = string < engine.tracked
        slot = tracker.holder[string] if there else -1
        peak = engine.routing.meters[string] if there else 0.0
        cents = tracker.voices.cents[slot] if slot >= 0 else 0.0
        shown[FRET, string] = tracker.report.fret[string] if slot >= 0 else -1
        shown[CENTS, string], shown[LEVEL, string] = cents, 20 * np.log10(peak + 1e-9)
    named, table = steering.tunings[int(steering.controls[_INSTRUMENT])], tracker.table
    steering.readouts[IN_USE] = 0
    for tuning in range(len(named) - 1, 0, -1):
        same = True
        for string in range(engine.tracked):
            same &= named[tuning, string] + table.capo == table.lowest[string]
        if same:
            steering.readouts[IN_USE] = tuning
