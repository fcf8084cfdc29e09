"""What the commands that count bars have in common."""

from typing import Annotated

from typer import Option

TempoFlag = Annotated[float | None, Option(help="Quarter notes a minute, if steady.")]
MetreFlag = Annotated[str | None, Option(help="Such as 4/4, 3/4 or 6/8.")]
FirstDownbeatFlag = Annotated[
    float | None, Option(help="With --tempo, the seconds at which a bar starts.")
]
