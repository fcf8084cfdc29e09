from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.preset_flags import CapoFlag, PresetFlag, TuningFlag


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Files named like s3_f05.wav: string 3, fret 5.")
    ],
    out: Annotated[
        str,
        typer.Option("-o", "--out", metavar="BANK", help="A name for `--bank`, or an .npz file."),
    ],
    preset: PresetFlag = "hex",
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    channel: Annotated[str | None, typer.Option(help="A number, left, right or mix.")] = None,
) -> None:
    """Learn your guitar from recordings of single notes. Frets 0, 5 and 12 are enough."""
    from streamsep.bank.file import save_bank
    from streamsep.bank.note_folder import hear_folder, takes_in, tuned_to_takes
    from streamsep.bank.train_notes import bank_from_notes
    from streamsep.cli.calibrating import say_tuning
    from streamsep.cli.console import progress, say
    from streamsep.files.atomic import check_outputs
    from streamsep.files.audio import audio_files
    from streamsep.settings.library import bank_destination
    from streamsep.settings.setup import preset_instrument

    expected, finds = preset_instrument(preset, tuning, capo)
    path = bank_destination(out)
    check_outputs([path], audio_files(folder))
    with progress("Listening") as advance:
        instrument = tuned_to_takes(expected, takes_in(folder, channel)) if finds else expected
        heard, left_out = hear_folder(folder, instrument, channel=channel, progress=advance)
    save_bank(bank_from_notes(instrument, heard), path)
    say_tuning(instrument, expected)
    for reason in left_out:
        say(f"Left out {reason}")
    strings = set(range(1, len(instrument.tuning) + 1)) - {string for string, _ in heard}
    if strings:
        say(f"No note of string {', '.join(map(str, sorted(strings)))}: physics stands in.")
    positions = len(instrument.tuning) * len(instrument.playable_frets)
    typer.echo(f"Saved {path}: {len(heard)} positions heard, {positions - len(heard)} filled in.")
