from typing import Annotated

import typer


def command(
    name: Annotated[
        str | None, typer.Argument(help="Check this preset and print it, to start your own from.")
    ] = None,
) -> None:
    """List the presets, or check and print one."""
    from streamsep.cli.console import say
    from streamsep.errors import StreamsepError
    from streamsep.files.text import read_text
    from streamsep.files.yaml_file import load_yaml
    from streamsep.settings.library import SHIPPED, named_banks, named_presets, user_folder
    from streamsep.settings.preset import Preset

    if name is not None:
        from streamsep.settings.setup import load_setup

        setup = load_setup(name)
        typer.echo(read_text(setup.path).rstrip())
        say(f"Sources: {', '.join(setup.routed_names)}. Outputs: {', '.join(setup.output_names)}.")
        return
    presets = named_presets()
    width = max(map(len, presets))
    for each, path in presets.items():
        try:
            description = " ".join(load_yaml(path, Preset).description.split())
        except StreamsepError as error:
            description = f"not usable: {error}"
        program = SHIPPED.index(each) if each in SHIPPED else ""
        typer.echo(f"{program:>2}  {each:{width}}  {description}")
    say(f"The numbers are MIDI programs. Presets of your own go in {user_folder('presets')}")
    if banks := named_banks():
        say(f"Your banks: {', '.join(banks)}")
