"""`streamsep tab`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamsep.cli.bar_flags import FirstDownbeatFlag, MetreFlag, TempoFlag
from streamsep.cli.note_flags import CorrectionsFlag, FretsFlag, NotesFlag, TrackFlag
from streamsep.cli.preset_flags import BankFlag, CapoFlag, PresetFlag, TuningFlag


def command(
    audio: Annotated[Path, Argument(metavar="IN", help="A recording of one guitar.")],
    out: Annotated[
        Path | None,
        Option(
            "-o", "--out", help="A .gp, .gp5, .musicxml, .mid, .txt or .csv file. [default: print]"
        ),
    ] = None,
    tempo: TempoFlag = None,
    metre: MetreFlag = None,
    first_downbeat: FirstDownbeatFlag = None,
    title: Annotated[str | None, Option(help="[default: the recording's name]")] = None,
    chord_names: Annotated[bool, Option(help="Name the chords over the staff.")] = True,
    repeats: Annotated[
        bool, Option(help="Write a riff the same each time, and between repeat signs.")
    ] = True,
    notes: NotesFlag = None,
    track: TrackFlag = None,
    corrections: CorrectionsFlag = None,
    frets: FretsFlag = None,
    preset: PresetFlag = "hex",
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    channel: Annotated[
        str | None, Option(help="Where the guitar is: a number from 1, left, right or mix.")
    ] = None,
) -> None:
    """Write a recording down as tablature, for Guitar Pro, MuseScore or a DAW."""
    from streamsep.cli.console import announce_compiling, progress, say
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import AudioReader
    from streamsep.offline.guidance import read_guidance
    from streamsep.offline.split import read_given
    from streamsep.offline.tab import bar_hints, write_down
    from streamsep.score.notation import Style
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    hints = bar_hints(tempo, metre, first_downbeat)
    setup = load_setup(preset, bank, Asked(tuning, capo))
    check_outputs([out], [audio, notes, corrections, setup.path, setup.bank_path])
    if setup.remark:
        say(setup.remark)
    given, guidance = read_given(notes, track, setup, say), read_guidance(corrections, frets, say)
    announce_compiling()
    with AudioReader(audio) as file, progress(audio.name) as report:
        result = write_down(
            *(file, setup, hints),
            out=out,
            channel=channel,
            given=given,
            guidance=guidance,
            title=audio.stem if title is None else title,
            style=Style(chord_names, repeats),
            progress=report,
            remark=say,
        )
    if out:
        result.save(out)
        for remark in result.remarks:
            say(remark)
        say(f"Wrote {out}.")
    else:
        echo(result.text, nl=False)
