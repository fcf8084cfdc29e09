import typer


def command() -> None:
    """List the audio and MIDI ports that `live` can use."""
    from streamsep.errors import StreamsepError
    from streamsep.hosts.live import devices

    def interfaces() -> list[tuple[str, str]]:
        return [
            (
                f"{device['max_input_channels']} in, {device['max_output_channels']} out",
                device["label"],
            )
            for device in devices.portaudio_devices()
        ]

    for title, listing in (
        ("JACK ports (--backend jack)", devices.jack_ports),
        ("PortAudio devices (--backend portaudio, --device)", interfaces),
        ("MIDI ports (--midi-in, --midi-out)", devices.midi_ports),
    ):
        try:
            lines = [f"{role:14}{name}" for role, name in listing()] or ["none"]
        except StreamsepError as error:
            lines = [str(error)]
        typer.echo("\n  ".join([title, *lines]))
