from typing import Annotated

import typer

from streamsep.cli import audio_flags as flags
from streamsep.cli.preset_flags import BankFlag, CapoFlag, TuningFlag

_BROWSER_AFTER_S = 0.5  # a wrong flag has ended it by then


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
        typer.Option(metavar="P", help="By default the one that was last chosen."),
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
    from streamsep.panel.rig import Flags, Rig
    from streamsep.panel.server import Door, serving

    protect_inputs(False)  # it saves the settings, presets and banks that it has opened
    inputs, outputs = channel_numbers(channel), channel_numbers(output_channels)
    wishes = Wishes(device, output_device, inputs, outputs, rate, block, midi_in, midi_out, loop)
    given = Flags(wishes, backend and backend.value, preset, bank, tuning, capo)
    door = Door(port, shared=tablet)
    with (
        flags.leaving_promptly(),
        TemporaryDirectory(prefix="streamsep-", ignore_cleanup_errors=True) as folder,
        closing(Desk(rig := Rig(given, Path(folder)), say)) as desk,
        serving(desk, door),
    ):
        typer.echo(f"The panel is at {door.address()}")
        for address in door.shared_addresses() if tablet else ():
            typer.echo(f"On a tablet, open {address}")
            if sys.stdout.isatty():
                segno.make(address).terminal(compact=True)
        if not no_browser:  # on a thread, as a browser in the terminal would not return
            opening = threading.Timer(_BROWSER_AFTER_S, webbrowser.open, [door.address()])
            opening.daemon = True
            opening.start()
        announce_compiling(desk.show_compiling)
        with flags.ending_at_ctrl_c():
            desk.start(record)
        stop = flags.stop_requests()
        say(f"Playing {rig.setup.path.stem} on {rig.running.description}. Ctrl-C stops.")
        desk.run(stop.is_set)
