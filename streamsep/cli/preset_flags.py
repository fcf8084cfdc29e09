"""The flags that say which instrument is played, for every command that takes a preset."""

from typing import Annotated

import typer

PresetFlag = Annotated[str, typer.Option(help="A name from `presets`, or a file.")]
BankFlag = Annotated[str | None, typer.Option(help="A name from `calibrate`, or a file.")]
TuningFlag = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help='Such as eb, d, drop-d, drop-c, dadgad, open-g or "D A D G B E"; auto finds it.',
    ),
]
CapoFlag = Annotated[
    int | None, typer.Option(metavar="FRET", help="Where the capo is; 0 for none.")
]
