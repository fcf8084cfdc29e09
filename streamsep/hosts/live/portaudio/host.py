"""PortAudio, for Core Audio, ASIO, WASAPI and ALSA: one duplex stream on numbered channels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.devices import portaudio_devices
from streamsep.hosts.live.host import Wishes, choose, close_without_hanging
from streamsep.hosts.live.player import EnginePlayer
from streamsep.hosts.live.portaudio.callback import STREAM, Patchbay, on_stream
from streamsep.kernels.native import c_function
from streamsep.settings.preset import Connect

DEFAULT_BLOCK = 128
# One interface shows up under several drivers. The first of these that has it is the quickest.
_DRIVERS = ("ASIO", "Core Audio", "JACK", "ALSA", "WASAPI", "WDM-KS", "DirectSound", "MME")


def _rank(device: dict[str, Any]) -> int:
    return next((n for n, name in enumerate(_DRIVERS) if name in device["driver"]), len(_DRIVERS))


def _pick(part: str | None, devices: list[dict[str, Any]], kind: str) -> dict[str, Any]:
    devices = [device for device in devices if device[f"max_{kind}_channels"]]
    if not devices:
        raise StreamsepError(f"PortAudio finds no audio {kind}; is the interface plugged in?")
    if part is None:
        return next((device for device in devices if device[f"default_{kind}"]), devices[0])
    if matching := [device for device in devices if part.casefold() in device["label"].casefold()]:
        best = [device for device in matching if _rank(device) == min(map(_rank, matching))]
        devices = [d for d in best if d["name"].casefold() == part.casefold()] or best
    return devices[choose(part, [device["label"] for device in devices], f"{kind} device")]


def _numbers(ports: Sequence[Any]) -> list[int]:
    """A preset's connections, if they are all plain channel numbers."""
    return list(ports) if all(isinstance(port, int) for port in ports) else []


class PortAudioHost:
    def __init__(self, wishes: Wishes, inputs: int, wiring: Connect, names: Sequence[str]) -> None:
        self._sounddevice = libraries.sounddevice()
        devices = portaudio_devices()
        self._input = source = _pick(wishes.device, devices, "input")
        self._output = source
        if names and (
            wishes.output_device or not (wishes.device and source["max_output_channels"])
        ):
            # Both directions of a stream must use one driver.
            devices = [device for device in devices if device["driver"] == source["driver"]]
            part = wishes.output_device or wishes.device
            if not wishes.output_device and not any(
                d["max_output_channels"] and str(part).casefold() in d["label"].casefold()
                for d in devices
            ):
                part = None
            self._output = _pick(part, devices, "output")
        self._inputs = list(
            wishes.input_channels or _numbers(wiring.inputs or ()) or range(1, inputs + 1)
        )
        if max(self._inputs) > (most := source["max_input_channels"]):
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
        self.sample_rate: int = wishes.sample_rate or round(source["default_samplerate"])
        # These drivers have a size of their own, and PortAudio adds latency to adapt to any other.
        own_size = any(driver in source["driver"] for driver in ("ASIO", "JACK"))
        self._block = wishes.block or (0 if own_size else DEFAULT_BLOCK)
        self.description = f"{source['label']}, {self.sample_rate} Hz"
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
        if self._stream and len(names) > len(self.output_names):
            raise StreamsepError(
                f"it has {len(names)} outputs and {len(self.output_names)} are open; "
                "start with it, or list it under midi: programs"
            )
        if len(names) > len(self._outputs):
            advice = "choose another --output-device"
            if len(self._outputs) >= 2:
                advice = f"use --preset stereo-spread, which needs two, or {advice}"
            raise StreamsepError(
                f"the preset has {len(names)} outputs, but only {len(self._outputs)} are available "
                f"on {self._output['name']}; {advice}"
            )
        self.output_names += names[len(self.output_names) :]
        return list(range(len(names)))

    def start(self, player: EnginePlayer) -> None:
        module, outputs = self._sounddevice, self._outputs[: len(self.output_names)]
        widths = max(self._inputs), max(outputs, default=0)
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
                    "duplex" if outputs else "input",
                    samplerate=self.sample_rate,
                    blocksize=self._block,
                    device=(self._input["index"], self._output["index"]),
                    channels=widths,
                    dtype="float32",
                    latency="low",
                    callback=callback,
                    userdata=module._ffi.cast("void *", self._patchbay.address),
                    wrap_callback=None,
                )
                self._stream.start()
        except module.PortAudioError as error:
            reason = error.args[0].partition(": ")[2]
            raise StreamsepError(f"cannot open {self.description}: {reason}") from None

    def connect(self, wiring: Connect, names: Sequence[str]) -> list[str]:
        return []  # the channels were chosen when the stream was opened

    def connect_midi(self, name: str | None, *, incoming: bool) -> bool:
        return False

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
