from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.bar_flags import FirstDownbeatFlag, MetreFlag, TempoFlag
from streamsep.cli.note_flags import CorrectionsFlag, FretsFlag, NotesFlag, TrackFlag
from streamsep.cli.preset_flags import BankFlag, CapoFlag, PresetFlag, TuningFlag


class Quality(StrEnum):
    studio = "studio"
    live = "live"


class Method(StrEnum):
    streamsep = "streamsep"
    paper = "paper"


def command(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="IN...", help="Recordings, or folders of them.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "-o", "--out", help="A file for all the channels, or a folder for a file each."
        ),
    ],
    preset: PresetFlag = "hex",
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    quality: Annotated[
        Quality, typer.Option(help="studio reads ahead; live gives what `live` would.")
    ] = Quality.studio,
    notes: NotesFlag = None,
    track: TrackFlag = None,
    corrections: CorrectionsFlag = None,
    frets: FretsFlag = None,
    notes_out: Annotated[
        Path | None, typer.Option(help="Write the notes: .gp, .gp5, .musicxml, .mid, .txt or .csv.")
    ] = None,
    tempo: TempoFlag = None,
    metre: MetreFlag = None,
    first_downbeat: FirstDownbeatFlag = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the strings and the tablature, as .png.")
    ] = None,
    channel: Annotated[
        str | None,
        typer.Option(help="Where the guitar is: a number from 1, left, right or mix."),
    ] = None,
    mask: Annotated[
        str | None, typer.Option(help="sigmoid, ratio, binary or combined, for the preset's own.")
    ] = None,
    method: Annotated[
        Method, typer.Option(help="paper is that of Senvaityte, Pauwels and Sandler.")
    ] = Method.streamsep,
    bank_out: Annotated[
        str | None, typer.Option(help="Save the bank as adapted to this recording.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, max=64, help="Inputs to split at a time.")] = 1,
) -> None:
    """Split recordings into their strings."""

    from streamsep.cli.console import announce_compiling, fail, progress, say
    from streamsep.errors import StreamsepError
    from streamsep.files.audio import audio_files
    from streamsep.files.audio_out import is_folder_name, surround_remark
    from streamsep.offline.split import plan_split
    from streamsep.offline.split_job import SplitJob
    from streamsep.offline.tab import bar_hints
    from streamsep.settings.library import bank_destination

    if track is not None and not notes:
        raise StreamsepError("--track chooses a track of --notes; for the audio, use --channel")
    if not notes_out and (tempo, metre, first_downbeat) != (None, None, None):
        raise StreamsepError("--tempo, --metre and --first-downbeat are for --notes-out")
    hints = bar_hints(tempo, metre, first_downbeat)
    setup, way = plan_split(
        preset,
        bank,
        quality=quality.value,
        method=method.value,
        mask=mask,
        tuning=tuning,
        capo=capo,
    )
    if setup.remark:
        say(setup.remark)
    adapted = None if bank_out is None else bank_destination(bank_out)
    job = SplitJob(
        *(inputs[0], out, setup, way, channel, notes, notes_out, plot, adapted, track, hints),
        corrections=corrections,
        frets=frets,
    )
    surround = surround_remark(setup.output_labels)
    announce_compiling()
    if len(inputs) == 1 and not inputs[0].is_dir():
        with progress(inputs[0].name) as report:
            job.run(report, say)
        say(f"Wrote {', '.join(setup.output_labels)} to {out}.")
        if not is_folder_name(out) and surround:
            say(f"{surround} Use --preset stereo-spread, or -o FOLDER for a file each.")
        return

    from streamsep.offline.split_batch import run_batch

    sources = [file for path in inputs for file in (audio_files(path) if path.is_dir() else [path])]
    if not sources:
        raise StreamsepError(f"there is no audio file in {inputs[0]}")
    with progress(f"{len(sources)} files") as report:
        failed = run_batch(job, sources, jobs, report=report, remark=say, fail=fail)
    if failed:
        raise StreamsepError(f"{failed} of {len(sources)} files could not be split")
    say(f"Wrote {len(sources)} files to {out}.")
    if surround:
        say(f"{surround} To listen, use --preset stereo-spread.")
