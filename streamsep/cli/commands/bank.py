from typing import Annotated

import typer


def command(
    name: Annotated[str, typer.Argument(metavar="FILE", help="A bank's file, or its name.")],
) -> None:
    """Check a bank and show what it holds."""
    from streamsep.bank.file import load_bank
    from streamsep.bank.summary import summarise
    from streamsep.settings.library import find_bank

    path = find_bank(name)
    for line in [str(path), *summarise(load_bank(path))]:
        typer.echo("".join(letter if letter.isprintable() else "?" for letter in line))
