from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.preset_flags import BankFlag, CapoFlag, PresetFlag, TuningFlag


class Format(StrEnum):
    lv2 = "lv2"
    vst3 = "vst3"
    clap = "clap"


def command(
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="DIR", help="Where to put the plugin.")
    ] = None,
    formats: Annotated[
        list[Format] | None,
        typer.Option("--format", case_sensitive=False, help="May be repeated; by default all."),
    ] = None,
    preset: PresetFlag = "hex",
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    install: Annotated[
        bool, typer.Option("--install", help="Copy it to your own plugin folder.")
    ] = False,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="SYSTEM",
            help="linux-x64, linux-arm64, macos-x64, macos-arm64 or windows-x64; by default this.",
        ),
    ] = None,
    headers: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A checkout of DPF, if no package has the headers."),
    ] = None,
) -> None:
    """Build a plugin for your DAW, with your preset and bank in it."""
    from streamsep.cli.console import announce_compiling, say
    from streamsep.errors import StreamsepError
    from streamsep.hosts.plugin.build import build_plugins
    from streamsep.hosts.plugin.bundle import install_folder
    from streamsep.hosts.plugin.description import describe
    from streamsep.hosts.plugin.targets import find_target, this_machine
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    system = find_target((target or this_machine()).lower())
    if out is None and not install:
        raise StreamsepError("say where the plugin goes: -o DIR, --install, or both")
    if install and system.name != this_machine():
        raise StreamsepError(f"a plugin for {system.name} cannot be installed here; use -o DIR")
    setup = load_setup(preset, bank, Asked(tuning, capo))
    if setup.remark:
        say(setup.remark)
    folders = {
        kind.value: ([out] if out else []) + ([install_folder(kind, system)] if install else [])
        for kind in formats or Format
    }
    announce_compiling()
    for path in build_plugins(
        setup,
        folders,
        target=system,
        headers=headers,
        announce=lambda cpu: say(f"Compiling for {system.name} ({cpu}). Later builds reuse this."),
    ):
        print(path)
    say(
        f'Your DAW lists it as "{describe(setup).name}". It is not tied to this CPU: '
        f"any {system.name} processor runs it."
    )
    if system.name != "linux-x64":
        say(f"Builds for {system.name} link, but have not been tried in a host.")
