"""The Turtle files of an LV2 bundle."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from streamsep.hosts.plugin.description import Description, Knob

_PREFIXES = """\
@prefix atom: <http://lv2plug.in/ns/ext/atom#> .
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix midi: <http://lv2plug.in/ns/ext/midi#> .
@prefix opts: <http://lv2plug.in/ns/ext/options#> .
@prefix pg: <http://lv2plug.in/ns/ext/port-groups#> .
@prefix pset: <http://lv2plug.in/ns/ext/presets#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix state: <http://lv2plug.in/ns/ext/state#> .
@prefix ui: <http://lv2plug.in/ns/extensions/ui#> .
@prefix units: <http://lv2plug.in/ns/extensions/units#> .
@prefix urid: <http://lv2plug.in/ns/ext/urid#> .

"""
_UNITS = {"dB": "db", "st": "semitone12TET", "cents": "cent", "ms": "ms", "%": "pc"}
# LV2 has presets of its own, no port may turn another, and a host reads outputs as it likes.
_PORTLESS = ("preset", "program", "readouts")
_WINDOW_CLASSES = {"linux": "X11UI", "windows": "WindowsUI"}
_MIDI = (
    "atom:bufferType atom:Sequence ; atom:supports midi:MidiEvent ; "
    "lv2:portProperty lv2:connectionOptional"
)
_LATENCY = (
    "lv2:designation lv2:latency ; units:unit units:frame ; lv2:minimum 0 ; lv2:maximum 192000 ; "
    "lv2:portProperty lv2:reportsLatency, lv2:integer, "
    "<http://lv2plug.in/ns/ext/port-props#notOnGUI>"
)


def uri(about: Description) -> str:
    return f"urn:streamsep:{about.digest}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # Turtle has the same escapes


def _knob_ports(knobs: Sequence[Knob], more: str = "") -> Iterator[tuple[str, str, str, str]]:
    for knob in knobs:
        name, symbol, parameter, default, *_ = knob
        if symbol in _PORTLESS:
            continue
        if symbol == "bypass":
            name, symbol, default = "enabled", "enabled", 1
            parameter = parameter._replace(meaning="off passes the input through")
        details = f"lv2:minimum {parameter.low:.1f} ; lv2:maximum {parameter.high:.1f} ; "
        details += f"lv2:default {default:.9f} ; rdfs:comment {_quoted(parameter.meaning)}"
        details += f" ; units:unit units:{_UNITS[parameter.unit]}" if parameter.unit else ""
        details += " ; lv2:portProperty lv2:toggled" * parameter.switch + more
        details += " ; lv2:designation lv2:enabled" * (symbol == "enabled")
        details += " ; lv2:portProperty lv2:integer" * parameter.whole
        details += " ; lv2:portProperty lv2:enumeration" * bool(parameter.choices)
        for value, label in enumerate(parameter.choices, int(parameter.low)):
            details += f" ; lv2:scalePoint [ rdfs:label {_quoted(label)} ; rdf:value {value} ]"
        direction = "Output" if knob.is_readout else "Input"
        yield f"lv2:{direction}Port, lv2:ControlPort", symbol, name, details


def port_numbers(about: Description) -> dict[str, int]:
    """Of the knobs that have a port, by their symbols, and of the ports after the early knobs."""
    symbols = [knob.symbol for knob in about.knobs]
    symbols[about.early_knobs : about.early_knobs] = ["MIDI in", "MIDI out", "latency"]
    ported = [symbol for symbol in symbols if symbol not in _PORTLESS]
    return {name: n for n, name in enumerate(ported, len(about.inputs) + len(about.outputs))}


def _ports(about: Description) -> Iterator[tuple[str, str, str, str]]:
    """Each port's classes, symbol, name and other properties."""
    for name in about.inputs:
        yield "lv2:InputPort, lv2:AudioPort", name, name, ""
    taken = {
        *about.inputs,
        *(knob.symbol for knob in about.knobs if knob.symbol != "bypass"),
        "midi_in",
        "midi_out",
        "latency",
        "enabled",
    }
    for number, bus in enumerate(about.buses):
        for channel, side in enumerate(("center",) if bus.channels == 1 else ("left", "right")):
            name = about.outputs[bus.first + channel]
            symbol = re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)
            while symbol in taken or symbol.startswith("bus_"):
                symbol = f"_{symbol}"
            taken.add(symbol)
            group = f"pg:group <{uri(about)}#bus_{number + 1}> ; lv2:designation pg:{side}"
            yield "lv2:OutputPort, lv2:AudioPort", symbol, name, group
    yield from _knob_ports(about.knobs[: about.early_knobs])
    yield "lv2:InputPort, atom:AtomPort", "midi_in", "MIDI in", _MIDI
    yield "lv2:OutputPort, atom:AtomPort", "midi_out", "Notes", _MIDI
    yield "lv2:OutputPort, lv2:ControlPort", "latency", "Latency", _LATENCY
    # LV2 lets a plugin keep its URI if the ports that it gains are optional.
    optional = " ; lv2:portProperty lv2:connectionOptional"
    yield from _knob_ports(about.knobs[about.early_knobs :], optional)


def _window(about: Description, binary: str, system: str) -> str:
    readouts = "".join(
        f' ;\n    ui:portNotification [ ui:plugin <{uri(about)}> ; lv2:symbol "{knob.symbol}" ; '
        "ui:protocol ui:floatProtocol ]"
        for knob in about.knobs
        if knob.is_readout
    )
    return f"""<{uri(about)}> ui:ui <{uri(about)}#window> .
<{uri(about)}#window> a ui:{_WINDOW_CLASSES[system]} ;
    lv2:binary <{binary}> ; ui:binary <{binary}> ;
    lv2:requiredFeature ui:idleInterface ; lv2:extensionData ui:idleInterface ;
    lv2:optionalFeature ui:parent, ui:resize, ui:touch, urid:map, opts:options,
        <http://lv2plug.in/ns/ext/instance-access> ;
    opts:supportedOption ui:scaleFactor{readouts} .
"""


def manifest(about: Description, binary: str, window_system: str | None = None) -> str:
    facts = f"a lv2:Plugin ; lv2:binary <{binary}> ; rdfs:seeAlso <plugin.ttl>"
    window = _window(about, binary, window_system) if window_system else ""
    listed = "".join(
        f"<{uri(about)}#{name}> a pset:Preset ; lv2:appliesTo <{uri(about)}> ; "
        f"rdfs:label {_quoted(name)} ; rdfs:seeAlso <presets.ttl> .\n"
        for name in about.presets
    )
    return f"{_PREFIXES}<{uri(about)}> {facts} .\n{window}{listed}"


def presets(about: Description) -> str:
    def ports(values: Mapping[str, float]) -> str:
        rows = (
            f'[ lv2:symbol "{name}" ; pset:value {value:.9f} ]' for name, value in values.items()
        )
        return ",\n    ".join(rows)

    return _PREFIXES + "".join(
        f"<{uri(about)}#{name}> a pset:Preset ; lv2:appliesTo <{uri(about)}> ;\n"
        f"    rdfs:label {_quoted(name)} ; lv2:port\n    {ports(values)} .\n"
        for name, values in about.presets.items()
    )


def turtle(about: Description) -> str:
    groups = "".join(
        f"<{uri(about)}#bus_{number}> a pg:OutputGroup, "
        f"pg:{'Mono' if bus.channels == 1 else 'Stereo'}Group ; "
        f'lv2:symbol "bus_{number}" ; lv2:name {_quoted(bus.name)} .\n'
        for number, bus in enumerate(about.buses, 1)
    )
    ports = ",\n".join(
        f'        [ a {kind} ; lv2:index {index} ; lv2:symbol "{symbol}" ; '
        f"lv2:name {_quoted(name)} ; {details} ]"
        for index, (kind, symbol, name, details) in enumerate(_ports(about))
    )
    state = " lv2:extensionData state:interface ;" * bool(about.presets)
    return f"""{_PREFIXES}{groups}
<{uri(about)}> a lv2:Plugin, lv2:SpectralPlugin ;
    doap:name {_quoted(about.name)} ;
    lv2:project [ a doap:Project ; doap:name "streamsep" ;
        doap:maintainer [ a foaf:Person ; foaf:name "streamsep" ] ] ;
    rdfs:comment {_quoted(about.summary)} ;
    lv2:minorVersion 8 ; lv2:microVersion 0 ;
    lv2:optionalFeature lv2:hardRTCapable, urid:map ;{state}
    lv2:port
{ports} .
"""
