from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.audio_flags import BackendFlag, DeviceFlag, RateFlag
from streamsep.cli.preset_flags import CapoFlag, PresetFlag, TuningFlag


def command(
    out: Annotated[
        str,
        typer.Option("-o", "--out", metavar="BANK", help="A name for `--bank`, or an .npz file."),
    ],
    recording: Annotated[
        Path | None, typer.Argument(help="All the notes in one file, instead of playing them now.")
    ] = None,
    preset: PresetFlag = "hex",
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    backend: BackendFlag = None,
    device: DeviceFlag = None,
    channel: Annotated[
        str | None, typer.Option(metavar="N", help="The guitar's input, from 1.")
    ] = None,
    rate: RateFlag = None,
) -> None:
    """Learn your guitar from three notes on each string. It takes about a minute."""
    import shlex

    from streamsep.bank.calibration import Calibration
    from streamsep.bank.file import save_bank
    from streamsep.bank.train_notes import bank_from_notes
    from streamsep.cli.audio_flags import leaving_promptly
    from streamsep.cli.calibrating import ask_for_notes, notes_of_recording, say_tuning
    from streamsep.cli.console import announce_compiling, say
    from streamsep.files.atomic import check_outputs
    from streamsep.files.channels import channel_numbers
    from streamsep.settings.library import bank_destination
    from streamsep.settings.setup import preset_instrument

    instrument, finds = preset_instrument(preset, tuning, capo)
    path = bank_destination(out)
    check_outputs([path], [recording])

    def save(heard: Calibration) -> None:
        takes = {at: [note] for at, note in heard.notes.items()}
        save_bank(bank_from_notes(heard.instrument, takes), path)
        say_tuning(heard.instrument, instrument)
        typer.echo(f"Saved {path}. Play with: streamsep live --bank {shlex.quote(out)}")

    if recording:
        save(notes_of_recording(recording, channel, instrument, finds_tuning=finds))
        return

    from streamsep.hosts.live.host import Wishes
    from streamsep.hosts.live.listening import listening

    announce_compiling()
    wishes = Wishes(device, input_channels=channel_numbers(channel), sample_rate=rate)
    with leaving_promptly(), listening(backend, wishes) as (host, blocks):
        say(f"Listening on {host.description}.")
        save(ask_for_notes(blocks, host.sample_rate, instrument, finds_tuning=finds))
