"""`streamsep edit`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamsep.cli.note_flags import CorrectionsFlag, FretsFlag, NotesFlag, TrackFlag
from streamsep.cli.preset_flags import BankFlag, CapoFlag, TuningFlag


def command(
    audio: Annotated[Path, Argument(metavar="IN", help="A recording of one guitar.")],
    out: Annotated[Path, Option("-o", "--out", help="The file to write.")],
    edits: Annotated[
        Path | None,
        Option(help="A CSV that names notes by onset_s and string: shift, gain_db, move_s."),
    ] = None,
    tune: Annotated[bool, Option("--tune", help="Put every note in tune.")] = False,
    amount: Annotated[
        float | None, Option(help="How far --tune goes, from 0 to 1. [default: 1]")
    ] = None,
    notes: NotesFlag = None,
    track: TrackFlag = None,
    corrections: CorrectionsFlag = None,
    frets: FretsFlag = None,
    preset: Annotated[
        str | None, Option(help="Play the edited strings through this preset.")
    ] = None,
    dry: Annotated[
        bool, Option("--dry", help="Take only the instrument from --preset, such as a bass.")
    ] = False,
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    channel: Annotated[
        str | None, Option(help="Where the guitar is: a number from 1, left, right or mix.")
    ] = None,
) -> None:
    """Retune, mute or move single notes, even inside a chord."""
    from streamsep.cli.console import announce_compiling, progress, say
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import AudioReader
    from streamsep.files.audio_out import AudioWriter, StemWriter, is_folder_name, stem_paths
    from streamsep.offline.edit.recording import Editing, plan_edit
    from streamsep.offline.guidance import read_guidance
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    setup = load_setup(preset or "hex", bank, Asked(tuning, capo))
    request = plan_edit(
        setup,
        routed=preset is not None and not dry,
        edits=edits,
        tune=tune,
        amount=amount,
        guidance=read_guidance(corrections, frets, say),
        remark=say,
    )
    written = stem_paths(out, setup.output_labels) if request.routed else [out]
    folder = out if request.routed and is_folder_name(out) else None
    check_outputs(written, [audio, edits, notes, corrections, setup.path, setup.bank_path], folder)
    if setup.remark:
        say(setup.remark)
    announce_compiling()
    with AudioReader(audio) as file, progress(audio.name) as report:
        rate, frames = file.sample_rate, file.frames
        writer = (
            StemWriter(out, setup.output_labels, sample_rate=rate, frames=frames)
            if request.routed
            else AudioWriter(out, sample_rate=rate, channels=file.channels, frames=frames)
        )
        with writer:
            editing = Editing(file, request, channel, notes, track, progress=report, remark=say)
            for block in editing.blocks():
                writer.write(block)
    say(f"Wrote {out}, with {editing.changed} of {editing.heard} notes changed.")
