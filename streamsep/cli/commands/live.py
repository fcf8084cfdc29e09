from streamsep.cli import audio_flags as flags
from streamsep.cli.preset_flags import BankFlag, CapoFlag, PresetFlag, TuningFlag


def command(
    preset: PresetFlag = "hex",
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
    """Split a guitar as it is played. Ctrl-C stops."""
    import time
    from functools import partial

    from streamsep.cli.console import announce_compiling, say
    from streamsep.cli.live_view import live_view
    from streamsep.errors import StreamsepError
    from streamsep.files.channels import channel_numbers
    from streamsep.hosts.live.host import Wishes
    from streamsep.hosts.live.session import Session
    from streamsep.settings.setup import load_setup
    from streamsep.settings.tuned import Asked

    inputs, outputs = channel_numbers(channel), channel_numbers(output_channels)
    wishes = Wishes(device, output_device, inputs, outputs, rate, block, midi_in, midi_out, loop)
    announce_compiling()
    load = partial(load_setup, bank=bank, asked=Asked(tuning, capo))
    playing = Session(load(preset), load, backend=backend, wishes=wishes, record=record)
    recorder = playing.recorder
    with flags.leaving_promptly():
        try:
            with playing:
                stop = flags.stop_requests()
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
