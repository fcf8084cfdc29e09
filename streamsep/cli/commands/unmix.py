"""`streamsep unmix`: as many sources as a recording has channels."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.console import announce_compiling, progress, say


class Quality(StrEnum):
    STUDIO = "studio"
    LIVE = "live"


class Method(StrEnum):
    TRACKING = "tracking"
    PAPER = "paper"


def command(
    recording: Annotated[Path, typer.Argument(metavar="IN", help="Audio with 2 to 8 channels.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="A file with a channel a source, or a folder.")
    ],
    quality: Annotated[
        Quality, typer.Option(help="studio reads ahead; live gives what a live host gives.")
    ] = Quality.STUDIO,
    method: Annotated[
        Method, typer.Option(help="paper is Bardeli's, which finds about one source.")
    ] = Method.TRACKING,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the mixing angles over time.")
    ] = None,
) -> None:
    """Separate N sources, even moving ones, from N panned channels or microphones."""
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import AudioReader
    from streamsep.files.audio_out import StemWriter, stem_paths
    from streamsep.offline.unmix import start_unmix
    from streamsep.plots.angles import AnglesPicture
    from streamsep.plots.strings import check_picture_name
    from streamsep.unmixing.verdict import Verdict

    if plot:
        check_picture_name(plot)
    announce_compiling()
    with AudioReader(recording) as reader:
        if reader.remark:
            say(f"{recording}: {reader.remark}")
        channels, rate, frames = reader.channels, reader.sample_rate, reader.frames
        names = ["source"] * channels
        check_outputs([*stem_paths(out, names), plot], [recording], folder=out)
        picture, verdict = AnglesPicture(frames, rate), Verdict(channels)
        with progress("Unmixing") as show:
            pieces = start_unmix(reader, quality.value, method.value, show, verdict)
            with StemWriter(out, names, sample_rate=rate, frames=frames) as writer:
                for piece in pieces:
                    writer.write(piece.sources)
                    picture.add(piece)
    if method is Method.TRACKING:
        say(verdict.kind)
    for warning in verdict.warnings():
        say(warning)
    say(f"Wrote {channels} sources to {out}.")
    if plot:
        picture.save(plot, title=recording.name)
