import shutil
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
    context: typer.Context,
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
        bool, typer.Option("--install", help="Put it where your DAW looks for plugins.")
    ] = False,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="SYSTEM",
            help="linux-x64, linux-arm64, macos-x64, macos-arm64 or windows-x64; by default this.",
        ),
    ] = None,
    headers: Annotated[Path | None, typer.Option(hidden=True)] = None,  # none are needed any more
) -> None:
    """Build the plugins for any guitar, or with --preset or --bank one of your own."""
    from streamsep.cli.console import announce_compiling, say
    from streamsep.errors import StreamsepError
    from streamsep.hosts.plugin.build import build_plugins
    from streamsep.hosts.plugin.bundle import common_folder, install_folder
    from streamsep.hosts.plugin.description import describe
    from streamsep.hosts.plugin.general import plugins_for
    from streamsep.hosts.plugin.targets import find_target, parts_of, this_machine
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    system = find_target((target or this_machine()).lower())
    if out is None and not install:
        raise StreamsepError("say where the plugin goes: -o DIR, --install, or both")
    if install and this_machine() not in [part.name for part in parts_of(system)]:
        raise StreamsepError(f"a plugin for {system.name} cannot be installed here; use -o DIR")
    setup = load_setup(preset, bank, Asked(tuning, capo))
    if setup.remark:
        say(setup.remark)
    plugins = [describe(setup)]
    source = context.get_parameter_source("preset")
    if bank is None and source and source.name == "DEFAULT":
        plugins += plugins_for(system)
    folders = {
        kind.value: ([out] if out else []) + ([install_folder(kind, system)] if install else [])
        for kind in formats or Format
    }
    announce_compiling()
    for path in build_plugins(
        plugins,
        folders,
        target=system,
        announce=lambda what: say(
            f"Compiling for {system.name} ({what}). Later builds reuse this."
        ),
    ):
        print(path)
    names = ", ".join(f'"{about.name}"' for about in reversed(plugins))
    say(
        f"Your DAW lists {names}. The build is not tied to this CPU: "
        f"any {system.name} processor runs it."
    )
    for kind, (*_, installed) in folders.items():
        if install and system.system == "windows" and installed != common_folder(kind):
            say(
                f"Some DAWs look only in {common_folder(kind)}, which needs an administrator. "
                f"Run this again as one, or copy the plugins there from {installed}."
            )
    if system.system == "macos":
        say("Builds for macOS run on both kinds of Mac, but have not been tried in a host.")
        if not shutil.which("codesign"):
            say("On the Mac, seal each VST3 and CLAP with: codesign --force --sign - BUNDLE")
