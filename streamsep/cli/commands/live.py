from pathlib import Path
from typing import Annotated

import typer

from streamsep.cli.audio_flags import BackendFlag, DeviceFlag, RateFlag
from streamsep.cli.preset_flags import BankFlag, CapoFlag, PresetFlag, TuningFlag


def command(
    preset: PresetFlag = "hex",
    bank: BankFlag = None,
    tuning: TuningFlag = None,
    capo: CapoFlag = None,
    backend: BackendFlag = None,
    device: DeviceFlag = None,
    output_device: Annotated[
        str | None, typer.Option(metavar="NAME", help="If the outputs are on another device.")
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="N", help="The guitar's input, from 1; 1,2 to unmix.")
    ] = None,
    output_channels: Annotated[
        str | None, typer.Option(metavar="LIST", help="A channel for each output, such as 3-8.")
    ] = None,
    rate: RateFlag = None,
    block: Annotated[
        int | None, typer.Option(min=16, max=8192, help="Frames a block, for PortAudio (128).")
    ] = None,
    midi_in: Annotated[
        str | None, typer.Option(metavar="NAME", help="Part of the name of a MIDI port to obey.")
    ] = None,
    midi_out: Annotated[
        str | None, typer.Option(metavar="NAME", help="Part of the name of a port for the notes.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.wav", help="Save the input and every output.")
    ] = None,
) -> None:
    """Split a guitar as it is played. Ctrl-C stops."""
    import time

    from streamsep.cli.audio_flags import leaving_promptly, stop_requests
    from streamsep.cli.console import announce_compiling, say
    from streamsep.cli.live_view import live_view
    from streamsep.errors import StreamsepError
    from streamsep.files.channels import channel_numbers
    from streamsep.hosts.live.host import Wishes
    from streamsep.hosts.live.session import Session
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    inputs, outputs = channel_numbers(channel), channel_numbers(output_channels)
    wishes = Wishes(device, output_device, inputs, outputs, rate, block, midi_in, midi_out)
    announce_compiling()
    playing = Session(
        load_setup(preset, bank, Asked(tuning, capo)),
        bank=bank,
        backend=backend,
        wishes=wishes,
        record=record,
    )
    recorder = playing.recorder
    with leaving_promptly():
        try:
            with playing:
                stop = stop_requests()
                with live_view(playing) as refresh:
                    while not stop.is_set():
                        playing.poll()
                        refresh()
                        time.sleep(0.02)
        finally:
            if recorder and recorder.frames:
                say(f"Recorded {recorder.seconds:.1f} s to {record}")
        if recorder and recorder.failure:
            raise StreamsepError(recorder.failure)
        if recorder and (lost := playing.player.tape.lost):
            gap_s = lost / playing.host.sample_rate
            raise StreamsepError(f"the disk did not keep up, and {record} lacks {gap_s:.1f} s")
