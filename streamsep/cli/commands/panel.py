from typing import Annotated

import typer

from streamsep.cli import audio_flags as flags
from streamsep.cli.preset_flags import BankFlag, CapoFlag, TuningFlag


def command(
    port: Annotated[
        int | None, typer.Option(min=0, max=65_535, help="By default 8646, or any if that is busy.")
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    tablet: Annotated[
        bool, typer.Option("--tablet", help="Serve other devices too, at an address with a token.")
    ] = False,
    preset: Annotated[
        str | None,
        typer.Option(metavar="P", help="By default hex, or stereo-spread on two outputs."),
    ] = None,
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    backend: flags.BackendFlag = None,
    device: flags.DeviceFlag = None,
    output_device: flags.OutputDeviceFlag = None,
    channel: flags.ChannelFlag = None,
    output_channels: flags.OutputChannelsFlag = None,
    rate: flags.RateFlag = None,
    block: flags.BlockFlag = None,
    midi_in: flags.MidiInFlag = None,
    midi_out: flags.MidiOutFlag = None,
    record: flags.RecordFlag = None,
    loop: flags.InputFlag = None,
) -> None:
    """Play, with a control panel in the browser. Ctrl-C stops."""
    import sys
    import threading
    import webbrowser
    from contextlib import closing
    from pathlib import Path
    from tempfile import TemporaryDirectory

    import segno

    from streamsep.cli.console import announce_compiling, say
    from streamsep.files.channels import channel_numbers
    from streamsep.files.opening import protect_inputs
    from streamsep.hosts.live.host import Wishes
    from streamsep.panel.desk import Desk
    from streamsep.panel.rig import Rig
    from streamsep.panel.server import Door, serving
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    protect_inputs(False)  # it saves the presets and banks that it has opened
    inputs, outputs = channel_numbers(channel), channel_numbers(output_channels)
    wishes = Wishes(device, output_device, inputs, outputs, rate, block, midi_in, midi_out, loop)
    setup, door = load_setup(preset or "hex", bank, Asked(tuning, capo)), Door(port, shared=tablet)
    announce_compiling()
    with (
        flags.leaving_promptly(),
        TemporaryDirectory(prefix="streamsep-", ignore_cleanup_errors=True) as folder,
    ):
        rig = Rig(setup, bank, backend and backend.value, wishes, Path(folder))
        rig.start(record, any_preset=preset is None)
        stop = flags.stop_requests()
        with closing(Desk(rig, say)) as desk, serving(desk, door):
            say(f"Playing {rig.setup.path.stem} on {rig.running.description}. Ctrl-C stops.")
            typer.echo(f"The panel is at {door.address()}")
            for address in door.shared_addresses() if tablet else ():
                typer.echo(f"On a tablet, open {address}")
                if sys.stdout.isatty():
                    segno.make(address).terminal(compact=True)
            if not no_browser:  # a browser in the terminal would not return
                threading.Thread(target=webbrowser.open, args=[door.address()], daemon=True).start()
            desk.run(stop.is_set)
