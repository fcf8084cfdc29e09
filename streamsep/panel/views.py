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
from streamsep.panel.editing import controls_of
from streamsep.panel.rig import Rig
from streamsep.panel.splits import LIMIT_MB, LIMIT_MINUTES
from streamsep.settings.library import named_banks, named_presets, shipped_preset
from streamsep.settings.parameters import MASTER, MASTER_NAMES, NAMES, PARAMETERS
from streamsep.settings.preset import Preset
from streamsep.settings.setup import select

View = dict[str, Any]

FIXED = {
    "parameters": [parameter._asdict() for parameter in PARAMETERS],
    "master": [parameter._asdict() for parameter in MASTER],
    "limits": {"megabytes": LIMIT_MB, "minutes": LIMIT_MINUTES},
}


def library() -> View:
    presets = []
    for name, path in named_presets().items():
        try:
            description = load_yaml(path, Preset).description
        except StreamsepError as error:
            description = f"not usable: {error}"
        own = path != shipped_preset(name)
        presets.append({"name": name, "description": description, "own": own})
    return {"presets": presets, "banks": list(named_banks())}


def _neck(rig: Rig, guide: Guide | None) -> View | None:
    neck = guide.instrument if guide else rig.setup.bank and rig.setup.bank.instrument
    if not neck:
        return None
    tuning, engine = neck.tuning, rig.session and rig.session.engine
    if not guide and engine and engine.scouts and engine.tuner.follows:
        tuning = believed_tuning(engine.tuner.scout)
    view = {"tuning": tuning, "capo": neck.capo, "frets": neck.frets}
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
    return {
        "interfaces": [each._asdict() for each in rig.interfaces],
        "loops": [_loop_name(rig, path) for path in rig.loops],
        "interface": rig.interface.name if rig.interface else None,
        "loop": rig.loops.index(wishes.loop) if wishes.loop in rig.loops else None,
        "channel": channels[0],
        "midiPorts": rig.midi_inputs,
        "midiPort": wishes.midi_in,
    }


def rig_view(rig: Rig, guide: Guide | None) -> View:
    setup, session, neck = rig.setup, rig.session, _neck(rig, guide)
    names, strings = setup.routed_names, len(setup.bank.sources) if setup.bank and neck else 0
    shown = neck["names"] if neck and len(neck["names"]) == strings else names[:strings]
    return {
        "engine": {
            "running": bool(session),
            "text": session.host.description if session else rig.trouble,
            "rate": session.host.sample_rate if session else 0,
        },
        "input": _input(rig),
        "preset": {
            "name": setup.path.stem,
            "description": setup.preset.description,
            "outputs": setup.output_names,
            "bank": setup.bank_path.stem if setup.bank_path else None,
        },
        "neck": neck,
        "sources": {
            "names": [*shown, *names[strings:]],
            "strings": strings,
            "summed": len(setup.source_names),
        },
        "values": rig.values.round(4).tolist(),
        "controls": [row._asdict() | {"value": v} for row, v in controls_of(setup).values()],
        "controllers": [
            {
                "cc": entry.cc,
                "parameter": (NAMES + MASTER_NAMES).index(entry.parameter),
                "sources": select(names, entry.sources),
            }
            for entry in setup.preset.midi.controllers
        ],
    }


def _notes(session: Session) -> list[View | None]:
    """`cents` count from `midi` at A440, and `bend` from where the note began."""
    engine, notes = session.engine, list[View | None]()
    for source in range(engine.tracked):
        report = engine.splitter.report
        note: View | None = None
        if (midi := int(report.midi[source])) >= 0:
            cents = bend = float(report.bend_cents[source])
            if engine.scouts and (slot := engine.splitter.transcriber.tracker.holder[source]) >= 0:
                voices = engine.splitter.transcriber.tracker.voices
                cents = float(voices.cents[slot] + 100 * (voices.midi[slot] - midi))
            note = {"serial": int(report.serial[source]), "fret": int(report.fret[source])}
            note |= {"midi": midi, "cents": round(cents, 1), "bend": round(bend)}
        notes.append(note)
    return notes


def readings(rig: Rig) -> View | None:
    """What changes all the time."""
    if not (session := rig.session):
        return None
    host, engine, recorder = session.host, session.engine, session.recorder
    return {
        "level": round(decibels(rig.meter.read()), 1),
        "warning": rig.meter.warning("the input"),
        "meters": [round(decibels(peak)) for peak in engine.routing.meters],
        "notes": _notes(session),
        "load": round(host.load(), 2),
        "xruns": session.player.xruns,
        "engineMs": round(1000 * engine.latency_samples / host.sample_rate, 1),
        "interfaceMs": round(1000 * host.round_trip_s(), 1),
        "recorded": int(recorder.seconds) if recorder else None,
    }
