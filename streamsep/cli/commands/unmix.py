"""`streamsep unmix`: as many sources as a recording has channels."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.console import announce_compiling, progress, say
from streamsep.errors import StreamsepError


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
    """Separate N sources, even moving ones, that are mixed into N channels."""
    from streamsep.files.audio import AudioReader
    from streamsep.files.audio_out import StemWriter, refuse_overwrite, stem_paths
    from streamsep.plots.angles import AnglesPicture
    from streamsep.plots.strings import check_picture_name
    from streamsep.unmixing.live import unmix_live
    from streamsep.unmixing.paper.components import unmix_paper
    from streamsep.unmixing.separable import refuse_inseparable
    from streamsep.unmixing.studio import unmix_studio

    if method is Method.PAPER and quality is Quality.LIVE:
        raise StreamsepError("the paper's method needs the whole file; leave out --quality live")
    if plot:
        check_picture_name(plot)
    tracking = unmix_live if quality is Quality.LIVE else unmix_studio
    unmix = unmix_paper if method is Method.PAPER else tracking
    announce_compiling()
    with AudioReader(recording) as reader:
        if reader.remark:
            say(f"{recording}: {reader.remark}")
        channels, rate, frames = reader.channels, reader.sample_rate, reader.frames
        names = ["source"] * channels
        refuse_overwrite([*stem_paths(out, names), plot], [recording])
        refuse_inseparable(reader)
        picture, done = AnglesPicture(frames, rate), 0
        writer = StemWriter(out, names, sample_rate=rate, frames=frames)
        with writer, progress("Unmixing") as show:
            for piece in unmix(reader.blocks, channels=channels, sample_rate=rate):
                writer.write(piece.sources)
                picture.add(piece)
                show((done := done + len(piece.sources)) / frames)
    if (found := picture.sources_heard) < channels:
        say(f"Only {found} of {channels} sources could be told apart.")
    say(f"Wrote {channels} sources to {out}.")
    if plot:
        picture.save(plot, title=recording.name)
