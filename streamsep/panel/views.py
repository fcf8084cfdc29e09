"""What the page is told, as plain data."""

from pathlib import Path
from typing import Any

from streamsep.bank.guide import Guide
from streamsep.engine.tuning.scout import believed_tuning
from streamsep.errors import StreamsepError
from streamsep.files.yaml_file import load_yaml
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import describe_tuning
from streamsep.hosts.live.input_meter import decibels
from streamsep.hosts.live.session import Session
from streamsep.panel.choice import KNOB_NAMES
from streamsep.panel.editing import OF_THE_GUITAR, controls_of
from streamsep.panel.pedals import range_of
from streamsep.panel.rig import Rig
from streamsep.panel.splits import LIMIT_MB, LIMIT_MINUTES
from streamsep.panel.words import plain
from streamsep.settings.library import named_banks, named_presets, shipped_preset
from streamsep.settings.parameters import MASTER, PARAMETERS
from streamsep.settings.preset import Controller, Preset
from streamsep.settings.setup import Setup, select

View = dict[str, Any]

FIXED = {
    "parameters": [parameter._asdict() for parameter in PARAMETERS],
    "master": [parameter._asdict() for parameter in MASTER],
    "limits": {"megabytes": LIMIT_MB, "minutes": LIMIT_MINUTES},
}


def _library() -> View:
    presets = []
    for name, path in named_presets().items():
        try:
            description = load_yaml(path, Preset).description
        except StreamsepError as error:
            description = plain(f"not usable: {error}")
        own = path != shipped_preset(name)
        presets.append({"name": name, "description": description, "own": own})
    return {"presets": presets, "banks": list(named_banks())}


class Library:
    """The presets and calibrations on disk. They are read again when something else is chosen."""

    def __init__(self) -> None:
        self._read_for: object = None

    def view(self, rig: Rig) -> View:
        choice = rig.choice
        if (
            now := (choice.sound.saved, choice.sound.path, choice.guitar, id(rig.session))
        ) != self._read_for:
            self._read_for, self._view = now, _library()
        return self._view


def _neck(rig: Rig, guide: Guide | None) -> View | None:
    neck = guide.instrument if guide else rig.setup.bank and rig.setup.bank.instrument
    if not neck:
        return None
    tuning, engine = neck.tuning, rig.session and rig.session.engine
    if not guide and engine and engine.scouts and engine.tuner.follows:
        tuning = believed_tuning(engine.tuner.scout)
    view = {
        "tuning": tuning,
        "capo": neck.capo,
        "frets": neck.frets,
        "found": tuning != neck.tuning,
    }
    return view | {
        "names": Instrument(tuning, frets=0).string_names,
        "text": describe_tuning(tuning),
    }


def _loop_name(rig: Rig, path: Path) -> str:
    if take := rig.takes.find(path):
        return take.details.name
    return "the demo" if path == rig.demo else path.name


def _input(rig: Rig) -> View:
    wishes, wired = rig.wishes, rig.setup.preset.connect.inputs or ()
    channels = [*wishes.input_channels, *(port for port in wired if isinstance(port, int)), 1]
    midi = rig.session and rig.session.midi_in
    return {
        "interfaces": [each._asdict() for each in rig.interfaces],
        "loops": [_loop_name(rig, path) for path in rig.loops],
        "interface": rig.interface,
        "loop": rig.loops.index(rig.playing_loop) if rig.playing_loop in rig.loops else None,
        "channel": channels[0],
        "midiPorts": rig.midi_inputs,
        "midiPort": midi.name if midi else wishes.midi_in,
        "midiMissing": bool(midi and midi.name and not midi.connected),
    }


def _controller(setup: Setup, entry: Controller) -> View:
    row = KNOB_NAMES.index(entry.parameter)
    sources = select(setup.routed_names, entry.sources) if row < len(PARAMETERS) else []
    return {"cc": entry.cc, "parameter": row, "sources": sources, "range": range_of(entry)}


def rig_view(rig: Rig, guide: Guide | None) -> View:
    setup, session, neck, choice = rig.setup, rig.session, _neck(rig, guide), rig.choice
    names, strings = setup.routed_names, len(setup.bank.sources) if setup.bank and neck else 0
    shown = neck["names"] if neck and len(neck["names"]) == strings else names[:strings]
    values, master = rig.heard_values
    return {
        "engine": {
            "running": bool(session),
            "text": plain(session.host.description if session else rig.trouble),
            "rate": session.host.sample_rate if session else 0,
            "notice": rig.notice,
        },
        "trouble": plain(rig.trouble),
        "input": _input(rig),
        "preset": {
            "name": setup.path.stem,
            "description": setup.preset.description,
            "outputs": setup.output_names,
            "edited": bool(choice.sound.edits),
            "undone": bool(choice.sound.undone),
            "allEdited": list(rig.memory.kept.edits),
        },
        "guitar": {
            "name": choice.guitar_name,
            "names": list(rig.memory.kept.guitars),
            "calibration": choice.guitar.calibration,
            "flagged": list(choice.flags),
        },
        "neck": neck,
        "sources": {
            "names": [*shown, *names[strings:]],
            "strings": strings,
            "summed": len(setup.source_names),
        },
        "values": [*values.round(4).tolist(), *master.round(4)[:, None].tolist()],
        "controls": [
            row._asdict() | {"value": value, "guitars": place in OF_THE_GUITAR}
            for place, (row, value) in controls_of(setup).items()
        ],
        "controllers": [_controller(setup, entry) for entry in setup.preset.midi.controllers],
    }


def _notes(session: Session) -> list[View | None]:
    """`bend` is in cents from where the note began."""
    notes = list[View | None]()
    for source in range(session.engine.tracked):
        report, note = session.engine.splitter.report, None
        if (midi := int(report.midi[source])) >= 0:
            note = {"serial": int(report.serial[source]), "fret": int(report.fret[source])}
            note |= {"midi": midi, "bend": round(float(report.bend_cents[source]))}
        notes.append(note)
    return notes


def readings(rig: Rig) -> View | None:
    """What changes all the time."""
    if not (session := rig.session):
        return None
    host, engine, recorder = session.host, session.engine, session.recorder
    heard = bool(session.player.engine)  # a muted one stands still
    return {
        "level": round(decibels(rig.meter.read()), 1),
        "warning": rig.meter.warning("the input"),
        "meters": [round(decibels(peak)) for peak in engine.routing.meters if heard],
        "notes": _notes(session) if heard else [],
        "load": round(host.load(), 2),
        "xruns": session.player.xruns,
        "engineMs": round(1000 * engine.latency_samples / host.sample_rate, 1),
        "interfaceMs": round(1000 * host.round_trip_s(), 1),
        "recorded": int(recorder.seconds) if recorder else None,
    }
