"""PortAudio, for Core Audio, ASIO, WASAPI and ALSA: one duplex stream on numbered channels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.devices import portaudio_devices
from streamsep.hosts.live.host import Outgrown, TooFewOutputs, Wishes, close_without_hanging
from streamsep.hosts.live.player import EnginePlayer
from streamsep.hosts.live.portaudio import asio
from streamsep.hosts.live.portaudio.callback import STREAM, Patchbay, on_stream
from streamsep.hosts.live.portaudio.choice import choose_devices, choose_output
from streamsep.kernels.native import c_function
from streamsep.settings.preset import Connect

DEFAULT_BLOCK = 128


def _numbers(ports: Sequence[Any]) -> list[int]:
    """A preset's connections, if they are all plain channel numbers."""
    return list(ports) if all(isinstance(port, int) for port in ports) else []


class PortAudioHost:
    def __init__(self, wishes: Wishes, inputs: int, wiring: Connect, names: Sequence[str]) -> None:
        self._sounddevice = libraries.sounddevice()
        devices, self._inputs = portaudio_devices(), list[int]()
        if wishes.loop:
            source = self._output = choose_output(devices, wishes.output_device or wishes.device)
        else:
            source, self._output = choose_devices(
                devices, wishes.device, wishes.output_device, playing=bool(names)
            )
            self._inputs += (
                wishes.input_channels or _numbers(wiring.inputs or ()) or range(1, inputs + 1)
            )
        self._input, self._asio = source, source["driver"] == "ASIO"
        if max(self._inputs, default=0) > (most := source["max_input_channels"]):
            raise StreamsepError(
                f"{source['name']} has {most} inputs, so no input {max(self._inputs)}"
            )
        most = self._output["max_output_channels"]
        chosen = wishes.output_channels or _numbers([wiring.outputs.get(name) for name in names])
        if max(chosen, default=0) > most:
            raise StreamsepError(
                f"{self._output['name']} has {most} outputs, so no output {max(chosen)}"
            )
        spare = [] if wishes.output_channels else range(max(chosen, default=0) + 1, most + 1)
        self._outputs = [*chosen, *spare]
        rate = wishes.sample_rate or (asio.current_rate(source["name"]) if self._asio else None)
        self.sample_rate: int = rate or round(source["default_samplerate"])
        # These drivers have a size of their own, and PortAudio adds latency to adapt to any other.
        own_size = any(driver in source["driver"] for driver in ("ASIO", "JACK"))
        self._block = wishes.block or (0 if own_size else DEFAULT_BLOCK)
        self.description = f"{source['label']}, {self.sample_rate} Hz"
        if self._asio and not rate:
            self.description += " (the driver does not tell its rate; match the DAW's with --rate)"
        if self._block:
            self.description += f", {self._block} frames"
        if self._output["name"] != source["name"]:
            self.description += f", out to {self._output['name']}"
        self.output_names: list[str] = []
        self._stream: Any = None

    @property
    def failure(self) -> str:
        with suppress(self._sounddevice.PortAudioError):
            if self._stream.active:
                return ""
        return f"the audio has stopped: the device {self._input['label']} has gone"

    def place(self, names: Sequence[str]) -> list[int]:
        """A preset's outputs take the channels in order."""
        if len(names) > len(self._outputs):
            advice = "choose another --output-device"
            if len(self._outputs) >= 2:
                advice = f"use --preset stereo-spread, which needs two, or {advice}"
            raise TooFewOutputs(
                f"the preset has {len(names)} outputs, but only {len(self._outputs)} are available "
                f"on {self._output['name']}; {advice}"
            )
        if self._stream and len(names) > len(self.output_names):
            raise Outgrown(
                f"it has {len(names)} outputs and {len(self.output_names)} are open; "
                "start with it, or list it under midi: programs"
            )
        self.output_names += names[len(self.output_names) :]
        return list(range(len(names)))

    def start(self, player: EnginePlayer) -> None:
        module, outputs = self._sounddevice, self._outputs[: len(self.output_names)]
        widths = max(self._inputs, default=0), max(outputs, default=0)
        latency: Any = "low"
        settings = None
        if "WASAPI" in self._input["driver"]:
            # Shared mode refuses any format but the system's, unless it may convert. Converting
            # mixes channels too, so all are opened, or input 2 would be heard on input 1.
            settings = module.WasapiSettings(auto_convert=True)
            width = self._output["max_output_channels"] if outputs else 0
            widths = self._input["max_input_channels"], width
        elif self._asio:
            # "low" is the driver's own buffer at the default rate; at a higher one it would double.
            usual_s = self._input[f"default_low_{'in' if self._inputs else 'out'}put_latency"]
            frames = usual_s * self._input["default_samplerate"]
            latency = frames / self.sample_rate
        self._patchbay = Patchbay(
            player=player.address,
            input_width=widths[0],
            output_width=widths[1],
            inputs=[channel - 1 for channel in self._inputs],
            outputs=[channel - 1 for channel in outputs],
        )
        callback = c_function(on_stream, STREAM).address
        try:
            with libraries.hushed():
                # sounddevice's public streams wrap every callback in Python.
                self._stream = module._StreamBase(
                    "input" if not outputs else "duplex" if self._inputs else "output",
                    samplerate=self.sample_rate,
                    blocksize=self._block,
                    device=(self._input["index"], self._output["index"]),
                    channels=widths,
                    dtype="float32",
                    latency=latency,
                    extra_settings=settings,
                    callback=callback,
                    userdata=module._ffi.cast("void *", self._patchbay.address),
                    wrap_callback=None,
                )
                self._stream.start()
        except module.PortAudioError as error:
            reason = error.args[0].partition(": ")[2]
            if self._asio:
                reason += "; another program may hold the ASIO driver, so try --device WASAPI"
            raise StreamsepError(f"cannot open {self.description}: {reason}") from None

    def connect(self, wiring: Connect, names: Sequence[str]) -> list[str]:
        return []  # the channels were chosen when the stream was opened

    def connect_midi(self, name: str | None, *, incoming: bool) -> bool:
        return False

    def midi_names(self, *, incoming: bool) -> list[str]:
        return []

    def midi_listeners(self) -> int:
        return 0

    def add_latency(self, frames: int) -> None:
        """PortAudio has no one to tell."""

    def round_trip_s(self) -> float:
        latency = self._stream.latency
        return sum(latency) if isinstance(latency, tuple) else latency

    def load(self) -> float:
        return self._stream.cpu_load

    def close(self) -> None:
        with libraries.hushed():
            if self._stream:
                close_without_hanging(self._stream.close)
