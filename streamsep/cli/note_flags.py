"""The flags that say what was played, for every command that finds notes."""

from pathlib import Path
from typing import Annotated

from typer import Option

NotesFlag = Annotated[
    Path | None, Option(help="All that was played: Guitar Pro, MusicXML, MIDI, CSV or JAMS.")
]
TrackFlag = Annotated[
    str | None, Option(help="The guitar's track in --notes: a number, a name, 1,2 or all.")
]
CorrectionsFlag = Annotated[
    Path | None,
    Option(help="A CSV of only the notes that were heard wrongly: onset_s,string,fret."),
]
FretsFlag = Annotated[
    str | None, Option(metavar="LOW-HIGH", help="Where the hand was, such as 5-10.")
]
